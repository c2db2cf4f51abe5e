//! Finds where the interleaver was filling, whose bits are known though they are no code word's.
//!
//! Feedback starts from those, as in a spatially coupled code. Without them the first characters
//! need a decibel more than the rest. A weak preamble is seldom noticed, so each start is weighed.

use super::steps::{self, Ring};
use super::{Nibble, UNKNOWN};
use crate::fec::ConvolutionalCode;
use crate::ifk::PREAMBLE_SYMBOLS;
use crate::thor::{BITS_PER_SYMBOL, ThorMode};

/// The most symbols of noise and preamble that come first.
const LATEST_START: usize = 120;
/// The log-odds against each start, where the signal may have been joined late.
const PRIOR_NATS: f32 = 9.0;
const LEAST_DOUBT: f32 = 0.01;
const SYMBOLS_PER_UPDATE: usize = 8;

/// One of the nibbles that fldigi fills it with: in its first transmission, and in later ones.
#[derive(Clone)]
struct Fill {
    nibble: usize,
    /// By the number of a symbol's bits that are data: the tones' probabilities, and the running
    /// sums of the symbols' log-odds. With none it is the preamble.
    stages: [(Ring, Vec<f32>); BITS_PER_SYMBOL],
    /// The probability that the first nibble is later than each place. Place 0 is a span before
    /// the first symbol.
    later: Vec<f32>,
}

#[derive(Clone)]
pub(super) struct Opening {
    step: usize,
    fills: [Fill; 2],
    symbols: usize,
}

fn bit_of(nibble: usize, bit: usize) -> f32 {
    if nibble >> (BITS_PER_SYMBOL - 1 - bit) & 1 == 1 { 1.0 - LEAST_DOUBT } else { LEAST_DOUBT }
}

impl Opening {
    /// For the symbols after `reference`.
    pub(super) fn new(mode: &ThorMode, reference: Ring) -> Self {
        let later_fill = if mode.code == ConvolutionalCode::K7 { 0b0101 } else { 0b1111 };
        let stages = std::array::from_fn(|_| (steps::probabilities(reference), vec![0.0]));
        let fill = |nibble| Fill { nibble, stages: stages.clone(), later: Vec::new() };
        Self { step: mode.interleave_step as usize, fills: [0, later_fill].map(fill), symbols: 0 }
    }

    fn span(&self) -> usize {
        3 * self.step
    }

    pub(super) fn push(&mut self, likelihoods: &Ring) {
        if self.symbols >= LATEST_START + self.span() {
            return;
        }
        for Fill { nibble, stages, .. } in &mut self.fills {
            for (data_bits, (tones, sums)) in stages.iter_mut().enumerate() {
                let nibble = if data_bits == 0 { 0 } else { *nibble };
                let bits =
                    std::array::from_fn(
                        |bit| if bit < data_bits { 0.5 } else { bit_of(nibble, bit) },
                    );
                let fit;
                (*tones, fit) = steps::step(tones, &bits, likelihoods);
                sums.push(sums[self.symbols] + fit.ln());
            }
        }
        self.symbols += 1;
        if self.symbols.is_multiple_of(SYMBOLS_PER_UPDATE) {
            self.update();
        }
    }

    fn update(&mut self) {
        let (step, span, symbols) = (self.step, self.span(), self.symbols);
        for Fill { stages, later, .. } in &mut self.fills {
            let sum = |stage: usize, start: usize, length: usize| {
                let at = |place: usize| stages[stage].1[place.saturating_sub(span).min(symbols)];
                at(start + length) - at(start)
            };
            let nats = |start: usize| {
                let filling =
                    (1..BITS_PER_SYMBOL).map(|stage| sum(stage, start + (stage - 1) * step, step));
                filling.sum::<f32>()
                    + sum(0, start.saturating_sub(PREAMBLE_SYMBOLS), PREAMBLE_SYMBOLS.min(start))
            };
            *later = (0..span + symbols.min(LATEST_START)).map(nats).collect();
        }
        let all = || self.fills.iter().flat_map(|it| it.later.iter().copied()).chain([PRIOR_NATS]);
        let most = all().fold(0.0, f32::max);
        let total: f32 = all().map(|nats| (nats - most).exp()).sum();
        for Fill { later, .. } in &mut self.fills {
            later
                .iter_mut()
                .rev()
                .fold(0.0, |sum, it| sum + (std::mem::replace(it, sum) - most).exp() / total);
        }
    }

    /// Puts what it knows into the bits of the symbols from `first` on.
    pub(super) fn advise(&self, first: usize, symbols: &mut [Nibble]) {
        for (symbol, bits) in (first..LATEST_START + self.span()).zip(symbols) {
            for bit in 1..BITS_PER_SYMBOL {
                let place = symbol + self.span() - bit * self.step;
                let lean = |it: &Fill| {
                    it.later
                        .get(place)
                        .map_or(0.0, |chance| chance * (bit_of(it.nibble, bit) - 0.5))
                };
                let lean: f32 = self.fills.iter().map(lean).sum();
                if lean.abs() > 0.25 {
                    bits[bit] = UNKNOWN[bit] + lean;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ifk::{LEAST_STEP, TONES};

    #[test]
    fn the_fill_is_found_behind_noise_and_not_in_text() {
        let mode = crate::Mode::named("thor-25").unwrap().thor().unwrap();
        for (start, expected) in [(40, [0.5, 0.5, 0.99, 0.99]), (usize::MAX, UNKNOWN)] {
            let (mut opening, mut tone) = (Opening::new(mode, steps::ring([1.0; TONES])), 0);
            for symbol in 0..160usize {
                let random = symbol.pow(3).wrapping_mul(0x9E37_79B9) >> 20 & 15;
                let filled = symbol.checked_sub(start).map_or(0, |it| 7 >> (it / 25).min(3));
                tone = (tone + LEAST_STEP + (random | filled)) % TONES;
                opening.push(&steps::ring(std::array::from_fn(|it| {
                    if it == tone { 1.0 } else { 0.02 }
                })));
            }
            let mut bits = [UNKNOWN];
            opening.advise(80, &mut bits);
            assert!(bits[0].iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.01), "{bits:?}");
        }
    }
}
