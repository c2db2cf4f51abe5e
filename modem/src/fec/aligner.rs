//! Finds which bits of a stream are the first of their pairs.
//!
//! Where a symbol holds an odd number of coded bits, nothing in the signal says so. Near the
//! threshold only a decoder can tell, so a short stretch is decoded both ways.

use super::{ConvolutionalCode, Viterbi};

/// Steps decoded in a trial, and steps between trials once one has passed.
const TRIAL_STEPS: usize = 384;
const STEPS_BETWEEN_CHECKS: usize = 4 * TRIAL_STEPS;
/// The evidence by which the other alignment must win, and that it must reach.
const MARGIN_NATS: f32 = 16.0;

/// What comes out of a [`PairAligner`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aligned<'a> {
    /// What follows does not continue what came before, but starts at this bit of the transmission.
    Restart(usize),
    /// Soft bits; after a restart, the first is the first of a pair.
    Soft(&'a [f32]),
}

/// Holds a stream back until its alignment is known, and replays it if that changes.
pub struct PairAligner {
    decoder: Viterbi,
    delay_steps: usize,
    /// The newest bits, from an even place in the stream.
    history: Vec<f32>,
    forgotten_bits: usize,
    bits_to_trial: usize,
    alignment: Option<usize>,
}

impl PairAligner {
    /// For a code whose pairs' first bits are sent `delay_steps` late.
    pub fn new(code: ConvolutionalCode, delay_steps: usize) -> Self {
        let mut aligner = Self {
            decoder: Viterbi::new(code, true),
            delay_steps,
            history: Vec::new(),
            forgotten_bits: 0,
            bits_to_trial: 0,
            alignment: None,
        };
        aligner.restart();
        aligner
    }

    /// Whether bits are passing, and not being held.
    pub fn is_aligned(&self) -> bool {
        self.alignment.is_some()
    }

    /// Takes soft bits in order of sending.
    pub fn process(&mut self, mut input: &[f32], emit: &mut impl FnMut(Aligned)) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.bits_to_trial));
            self.history.extend_from_slice(now);
            if self.is_aligned() {
                emit(Aligned::Soft(now));
            }
            self.bits_to_trial -= now.len();
            if self.bits_to_trial == 0 {
                self.try_both(emit);
            }
            input = later;
        }
    }

    /// Ends a transmission and starts afresh.
    pub fn flush(&mut self, emit: &mut impl FnMut(Aligned)) {
        if !self.is_aligned() && self.history.len() > 2 * (self.delay_steps + 1) {
            self.try_both(emit);
        }
        self.restart();
    }

    fn restart(&mut self) {
        self.history.clear();
        self.forgotten_bits = 0;
        (self.alignment, self.bits_to_trial) = (None, 2 * (self.delay_steps + TRIAL_STEPS + 1));
    }

    fn try_both(&mut self, emit: &mut impl FnMut(Aligned)) {
        let own = self.alignment.map(|alignment| self.evidence(alignment));
        let is_good = own.is_some_and(|evidence| evidence > MARGIN_NATS);
        if !is_good {
            let evidence = [0, 1].map(|alignment| self.evidence(alignment));
            let best = usize::from(evidence[1] > evidence[0]);
            if evidence[best] > evidence[1 - best].max(0.0) + MARGIN_NATS
                && self.alignment != Some(best)
            {
                self.alignment = Some(best);
                emit(Aligned::Restart(self.forgotten_bits + best));
                emit(Aligned::Soft(&self.history[best..]));
            }
        }
        self.bits_to_trial = 2 * if is_good { STEPS_BETWEEN_CHECKS } else { TRIAL_STEPS };
        let kept = 2 * (self.delay_steps + STEPS_BETWEEN_CHECKS + 2 * TRIAL_STEPS);
        self.forgotten_bits +=
            self.history.drain(..self.history.len().saturating_sub(kept) / 2 * 2).len();
    }

    /// The best stretch of evidence among the newest steps, which may run into a signal's end.
    fn evidence(&mut self, alignment: usize) -> f32 {
        let bits = &self.history[alignment..];
        let end = (bits.len() / 2).saturating_sub(self.delay_steps);
        let steps = end.saturating_sub(TRIAL_STEPS)..end;
        let soft: Vec<_> =
            steps.flat_map(|t| [bits[2 * (t + self.delay_steps)], bits[2 * t + 1]]).collect();
        let mut decoded = Vec::new();
        self.decoder.process(&soft, &mut decoded);
        self.decoder.flush(&mut decoded);
        let runs = decoded.iter().scan(0.0f32, |run, bit| {
            *run = (*run + bit.evidence).max(0.0);
            Some(*run)
        });
        runs.fold(0.0, f32::max)
    }
}
