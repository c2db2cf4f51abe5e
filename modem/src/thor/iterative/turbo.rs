//! The sliding window, and the exchange between the two passes.

use super::code::{CodeTrellis, STATES};
use super::steps::{self, Ring, ToneTrellis};
use super::{Nibble, prior};
use crate::dsp::wide;
use crate::fec::Bit;
use crate::thor::{BITS_PER_SYMBOL, ThorMode, Tones};

/// Symbols decided at a time, and how many more must have all of their bits in first.
const BATCH: usize = 24;
const LOOK_AHEAD: usize = 36;
/// Passes stop once no bit about to be decided is in more doubt than this.
const SETTLED_DOUBT: f32 = 2e-3;
const UNKNOWN: Nibble = [0.5; BITS_PER_SYMBOL];

pub(super) struct Turbo {
    interleave_step: usize,
    most_passes: usize,
    tones: ToneTrellis,
    code: CodeTrellis,
    has_reference: bool,
    /// From here on, one entry for each symbol of the window.
    likelihoods: Vec<Ring>,
    from_tones: Vec<Nibble>,
    from_code: Vec<Nibble>,
}

impl Turbo {
    pub(super) fn new(mode: &ThorMode, most_passes: usize, expects_text: bool) -> Self {
        Self {
            interleave_step: mode.interleave_step as usize,
            most_passes: most_passes.max(1),
            tones: ToneTrellis::default(),
            code: CodeTrellis::new(
                mode.code,
                if expects_text { *prior::OF_TEXT } else { [0.5; STATES] },
            ),
            has_reference: false,
            likelihoods: Vec::new(),
            from_tones: Vec::new(),
            from_code: Vec::new(),
        }
    }

    pub(super) fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        for symbol in input {
            let likelihoods = steps::ring(symbol.likelihoods());
            if !std::mem::replace(&mut self.has_reference, true) {
                self.tones.restart(likelihoods);
                continue;
            }
            self.likelihoods.push(likelihoods);
            self.from_tones.push(UNKNOWN);
            self.from_code.push(UNKNOWN);
            if self.likelihoods.len() == BATCH + 3 * self.interleave_step + LOOK_AHEAD {
                self.decide(BATCH, output);
            }
        }
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Bit>) {
        while !self.likelihoods.is_empty() {
            self.decide(self.likelihoods.len().min(BATCH), output);
        }
        self.has_reference = false;
        self.code.restart();
    }

    fn decide(&mut self, count: usize, output: &mut Vec<Bit>) {
        for _pass in 0..self.most_passes {
            wide(
                #[inline(always)]
                || {
                    self.tones.pass(&self.likelihoods, &self.from_code, &mut self.from_tones);
                    self.code.pass(self.interleave_step, &self.from_tones, &mut self.from_code);
                },
            );
            // The next batch is looked at too, since it gets only so many passes when its turn comes.
            if self
                .code
                .ones()
                .iter()
                .take(2 * (count + BATCH))
                .all(|one| one.min(1.0 - one) < SETTLED_DOUBT)
            {
                break;
            }
        }
        for (nibble, ones) in self.code.ones().chunks_exact(2).take(count).enumerate() {
            let evidence = self.evidence(nibble) / 2.0;
            output.extend(ones.iter().map(|&one| Bit { value: one > 0.5, evidence }));
        }
        self.tones.advance(count);
        self.code.advance(count);
        self.likelihoods.drain(..count);
        self.from_tones.drain(..count);
        self.from_code.drain(..count);
    }

    /// Bethe's approximation to the log-odds of a code word against random steps: what each side
    /// makes of the other's messages, less their agreement, which both have counted.
    fn evidence(&self, nibble: usize) -> f32 {
        const WORST_NATS: f32 = -10.0;
        let agreement = |symbol: usize, bit: usize| {
            let (a, b) = (self.from_tones[symbol][bit], self.from_code[symbol][bit]);
            2.0 * (a * b + (1.0 - a) * (1.0 - b))
        };
        let sent = (0..BITS_PER_SYMBOL).map(|bit| (nibble + bit * self.interleave_step, bit));
        let agreed: f32 = sent
            .filter(|(symbol, _)| *symbol < self.likelihoods.len())
            .map(|(s, bit)| agreement(s, bit))
            .product();
        // A nibble's bits are spread over the interleaver, and a symbol in the middle speaks for them.
        let heard = self.tones.fit(nibble + 3 * self.interleave_step / 2);
        (heard * self.code.fit(nibble) / agreed).ln().max(WORST_NATS)
    }
}
