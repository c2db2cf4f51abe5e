//! Symbol timing, and with it the presence of a signal.
//!
//! A tone stands out most in a window that matches its symbol, so prominence rises and falls at
//! the symbol rate. The phase of that ripple is the timing, and its size shows a signal.

use std::array::from_fn;
use std::f32::consts::{PI, TAU};

use crate::Complex32;
use crate::dsp::{Mixer, Spectrum, Timeline, Whitener, phasor, triangle};
use crate::thor::ThorMode;
use crate::thor::mode::BASEBAND_TONES;

/// The most tones that the search can span.
pub(super) const MOST_BINS: usize = 44;
/// Trial timings per symbol. With four, the ripple's third harmonic would bias its phase.
const TIMES: usize = 8;
/// Symbols averaged on either side. Being symmetric, the average does not lag a clock that is off.
const REACH: usize = 32;
/// The root mean square of one period's ripple in noise, as measured.
const NOISE_RIPPLE: f32 = 0.68;
/// Multiples of the noise's ripple at which timing starts to be followed, and a signal is declared.
const FOLLOWED: f32 = 1.2;
const PRESENT: f32 = 2.1;
/// The most that one symbol may be moved, in symbols.
const MOST_SLEW: f32 = 0.12;

/// One symbol's correlations with every tone of the search range, lowest first.
pub(super) struct WideSymbol {
    pub(super) sample: u64,
    pub(super) is_present: bool,
    pub(super) correlations: [Complex32; MOST_BINS],
    /// The noise powers through a tapered window, which a strong tone does not leak into.
    pub(super) tapered_powers: [f32; MOST_BINS],
}

pub(super) struct SymbolClock {
    length: usize,
    bins: usize,
    reverse: bool,
    /// An even number of tones lies between the bins; this moves it onto them.
    half_tone: Mixer,
    samples: Timeline<Complex32>,
    spectrum: Spectrum,
    whitener: Whitener,
    trial_phases: [Complex32; TIMES],
    /// One for every `length` samples.
    ripples: Timeline<Complex32>,
    /// Where the next symbol is expected: a sample, and a fraction of one.
    next_start: (usize, f32),
    taper: Vec<f32>,
    tapered: Vec<Complex32>,
}

impl SymbolClock {
    pub(super) fn new(mode: &ThorMode, bins: usize, reverse: bool) -> Self {
        let length = BASEBAND_TONES * mode.spacing_multiple as usize;
        let half_tone = 0.5 / BASEBAND_TONES as f64;
        // A Hann window, scaled to pass as much noise as no window.
        let hann = |n| (8.0f32 / 3.0).sqrt() * (PI * n as f32 / length as f32).sin().powi(2);
        Self {
            length,
            bins,
            reverse,
            half_tone: Mixer::new(if reverse { half_tone } else { -half_tone }),
            samples: Timeline::default(),
            spectrum: Spectrum::new(BASEBAND_TONES, -(bins as isize) / 2),
            whitener: Whitener::new(bins),
            trial_phases: from_fn(|time| phasor(time as f64 / TIMES as f64)),
            ripples: Timeline::default(),
            next_start: (0, 0.0),
            taper: (0..length).map(hann).collect(),
            tapered: Vec::new(),
        }
    }

    pub(super) fn extend(&mut self, input: &[Complex32]) {
        let samples = self.samples.tail();
        let first_new = samples.len();
        self.half_tone.mix(input, samples);
        if self.reverse {
            samples[first_new..].iter_mut().for_each(|sample| *sample = sample.conj());
        }
    }

    /// The next symbol, once enough is known of those after it, or nothing more will be.
    pub(super) fn pop(&mut self, is_last: bool) -> Option<WideSymbol> {
        (self.next_start.0 < self.samples.end()).then_some(())?;
        let period = self.next_start.0 / self.length;
        while self.ripples.end() <= period + REACH {
            if !self.measure_ripple() {
                is_last.then_some(())?;
                break;
            }
        }
        let (start, strength) = self.steer(period);
        let window = self.samples.get(start, self.length)?;
        let mut symbol = WideSymbol {
            sample: start as u64,
            is_present: strength > PRESENT,
            correlations: [Complex32::ZERO; MOST_BINS],
            tapered_powers: [0.0; MOST_BINS],
        };
        self.spectrum.correlate(window, &mut symbol.correlations[..self.bins]);
        for (correlation, weight) in symbol.correlations.iter_mut().zip(self.whitener.weights()) {
            *correlation *= weight.sqrt();
        }
        self.tapered.clear();
        self.tapered.extend(window.iter().zip(&self.taper).map(|(sample, gain)| sample * gain));
        self.spectrum.powers(&self.tapered, &mut symbol.tapered_powers[..self.bins]);
        self.samples.forget_before(start);
        self.ripples.forget_before(period.saturating_sub(REACH));
        Some(symbol)
    }

    fn measure_ripple(&mut self) -> bool {
        let Some(samples) = self.samples.get(self.ripples.end() * self.length, 2 * self.length)
        else {
            return false;
        };
        let powers = &mut [0.0; MOST_BINS][..self.bins];
        let mut ripple = Complex32::ZERO;
        for (time, phase) in self.trial_phases.iter().enumerate() {
            self.spectrum.powers(&samples[time * self.length / TIMES..][..self.length], powers);
            if time == 0 {
                self.whitener.learn(powers);
            }
            let mut prominences = [0.0; 4];
            self.whitener.prominence(powers, &mut prominences);
            ripple += phase * prominences.into_iter().fold(0.0, f32::max);
        }
        self.ripples.tail().push(ripple);
        true
    }

    /// The next symbol's first sample, and the ripple there in multiples of the noise's.
    fn steer(&mut self, period: usize) -> (usize, f32) {
        let (ripples, centre) = self.ripples.around(period, REACH);
        let (mut sum, mut variance) = (Complex32::ZERO, f32::MIN_POSITIVE);
        for (place, ripple) in ripples.iter().enumerate() {
            let weight = triangle(place, centre, REACH);
            sum += ripple * weight;
            variance += weight * weight;
        }
        let strength = (sum.norm_sqr() / variance).sqrt() / NOISE_RIPPLE;
        let (expected, fraction) = self.next_start;
        let length = self.length as f32;
        let error = sum.arg() / TAU - ((expected % self.length) as f32 + fraction) / length;
        // In a fade the clock coasts, since a slipped symbol would scramble the interleaver.
        let trust = ((strength - FOLLOWED) / (4.0 * PRESENT)).clamp(0.0, 0.5);
        let slew = if expected == 0 {
            error.rem_euclid(1.0)
        } else {
            ((error - error.round()) * trust * 2.0).clamp(-MOST_SLEW, MOST_SLEW)
        };
        let moved = fraction + slew * length;
        let start = expected.saturating_add_signed(moved.round() as isize);
        self.next_start = (start + self.length, moved - moved.round());
        (start, strength)
    }
}
