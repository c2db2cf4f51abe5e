//! Separates the carriers without deciding on a symbol clock.

use std::f64::consts::PI;

use super::OfdmMode;
use crate::Complex32;
use crate::dsp::{Spectrum, Taper, Timeline};

/// Periods that the filter reaches on either side.
const REACH: usize = 2;
/// The filter is flat over the pulse's spectrum, and leaves the neighbours' 29 dB down.
const ROLL_OFF: f64 = 0.35;

/// Gives each carrier's waveform at two samples per period, which holds all that a
/// [`Detector`](super::Detector) can use. The filter is a root raised cosine, so noise stays white.
pub struct Splitter {
    mode: OfdmMode,
    reverse: bool,
    /// The filter, turned so that the lowest carrier falls on bin 0.
    window: Taper,
    spectrum: Spectrum,
    /// Led by half a window of silence.
    samples: Timeline<Complex32>,
    carriers: Vec<Complex32>,
    position: usize,
}

/// At a time in output samples.
fn root_raised_cosine(time: f64) -> f64 {
    // The formula is 0/0 at two places, where it is smooth.
    let (angle, scaled) = (PI * (time + 1e-6), 4.0 * ROLL_OFF * (time + 1e-6));
    ((angle * (1.0 - ROLL_OFF)).sin() + scaled * (angle * (1.0 + ROLL_OFF)).cos())
        / (angle * (1.0 - scaled * scaled))
}

impl Splitter {
    /// A splitter for input at [`OfdmMode::baseband_rate_hz`].
    pub fn new(mode: &OfdmMode, reverse: bool) -> Self {
        let length = mode.baseband_samples();
        let tap = |n: usize| {
            root_raised_cosine(2.0 * (n as f64 / length as f64 - REACH as f64)) as f32
                / length as f32
        };
        let taps: Vec<_> = (0..2 * REACH * length).map(tap).collect();
        let mut samples = Timeline::default();
        samples.tail().resize(REACH * length, Complex32::ZERO);
        Self {
            mode: *mode,
            reverse,
            window: Taper::new(&taps, length / 2, mode.carriers - 1),
            spectrum: Spectrum::new(length / 2, 0),
            samples,
            carriers: vec![Complex32::ZERO; mode.carriers],
            position: 0,
        }
    }

    /// Takes samples. `emit` gets each half period's input sample and its carriers, lowest first.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(u64, &[Complex32])) {
        self.samples.tail().extend(input.iter().map(|x| if self.reverse { x.conj() } else { *x }));
        while let Some(samples) = self.samples.get(self.position, self.window.len()) {
            self.spectrum.correlate_tapered(samples, &self.window, &mut self.carriers);
            self.mode.stop_oscillators(self.position, &mut self.carriers);
            emit(self.position as u64, &self.carriers);
            self.position += self.window.len() / (4 * REACH);
        }
        self.samples.forget_before(self.position);
    }

    /// Ends the stream.
    pub fn flush(&mut self, emit: &mut impl FnMut(u64, &[Complex32])) {
        self.process(&vec![Complex32::ZERO; self.window.len() / 2], emit);
    }
}
