//! Bit-interleaved coded modulation with iterative decoding, over a sliding window.
//!
//! What the code knows of a symbol's other bits rules tones out. Coded bit c of the window is bit
//! c mod b of group c / b, and bit i of group n was sent in symbol n + i · step.

use toneflow_blocks::Bit;
use toneflow_modem::fec::{Bcjr, ConvolutionalEncoder};

use crate::demapper::{Chances, Likelihoods, UNKNOWN};
use crate::keying::{CODE, Keying};

/// Groups decided at a time, and how many more must have all of their bits in first: in doubt, and
/// while all is clear. An even number of groups holds whole pairs.
const THOROUGH: (usize, usize) = (16, 28);
const QUICK: (usize, usize) = (4, 6);
/// The most groups beyond those whose first bits are put to use.
const MOST_PARTIAL: usize = 60;
/// Passes stop once no bit about to be decided is in more doubt than the first, and the second makes
/// all clear.
const SETTLED_DOUBT: f32 = 2e-3;
const CLEAR_DOUBT: f32 = 1e-4;
/// The chance that a run of zeros ends at each bit: idle and flush have 32 and more.
const ZEROS_END: f32 = 0.12;
/// The chance that a decided bit is wrong, as far as the evidence for later ones goes.
const DECIDED_DOUBT: f32 = 0.01;
/// The most that one contradicted bit counts against the code.
const WORST_FIT: f32 = 0.005;
/// Just enough for a gate to take a bit along with good ones.
const IDLE_NATS: f32 = 0.011;
/// The first pairs also depend on bits from before the start.
const UNKNOWN_STEPS: usize = 6;
/// A steady tone is a code word of bits that repeat in pairs. So many of those are no evidence.
const STEADY_BITS: u32 = 12;

/// The decided bits, and what follows from them.
#[derive(Clone)]
struct Path {
    encoder: ConvolutionalEncoder,
    history: usize,
    steps: usize,
    /// The running mean of the evidence.
    usual_nats: f32,
    /// For each symbol of the window, its bits that have been decided.
    decided: Vec<Chances>,
}

/// The decoder for one way of pairing the coded bits.
struct Pairing {
    first_bit: usize,
    code: Bcjr,
    path: Path,
    /// For each symbol of the window, what the code says of its bits.
    told: Vec<Chances>,
    pairs: Vec<[f32; 2]>,
    /// The recent evidence, by which pairings are compared.
    score: f32,
}

pub(crate) struct Turbo {
    keying: Keying,
    most_passes: usize,
    symbols: Vec<Likelihoods>,
    /// Recent symbols without a signal, less those with one.
    unheard: usize,
    /// The one in use first.
    pairings: Vec<Pairing>,
    /// Whether the last batch was borne out, and whether at once.
    is_locked: bool,
    is_clear: bool,
}

/// The groups that a decision has used up, its bits, and whether the first group's first bit
/// belonged to the pair before.
pub(crate) struct Decided {
    pub(crate) groups: usize,
    pub(crate) bits: Vec<Bit>,
    pub(crate) first_bit: usize,
}

/// The symbol and the bit in which each coded bit from `first` on was sent.
fn places(keying: &Keying, first: usize) -> impl Iterator<Item = (usize, usize)> {
    let (bits, step) = (keying.bits, keying.step);
    (0..).flat_map(move |group| (0..bits).map(move |bit| (group + bit * step, bit))).skip(first)
}

impl Pairing {
    fn new(first_bit: usize, expects_text: bool) -> Self {
        let code = Bcjr::new(expects_text);
        let (encoder, decided) = (ConvolutionalEncoder::new(CODE), Vec::new());
        Self {
            first_bit,
            code: if expects_text { code.with_runs_of_zeros(ZEROS_END) } else { code },
            path: Path { encoder, history: 0, steps: 0, usual_nats: 0.0, decided },
            told: Vec::new(),
            pairs: Vec::new(),
            score: 0.0,
        }
    }

    /// One exchange between the tones and the code, over so many groups.
    fn pass(&mut self, keying: &Keying, symbols: &[Likelihoods], groups: usize) {
        self.pairs.resize((groups * keying.bits).div_ceil(2), [0.5; 2]);
        let (coded, places) = (self.pairs.as_flattened_mut(), || places(keying, self.first_bit));
        for (one, (symbol, bit)) in coded.iter_mut().zip(places()) {
            *one =
                symbols.get(symbol).map_or(0.5, |it| it.one(keying.bits, bit, &self.told[symbol]));
        }
        self.code.pass(&mut self.pairs);
        for (one, (symbol, bit)) in self.pairs.as_flattened().iter().zip(places()) {
            self.told.get_mut(symbol).into_iter().for_each(|told| told[bit] = *one);
        }
    }

    fn is_settled(&self, steps: usize, doubt: f32) -> bool {
        self.code.ones().iter().take(steps).all(|one| one.min(1.0 - one) < doubt)
    }

    /// Decides so many steps on `path`. Each one's evidence is its term in the chain rule: the odds
    /// of its coded bits given the earlier decisions alone, less what it took to choose it. So the
    /// two sides cannot talk each other into a code word.
    fn decide(
        &self,
        path: &mut Path,
        keying: &Keying,
        symbols: &[Likelihoods],
        steps: usize,
    ) -> Vec<Bit> {
        let mut places = places(keying, self.first_bit);
        let decide = |one: &f32| {
            let value = *one > 0.5;
            let (mut odds, is_known) =
                (self.code.chance(path.history, value), path.steps >= UNKNOWN_STEPS);
            for (sent, (symbol, bit)) in path.encoder.encode(value).into_iter().zip(&mut places) {
                if let Some((heard, decided)) =
                    symbols.get(symbol).zip(path.decided.get_mut(symbol))
                {
                    let one = heard.one(keying.bits, bit, decided);
                    odds *= 2.0 * (if sent { one } else { 1.0 - one }).max(WORST_FIT);
                    let certainty = if is_known { 0.5 - DECIDED_DOUBT } else { 0.0 };
                    decided[bit] = 0.5 + if sent { certainty } else { -certainty };
                }
            }
            (path.history, path.steps) = (path.history << 1 | usize::from(value), path.steps + 1);
            let nats = if is_known { odds.ln() } else { IDLE_NATS };
            path.usual_nats += (nats - path.usual_nats) / 24.0;
            let is_steady = (path.history ^ path.history >> 2).trailing_zeros() >= STEADY_BITS - 2;
            let evidence = if is_steady && path.usual_nats > 0.0 { IDLE_NATS } else { nats };
            Bit { value, evidence: if is_steady { evidence.min(IDLE_NATS) } else { evidence } }
        };
        self.code.ones().iter().take(steps).map(decide).collect()
    }
}

impl Turbo {
    pub(crate) fn new(keying: Keying, most_passes: usize, expects_text: bool) -> Self {
        let firsts = 0..=usize::from(keying.splits_pairs());
        let pairings = firsts.map(|first_bit| Pairing::new(first_bit, expects_text)).collect();
        Self {
            keying,
            most_passes,
            symbols: Vec::new(),
            unheard: 0,
            pairings,
            is_locked: false,
            is_clear: false,
        }
    }

    /// Takes a symbol, and decides a batch if that is due. Noise alone gets a single pass.
    pub(crate) fn push(&mut self, symbol: Likelihoods, is_heard: bool) -> Option<Decided> {
        self.unheard = if is_heard {
            self.unheard.saturating_sub(3)
        } else {
            (self.unheard + 1).min(2 * self.symbols.len())
        };
        self.symbols.push(symbol);
        for pairing in &mut self.pairings {
            pairing.told.push(UNKNOWN);
            pairing.path.decided.push(UNKNOWN);
        }
        let whole = self.symbols.len().saturating_sub(self.keying.spread());
        if self.is_clear && whole >= QUICK.0 + QUICK.1 {
            let (groups, pairing) = ((whole - QUICK.1) & !1, &mut self.pairings[0]);
            pairing.pass(&self.keying, &self.symbols, whole);
            self.is_clear = pairing.is_settled((groups + 1) * self.keying.bits / 2, CLEAR_DOUBT);
            return self.is_clear.then(|| self.commit(groups));
        }
        (whole >= THOROUGH.0 + THOROUGH.1).then(|| self.iterate(THOROUGH.0))
    }

    /// At a transmission's end, decides the next batch of what is left.
    pub(crate) fn drain(&mut self) -> Option<Decided> {
        let groups = self.symbols.len().min(THOROUGH.0);
        (groups > 0).then(|| self.iterate(groups))
    }

    fn iterate(&mut self, groups: usize) -> Decided {
        let (keying, symbols) = (&self.keying, &self.symbols);
        let seen = symbols.len().min(THOROUGH.0 + THOROUGH.1 + MOST_PARTIAL);
        let (steps, mut most_passes) = (THOROUGH.0 * keying.bits, 0);
        let tried = if self.is_locked { 1 } else { self.pairings.len() };
        for pairing in &mut self.pairings[..tried] {
            for passes in 1..=if self.unheard > symbols.len() { 1 } else { self.most_passes } {
                pairing.pass(keying, symbols, seen);
                most_passes = most_passes.max(passes);
                // The next batch is looked at too, since it gets only so many passes in its turn.
                if pairing.is_settled(steps, SETTLED_DOUBT) {
                    break;
                }
            }
            if tried > 1 {
                let bits = pairing.decide(&mut pairing.path.clone(), keying, symbols, steps);
                pairing.score =
                    0.5 * pairing.score + bits.iter().map(|it| it.evidence).sum::<f32>();
            }
        }
        self.pairings[..tried].sort_by(|a, b| b.score.total_cmp(&a.score));
        self.is_clear = most_passes == 1 && self.pairings[0].is_settled(steps, CLEAR_DOUBT);
        if tried > 1 {
            let other = self.pairings.remove(1);
            let mut path = other.path.clone();
            other.decide(&mut path, keying, symbols, groups * keying.bits / 2);
            self.pairings.push(Pairing { path, ..other });
        }
        self.commit(groups)
    }

    fn commit(&mut self, groups: usize) -> Decided {
        let (steps, used) = (groups * self.keying.bits / 2, &mut self.pairings[0]);
        let mut path =
            Path { decided: std::mem::take(&mut used.path.decided), ..used.path.clone() };
        let bits = used.decide(&mut path, &self.keying, &self.symbols, steps);
        (used.path, self.is_locked) =
            (path, bits.iter().map(|it| it.evidence - 2.0 * IDLE_NATS).sum::<f32>() > 0.0);
        // Zeros fit both pairings, so only text can keep the other from being tried.
        self.is_clear &= self.is_locked || !self.keying.splits_pairs();
        let first_bit = used.first_bit;
        for pairing in &mut self.pairings {
            pairing.code.advance(steps);
            pairing.told.drain(..groups);
            pairing.path.decided.drain(..groups);
        }
        self.symbols.drain(..groups);
        Decided { groups, bits, first_bit }
    }
}
