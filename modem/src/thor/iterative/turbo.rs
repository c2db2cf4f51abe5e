//! The sliding window, and the exchange between the two passes.

use super::opening::Opening;
use super::steps::{self, Ring, ToneTrellis};
use super::{Nibble, UNKNOWN};
use crate::dsp::wide;
use crate::fec::{Bcjr, Bit, ConvolutionalEncoder};
use crate::thor::{ThorMode, Tones};

/// Symbols decided at a time, and how many more must have all of their bits in first.
const BATCH: usize = 24;
/// A batch that fails after one that held is judged again in so many parts.
const PARTS: usize = 8;
/// The most of one batch's proof that counts for the start of the next.
const MOST_CREDIT_NATS: f32 = 12.0;
const LOOK_AHEAD: usize = 28;
/// More gains 0.2 dB, for work that only the slow modes have to spare.
const SLOW_LOOK_AHEAD: usize = 36;
const SLOW_BAUD: f64 = 12.0;
/// Passes stop once no bit about to be decided is in more doubt than this.
const SETTLED_DOUBT: f32 = 2e-3;
/// From this amplitude, an Es/N0 of 10 dB, a single pass is tried as soon as so many nibbles are
/// whole. It decides those that are in less doubt than the second.
const QUICK_AMPLITUDE: f32 = 3.2;
const QUICK_BATCH: usize = 8;
const CLEAR_DOUBT: f32 = 1e-4;
/// The least nibbles beyond them that must bear out a path which is simply followed.
const CHECKING_NIBBLES: usize = 8;
/// The most that one contradicted bit counts against the code.
const WORST_FIT: f32 = 0.005;
/// The most that a batch counts against for each of its bits, so that one burst cannot shut a gate.
const MOST_AGAINST_NATS: f32 = 0.6;
/// Just enough for a gate to take such bits along with good ones after them.
const UNKNOWN_NATS: f32 = 0.1;
/// The first pairs also depend on bits from before the start.
const UNKNOWN_STEPS: usize = 6;

pub(super) struct Turbo {
    interleave_step: usize,
    look_ahead: usize,
    most_passes: usize,
    tones: ToneTrellis,
    code: Bcjr,
    /// The coded bits in the order of the code.
    pairs: Vec<Nibble>,
    /// Encodes the decided bits again, to see how well the tones bear them out.
    encoder: ConvolutionalEncoder,
    state: usize,
    steps_decided: usize,
    /// The symbols that need no other pass while all is clear.
    passed: usize,
    /// The running mean of the amplitude, and the symbols since the last quick pass.
    amplitude: f32,
    unpassed: usize,
    /// How well the tones bore the last batch out, or 0 if they did not.
    credit_nats: f32,
    mode: ThorMode,
    /// From a transmission's first symbol on.
    opening: Option<Opening>,
    /// From here on, one entry for each symbol of the window.
    likelihoods: Vec<Ring>,
    from_tones: Vec<Nibble>,
    from_code: Vec<Nibble>,
    /// The coded bits that follow from the decisions so far.
    decided: Vec<Nibble>,
}

impl Turbo {
    pub(super) fn new(mode: &ThorMode, most_passes: usize, expects_text: bool) -> Self {
        Self {
            look_ahead: if mode.baud() < SLOW_BAUD { SLOW_LOOK_AHEAD } else { LOOK_AHEAD },
            interleave_step: mode.interleave_step as usize,
            most_passes: most_passes.max(1),
            tones: ToneTrellis::default(),
            code: Bcjr::new(expects_text),
            pairs: Vec::new(),
            encoder: ConvolutionalEncoder::new(mode.code),
            state: 0,
            steps_decided: 0,
            passed: 0,
            amplitude: 0.0,
            unpassed: 0,
            credit_nats: 0.0,
            mode: *mode,
            opening: None,
            likelihoods: Vec::new(),
            from_tones: Vec::new(),
            from_code: Vec::new(),
            decided: Vec::new(),
        }
    }

    pub(super) fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        for symbol in input {
            let likelihoods = steps::ring(symbol.likelihoods());
            let Some(opening) = &mut self.opening else {
                self.opening = Some(Opening::new(&self.mode, likelihoods));
                self.tones.restart(likelihoods);
                continue;
            };
            opening.push(&likelihoods);
            self.likelihoods.push(likelihoods);
            self.from_tones.push(UNKNOWN);
            self.from_code.push(UNKNOWN);
            self.decided.push(UNKNOWN);
            self.amplitude += (symbol.amplitude.min(2.0 * QUICK_AMPLITUDE) - self.amplitude) / 16.0;
            self.unpassed += 1;
            let whole = self.likelihoods.len().saturating_sub(3 * self.interleave_step);
            if whole >= BATCH + self.look_ahead {
                self.decide(BATCH, output);
            } else if whole.min(self.unpassed) >= QUICK_BATCH && self.amplitude > QUICK_AMPLITUDE {
                self.decide_clear(whole, output);
            }
        }
    }

    /// Three of a nibble's four bits are enough where they are clear.
    pub(super) fn catch_up(&mut self, output: &mut Vec<Bit>) {
        if let Some(most @ 1..) = self.likelihoods.len().checked_sub(2 * self.interleave_step) {
            self.decide_clear(most, output);
        }
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Bit>) {
        while !self.likelihoods.is_empty() {
            self.decide(self.likelihoods.len().min(BATCH), output);
        }
        (self.opening, self.passed, self.steps_decided) = (None, 0, 0);
        self.credit_nats = 0.0;
        self.code.restart();
    }

    /// The log-odds that the next `count` nibbles, as now decided, made the tones, less what it took
    /// to choose their bits. The symbols in the middle of the interleaver speak for them.
    fn proof(&mut self, count: usize) -> f32 {
        let (mut encoder, middle) = (self.encoder.clone(), 3 * self.interleave_step / 2);
        let (mut state, mut cost) = (self.state, 0.0);
        for (step, one) in self.code.ones().iter().take(2 * (count + middle)).enumerate() {
            let is_known = self.steps_decided + step >= UNKNOWN_STEPS;
            for (bit, sent) in (2 * (step % 2)..).zip(encoder.encode(*one > 0.5)) {
                let bits = self.decided.get_mut(step / 2 + bit * self.interleave_step);
                if let Some(bits) = bits.filter(|_| is_known) {
                    bits[bit] = if sent { 1.0 - Bcjr::DOUBT } else { Bcjr::DOUBT };
                }
            }
            if step < 2 * count {
                cost -= self.code.chance(state, *one > 0.5).ln();
                state = state << 1 | usize::from(*one > 0.5);
            }
        }
        let heard =
            middle.min(self.likelihoods.len())..(middle + count).min(self.likelihoods.len());
        wide(
            #[inline(always)]
            || steps::log_fit(&self.likelihoods[heard.clone()], &self.decided[heard]),
        ) - cost
    }

    /// A pass over the tones that need it, for the code's first so many nibbles. Bit i of nibble n was
    /// sent in symbol n + i · `interleave_step`.
    fn pass_over_tones(&mut self, nibbles: usize) {
        self.opening.iter().for_each(|it| it.advise(self.steps_decided / 2, &mut self.from_code));
        let first = std::mem::replace(&mut self.passed, self.likelihoods.len()).saturating_sub(2);
        wide(
            #[inline(always)]
            || self.tones.pass(first, &self.likelihoods, &self.from_code, &mut self.from_tones),
        );
        self.pairs.clear();
        self.pairs.resize(nibbles.min(self.from_tones.len()), UNKNOWN);
        for bit in 0..UNKNOWN.len() {
            let heard = self.from_tones.iter().skip(bit * self.interleave_step);
            self.pairs.iter_mut().zip(heard).for_each(|(pairs, heard)| pairs[bit] = heard[bit]);
        }
    }

    fn pass_over_code(&mut self) {
        self.code.pass(self.pairs.as_flattened_mut().as_chunks_mut().0);
        for bit in 0..UNKNOWN.len() {
            let told = self.from_code.iter_mut().skip(bit * self.interleave_step);
            told.zip(&self.pairs).for_each(|(told, pairs)| told[bit] = pairs[bit]);
        }
    }

    /// How many nibbles, from the first on, are in less doubt than this.
    fn settled(&self, doubt: f32) -> usize {
        self.code.ones().iter().take_while(|one| one.min(1.0 - *one) < doubt).count() / 2
    }

    fn decide_clear(&mut self, most: usize, output: &mut Vec<Bit>) {
        self.pass_over_tones(most + 3 * self.interleave_step / 2);
        let followed = self.pairs.get(..most + self.interleave_step.max(CHECKING_NIBBLES));
        if !followed.is_some_and(|it| self.code.follow(it.as_flattened().as_chunks().0)) {
            self.pass_over_code();
        }
        let count = self.settled(CLEAR_DOUBT).min(most);
        self.unpassed = 0;
        if count > 0 && self.proof(count) > 0.0 {
            self.commit(count, output);
        } else {
            self.passed = 0;
        }
    }

    fn decide(&mut self, count: usize, output: &mut Vec<Bit>) {
        for pass in 0..self.most_passes {
            self.pass_over_tones(usize::MAX);
            self.pass_over_code();
            // The next batch is looked at too, since it gets only so many passes when its turn comes.
            let is_settled =
                self.settled(SETTLED_DOUBT) >= (count + BATCH).min(self.likelihoods.len());
            if pass > 0 || !is_settled {
                self.passed = 0;
            }
            if is_settled {
                break;
            }
        }
        self.commit(count, output);
    }

    fn commit(&mut self, count: usize, output: &mut Vec<Bit>) {
        let (first_new, proof) = (output.len(), self.proof(count));
        // Where a signal ends within the batch, its last characters must not share the noise's fate.
        let credit = std::mem::replace(&mut self.credit_nats, proof.clamp(0.0, MOST_CREDIT_NATS));
        let parts = (1..PARTS).rev().filter(|_| credit > 0.0 && proof < 0.0);
        let mut lengths = parts.map(|part| part * count / PARTS).collect::<Vec<_>>().into_iter();
        let proven = lengths.find(|&length| self.proof(length) + credit > 0.0).unwrap_or(0);
        for (step, one) in self.code.ones().iter().take(2 * count).enumerate() {
            let sent = self.encoder.encode(*one > 0.5);
            // As a code word, a step has odds of ½ for its bit; as noise, ¼ for its pair.
            let fit = |half: usize| {
                let bit = 2 * (step % 2) + half;
                let one = self
                    .from_tones
                    .get(step / 2 + bit * self.interleave_step)
                    .map_or(0.5, |bits| bits[bit]);
                (if sent[half] { one } else { 1.0 - one }).max(WORST_FIT)
            };
            self.steps_decided += 1;
            self.state = self.state << 1 | usize::from(*one > 0.5);
            let evidence = if self.steps_decided <= UNKNOWN_STEPS {
                UNKNOWN_NATS
            } else {
                (2.0 * fit(0) * fit(1)).ln()
            };
            output.push(Bit { value: *one > 0.5, evidence });
        }
        // The two sides can talk each other into a code word that the tones do not bear out.
        let doubtful = &mut output[first_new + 2 * proven..];
        let claimed: f32 = doubtful.iter().map(|bit| bit.evidence).sum();
        if claimed > 0.0 && proof < 0.0 {
            let excess = (claimed - proof) / doubtful.len() as f32;
            doubtful.iter_mut().for_each(|bit| bit.evidence -= excess);
        }
        soften(&mut output[first_new..]);
        self.passed = self.passed.saturating_sub(count);
        self.decided.drain(..count);
        self.tones.advance(count);
        self.code.advance(2 * count);
        self.likelihoods.drain(..count);
        self.from_tones.drain(..count);
        self.from_code.drain(..count);
    }
}

/// Scales the evidence against these bits down to [`MOST_AGAINST_NATS`].
fn soften(bits: &mut [Bit]) {
    let sum = |part: fn(f32, f32) -> f32| bits.iter().map(|it| part(it.evidence, 0.0)).sum::<f32>();
    let (against, allowed) =
        (-sum(f32::min), sum(f32::max) + MOST_AGAINST_NATS * bits.len() as f32);
    if against > allowed {
        let contradicted = bits.iter_mut().filter(|it| it.evidence < 0.0);
        contradicted.for_each(|it| it.evidence *= allowed / against);
    }
}
