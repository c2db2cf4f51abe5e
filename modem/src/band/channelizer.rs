//! Overlap-save filtering with one forward transform for all channels.

use std::ops::Range;

use super::balance::Balance;
use super::frame::Frame;
use crate::Complex32;
use crate::dsp::{Timeline, Transform, fast_size, phasor, wide};

/// About how long a frame is. An eighth of it at either end is spoilt by the filter and left out.
const FRAME_S: f64 = 0.64;
/// The bins over which a channel's filter falls. Its response then fits that eighth.
const SKIRT_BINS: f64 = 20.0;

/// A history that would take more than this keeps its noise coarsely.
const MOST_FINE_BYTES: f64 = 64e6;

/// One channel of a [`Channelizer`].
pub struct Tap {
    centre_bin: isize,
    bin_hz: f64,
    inverse: Transform,
    /// The phase, in eighths of a turn, that keeps it continuous over its moves.
    eighths: isize,
}

impl Tap {
    /// The frequency that comes out at 0 Hz.
    pub fn centre_hz(&self) -> f64 {
        self.centre_bin as f64 * self.bin_hz
    }

    /// The channel's sample rate.
    pub fn rate_hz(&self) -> f64 {
        self.inverse.bins.len() as f64 * self.bin_hz
    }

    /// Moves it one bin from the start of `frame` on, with no jump of phase, if `hz` is further
    /// than that. Tells whether it did.
    pub fn step_towards(&mut self, hz: f64, frame: usize) -> bool {
        let bins = ((hz / self.bin_hz) as isize).signum();
        self.centre_bin += bins;
        self.eighths = (self.eighths - bins * 6 * (frame % 4) as isize) % 8;
        bins != 0
    }

    /// A channel of the same rate at another frequency.
    pub(super) fn twin(&self, centre_hz: f64) -> Self {
        let inverse = Transform::inverse(self.inverse.bins.len());
        Self {
            centre_bin: (centre_hz / self.bin_hz).round() as isize,
            bin_hz: self.bin_hz,
            inverse,
            eighths: 0,
        }
    }

    /// How far from the centre its passband can reach.
    pub fn reach_hz(&self) -> f64 {
        self.rate_hz() / 2.0 - (SKIRT_BINS + 1.0) * self.bin_hz
    }
}

/// Cuts a stream into frames, and keeps their spectra for a while.
pub struct Channelizer {
    bin_hz: f64,
    forward: Transform,
    balance: Balance,
    pending: Vec<Complex32>,
    frames: Timeline<Frame>,
    spare: Frame,
    kept_frames: usize,
}

impl Channelizer {
    /// Keeps about `history_s` of the past.
    pub fn new(rate_hz: f64, history_s: f64) -> Self {
        let size = 16 * fast_size((rate_hz * FRAME_S / 16.0) as usize);
        let hop_s = (size * 3 / 4) as f64 / rate_hz;
        Self {
            bin_hz: rate_hz / size as f64,
            forward: Transform::forward(size),
            balance: Balance::default(),
            pending: vec![Complex32::ZERO; size / 8],
            frames: Timeline::default(),
            spare: Frame::default(),
            kept_frames: (history_s / hop_s).ceil().max(1.0) as usize,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.forward.bins.len()
    }

    pub(super) fn bin_hz(&self) -> f64 {
        self.bin_hz
    }

    /// The time from one frame to the next.
    pub fn hop_s(&self) -> f64 {
        0.75 / self.bin_hz
    }

    /// The frames that can be read.
    pub fn frames(&self) -> Range<usize> {
        self.frames.end().saturating_sub(self.kept_frames)..self.frames.end()
    }

    /// Takes samples off the front of `input` until a frame is complete, and then gives its
    /// spectrum, from 0 Hz up and round.
    pub fn push(&mut self, input: &mut &[Complex32]) -> Option<&[Complex32]> {
        let size = self.size();
        let (now, later) = input.split_at(input.len().min(size - self.pending.len()));
        self.pending.extend_from_slice(now);
        *input = later;
        (self.pending.len() == size).then_some(())?;
        std::mem::swap(&mut self.pending, &mut self.forward.bins);
        self.pending.clear();
        self.pending.extend_from_slice(&self.forward.bins[size * 3 / 4..]);
        self.forward.run();
        self.balance.correct(&mut self.forward.bins);
        let mut frame = std::mem::take(&mut self.spare);
        frame.fill(
            &self.forward.bins,
            (size * self.kept_frames) as f64 * Frame::FINE_BYTES > MOST_FINE_BYTES,
        );
        self.frames.tail().push(frame);
        if let Some(oldest) = self.frames.tail().iter_mut().rev().nth(self.kept_frames) {
            self.spare = std::mem::take(oldest);
        }
        self.frames.forget_before(self.frames().start);
        Some(&self.forward.bins)
    }

    /// A channel whose passband can reach at least `reach_hz` from `centre_hz`.
    pub fn tap(&self, centre_hz: f64, reach_hz: f64) -> Tap {
        let bins = 2.0 * (reach_hz / self.bin_hz + SKIRT_BINS + 2.0);
        Tap {
            centre_bin: (centre_hz / self.bin_hz).round() as isize,
            bin_hz: self.bin_hz,
            eighths: 0,
            inverse: Transform::inverse(8 * fast_size((bins / 8.0).ceil() as usize)),
        }
    }

    /// Appends one frame's samples of a channel, filtered to `pass_hz`.
    pub fn extract(
        &self,
        tap: &mut Tap,
        frame: usize,
        pass_hz: Range<f64>,
        output: &mut Vec<Complex32>,
    ) {
        let (size, count) = (self.size() as isize, tap.inverse.bins.len() as isize);
        let spectrum = self.frames.get(frame, 1).map(|frames| &frames[0]);
        let edge =
            |hz: f64| (hz - tap.centre_hz()).clamp(-tap.reach_hz(), tap.reach_hz()) / self.bin_hz;
        let (low, high) = (edge(pass_hz.start), edge(pass_hz.end));
        // The shift by whole bins starts afresh in each frame, so its phase is carried on here.
        let eighths = tap.centre_bin * (6 * (frame % 4) as isize - 1) + tap.eighths;
        let turn = phasor(-(eighths % 8) as f64 / 8.0) / size as f32;
        tap.inverse.bins.fill(Complex32::ZERO);
        let first = ((low - SKIRT_BINS).ceil() as isize).max(-size / 2 - tap.centre_bin);
        let end = ((high + SKIRT_BINS).ceil() as isize).min(size / 2 - tap.centre_bin);
        let (low, high) = (low as f32, high as f32);
        for (offsets, round) in [(first..end.min(0), count), (first.max(0)..end, 0)] {
            let Some(spectrum) = spectrum.filter(|_| !offsets.is_empty()) else { continue };
            let targets = &mut tap.inverse.bins
                [(offsets.start + round) as usize..(offsets.end + round) as usize];
            let lowest = tap.centre_bin + offsets.start;
            let (negative, positive) =
                targets.split_at_mut(((-lowest).max(0) as usize).min(offsets.len()));
            spectrum.read((size + lowest) as usize, negative);
            spectrum.read(lowest.max(0) as usize, positive);
            // Only the skirts are shaped.
            let place =
                |offset: f32| (offset as isize - offsets.start).clamp(0, targets.len() as isize);
            let flat = place(low.ceil()) as usize..place(high.floor().max(low.ceil())) as usize;
            for place in (0..flat.start).chain(flat.end..targets.len()) {
                let offset = (offsets.start + place as isize) as f32;
                let beyond = (low - offset).max(offset - high).max(0.0) * (1.0 / SKIRT_BINS as f32);
                targets[place] *= turn * (1.0 - beyond * beyond * (3.0 - 2.0 * beyond));
            }
            wide(
                #[inline(always)]
                || targets[flat].iter_mut().for_each(|target| *target *= turn),
            );
        }
        tap.inverse.run();
        output.extend_from_slice(&tap.inverse.bins[count as usize / 8..count as usize * 7 / 8]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tone;

    #[test]
    fn a_channel_moves_with_no_jump_of_phase() {
        let input = tone(1013.7, 8e3, 64_000);
        let (mut channelizer, mut rest) = (Channelizer::new(8e3, 10.0), &input[..]);
        while channelizer.push(&mut rest).is_some() {}
        let (mut tap, mut output) = (channelizer.tap(1000.0, 300.0), Vec::new());
        for frame in channelizer.frames().skip(1) {
            assert!(tap.step_towards(100.0, frame));
            channelizer.extract(&mut tap, frame, 900.0..1100.0, &mut output);
        }
        assert!(tap.centre_hz() > 1020.0);
        assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).norm() < 0.15));
    }

    #[test]
    fn a_channel_is_seamless_and_free_of_its_neighbour() {
        let (wanted, neighbour) = (tone(-7031.3, 48e3, 240_000), tone(-6880.0, 48e3, 240_000));
        let input: Vec<_> = wanted.iter().zip(neighbour).map(|(a, b)| a + 3.0 * b).collect();
        let (mut channelizer, mut rest) = (Channelizer::new(48e3, 10.0), &input[..]);
        while channelizer.push(&mut rest).is_some() {}
        let (mut tap, mut output) = (channelizer.tap(-7051.0, 100.0), Vec::new());
        channelizer
            .frames()
            .for_each(|frame| channelizer.extract(&mut tap, frame, -7150.0..-6960.0, &mut output));
        let expected = tone(-7031.3 - tap.centre_hz(), tap.rate_hz(), output.len());
        assert!(output.len() as f64 > 4.0 * tap.rate_hz());
        for (got, expected) in output.iter().zip(expected).skip(100) {
            assert!((got - expected).norm() < 0.01, "{got} is not {expected}");
        }
    }
}
