//! Both sidebands of a carrier as one channel.
//!
//! Synchronous detection adds the lower sideband, mirrored about the carrier's phase, to the upper.
//! With an echo the two fade apart, and that sum can cancel. So their relative phase is measured as
//! it goes. For a strong signal of constant envelope, the least-squares constant modulus algorithm
//! (LS-CMA) then finds the weights at which one of two paths cancels altogether.

use std::f64::consts::TAU;
use std::ops::Range;

use super::carrier::{Carrier, turning, unit};
use super::{Channelizer, Tap};
use crate::Complex32;
use crate::dsp::{energy, phasor};

/// The carrier's filter passes this much either side, and its frequency is averaged for so long.
const CARRIER_REACH_HZ: f64 = 5.0;
const CARRIER_MEMORY_S: f64 = 3.0;
/// The weights are fitted over a window of at least this time and so many independent samples. A
/// longer one would not follow a Doppler spread of 1 Hz.
const WINDOW: (f64, f64) = (0.1, 40.0);
const HOPS_PER_WINDOW: usize = 4;
/// How long the sidebands' powers and usual phase are remembered.
const MEMORY_S: f64 = 4.0;
/// Deviations of a window's own phase estimate that the carrier's counts for.
const CARRIER_TRUST: f32 = 3.0;
/// Diagonal loading, as a share of the power.
const LOADING: f32 = 0.003;
const ITERATIONS: usize = 3;
/// Below this kurtosis an envelope is constant: a tone 6 dB above the noise in its channel.
const CONSTANT_KURTOSIS: f32 = 1.36;
/// Sidebands that are less coherent than this hold different signals, either of which LS-CMA
/// might prefer.
const LEAST_COHERENCE: f32 = 0.4;

/// A sample of each sideband, or their weights.
type Pair = [Complex32; 2];

fn combined(weights: Pair, pair: Pair) -> Complex32 {
    weights[0] * pair[0] + weights[1] * pair[1]
}

/// At unit norm, which keeps the noise's level.
fn normalised(weights: Pair) -> Pair {
    let norm = energy(&weights).sqrt();
    if norm.is_normal() { weights.map(|it| it / norm) } else { [Complex32::ONE, Complex32::ZERO] }
}

/// The sidebands over a short time, scaled to a mean total power of 1.
struct Window {
    pairs: Vec<Pair>,
    power: f32,
    /// The covariance: each one's power, and the upper times the lower's conjugate.
    powers: [f32; 2],
    cross: Complex32,
}

impl Window {
    fn new(pairs: &[Pair]) -> Self {
        let count = pairs.len() as f32;
        let power = (energy(pairs.as_flattened()) / count).max(f32::MIN_POSITIVE);
        let pairs: Vec<_> = pairs.iter().map(|pair| pair.map(|it| it / power.sqrt())).collect();
        let powers =
            [0, 1].map(|side| pairs.iter().map(|it| it[side].norm_sqr()).sum::<f32>() / count);
        let cross = pairs.iter().map(|it| it[0] * it[1].conj()).sum::<Complex32>() / count;
        Self { pairs, power, powers, cross }
    }

    /// The mean of one combination times the other's conjugate.
    fn correlation(&self, a: Pair, b: Pair) -> Complex32 {
        b[0].conj() * (a[0] * self.powers[0] + a[1] * self.cross.conj())
            + b[1].conj() * (a[0] * self.cross + a[1] * self.powers[1])
    }

    fn kurtosis(&self, weights: Pair) -> f32 {
        let fourth: f32 =
            self.pairs.iter().map(|it| combined(weights, *it).norm_sqr().powi(2)).sum();
        fourth / self.pairs.len() as f32 / self.correlation(weights, weights).re.powi(2)
    }

    /// LS-CMA: fits the weights to their own output with its envelope taken off.
    fn levelled(&self, mut weights: Pair) -> Pair {
        let [upper, lower] = self.powers.map(|it| it + LOADING);
        for _ in 0..ITERATIONS {
            let mut target = [Complex32::ZERO; 2];
            for pair in &self.pairs {
                let wanted = unit(combined(weights, *pair));
                target = [0, 1].map(|side| target[side] + wanted * pair[side].conj());
            }
            weights = normalised([
                target[0] * lower - target[1] * self.cross.conj(),
                target[1] * upper - target[0] * self.cross,
            ]);
        }
        weights
    }
}

/// Chooses the weights, hop by hop.
struct Combiner {
    length: usize,
    /// The standard deviation of a window's `cross` in noise.
    deviation: f32,
    kept: f32,
    /// The end of the last input, for the next window.
    past: Vec<Pair>,
    weights: Pair,
    /// Long means: the powers, the size of `cross`, and `cross` against the carrier's phase.
    powers: [f32; 2],
    coherent: f32,
    usual: Complex32,
}

impl Combiner {
    /// `by_carrier` is the phase that synchronous detection would give the lower sideband.
    fn weigh(&mut self, window: &Window, by_carrier: Complex32) -> Pair {
        self.powers =
            [0, 1].map(|side| self.kept * self.powers[side] + window.power * window.powers[side]);
        self.coherent = self.kept * self.coherent + window.power * window.cross.norm();
        self.usual = self.usual * self.kept + window.cross * by_carrier.conj() * window.power;
        let phase =
            unit(window.cross + unit(self.usual) * by_carrier * CARRIER_TRUST * self.deviation);
        let is_one_signal =
            self.coherent > LEAST_COHERENCE * self.powers[0].sqrt() * self.powers[1].sqrt();
        // Of one signal the stronger side is the better. Otherwise it has the more interference.
        let total = self.powers[0] + self.powers[1];
        let gains = if is_one_signal {
            window.powers.map(f32::sqrt)
        } else {
            [self.powers[1] / total, self.powers[0] / total]
        };
        let summed = normalised([gains[0].into(), phase * gains[1]]);
        let mut best = (window.kurtosis(summed).min(CONSTANT_KURTOSIS), summed);
        for start in [self.weights, summed].into_iter().filter(|_| is_one_signal) {
            let weights = window.levelled(start);
            // The other path would move the signal in time, so it must be clearly better.
            let kurtosis = window.kurtosis(weights);
            if kurtosis < best.0 {
                best = (1.0 + 0.5 * (kurtosis - 1.0), weights);
            }
        }
        // The output's phase goes on from where it was.
        let turn = unit(window.correlation(self.weights, best.1));
        normalised(best.1.map(|it| it * turn))
    }

    fn process(&mut self, pairs: &[Pair], by_carrier: &[Complex32], output: &mut [Complex32]) {
        let (first, hop) = (self.past.len(), self.length / HOPS_PER_WINDOW);
        let all = [&self.past, pairs].concat();
        for (begin, output) in (0..).step_by(hop).zip(output.chunks_mut(hop)) {
            let end = (first + begin + output.len() + self.length / 2).min(all.len());
            let window = Window::new(&all[end.saturating_sub(self.length)..end]);
            let (from, to) =
                (self.weights, self.weigh(&window, by_carrier[begin + output.len() - 1]));
            let step = 1.0 / output.len() as f32;
            for (n, (sample, pair)) in output.iter_mut().zip(&pairs[begin..]).enumerate() {
                let share = (n + 1) as f32 * step;
                *sample = combined(from, *pair) * (1.0 - share) + combined(to, *pair) * share;
            }
            self.weights = to;
        }
        self.past = all[all.len().saturating_sub(self.length)..].to_vec();
    }
}

/// Adds the lower sideband to a channel in the upper.
pub struct Diversity {
    lower_tap: Tap,
    carrier_tap: Tap,
    carrier_hz: f64,
    /// The carrier's mean step from sample to sample, and twice its phase at that pace, in turns.
    turning: Complex32,
    turns: f64,
    lower: Vec<Complex32>,
    carrier: Vec<Complex32>,
    combiner: Combiner,
}

impl Diversity {
    /// For the channel of `upper`, which holds a signal of this width.
    pub fn new(upper: &Tap, carrier: Carrier, width_hz: f64) -> Self {
        let (carrier_tap, window_s) =
            (upper.twin(carrier.centre_hz), WINDOW.0.max(WINDOW.1 / width_hz));
        let combiner = Combiner {
            length: ((window_s * upper.rate_hz()) as usize).max(HOPS_PER_WINDOW),
            deviation: 0.5 / (window_s * width_hz).sqrt() as f32,
            kept: (-window_s / HOPS_PER_WINDOW as f64 / MEMORY_S).exp() as f32,
            past: Vec::new(),
            weights: [Complex32::ONE, Complex32::ZERO],
            powers: [0.0; 2],
            coherent: 0.0,
            usual: Complex32::ZERO,
        };
        Self {
            lower_tap: upper.twin(2.0 * carrier_tap.centre_hz() - upper.centre_hz()),
            carrier_tap,
            carrier_hz: carrier.centre_hz,
            turning: Complex32::ZERO,
            turns: 0.0,
            lower: Vec::new(),
            carrier: Vec::new(),
            combiner,
        }
    }

    /// Where the carrier is now.
    pub fn carrier_hz(&self) -> f64 {
        self.carrier_hz
    }

    /// Cuts the rest of the frame that has just been cut with `upper` and `pass_hz`.
    pub fn extract(
        &mut self,
        channelizer: &Channelizer,
        upper: &Tap,
        frame: usize,
        pass_hz: &Range<f64>,
    ) {
        let (carrier_hz, middle_hz, first) =
            (self.carrier_hz, self.carrier_tap.centre_hz(), self.carrier.len());
        let behind_hz = 2.0 * middle_hz - upper.centre_hz() - self.lower_tap.centre_hz();
        // Rounding must not keep it from a step of exactly one bin.
        self.lower_tap.step_towards(1.5 * behind_hz, frame);
        let mirrored_hz = 2.0 * carrier_hz - pass_hz.end..2.0 * carrier_hz - pass_hz.start;
        channelizer.extract(&mut self.lower_tap, frame, mirrored_hz, &mut self.lower);
        let around_hz = carrier_hz - CARRIER_REACH_HZ..carrier_hz + CARRIER_REACH_HZ;
        channelizer.extract(&mut self.carrier_tap, frame, around_hz, &mut self.carrier);
        let kept = (-channelizer.hop_s() / CARRIER_MEMORY_S).exp() as f32;
        self.turning = self.turning * kept + turning(&self.carrier[first..]);
        if self.turning.norm().is_normal() {
            self.carrier_hz = middle_hz + f64::from(self.turning.arg()) * upper.rate_hz() / TAU;
        }
    }

    /// Replaces the upper sideband's samples, of all the frames since the last call, with both's.
    pub fn combine(&mut self, samples: &mut [Complex32]) {
        let step =
            2.0 * (self.carrier_hz - self.carrier_tap.centre_hz()) / self.carrier_tap.rate_hz();
        let (mut pairs, mut by_carrier) = (Vec::new(), Vec::new());
        for ((upper, lower), carrier) in
            samples.iter().zip(self.lower.drain(..)).zip(self.carrier.drain(..))
        {
            self.turns = (self.turns + step).fract();
            let smooth = phasor(self.turns);
            pairs.push([*upper, lower.conj() * smooth]);
            by_carrier.push(unit(carrier * carrier) * smooth.conj());
        }
        self.combiner.process(&pairs, &by_carrier, &mut samples[..pairs.len()]);
    }
}
