//! Linear-phase filters of any sharpness, by overlap-save convolution.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::finite;
use crate::dsp::{fast_size, phasor};
use crate::error::require;
use crate::{Complex32, SettingError};

/// Taps times transition width, in cycles per sample, at which a Blackman window stops 70 dB.
const TAPS_PER_TRANSITION: f64 = 5.6;
/// Bounds memory and delay.
const MOST_TAPS: f64 = 65536.0;
/// Shorter transforms cost more per sample than they save in delay.
const SHORTEST_TRANSFORM: usize = 128;

/// What a [`Filter`] lets through. Each edge is in Hz, and is where the response is 6 dB down.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Passband {
    /// Everything nearer to 0 Hz than this.
    Below(f64),
    /// Everything further from 0 Hz than this.
    Above(f64),
    /// Between two frequencies, and between their negatives: a band of audio.
    Mirrored(f64, f64),
    /// Between two frequencies of either sign, and nothing else: a band of IQ.
    Between(f64, f64),
}

impl Passband {
    /// The widest transition that fits, if the edges are in order and within the input's band.
    pub(super) fn room_hz(self, rate_hz: f64) -> Result<f64, SettingError> {
        let top_hz = rate_hz / 2.0;
        let margin = |setting, edge_hz: f64, bottom_hz: f64| {
            require(edge_hz > bottom_hz && edge_hz < top_hz, setting, || {
                format!("{edge_hz} Hz is not between {bottom_hz} and {top_hz} Hz")
            })?;
            Ok(2.0 * (edge_hz - bottom_hz).min(top_hz - edge_hz))
        };
        let (low_hz, high_hz, bottom_hz) = match self {
            Self::Below(high_hz) => return margin("high_hz", high_hz, 0.0),
            Self::Above(low_hz) => return margin("low_hz", low_hz, 0.0),
            Self::Mirrored(low_hz, high_hz) => (low_hz, high_hz, 0.0),
            Self::Between(low_hz, high_hz) => (low_hz, high_hz, -top_hz),
        };
        require(low_hz < high_hz, "high_hz", || format!("it must be above low_hz, {low_hz} Hz"))?;
        let margin_hz =
            margin("low_hz", low_hz, bottom_hz)?.min(margin("high_hz", high_hz, bottom_hz)?);
        Ok(margin_hz.min(high_hz - low_hz))
    }

    /// The ideal filter's tap, `offset` samples from its middle.
    fn tap(self, offset: f64, rate_hz: f64) -> Complex32 {
        let band = |low_hz: f64, high_hz: f64| {
            let (width, middle) =
                ((high_hz - low_hz) / rate_hz, (high_hz + low_hz) / 2.0 / rate_hz);
            let sinc =
                if offset == 0.0 { width } else { (PI * width * offset).sin() / (PI * offset) };
            phasor(middle * offset) * sinc as f32
        };
        match self {
            Self::Below(high_hz) => band(-high_hz, high_hz),
            Self::Above(low_hz) => band(low_hz, rate_hz - low_hz),
            Self::Mirrored(low_hz, high_hz) => band(low_hz, high_hz) + band(-high_hz, -low_hz),
            Self::Between(low_hz, high_hz) => band(low_hz, high_hz),
        }
    }
}

/// Passes one band and stops the rest by 70 dB. Output n is the signal at input n: the delay is
/// taken out.
pub struct Filter {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The taps' spectrum, scaled for the round trip.
    response: Vec<Complex32>,
    /// Taps on either side of the middle one.
    reach: usize,
    /// Input, from `reach` samples before the next output.
    held: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Filter {
    /// The response falls from flat to stopped over `transition_hz`, centred on each edge. Without
    /// one, it takes a fifth of the most that fits.
    pub fn new(
        rate_hz: f64,
        passband: Passband,
        transition_hz: Option<f64>,
    ) -> Result<Self, SettingError> {
        let (room_hz, least_hz) = (passband.room_hz(rate_hz)?, Self::sharpest_hz(rate_hz));
        require(least_hz <= room_hz, "input", || {
            format!("its rate, {rate_hz} Hz, is too high for so narrow a filter; resample it")
        })?;
        let transition_hz = transition_hz.unwrap_or((room_hz / 5.0).max(least_hz));
        require((least_hz..=room_hz).contains(&transition_hz), "transition_hz", || {
            format!("for these edges at this rate it must be {least_hz} to {room_hz} Hz")
        })?;
        let reach = (TAPS_PER_TRANSITION * rate_hz / transition_hz / 2.0).ceil() as usize;
        let size = fast_size((4 * reach).max(SHORTEST_TRANSFORM));
        let windowed = |n: usize| {
            let (offset, angle) = (n as f64 - reach as f64, TAU * n as f64 / (2 * reach) as f64);
            let blackman = 0.42 - 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos();
            passband.tap(offset, rate_hz) * (blackman / size as f64) as f32
        };
        let mut response: Vec<_> = (0..=2 * reach).map(windowed).collect();
        response.resize(size, Complex32::ZERO);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        forward.process(&mut response);
        let zeros = |length| vec![Complex32::ZERO; length];
        let scratch =
            zeros(forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len()));
        let (held, spectrum) = (zeros(reach), zeros(size));
        Ok(Self { forward, inverse, response, reach, held, spectrum, scratch })
    }

    /// About the most memory that it holds: five buffers and two plans of a transform's length.
    pub fn memory_bytes(&self) -> usize {
        8 * size_of_val(&self.response[..])
    }

    /// The narrowest transition that is possible at a rate, to a tenth of a hertz.
    pub(super) fn sharpest_hz(rate_hz: f64) -> f64 {
        (10.0 * TAPS_PER_TRANSITION * rate_hz / MOST_TAPS).ceil() / 10.0
    }

    /// Takes samples and appends to `output`.
    pub fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        let (size, overlap) = (self.response.len(), 2 * self.reach);
        while let Some((now, later)) = input.split_at_checked(size - self.held.len()) {
            self.held.extend(now.iter().copied().map(finite));
            self.spectrum.copy_from_slice(&self.held);
            self.forward.process_with_scratch(&mut self.spectrum, &mut self.scratch);
            self.spectrum.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
            self.inverse.process_with_scratch(&mut self.spectrum, &mut self.scratch);
            output.extend_from_slice(&self.spectrum[overlap..]);
            self.held.drain(..size - overlap);
            input = later;
        }
        self.held.extend(input.iter().copied().map(finite));
    }

    /// Ends the stream: appends the samples still inside the filter.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let length = output.len() + self.held.len() - self.reach;
        self.process(&vec![Complex32::ZERO; self.response.len()], output);
        output.truncate(length);
        self.held = vec![Complex32::ZERO; self.reach];
    }
}
