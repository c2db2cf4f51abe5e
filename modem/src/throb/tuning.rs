//! Settles mistuning by whole tones, which turns every character into another valid one.
//!
//! Each offset is scored by how well it explains the symbols: the tones must lie within its band,
//! and should spell idles, spaces and common letters. Symbols wait until one offset leads.

use std::collections::VecDeque;

use super::ThrobMode;
use super::alphabet::{self, GAP_HIGH, GAP_LOW, IDLE, Symbol};
use super::clock::MOST_BINS;
use crate::Complex32;
use crate::dsp::strongest;
use crate::thor::Tones;

/// The lead that settles it.
const CERTAIN_NATS: f32 = 10.0;
/// No offset falls further behind than this, so that a slip of the AFC is soon made good.
const FURTHEST_NATS: f32 = 25.0;
/// The most that one symbol counts against an offset.
const WORST_SYMBOL_NATS: f32 = 7.0;
/// For each tone of mistuning, at the start.
const MISTUNING_NATS: f32 = 0.4;
/// So many symbols are always waited for, since the first may be no part of the signal.
const LEAST_SEEN: usize = 12;
const MOST_WAITING: usize = 40;

/// One symbol, scaled so that the noise in each bin has power 1.
#[derive(Clone, Copy)]
pub(super) struct Scaled {
    pub(super) sample: u64,
    pub(super) correlations: [Complex32; MOST_BINS],
    /// The amplitude of each tone of a pair.
    pub(super) amplitude: f32,
}

/// The log-likelihood of a pair whose tones have magnitudes that add up to `sum`. A single tone
/// is a pair that coincides, and has twice the energy.
pub(super) fn fit(symbol: &Symbol, sum: f32, amplitude: f32) -> f32 {
    let energy = if symbol.low == symbol.high { 4.0 } else { 2.0 };
    amplitude * (2.0 * sum - energy * amplitude)
}

/// The log-odds that these symbols are text in this mode, and not pairs drawn at random.
pub(crate) fn plausibility(mode: &ThrobMode, symbols: &[Tones]) -> f32 {
    const MISFIT_NATS: f32 = 4.0;
    const REPEAT_NATS: f32 = 1.5;
    const OPENING_NATS: f32 = 2.5;
    let mut opening_idles = 0;
    let alphabet = alphabet::symbols(mode);
    let random = (alphabet.iter().map(|it| it.prior.exp()).sum::<f32>() / 50.0).ln();
    let (mut previous, mut counts) = (usize::MAX, [0usize; 55]);
    let odds = |Tones { correlations, amplitude, .. }: &Tones| {
        let magnitudes = correlations.map(|z| z.norm_sqr().sqrt());
        let (best, _) = strongest(
            alphabet.iter().map(|it| fit(it, magnitudes[it.low] + magnitudes[it.high], *amplitude)),
        );
        let Symbol { low, high, prior, meaning } = alphabet[best];
        counts[best] += usize::from(meaning >= b' ' && best != previous);
        let expected = if low == high { 2.0 * amplitude } else { *amplitude };
        match std::mem::replace(&mut previous, best) == best {
            _ if magnitudes[low].min(magnitudes[high]) < 0.5 * expected => -MISFIT_NATS,
            // A transmission opens with four idles; at twice its speed, every symbol comes twice.
            _ if [IDLE, GAP_LOW, GAP_HIGH].contains(&meaning)
                && opening_idles < 4
                && counts == [0; 55] =>
            {
                opening_idles += 1;
                OPENING_NATS
            }
            true if meaning == IDLE => 0.0,
            true => -REPEAT_NATS,
            false => prior - random,
        }
    };
    let odds: f32 = symbols.iter().map(odds).sum();
    // Morse code or one tone of RTTY keeps to the few pairs around it, which may be common letters.
    counts.sort_unstable_by(|a, b| b.cmp(a));
    let (favourites, all) = (counts[..2].iter().sum::<usize>(), counts.iter().sum::<usize>());
    if counts[3] == 0 || favourites > 2 + all * 2 / 5 { odds.min(0.0) } else { odds }
}

pub(super) struct Tuning {
    alphabet: Vec<Symbol>,
    /// By the bin of the band's lowest tone.
    scores: Vec<f32>,
    waiting: VecDeque<Scaled>,
    seen: usize,
}

impl Tuning {
    pub(super) fn new(mode: &ThrobMode, bins: usize) -> Self {
        let scores = vec![0.0; bins - mode.tones() + 1];
        let mut tuning =
            Self { alphabet: alphabet::symbols(mode), scores, waiting: VecDeque::new(), seen: 0 };
        tuning.restart();
        tuning
    }

    pub(super) fn restart(&mut self) {
        self.seen = 0;
        let middle = self.scores.len() / 2;
        for (offset, score) in self.scores.iter_mut().enumerate() {
            *score = -MISTUNING_NATS * offset.abs_diff(middle) as f32;
        }
    }

    pub(super) fn push(&mut self, symbol: Scaled) {
        let magnitudes = symbol.correlations.map(|z| z.norm_sqr().sqrt());
        let explain = |offset: usize| {
            let of = |it: &Symbol| {
                fit(
                    it,
                    magnitudes[offset + it.low] + magnitudes[offset + it.high],
                    symbol.amplitude,
                ) + it.prior
            };
            strongest(self.alphabet.iter().map(of)).1
        };
        let fits: Vec<_> = (0..self.scores.len()).map(explain).collect();
        let best_fit = strongest(fits.iter().copied()).1;
        for (score, fit) in self.scores.iter_mut().zip(fits) {
            *score += (fit - best_fit).max(-WORST_SYMBOL_NATS);
        }
        let best = strongest(self.scores.iter().copied()).1;
        self.scores.iter_mut().for_each(|score| *score = (*score - best).max(-FURTHEST_NATS));
        self.seen += 1;
        self.waiting.push_back(symbol);
    }

    /// The oldest symbol and the bin of its lowest tone, once that is settled or has to be.
    pub(super) fn pop(&mut self, is_last: bool) -> Option<(Scaled, usize)> {
        let rivals = self.scores.iter().filter(|&&score| score > -CERTAIN_NATS).count() - 1;
        (is_last || rivals == 0 && self.seen >= LEAST_SEEN || self.waiting.len() > MOST_WAITING)
            .then_some(())?;
        Some((self.waiting.pop_front()?, strongest(self.scores.iter().copied()).0))
    }
}
