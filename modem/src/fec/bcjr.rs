//! Forward-backward over the 64 states of the code (the BCJR algorithm).
//!
//! States i and i + 32 both lead to 2i and 2i + 1. The pair sent from i to 2i is also sent from
//! i + 32 to 2i + 1, and its complement on the two crossing branches.

use std::array::from_fn;

use super::ConvolutionalCode;
use crate::dsp::{each, strongest, sum, wide};
use crate::text::chances_of_one;

const STATES: usize = 64;
const HALF: usize = STATES / 2;
/// Keeps the products clear of subnormal numbers, which are slow.
const FLOOR: f32 = 1e-14;

/// The odds by which a clear step favours one bit.
const CLEAR_ODDS: f32 = 12.0;

type Half = [f32; HALF];

/// The probability of the first of two cases, from their weights.
#[inline(always)]
pub(crate) fn share(one: f32, zero: f32, doubt: f32) -> f32 {
    ((one + f32::MIN_POSITIVE) / (one + zero + 2.0 * f32::MIN_POSITIVE)).clamp(doubt, 1.0 - doubt)
}

/// The code's half of an iterative decoder for [`ConvolutionalCode::K7`], over a sliding window.
pub struct Bcjr {
    /// 1 where each coded bit is 1 on the branch from i to 2i, and otherwise 0.
    sent: [Half; 2],
    /// The chance of a 1 after each state.
    ones_prior: [f32; STATES],
    /// Each state's probability before each step of the window, and after the last.
    forward: Vec<[f32; STATES]>,
    /// The probability that each step's bit is 1.
    ones: Vec<f32>,
}

impl Bcjr {
    /// The least doubt that its messages leave. Beyond a signal's end the code makes up bits to fit
    /// the noise, and must not then be able to overrule the clear tones before it.
    pub const DOUBT: f32 = 3e-3;

    /// `expects_text` favours the bits of plain text in varicode.
    pub fn new(expects_text: bool) -> Self {
        let sent = ConvolutionalCode::K7
            .polynomials()
            .map(|mask| from_fn(|state| (((2 * state as u16) & mask).count_ones() % 2) as f32));
        let ones = expects_text.then(|| chances_of_one(STATES.ilog2()));
        let ones_prior = from_fn(|state| ones.as_ref().map_or(0.5, |ones| ones[state]));
        let mut trellis = Self { sent, ones_prior, forward: Vec::new(), ones: Vec::new() };
        trellis.restart();
        trellis
    }

    /// The same where long runs of zeros are sent: this is the chance that one ends at each bit.
    pub fn with_runs_of_zeros(mut self, end_chance: f32) -> Self {
        self.ones_prior[0] = end_chance;
        self
    }

    /// Forgets the encoder's state.
    pub fn restart(&mut self) {
        self.forward = vec![[1.0 / STATES as f32; STATES]];
    }

    /// Moves the window's start on by some of the last pass's steps.
    pub fn advance(&mut self, steps: usize) {
        self.forward.drain(..steps.min(self.forward.len() - 1));
    }

    /// The prior probability of `bit` after those in `history`, of which the newest is the lowest.
    pub fn chance(&self, history: usize, bit: bool) -> f32 {
        let one = self.ones_prior[history % STATES];
        if bit { one } else { 1.0 - one }
    }

    /// The probability that each step's bit is 1, after the last pass.
    pub fn ones(&self) -> &[f32] {
        &self.ones
    }

    /// Takes the probability that each coded bit of the window is 1, and replaces it by what all the
    /// others say of it: the extrinsic probability.
    pub fn pass(&mut self, pairs: &mut [[f32; 2]]) {
        wide(
            #[inline(always)]
            || self.forward_backward(pairs),
        );
    }

    /// A short cut for clear signals: follows one path from a state that is known, and tells whether
    /// every pair clearly favoured it. Another path would then need several clear pairs to be wholly
    /// wrong, so all but the last six steps are sure. Otherwise a [pass](Self::pass) must follow.
    pub fn follow(&mut self, pairs: &[[f32; 2]]) -> bool {
        let (mut state, belief) = strongest(self.forward[0]);
        self.forward.truncate(1);
        self.ones.clear();
        for &[first, second] in pairs.iter().filter(|_| belief > 0.99) {
            let [a, b] = ConvolutionalCode::K7.pair(2 * state as u16);
            let (a, b) =
                (if a { first } else { 1.0 - first }, if b { second } else { 1.0 - second });
            // A 1 sends the complement of what a 0 does.
            let (zero, one) = (a * b, (1.0 - a) * (1.0 - b));
            if zero.max(one) < CLEAR_ODDS * zero.min(one) || zero.max(one) < 0.4 {
                return false;
            }
            state = (2 * state + usize::from(one > zero)) % STATES;
            self.ones.push((state % 2) as f32);
            let mut beliefs = [FLOOR; STATES];
            beliefs[state] = 1.0;
            self.forward.push(beliefs);
        }
        self.ones.len() == pairs.len()
    }

    /// The likelihood of the straight branches' pair, and of the crossing ones'.
    #[inline(always)]
    fn branches(&self, [first, second]: [f32; 2]) -> (Half, Half) {
        let of = |bit: usize, one: f32| -> Half {
            each(|i| (1.0 - one) + self.sent[bit][i] * (2.0 * one - 1.0))
        };
        let (a, b) = (of(0, first), of(1, second));
        (each(|i| a[i] * b[i]), each(|i| (1.0 - a[i]) * (1.0 - b[i])))
    }

    #[inline(always)]
    fn forward_backward(&mut self, pairs: &mut [[f32; 2]]) {
        let steps = pairs.len();
        self.forward.resize(steps + 1, [0.0; STATES]);
        self.ones.resize(steps, 0.0);
        for (step, pair) in pairs.iter().enumerate() {
            let (straight, crossing) = self.branches(*pair);
            let before = &self.forward[step];
            let one: [f32; STATES] = each(|state| before[state] * self.ones_prior[state]);
            let zero: [f32; STATES] = each(|state| before[state] - one[state]);
            let even: Half = each(|i| zero[i] * straight[i] + zero[i + HALF] * crossing[i]);
            let odd: Half = each(|i| one[i] * crossing[i] + one[i + HALF] * straight[i]);
            let total = sum(&each::<HALF>(|i| even[i] + odd[i]));
            let scale = 1.0 / total;
            for (i, pair) in self.forward[step + 1].as_chunks_mut::<2>().0.iter_mut().enumerate() {
                *pair = [even[i] * scale + FLOOR, odd[i] * scale + FLOOR];
            }
        }
        let mut after = [1.0; STATES];
        for step in (0..steps).rev() {
            let (pair, before, prior) = (pairs[step], &self.forward[step], &self.ones_prior);
            let (straight, crossing) = self.branches(pair);
            let (even, odd): (Half, Half) = (each(|i| after[2 * i]), each(|i| after[2 * i + 1]));
            // The four branches of each butterfly, from its low and its high state.
            let low_zero: Half = each(|i| (1.0 - prior[i]) * straight[i] * even[i]);
            let low_one: Half = each(|i| prior[i] * crossing[i] * odd[i]);
            let high_zero: Half = each(|i| (1.0 - prior[i + HALF]) * crossing[i] * even[i]);
            let high_one: Half = each(|i| prior[i + HALF] * straight[i] * odd[i]);
            let straight: Half = each(|i| before[i] * low_zero[i] + before[i + HALF] * high_one[i]);
            let crossing: Half = each(|i| before[i] * low_one[i] + before[i + HALF] * high_zero[i]);
            let mut total = 0.0;
            for (half, sent) in self.sent.iter().enumerate() {
                let one =
                    sum(&each::<HALF>(|i| sent[i] * straight[i] + (1.0 - sent[i]) * crossing[i]));
                let zero =
                    sum(&each::<HALF>(|i| sent[i] * crossing[i] + (1.0 - sent[i]) * straight[i]));
                pairs[step][half] = share(one * (1.0 - pair[half]), zero * pair[half], Self::DOUBT);
                total = one + zero;
            }
            let total = total.max(f32::MIN_POSITIVE);
            self.ones[step] =
                sum(&each::<HALF>(|i| before[i] * low_one[i] + before[i + HALF] * high_one[i]))
                    / total;
            let (low, high): (Half, Half) =
                (each(|i| low_zero[i] + low_one[i]), each(|i| high_zero[i] + high_one[i]));
            let scale = 1.0 / sum(&each::<HALF>(|i| low[i] + high[i]));
            after[..HALF].iter_mut().zip(low).for_each(|(after, it)| *after = it * scale + FLOOR);
            after[HALF..].iter_mut().zip(high).for_each(|(after, it)| *after = it * scale + FLOOR);
        }
    }
}
