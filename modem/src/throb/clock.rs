//! Symbol timing: where the two strongest tones, seen through the pulse, hold the most energy.

use std::f32::consts::TAU;

use super::{BASEBAND_TONES, ThrobMode};
use crate::Complex32;
use crate::dsp::{Spectrum, Timeline, phasor, triangle};

/// The most tones that the search can span.
pub(super) const MOST_BINS: usize = 27;
const TIMES: usize = 6;
/// Symbols averaged on either side.
const REACH: usize = 8;
/// The least ripple, over the mean, of a signal keyed at this rate. Text has 0.3 and idles 0.15.
const KEYED_RIPPLE: f32 = 0.09;
/// The most that one symbol may be moved, in symbols.
const MOST_SLEW: f64 = 0.2;

/// One symbol's correlations with every tone of the search range, lowest first.
pub(super) struct WideSymbol {
    pub(super) sample: u64,
    pub(super) is_keyed: bool,
    /// Each tone's power in the difference between the symbol's halves.
    pub(super) changes: [f32; MOST_BINS],
    /// Their phases refer to a clock that runs at the nominal rate, whatever the timing does.
    pub(super) correlations: [Complex32; MOST_BINS],
}

/// The places of the two greatest powers, the greater first.
pub(super) fn strongest_two(correlations: &[Complex32]) -> [(usize, f32); 2] {
    correlations.iter().map(|z| z.norm_sqr()).enumerate().fold(
        [(0, 0.0); 2],
        |[first, second], next| {
            if next.1 > first.1 {
                [next, first]
            } else if next.1 > second.1 {
                [first, next]
            } else {
                [first, second]
            }
        },
    )
}

pub(super) struct SymbolClock {
    length: f64,
    bins: usize,
    reverse: bool,
    pulse: Vec<f32>,
    shaped: Vec<Complex32>,
    samples: Timeline<Complex32>,
    spectrum: Spectrum,
    /// For every `length` samples: the ripple of the energy, and its mean.
    ripples: Timeline<(Complex32, f32)>,
    next_start: f64,
    symbols: u64,
}

impl SymbolClock {
    pub(super) fn new(mode: &ThrobMode, bins: usize, reverse: bool) -> Self {
        let length = mode.baseband_rate_hz() / mode.baud();
        Self {
            length,
            bins,
            reverse,
            pulse: (0..length as usize).map(|n| mode.pulse(n as f64 / length) as f32).collect(),
            shaped: Vec::new(),
            samples: Timeline::default(),
            spectrum: Spectrum::new(BASEBAND_TONES, -(bins as isize) / 2),
            ripples: Timeline::default(),
            next_start: 0.0,
            symbols: 0,
        }
    }

    pub(super) fn extend(&mut self, input: &[Complex32]) {
        self.samples.tail().extend(input.iter().map(|x| if self.reverse { x.conj() } else { *x }));
    }

    /// The next symbol, once enough is known of those after it, or nothing more will be.
    pub(super) fn pop(&mut self, is_last: bool) -> Option<WideSymbol> {
        let period = (self.next_start / self.length) as usize;
        while self.ripples.end() <= period + REACH && self.measure_ripple().is_some() {}
        let has_enough = if is_last {
            self.next_start + 0.5 * self.length < self.samples.end() as f64
        } else {
            self.ripples.end() > period + REACH
        };
        has_enough.then_some(())?;
        let (ripples, centre) = self.ripples.around(period, REACH);
        let (mut ripple, mut mean) = (Complex32::ZERO, 0.0);
        for (place, measured) in ripples.iter().enumerate() {
            ripple += measured.0 * triangle(place, centre, REACH);
            mean += measured.1 * triangle(place, centre, REACH);
        }
        let error = f64::from(ripple.arg() / TAU) - self.next_start / self.length;
        let limit = if self.symbols == 0 { 0.5 } else { MOST_SLEW };
        let start = self.next_start + (error - error.round()).clamp(-limit, limit) * self.length;
        let sample = start.round().max(0.0) as usize;
        let mut correlations = self.correlate(sample);
        let (half, mut changes) = (self.shaped.len() / 2, [0.0; MOST_BINS]);
        self.shaped[half..].iter_mut().for_each(|sample| *sample = -*sample);
        self.spectrum.powers(&self.shaped, &mut changes[..self.bins]);
        let late_turns =
            (sample as f64 - self.symbols as f64 * self.length) / BASEBAND_TONES as f64;
        for (bin, correlation) in correlations.iter_mut().enumerate() {
            *correlation *= phasor(-late_turns * bin as f64);
        }
        (self.next_start, self.symbols) = (start + self.length, self.symbols + 1);
        self.samples.forget_before(sample);
        self.ripples.forget_before(period.saturating_sub(REACH));
        let is_keyed = 2.0 * ripple.norm() > KEYED_RIPPLE * mean;
        Some(WideSymbol { sample: sample as u64, is_keyed, changes, correlations })
    }

    /// What the stream's end cuts off counts as silence.
    fn correlate(&mut self, start: usize) -> [Complex32; MOST_BINS] {
        let length = self.pulse.len().min(self.samples.end().saturating_sub(start));
        let samples = self.samples.get(start, length).unwrap_or_default();
        self.shaped.clear();
        self.shaped.extend(samples.iter().zip(&self.pulse).map(|(sample, gain)| sample * gain));
        let mut correlations = [Complex32::ZERO; MOST_BINS];
        self.spectrum.correlate(&self.shaped, &mut correlations[..self.bins]);
        correlations
    }

    fn measure_ripple(&mut self) -> Option<()> {
        let period = self.ripples.end() as f64;
        ((period + 2.0) * self.length < self.samples.end() as f64).then_some(())?;
        let (mut ripple, mut sum, mut total) = (Complex32::ZERO, 0.0, f32::MIN_POSITIVE);
        for time in (0..TIMES).map(|time| time as f64 / TIMES as f64) {
            let correlations = self.correlate(((period + time) * self.length).round() as usize);
            let [first, second] = strongest_two(&correlations);
            ripple += phasor(time) * (first.1 + second.1);
            sum += first.1 + second.1;
            total += correlations.iter().map(|z| z.norm_sqr()).sum::<f32>();
        }
        self.ripples.tail().push((ripple / total, sum / total));
        Some(())
    }
}
