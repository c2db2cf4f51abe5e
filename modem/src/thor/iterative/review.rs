//! A further pass for K = 15, over the stretches that the one before left in doubt.
//!
//! Once the bits on both sides have been decided, every bit of a symbol can be demapped with the
//! other three known. A burst of errors is short beside the interleaver, so those are mostly right.

use super::opening::Opening;
use super::steps::{Ring, ToneTrellis};
use super::{UNKNOWN, doubt};
use crate::dsp::{Timeline, wide};
use crate::fec::{Bit, ConvolutionalEncoder, Viterbi};
use crate::thor::{BITS_PER_SYMBOL, ThorMode};

/// Nibbles demapped at a time, and the symbols seen on either side of them.
const BATCH: usize = 16;
const MARGIN: usize = 3;
/// Steps pass unreviewed while so many in a row have this much evidence each.
const CLEAR: (usize, f32) = (8, 0.3);
/// The known steps from which its decoder starts, and the weight that they are given.
const RUN_IN: usize = 16;
const KNOWN_NATS: f32 = 6.0;
/// Steps on either side whose evidence says how far a decision is believed.
const EVIDENCE_REACH: usize = 12;
/// The share of its own evidence in what it passes on. The passes can talk each other into a code
/// word in noise.
const OWN_EVIDENCE: f32 = 0.5;

#[derive(Clone, Copy)]
struct Step {
    bit: Bit,
    pair: [bool; 2],
    /// The chance that a bit of the pair is wrong.
    doubt: f32,
}

#[derive(Clone)]
pub(super) struct Review {
    interleave_step: usize,
    /// Led by the symbol before the first nibble's.
    symbols: Timeline<Ring>,
    /// As last decided, and the encoders of what comes in and of what goes out.
    steps: Timeline<Step>,
    encoders: [ConvolutionalEncoder; 2],
    given: usize,
    /// The last step that was not clear.
    doubted: Option<usize>,
    /// Made when it is first needed.
    viterbi: Option<Viterbi>,
    mode: ThorMode,
    expects_text: bool,
    /// While it is at work: the next nibble to demap, and the run-in's bits that are still to come.
    under_way: Option<(usize, usize)>,
    tones: ToneTrellis,
}

impl Review {
    pub(super) fn new(mode: &ThorMode, expects_text: bool) -> Self {
        Self {
            interleave_step: mode.interleave_step as usize,
            symbols: Timeline::default(),
            steps: Timeline::default(),
            encoders: [(); 2].map(|()| ConvolutionalEncoder::new(mode.code)),
            given: 0,
            doubted: None,
            viterbi: None,
            mode: *mode,
            expects_text,
            under_way: None,
            tones: ToneTrellis::default(),
        }
    }

    pub(super) fn push_symbol(&mut self, likelihoods: Ring) {
        self.symbols.tail().push(likelihoods);
    }

    /// Takes the earlier pass's bits, and appends those that are final.
    pub(super) fn process(&mut self, bits: &[Bit], opening: &Opening, output: &mut Vec<Bit>) {
        for &bit in bits {
            let pair = self.encoders[0].encode(bit.value);
            self.steps.tail().push(Step { bit, pair, doubt: 0.5 });
            let end = self.steps.end();
            if let Some(place) = end.checked_sub(EVIDENCE_REACH + 1) {
                self.weigh(place);
            }
            if end.is_multiple_of(CLEAR.0) {
                let run = self.steps.get(end - CLEAR.0, CLEAR.0).unwrap_or_default();
                if evidence(run) < CLEAR.1 * CLEAR.0 as f32 {
                    self.doubted = Some(end - 1);
                }
                self.advance(opening, output);
            }
        }
    }

    /// Ends a transmission and starts afresh.
    pub(super) fn flush(&mut self, opening: &Opening, output: &mut Vec<Bit>) {
        let end = self.steps.end();
        (end.saturating_sub(EVIDENCE_REACH)..end).for_each(|place| self.weigh(place));
        while self.under_way.is_some_and(|it| 2 * it.0 < end) {
            self.review(opening, output);
        }
        let mut bits = Vec::new();
        self.viterbi.iter_mut().for_each(|it| it.flush(&mut bits));
        self.give_reviewed(&bits, output);
        self.give_rest(output);
        *self = Self { viterbi: self.viterbi.take(), ..Self::new(&self.mode, self.expects_text) };
    }

    fn weigh(&mut self, place: usize) {
        let doubt = doubt(evidence(self.steps.around(place, EVIDENCE_REACH).0));
        self.steps.at_mut(place).into_iter().for_each(|it| it.doubt = doubt);
    }

    fn advance(&mut self, opening: &Opening, output: &mut Vec<Bit>) {
        if self.doubted.is_none_or(|it| it + RUN_IN < self.given) && self.under_way.take().is_some()
        {
            self.viterbi.iter_mut().for_each(|it| it.flush(&mut Vec::new()));
        }
        if self.under_way.is_none() && self.doubted.is_some_and(|it| it >= self.given) {
            let known = self.steps.get(self.given.saturating_sub(RUN_IN), RUN_IN.min(self.given));
            let sure = |is_one| if is_one { KNOWN_NATS } else { -KNOWN_NATS };
            let soft: Vec<_> =
                known.into_iter().flatten().flat_map(|it| it.pair.map(sure)).collect();
            self.under_way = Some((self.given / 2, soft.len() / 2));
            self.decode(&soft, output);
        }
        let reach = BATCH + MARGIN + 3 * self.interleave_step;
        match self.under_way {
            Some((next, _)) if 2 * (next + reach) + EVIDENCE_REACH < self.steps.end() => {
                self.review(opening, output)
            }
            Some(_) => {}
            None => self.give_rest(output),
        }
        self.steps.forget_before(self.given.saturating_sub(2 * reach));
        self.symbols.forget_before((self.given / 2).saturating_sub(MARGIN));
    }

    /// Demaps and decodes the next batch. Bit i of nibble n was sent in symbol n + i · step.
    fn review(&mut self, opening: &Opening, output: &mut Vec<Bit>) {
        let Some((next, _)) = &mut self.under_way else { return };
        let (first, step) = (std::mem::replace(next, *next + BATCH), self.interleave_step);
        let mut soft = [[0.0; BITS_PER_SYMBOL]; BATCH];
        for own in 0..BITS_PER_SYMBOL {
            let start = (first + own * step).saturating_sub(MARGIN);
            let lead = first + own * step - start;
            let count = (lead + BATCH + MARGIN + 1).min(self.symbols.end().saturating_sub(start));
            let Some([reference, likelihoods @ ..]) = self.symbols.get(start, count) else { break };
            let mut known = [UNKNOWN; BATCH + 2 * MARGIN];
            for (symbol, known) in (start..).zip(&mut known) {
                // Its own neighbours may lie in the same burst.
                for bit in (0..BITS_PER_SYMBOL).filter(|&bit| bit != own && symbol >= bit * step) {
                    if let Some([it]) = self.steps.get(2 * (symbol - bit * step) + bit / 2, 1) {
                        known[bit] = if it.pair[bit % 2] { 1.0 - it.doubt } else { it.doubt };
                    }
                }
            }
            opening.advise(start, &mut known);
            let mut heard = [UNKNOWN; BATCH + 2 * MARGIN];
            self.tones.restart(*reference);
            wide(
                #[inline(always)]
                || self.tones.pass(0, likelihoods, &known, &mut heard),
            );
            for (soft, bits) in soft.iter_mut().zip(&heard[lead..]) {
                soft[own] = (bits[own] / (1.0 - bits[own])).ln();
            }
        }
        self.decode(soft.as_flattened(), output);
    }

    fn decode(&mut self, soft: &[f32], output: &mut Vec<Bit>) {
        let mut bits = Vec::new();
        self.viterbi
            .get_or_insert_with(|| Viterbi::new(self.mode.code, self.expects_text))
            .process(soft, &mut bits);
        self.give_reviewed(&bits, output);
    }

    fn give_reviewed(&mut self, bits: &[Bit], output: &mut Vec<Bit>) {
        let Some((_, run_in)) = &mut self.under_way else { return };
        let skipped = bits.len().min(*run_in);
        *run_in -= skipped;
        for bit in &bits[skipped..] {
            let Some(step) = self.steps.at_mut(self.given) else { return };
            let evidence = step.bit.evidence + OWN_EVIDENCE * (bit.evidence - step.bit.evidence);
            (step.bit, step.pair) = (*bit, self.encoders[1].encode(bit.value));
            output.push(Bit { value: bit.value, evidence });
            self.given += 1;
            self.weigh(self.given.saturating_sub(EVIDENCE_REACH));
        }
    }

    fn give_rest(&mut self, output: &mut Vec<Bit>) {
        for step in self.steps.get(self.given, self.steps.end() - self.given).unwrap_or_default() {
            self.encoders[1].encode(step.bit.value);
            output.push(step.bit);
        }
        self.given = self.steps.end();
    }
}

fn evidence(steps: &[Step]) -> f32 {
    steps.iter().map(|it| it.bit.evidence).sum()
}
