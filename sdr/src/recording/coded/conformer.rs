//! Gives every part of a joined file the rate and the channels of the first.

use symphonia::core::errors::{Error, Result};
use toneflow_modem::Complex32;
use toneflow_modem::dsp::Resampler;

use super::Layout;

/// The share of the lower of the two rates that is kept flat.
const KEPT_BAND: f64 = 0.9;
/// From 6 to 192 kHz. More would let one packet fill the memory.
const MOST_INTERPOLATION: u32 = 32;

pub(super) struct Conformer {
    first: Layout,
    present: Layout,
    /// One for each channel of the output, while the rates differ.
    resamplers: Vec<Resampler>,
}

impl Conformer {
    pub(super) fn new(first: Layout) -> Self {
        Self { first, present: first, resamplers: Vec::new() }
    }

    pub(super) fn layout(&self) -> Layout {
        self.first
    }

    /// Appends frames of `layout` to `output`.
    pub(super) fn process(
        &mut self,
        layout: Layout,
        values: &[f32],
        output: &mut Vec<f32>,
    ) -> Result<()> {
        if layout != self.present {
            self.flush(output);
            self.change_to(layout)?;
        }
        let (frames, channels) = (values.chunks_exact(layout.channels), self.first.channels);
        let value = |frame: &[f32], channel: usize| match frame {
            [left, right] if channels == 1 => 0.5 * (left + right),
            _ => frame[channel % frame.len()],
        };
        if self.resamplers.is_empty() {
            output.extend(frames.flat_map(|it| (0..channels).map(move |n| value(it, n))));
        } else {
            self.interleave(output, |channel, resampler, resampled| {
                let input: Vec<_> = frames.clone().map(|frame| value(frame, channel)).collect();
                resampler.process_real(&input, resampled);
            });
        }
        Ok(())
    }

    /// Appends what is still inside the filters.
    pub(super) fn flush(&mut self, output: &mut Vec<f32>) {
        self.interleave(output, |_, resampler, resampled| resampler.flush(resampled));
        self.resamplers.clear();
    }

    fn change_to(&mut self, layout: Layout) -> Result<()> {
        let impossible = || Error::Unsupported("parts whose rates are too far apart");
        if self.first.rate_hz / MOST_INTERPOLATION > layout.rate_hz {
            return Err(impossible());
        }
        let (from_hz, to_hz) = (f64::from(layout.rate_hz), f64::from(self.first.rate_hz));
        let resampler = |_| Resampler::new(from_hz, to_hz, 0.0, KEPT_BAND * from_hz.min(to_hz));
        let count = if from_hz == to_hz { 0 } else { self.first.channels };
        let resamplers: std::result::Result<_, _> = (0..count).map(resampler).collect();
        (self.resamplers, self.present) = (resamplers.map_err(|_| impossible())?, layout);
        Ok(())
    }

    fn interleave(
        &mut self,
        output: &mut Vec<f32>,
        resample: impl Fn(usize, &mut Resampler, &mut Vec<Complex32>),
    ) {
        let mut channels = vec![Vec::new(); self.resamplers.len()];
        for (channel, resampler) in self.resamplers.iter_mut().enumerate() {
            resample(channel, resampler, &mut channels[channel]);
        }
        for frame in 0..channels.first().map_or(0, Vec::len) {
            output.extend(channels.iter().map(|channel| channel[frame].re));
        }
    }
}
