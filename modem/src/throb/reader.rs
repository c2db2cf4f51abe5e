//! From tones to text, by maximum a posteriori decisions.
//!
//! fldigi starts both tones of a pair in the same phase, which is worth a decibel. A timing error
//! turns that into a phase that grows evenly from tone to tone. The neighbouring symbols show that
//! slope, and how far to trust it: an echo or another program's signal leaves none.

use std::array::from_fn;
use std::f32::consts::TAU;

use super::ThrobMode;
use super::alphabet::{self, Symbol};
use super::clock::strongest_two;
use super::likelihood::tone_nats;
use super::speller::Speller;
use crate::Complex32;
use crate::dsp::Tones;
use crate::dsp::{Timeline, phasor, strongest};

const LOOK_AHEAD: usize = 4;
/// From this amplitude the phases have nothing to add, so a symbol waits for no later ones.
const AMPLE_AMPLITUDE: f32 = 5.5;
const LOOK_BEHIND: usize = 20;
const TRIAL_SLOPES: usize = 256;
/// Two of THROBX's 11 tones are 0 to 10 apart.
const DISTANCES: usize = 11;
/// How much the frequencies of letters count. Less than in full, for the sake of call signs.
const PRIOR_WEIGHT: f32 = 0.8;
/// What a pair gains by having one unknown phase and not two, and the most that it loses by phases
/// that do not agree.
const SHARED_PHASE_NATS: f32 = 2.3;
const DISAGREEING_NATS: f32 = 8.0;

/// Decides each pair, and undoes THROB's shift and THROBX's swap of idle and space.
pub struct Reader {
    alphabet: Vec<Symbol>,
    /// For each distance between tones, what takes each trial slope out.
    turns: Vec<[Complex32; TRIAL_SLOPES]>,
    symbols: Timeline<Tones>,
    decided: usize,
    speller: Speller,
}

impl Reader {
    /// A reader at the start of a transmission.
    pub fn new(mode: &ThrobMode) -> Self {
        let circle: [_; TRIAL_SLOPES] = from_fn(|n| phasor(-(n as f64) / TRIAL_SLOPES as f64));
        Self {
            alphabet: alphabet::symbols(mode),
            turns: (0..DISTANCES)
                .map(|apart| from_fn(|slope| circle[slope * apart % TRIAL_SLOPES]))
                .collect(),
            symbols: Timeline::default(),
            decided: 0,
            speller: Speller::default(),
        }
    }

    /// Takes a symbol, and appends any text that is now known.
    pub fn push(&mut self, symbol: Tones, output: &mut Vec<u8>) {
        self.symbols.tail().push(symbol);
        while let Some([next]) = self.symbols.get(self.decided, 1)
            && (next.amplitude > AMPLE_AMPLITUDE && next.losses == [0; _]
                || self.waiting() > LOOK_AHEAD)
        {
            self.decide(output);
        }
    }

    /// Decides the symbols held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<u8>) {
        while self.waiting() > 0 {
            self.decide(output);
        }
    }

    /// Ends a transmission and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<u8>) {
        self.catch_up(output);
        self.speller.flush(output);
        (self.symbols, self.decided) = Default::default();
    }

    /// How many symbols have been taken but not yet decided.
    pub fn waiting(&self) -> usize {
        self.symbols.end() - self.decided
    }

    fn decide(&mut self, output: &mut Vec<u8>) {
        self.symbols.forget_before(self.decided.saturating_sub(LOOK_BEHIND));
        let (around, centre) = self.symbols.around(self.decided, LOOK_BEHIND);
        self.decided += 1;
        let Tones { correlations, amplitude, losses, .. } = around[centre];
        let magnitudes: [f32; DISTANCES] = from_fn(|tone| correlations[tone].norm_sqr().sqrt());
        let expected = |tone: usize| amplitude * (1.0 - f32::from(losses[tone]) / 255.0);
        let paired: [f32; DISTANCES] = from_fn(|tone| tone_nats(magnitudes[tone], expected(tone)));
        let score = |&Symbol { low, high, prior, .. }: &Symbol, (slope, trust): (usize, f32)| {
            if low == high {
                return tone_nats(magnitudes[low], 2.0 * expected(low)) + PRIOR_WEIGHT * prior;
            }
            if trust == 0.0 {
                return paired[low] + paired[high] + PRIOR_WEIGHT * prior;
            }
            let turned = correlations[high] * self.turns[high - low][slope];
            let together =
                (correlations[low] * expected(low) + turned * expected(high)).norm_sqr().sqrt();
            let apart = magnitudes[low] * expected(low) + magnitudes[high] * expected(high);
            let phase_nats = SHARED_PHASE_NATS - (2.0 * (apart - together)).min(DISAGREEING_NATS);
            paired[low] + paired[high] + trust * phase_nats + PRIOR_WEIGHT * prior
        };
        let scores: Vec<_> = self.alphabet.iter().map(|it| score(it, (0, 0.0))).collect();
        let (mut best, highest) = strongest(scores.iter().copied());
        // The phases cannot overturn a greater lead.
        if scores.iter().filter(|&&it| it > highest - DISAGREEING_NATS).count() > 1 {
            let slope = self.phase_slope(around[..centre].iter().chain(&around[centre + 1..]));
            best = strongest(self.alphabet.iter().map(|it| score(it, slope))).0;
        }
        self.speller.push(self.alphabet[best].meaning, output);
    }

    /// The slope that best fits these symbols' strongest pairs, and how well: 0 to 1.
    fn phase_slope<'a>(&self, symbols: impl Iterator<Item = &'a Tones>) -> (usize, f32) {
        let mut by_distance = [Complex32::ZERO; DISTANCES];
        let mut pairs = 0.0;
        for symbol in symbols {
            let [(a, first), (b, second)] =
                strongest_two(symbol.correlations.iter().map(|z| z.norm_sqr()));
            if let Some(sum) = by_distance.get_mut(a.abs_diff(b)).filter(|_| first < 6.0 * second) {
                *sum += symbol.correlations[a.max(b)] * symbol.correlations[a.min(b)].conj()
                    / (first * second).sqrt();
                pairs += 1.0;
            }
        }
        let mut agreements = [0.0; TRIAL_SLOPES];
        for (sum, turns) in by_distance.iter().zip(&self.turns).skip(1) {
            agreements.iter_mut().zip(turns).for_each(|(agreed, turn)| *agreed += (sum * turn).re);
        }
        let (slope, agreed) = strongest(agreements);
        // Random phases agree by chance about this well, and a single distance fits many slopes.
        let chance = (TAU * pairs / 2.0).sqrt();
        let distances = by_distance.iter().filter(|sum| **sum != Complex32::ZERO).count();
        let trust = (agreed - chance) / (0.85 * pairs - chance);
        (slope, if pairs >= 8.0 && distances >= 4 { trust.clamp(0.0, 1.0) } else { 0.0 })
    }
}
