//! The first pass for K = 15: Viterbi decoding with decision feedback.
//!
//! The four bits of a symbol belong to nibbles an interleaver step apart. By the time that one is
//! needed, those sent with a longer delay have been decoded. So each bit is demapped only then,
//! with what is known of the others, which takes one pass and adds no delay.

use super::opening::Opening;
use super::steps::{Ring, ToneTrellis};
use super::{Nibble, UNKNOWN, doubt};
use crate::dsp::wide;
use crate::fec::{Bit, Viterbi};
use crate::thor::{BITS_PER_SYMBOL, ThorMode};

/// Nibbles demapped at a time, and the symbols seen beyond them.
const BATCH: usize = 4;
const LOOK_AHEAD: usize = 3;
/// The newest decisions are too unsure to tell the tones anything.
const UNSURE_STEPS: usize = 16;
/// Steps on either side whose evidence says how far a decision is believed.
const EVIDENCE_REACH: usize = 12;
const CLEAR_NATS: f32 = 3.0;

#[derive(Clone)]
pub(super) struct Feedback {
    interleave_step: usize,
    /// One for each bit of a nibble, at the symbols that carry that bit of the next nibbles.
    tones: [ToneTrellis; BITS_PER_SYMBOL],
    viterbi: Viterbi,
    nibbles_done: usize,
    clear_batches: usize,
    has_reference: bool,
    /// One for each symbol from the next nibble's first on.
    likelihoods: Vec<Ring>,
    from_code: Vec<Nibble>,
}

impl Feedback {
    pub(super) fn new(mode: &ThorMode, expects_text: bool) -> Self {
        Self {
            interleave_step: mode.interleave_step as usize,
            tones: Default::default(),
            viterbi: Viterbi::new(mode.code, expects_text),
            nibbles_done: 0,
            clear_batches: 0,
            has_reference: false,
            likelihoods: Vec::new(),
            from_code: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, likelihoods: Ring, opening: &Opening, output: &mut Vec<Bit>) {
        if !std::mem::replace(&mut self.has_reference, true) {
            self.tones[0].restart(likelihoods);
            return;
        }
        self.likelihoods.push(likelihoods);
        self.from_code.push(UNKNOWN);
        let (symbols, step) = (self.likelihoods.len(), self.interleave_step);
        if self.nibbles_done == 0 && symbols.is_multiple_of(step) && symbols < 4 * step {
            self.tones[symbols / step].restart(likelihoods);
        }
        if symbols == 3 * step + BATCH + LOOK_AHEAD {
            self.decode(BATCH, opening, output);
        }
    }

    pub(super) fn flush(&mut self, opening: &Opening, output: &mut Vec<Bit>) {
        while !self.likelihoods.is_empty() {
            self.decode(self.likelihoods.len().min(BATCH), opening, output);
        }
        self.viterbi.flush(output);
        (self.has_reference, self.nibbles_done) = (false, 0);
    }

    fn decode(&mut self, count: usize, opening: &Opening, output: &mut Vec<Bit>) {
        opening.advise(self.nibbles_done, &mut self.from_code);
        let mut soft = [[0.0; BITS_PER_SYMBOL]; BATCH];
        for (bit, tones) in self.tones.iter_mut().enumerate() {
            let first = bit * self.interleave_step;
            let seen = first..(first + count + LOOK_AHEAD).min(self.likelihoods.len());
            if seen.is_empty() {
                break;
            }
            let mut heard = [UNKNOWN; BATCH + LOOK_AHEAD];
            let (likelihoods, known) = (&self.likelihoods[seen.clone()], &self.from_code[seen]);
            wide(
                #[inline(always)]
                || tones.pass(0, likelihoods, known, &mut heard),
            );
            tones.advance(count.min(likelihoods.len()));
            for (soft, bits) in soft.iter_mut().zip(heard) {
                soft[bit] = (bits[bit] / (1.0 - bits[bit])).ln();
            }
        }
        self.viterbi.process(soft[..count].as_flattened(), output);
        self.likelihoods.drain(..count);
        self.from_code.drain(..count);
        self.nibbles_done += count;
        // Clear symbols need no advice.
        let is_clear = soft[..count].as_flattened().iter().all(|nats| nats.abs() > CLEAR_NATS);
        self.clear_batches = if is_clear { self.clear_batches + 1 } else { 0 };
        if self.clear_batches < 2 {
            self.advise();
        }
    }

    /// Tells the symbols still to be demapped what the best path says of their bits.
    fn advise(&mut self) {
        let mut path = Vec::with_capacity(128);
        let first = self.viterbi.best_path(&mut path);
        let mut sums = Vec::with_capacity(path.len() + 1);
        sums.push(0.0);
        path.iter().for_each(|(_, evidence)| sums.push(sums[sums.len() - 1] + evidence));
        for (place, (pair, _)) in path.iter().enumerate().rev().skip(UNSURE_STEPS) {
            let evidence = sums[(place + EVIDENCE_REACH).min(path.len())]
                - sums[place.saturating_sub(EVIDENCE_REACH)];
            let doubt = doubt(evidence);
            let step = first + place;
            for (bit, is_one) in (2 * (step % 2)..).zip(pair) {
                let symbol = (step / 2 + bit * self.interleave_step).checked_sub(self.nibbles_done);
                if let Some(bits) = symbol.and_then(|symbol| self.from_code.get_mut(symbol)) {
                    bits[bit] = if *is_one { 1.0 - doubt } else { doubt };
                }
            }
        }
    }
}
