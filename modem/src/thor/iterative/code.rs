//! Forward-backward over the 64 states of the code (the BCJR algorithm).
//!
//! States i and i + 32 both lead to 2i and 2i + 1. The pair sent from i to 2i is also sent from
//! i + 32 to 2i + 1, and its complement on the two crossing branches.

use std::array::from_fn;

use super::{CODE_DOUBT, Nibble, share};
use crate::dsp::{each, sum};
use crate::fec::ConvolutionalCode;

pub(super) const STATES: usize = 64;
const HALF: usize = STATES / 2;
/// Keeps the products clear of subnormal numbers, which are slow.
const FLOOR: f32 = 1e-14;

type Half = [f32; HALF];

pub(super) struct CodeTrellis {
    /// 1 where each coded bit is 1 on the branch from i to 2i, and otherwise 0.
    sent: [Half; 2],
    /// The chance of a 1 after each state.
    ones_prior: [f32; STATES],
    /// Each state's probability before each step of the window, and after the last.
    forward: Vec<[f32; STATES]>,
    /// The probability that each step's bit is 1.
    ones: Vec<f32>,
}

impl CodeTrellis {
    pub(super) fn new(code: ConvolutionalCode, ones_prior: [f32; STATES]) -> Self {
        let sent = code
            .polynomials()
            .map(|mask| from_fn(|state| (((2 * state as u16) & mask).count_ones() % 2) as f32));
        let mut trellis = Self { sent, ones_prior, forward: Vec::new(), ones: Vec::new() };
        trellis.restart();
        trellis
    }

    pub(super) fn restart(&mut self) {
        self.forward = vec![[1.0 / STATES as f32; STATES]];
    }

    pub(super) fn advance(&mut self, nibbles: usize) {
        self.forward.drain(..2 * nibbles);
    }

    pub(super) fn chance(&self, state: usize, bit: bool) -> f32 {
        if bit { self.ones_prior[state] } else { 1.0 - self.ones_prior[state] }
    }

    pub(super) fn ones(&self) -> &[f32] {
        &self.ones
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

    /// Bit i of nibble n was sent in symbol n + i · `interleave_step`.
    #[inline(always)]
    pub(super) fn pass(
        &mut self,
        interleave_step: usize,
        from_tones: &[Nibble],
        to_tones: &mut [Nibble],
    ) {
        let steps = 2 * from_tones.len();
        let places = |step: usize| -> [(usize, usize); 2] {
            from_fn(|half| {
                (step / 2 + (2 * (step % 2) + half) * interleave_step, 2 * (step % 2) + half)
            })
        };
        let heard = |step: usize| {
            places(step).map(|(symbol, bit)| from_tones.get(symbol).map_or(0.5, |bits| bits[bit]))
        };
        self.forward.resize(steps + 1, [0.0; STATES]);
        self.ones.resize(steps, 0.0);
        for step in 0..steps {
            let (straight, crossing) = self.branches(heard(step));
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
            let (pair, before, prior) = (heard(step), &self.forward[step], &self.ones_prior);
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
            for (half, (symbol, bit)) in places(step).into_iter().enumerate() {
                let sent = &self.sent[half];
                let one =
                    sum(&each::<HALF>(|i| sent[i] * straight[i] + (1.0 - sent[i]) * crossing[i]));
                let zero =
                    sum(&each::<HALF>(|i| sent[i] * crossing[i] + (1.0 - sent[i]) * straight[i]));
                if let Some(bits) = to_tones.get_mut(symbol) {
                    bits[bit] = share(one * (1.0 - pair[half]), zero * pair[half], CODE_DOUBT);
                }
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
