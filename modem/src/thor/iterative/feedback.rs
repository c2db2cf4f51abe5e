//! The decoder for K = 15, whose 16384 states are too many to iterate over.
//!
//! The four bits of a symbol belong to nibbles an interleaver step apart. By the time that one is
//! needed, those sent with a longer delay have been decoded. So each bit is demapped only then,
//! with what is known of the others, which takes one pass and adds no delay.

use super::steps::{self, Ring, ToneTrellis};
use super::{Nibble, UNKNOWN};
use crate::dsp::wide;
use crate::fec::{Bit, Viterbi};
use crate::thor::{BITS_PER_SYMBOL, ThorMode, Tones};

/// Nibbles demapped at a time, and the symbols seen beyond them.
const BATCH: usize = 4;
const LOOK_AHEAD: usize = 3;
/// The newest decisions are too unsure to tell the tones anything.
const UNSURE_STEPS: usize = 16;
/// Steps on either side whose evidence says how far a decision is believed.
const EVIDENCE_REACH: usize = 12;
/// The chance that a coded bit is wrong: without evidence, less for each nat, and at least.
const DOUBT: f32 = 0.12;
const DOUBT_PER_NAT: f32 = 0.02;
const LEAST_DOUBT: f32 = 0.005;
/// A bit is sure if so many steps from it on have this much evidence each. Clear symbols give 0.35
/// where a quarter of the coded bits is still to come.
const SURE: (usize, f32) = (32, 0.25);

#[derive(Clone)]
pub(super) struct Feedback {
    interleave_step: usize,
    /// One for each bit of a nibble, at the symbols that carry that bit of the next nibbles.
    tones: [ToneTrellis; BITS_PER_SYMBOL],
    viterbi: Viterbi,
    nibbles_done: usize,
    has_reference: bool,
    /// Bits that were given ahead of their turn.
    given_early: usize,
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
            has_reference: false,
            given_early: 0,
            likelihoods: Vec::new(),
            from_code: Vec::new(),
        }
    }

    pub(super) fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        for symbol in input {
            let likelihoods = steps::ring(symbol.likelihoods());
            if !std::mem::replace(&mut self.has_reference, true) {
                self.tones[0].restart(likelihoods);
                continue;
            }
            self.likelihoods.push(likelihoods);
            self.from_code.push(UNKNOWN);
            let (symbols, step) = (self.likelihoods.len(), self.interleave_step);
            if self.nibbles_done == 0 && symbols.is_multiple_of(step) && symbols < 4 * step {
                self.tones[symbols / step].restart(likelihoods);
            }
            if symbols == 3 * step + BATCH + LOOK_AHEAD {
                self.decode(BATCH, output);
            }
        }
    }

    /// Ends the transmission on trial, and keeps what that makes sure.
    pub(super) fn catch_up(&mut self, output: &mut Vec<Bit>) {
        let mut bits = Vec::new();
        self.clone().flush(&mut bits);
        let is_sure = |steps: &&[Bit]| {
            steps.iter().map(|it| it.evidence).sum::<f32>() > SURE.1 * SURE.0 as f32
        };
        let count = bits.windows(SURE.0).take_while(is_sure).count();
        output.extend_from_slice(&bits[..count]);
        self.given_early += count;
    }

    /// Drops the bits from `first` on that have been given already.
    fn drop_given(&mut self, first: usize, output: &mut Vec<Bit>) {
        self.given_early -= output.drain(first..(first + self.given_early).min(output.len())).len();
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Bit>) {
        while !self.likelihoods.is_empty() {
            self.decode(self.likelihoods.len().min(BATCH), output);
        }
        let first = output.len();
        self.viterbi.flush(output);
        self.drop_given(first, output);
        (self.has_reference, self.nibbles_done) = (false, 0);
    }

    fn decode(&mut self, count: usize, output: &mut Vec<Bit>) {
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
        let first = output.len();
        self.viterbi.process(soft[..count].as_flattened(), output);
        self.drop_given(first, output);
        self.likelihoods.drain(..count);
        self.from_code.drain(..count);
        self.nibbles_done += count;
        self.advise();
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
            let doubt = (DOUBT - DOUBT_PER_NAT * evidence).clamp(LEAST_DOUBT, 0.5);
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
