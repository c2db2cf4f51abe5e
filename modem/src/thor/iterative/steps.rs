//! Forward-backward over the 18 tones, given what the code says of each step.

use super::{Nibble, TONES_DOUBT};
use crate::dsp::{each, sum};
use crate::fec::share;
use crate::ifk::{LEAST_STEP, TONES};

const NIBBLES: usize = 16;
/// The tones, padded with zeros to a multiple of eight.
const LANES: usize = 24;
pub(super) type Ring = [f32; LANES];

/// Likelihoods scaled to a mean of 1, which is what random steps would make of them.
pub(super) fn ring(likelihoods: [f32; TONES]) -> Ring {
    let scale = TONES as f32 / likelihoods.iter().sum::<f32>();
    each(|tone| likelihoods.get(tone).map_or(0.0, |likelihood| likelihood * scale))
}

pub(super) fn probabilities(likelihoods: Ring) -> Ring {
    likelihoods.map(|likelihood| likelihood / TONES as f32)
}

/// The tones over and over, so that any rotation of them is a plain slice.
#[inline(always)]
fn unrolled(ring: &Ring) -> [f32; 2 * TONES + LANES] {
    let mut unrolled = [0.0; _];
    (0..3).for_each(|round| unrolled[round * TONES..][..LANES].copy_from_slice(ring));
    unrolled
}

/// For each tone, the sum over nibbles of their chance times the tone at `place(nibble)` above it.
#[inline(always)]
fn convolve(
    unrolled: &[f32; 2 * TONES + LANES],
    chances: &[f32; NIBBLES],
    place: impl Fn(usize) -> usize,
) -> Ring {
    let mut sums = [[0.0; LANES]; 2];
    for (nibble, chance) in chances.iter().enumerate() {
        let tones = &unrolled[place(nibble)..][..LANES];
        sums[nibble % 2] = each(|tone| sums[nibble % 2][tone] + chance * tones[tone]);
    }
    each(|tone| sums[0][tone] + sums[1][tone])
}

#[inline(always)]
fn chances(bits: &Nibble) -> [f32; NIBBLES] {
    let pairs = |high: f32, low: f32| {
        [(1.0 - high) * (1.0 - low), (1.0 - high) * low, high * (1.0 - low), high * low]
    };
    let (high, low) = (pairs(bits[0], bits[1]), pairs(bits[2], bits[3]));
    each(|nibble| high[nibble / 4] * low[nibble % 4])
}

/// The tones' probabilities after one more symbol, and how much better than a random step its bits
/// explain it.
#[inline(always)]
pub(super) fn step(before: &Ring, bits: &Nibble, likelihoods: &Ring) -> (Ring, f32) {
    let reached =
        convolve(&unrolled(before), &chances(bits), |nibble| 2 * TONES - LEAST_STEP - nibble);
    let joint: Ring = each(|tone| reached[tone] * likelihoods[tone]);
    let fit = sum(&joint).max(f32::MIN_POSITIVE);
    // The floor keeps what follows clear of subnormal numbers, which are slow.
    (joint.map(|probability| probability * (1.0 / fit) + 1e-12), fit)
}

/// The log-odds that these bits made these symbols, and not random steps. The first symbol only
/// shows where the tones stand, and is given about what it would have earned.
#[inline(always)]
pub(super) fn log_fit(likelihoods: &[Ring], bits: &[Nibble]) -> f32 {
    const FIRST_NATS: f32 = 2.0;
    let (mut tones, mut nats) = ([1.0 / TONES as f32; LANES], FIRST_NATS);
    for (likelihoods, bits) in likelihoods.iter().zip(bits) {
        let (after, fit) = step(&tones, bits, likelihoods);
        (tones, nats) = (after, nats + fit.ln());
    }
    nats
}

#[derive(Clone, Default)]
pub(super) struct ToneTrellis {
    /// Each tone's probability before each symbol of the window, and after the last.
    forward: Vec<Ring>,
}

impl ToneTrellis {
    pub(super) fn restart(&mut self, reference: Ring) {
        self.forward = vec![probabilities(reference)];
    }

    pub(super) fn advance(&mut self, symbols: usize) {
        self.forward.drain(..symbols);
    }

    /// Passes over the symbols from `first` on, which an earlier pass must have reached.
    #[inline(always)]
    pub(super) fn pass(
        &mut self,
        first: usize,
        likelihoods: &[Ring],
        from_code: &[Nibble],
        to_code: &mut [Nibble],
    ) {
        self.forward.truncate(first + 1);
        let mut before = self.forward[first];
        for (likelihoods, bits) in likelihoods.iter().zip(from_code).skip(first) {
            (before, _) = step(&before, bits, likelihoods);
            self.forward.push(before);
        }
        let mut after = [1.0; LANES];
        for symbol in (first..likelihoods.len()).rev() {
            let arrival: Ring = each(|tone| after[tone] * likelihoods[symbol][tone]);
            let scale = 1.0 / sum(&arrival).max(f32::MIN_POSITIVE);
            let (arrival, bits) =
                (unrolled(&arrival.map(|it| it * scale + 1e-12)), &from_code[symbol]);
            let mut steps = [[0.0; NIBBLES]; 2];
            for (tone, probability) in self.forward[symbol][..TONES].iter().enumerate() {
                let targets = &arrival[tone + LEAST_STEP..][..NIBBLES];
                steps[tone % 2] =
                    each(|nibble| steps[tone % 2][nibble] + probability * targets[nibble]);
            }
            let chances = chances(bits);
            let joint: [f32; NIBBLES] =
                each(|nibble| (steps[0][nibble] + steps[1][nibble]) * chances[nibble]);
            let high: [f32; 4] = each(|pair| {
                (joint[4 * pair] + joint[4 * pair + 1])
                    + (joint[4 * pair + 2] + joint[4 * pair + 3])
            });
            let low: [f32; 4] =
                each(|pair| (joint[pair] + joint[pair + 4]) + (joint[pair + 8] + joint[pair + 12]));
            let ones = [high[2] + high[3], high[1] + high[3], low[2] + low[3], low[1] + low[3]];
            let zeros = [high[0] + high[1], high[0] + high[2], low[0] + low[1], low[0] + low[2]];
            // Each bit's own advice is taken out again.
            to_code[symbol] = each(|bit| {
                share(ones[bit] * (1.0 - bits[bit]), zeros[bit] * bits[bit], TONES_DOUBT)
            });
            after = convolve(&arrival, &chances, |nibble| LEAST_STEP + nibble);
        }
    }
}
