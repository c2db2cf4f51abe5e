//! Feed-forward symbol timing after Oerder and Meyr, and with it the presence of a signal.
//!
//! A tone stands out most in a window that matches its symbol, so prominence rises and falls at
//! the symbol rate. The phase of that spectral line, here called the ripple, is the timing, and its
//! size shows a signal.

use std::array::from_fn;
use std::collections::VecDeque;
use std::f32::consts::{PI, TAU};
use std::ops::Range;

use super::rest::Rest;
use super::{
    Grid, Layout, Mixer, Spectrum, Timeline, Urgency, Whitener, WideSymbol, phasor, triangle,
};
use crate::Complex32;

/// Trial timings per symbol. With four, the ripple's third harmonic would bias its phase.
const TIMES: usize = 8;
/// Symbols averaged on either side. Being symmetric, the average does not lag a clock that is off.
const REACH: usize = 20;
/// The root mean square of one period's ripple in noise, as measured.
const NOISE_RIPPLE: f32 = 0.68;
/// Multiples of the noise's ripple at which that average is good to a fiftieth of a symbol. A weaker
/// one is averaged again over the past, for up to `LONGEST_MEMORY` symbols.
const ACCURATE: f32 = 5.5;
const LONGEST_MEMORY: f32 = 64.0;
/// Multiples at which a signal is declared: at once, and from the long sum; and kept.
const PRESENT: f32 = 3.2;
const PRESENT_AT_LENGTH: f32 = 2.6;
const STILL_PRESENT: f32 = 1.4;
const LONG_DECAY: f32 = 0.984;
/// A clock error shows in the ripple's turn over this many symbols, if it is more than chance.
const DRIFT_SYMBOLS: usize = 64;
const CREDIBLE_DRIFT_TURNS: f32 = 0.05;
/// The most that one symbol may be moved, in symbols.
const MOST_SLEW: f32 = 0.12;
/// A step in timing shows in a short average of this reach, if it has this multiple of the noise's
/// ripple and lies this many turns from the long one. The clock then follows at once.
const STEP_REACH: usize = 4;
const STEP_STRENGTH: f32 = 4.5;
const STEP_TURNS: f32 = 0.08;
/// At this multiple the short average needs no long one, and only every other period is measured
/// while it is within so many turns of the clock.
const AMPLE: f32 = 8.0;
const STEADY_TURNS: f32 = 0.04;

pub(super) struct SymbolClock<const MOST_BINS: usize> {
    length: usize,
    bins: usize,
    reverse: bool,
    /// An even number of tones lies between the bins; this moves it onto them.
    half_tone: Mixer,
    samples: Timeline<Complex32>,
    spectrum: Spectrum,
    whitener: Whitener,
    /// The bins that hold nothing but mirror images.
    ignored: Range<usize>,
    /// Only where the signal may rest for longer than the clock's memory.
    rest: Option<Rest>,
    trial_phases: [Complex32; TIMES],
    /// One for every `length` samples.
    ripples: Timeline<Complex32>,
    /// Where the next symbol is expected: a sample, and a fraction of one.
    next_start: (usize, f32),
    /// The recent averages, limited in size; their own average; and their turn over time.
    averages: VecDeque<Complex32>,
    remembered: Complex32,
    drift: Complex32,
    long_sum: Complex32,
    is_present: bool,
    was_ample: bool,
    /// From which sample on an AFC has turned the input how far, and how fast per sample.
    retunes: VecDeque<(u64, f64, f64)>,
    /// As many as the rate has tone spacings, which is a power of two.
    bin_turns: Vec<Complex32>,
    taper: Vec<f32>,
    tapered: Vec<Complex32>,
}

impl<const MOST_BINS: usize> SymbolClock<MOST_BINS> {
    pub(super) fn new(grid: &Grid, rate_tones: usize, bins: usize, reverse: bool) -> Self {
        let length = rate_tones * (grid.spacing_hz / grid.baud).round() as usize;
        let half_tone = 0.5 / rate_tones as f64;
        // A Hann window, scaled to pass as much noise as no window.
        let hann = |n| (8.0f32 / 3.0).sqrt() * (PI * n as f32 / length as f32).sin().powi(2);
        Self {
            length,
            bins,
            reverse,
            half_tone: Mixer::new(if reverse { half_tone } else { -half_tone }),
            samples: Timeline::default(),
            spectrum: Spectrum::new(rate_tones, -(bins as isize) / 2),
            ignored: 0..0,
            rest: grid.rests.then(|| Rest::new(bins)),
            whitener: Whitener::new(Layout {
                searched: bins,
                bins_per_tone: 1,
                tones: grid.tones,
                at_once: 1,
            })
            .sparing(grid),
            trial_phases: from_fn(|time| phasor(time as f64 / TIMES as f64)),
            ripples: Timeline::default(),
            next_start: (0, 0.0),
            averages: vec![Complex32::ZERO; DRIFT_SYMBOLS].into(),
            remembered: Complex32::ZERO,
            drift: Complex32::ZERO,
            long_sum: Complex32::ZERO,
            is_present: false,
            was_ample: false,
            retunes: [(0, 0.0, 0.0)].into(),
            bin_turns: (0..rate_tones).map(|n| phasor(-(n as f64) / rate_tones as f64)).collect(),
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

    /// Ignores the bins more than this many tones below the middle of the input.
    pub(super) fn ignore_below(&mut self, tones: f64) {
        let count = (self.bins / 2).saturating_sub(tones.round() as usize);
        self.ignored = if self.reverse { self.bins - count..self.bins } else { 0..count };
    }

    /// From the next sample on, the input has been shifted down by this many turns per sample.
    pub(super) fn retune(&mut self, turns_per_sample: f64) {
        let sample = self.samples.end() as u64;
        let rate = if self.reverse { -turns_per_sample } else { turns_per_sample };
        self.retunes.push_back((sample, self.turned_by(sample).fract(), rate));
    }

    fn retune_at(&self, sample: u64) -> (u64, f64, f64) {
        self.retunes[self.retunes.partition_point(|retune| retune.0 <= sample).saturating_sub(1)]
    }

    fn turned_by(&self, sample: u64) -> f64 {
        let (from, turns, rate) = self.retune_at(sample);
        turns + rate * (sample as f64 - from as f64)
    }

    /// The next symbol, once enough is known of those after it.
    pub(super) fn pop(&mut self, urgency: Urgency) -> Option<WideSymbol<MOST_BINS>> {
        // In a lull it must be whole wherever it is moved to.
        let needed = if urgency == Urgency::End { 0 } else { 3 * self.length / 2 };
        (self.next_start.0 + needed < self.samples.end()).then_some(())?;
        let period = self.next_start.0 / self.length;
        while self.ripples.end() <= period + STEP_REACH && self.measure_ripple() {}
        let (ripples, centre) = self.ripples.around(period, STEP_REACH);
        let local = averaged(ripples, centre, STEP_REACH);
        let is_ample = self.ripples.end() > period + STEP_REACH && local.norm_sqr() > AMPLE * AMPLE;
        self.was_ample = is_ample || self.was_ample && self.ripples.end() <= period + STEP_REACH;
        while !is_ample && self.ripples.end() <= period + REACH {
            if !self.measure_ripple() {
                (urgency != Urgency::Usual).then_some(())?;
                break;
            }
        }
        let (ripples, centre) = self.ripples.around(period, REACH);
        let average = if is_ample { local } else { averaged(ripples, centre, REACH) };
        let start = self.steer(average, local);
        let window = self.samples.get(start, self.length)?;
        let mut symbol = WideSymbol {
            sample: start as u64,
            lateness: self.next_start.1,
            shift_tones: (self.retune_at(start as u64).2 * self.bin_turns.len() as f64) as f32,
            is_present: self.is_present,
            correlations: [Complex32::ZERO; MOST_BINS],
            tapered_powers: [0.0; MOST_BINS],
            gains: [1.0; MOST_BINS],
        };
        self.spectrum.correlate(window, &mut symbol.correlations[..self.bins]);
        symbol.correlations[self.ignored.clone()].fill(Complex32::ZERO);
        let turn = phasor(self.turned_by((start + self.length / 2) as u64));
        let rate_tones = self.bin_turns.len();
        let bins = (rate_tones - self.bins / 2..).zip(self.whitener.slopes());
        for (correlation, (bin, weight)) in symbol.correlations.iter_mut().zip(bins) {
            *correlation *= self.bin_turns[(bin * start) & (rate_tones - 1)] * turn * weight.sqrt();
        }
        while self.retunes.get(1).is_some_and(|next| next.0 <= start as u64) {
            self.retunes.pop_front();
        }
        self.tapered.clear();
        self.tapered.extend(window.iter().zip(&self.taper).map(|(sample, gain)| sample * gain));
        self.spectrum.powers(&self.tapered, &mut symbol.tapered_powers[..self.bins]);
        // After a lull the symbols are ahead of the ripples.
        self.samples.forget_before(start.min(self.ripples.end() * self.length));
        self.ripples.forget_before(period.saturating_sub(REACH));
        Some(symbol)
    }

    fn measure_ripple(&mut self) -> bool {
        let Some(samples) = self.samples.get(self.ripples.end() * self.length, 2 * self.length)
        else {
            return false;
        };
        let powers = &mut [0.0; MOST_BINS][..self.bins];
        let last = self.ripples.end().checked_sub(1).filter(|it| self.was_ample && it % 2 == 0);
        let is_steady =
            |it: &Complex32| (it * self.remembered.conj()).arg().abs() < TAU * STEADY_TURNS;
        let repeated = last.and_then(|it| Some(self.ripples.get(it, 1)?[0])).filter(is_steady);
        let mut ripple = repeated.unwrap_or_default();
        for (time, phase) in self.trial_phases.iter().enumerate().filter(|_| repeated.is_none()) {
            self.spectrum.powers(&samples[time * self.length / TIMES..][..self.length], powers);
            powers[self.ignored.clone()].fill(0.0);
            if time == 0 {
                self.whitener.learn(powers, None);
                if self.rest.as_mut().is_some_and(|rest| rest.push(powers)) {
                    break;
                }
            }
            let mut prominences = [0.0; 4];
            self.whitener.prominence(powers, &mut prominences);
            ripple += phase * prominences.into_iter().fold(0.0, f32::max);
        }
        self.ripples.tail().push(ripple);
        // A strong signal must not be remembered for much longer than a weak one.
        self.long_sum = limited(self.long_sum * LONG_DECAY + ripple, 5.0 * long_noise());
        true
    }

    /// The next symbol's first sample.
    fn steer(&mut self, average: Complex32, local: Complex32) -> usize {
        let (strength, long_strength) =
            (average.norm_sqr().sqrt(), self.long_sum.norm_sqr().sqrt() / long_noise());
        self.is_present = strength > PRESENT
            || long_strength > if self.is_present { STILL_PRESENT } else { PRESENT_AT_LENGTH };
        self.remember(limited(average, PRESENT), strength);
        let has_stepped = local.norm_sqr() > STEP_STRENGTH * STEP_STRENGTH
            && (local * self.remembered.conj()).arg().abs() > TAU * STEP_TURNS;
        if has_stepped {
            self.remembered = limited(local, PRESENT);
        }
        let (expected, fraction) = self.next_start;
        let length = self.length as f32;
        let error =
            self.remembered.arg() / TAU - ((expected % self.length) as f32 + fraction) / length;
        let slew = match expected {
            // The first symbol may be a little early, but not by a whole one.
            0 => (error + 0.1).rem_euclid(1.0) - 0.1,
            _ if has_stepped => error - error.round(),
            _ => (error - error.round()).clamp(-MOST_SLEW, MOST_SLEW),
        };
        let moved = fraction + slew * length;
        let start = expected.saturating_add_signed(moved.round() as isize);
        self.next_start = (start + self.length, moved - moved.round());
        start
    }

    /// In a fade the clock coasts on this, since a slipped symbol would scramble the interleaver.
    fn remember(&mut self, average: Complex32, strength: f32) {
        self.averages.push_back(average);
        let earlier = self.averages.pop_front().unwrap_or_default();
        self.drift += (average * earlier.conj() - self.drift) / (4 * DRIFT_SYMBOLS) as f32;
        let turns = self.drift.arg() / TAU;
        if turns.abs() > CREDIBLE_DRIFT_TURNS && self.drift.norm_sqr() > 1.0 {
            self.remembered *= Complex32::cis(TAU * turns / DRIFT_SYMBOLS as f32);
        }
        // Nothing is forgotten in a rest, where no ripple is measured.
        if self.rest.is_some() && average == Complex32::ZERO {
            return;
        }
        let memory =
            (1.5 * REACH as f32 * ((ACCURATE / strength).powi(2) - 1.0)).clamp(1.0, LONGEST_MEMORY);
        self.remembered += (average - self.remembered) / memory;
    }
}

/// The ripples within `reach` of `centre`, in multiples of what noise would leave.
fn averaged(ripples: &[Complex32], centre: usize, reach: usize) -> Complex32 {
    let (mut sum, mut variance) = (Complex32::ZERO, f32::MIN_POSITIVE);
    let near =
        ripples.iter().enumerate().take(centre + reach + 1).skip(centre.saturating_sub(reach));
    for (place, ripple) in near {
        let weight = triangle(place, centre, reach);
        sum += ripple * weight;
        variance += weight * weight;
    }
    sum / (variance.sqrt() * NOISE_RIPPLE)
}

/// The root mean square of the long sum in noise.
fn long_noise() -> f32 {
    NOISE_RIPPLE / (1.0 - LONG_DECAY * LONG_DECAY).sqrt()
}

fn limited(value: Complex32, most: f32) -> Complex32 {
    value * (most / value.norm_sqr().sqrt().max(most))
}
