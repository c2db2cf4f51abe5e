//! Settles mistuning by whole tones, which turns every character into another valid one.
//!
//! The offsets are the states of a Viterbi search. Each is scored by how well it explains the
//! symbols: the tones must lie within its band, and should spell idles, spaces and common letters.
//! Symbols wait until every likely survivor agrees on them, so a step is undone from where it was.

use std::collections::VecDeque;

use super::ThrobMode;
use super::alphabet::{self, Symbol};
use super::clock::MOST_BINS;
use super::likelihood::tone_nats;
use crate::Complex32;
use crate::dsp::{Urgency, strongest};

/// The lead that settles it.
const CERTAIN_NATS: f32 = 10.0;
/// What a step costs: where nothing else shows one, and where the AFC has moved by so many tones
/// within a symbol. The first must outweigh a run of rare characters, which a step would make common.
const STEP_NATS: f32 = 24.0;
const SHOWN_STEP_NATS: f32 = 4.0;
const SHOWN_STEP_TONES: f64 = 0.1;
/// A stronger symbol is weighed as if it had this amplitude, at which its tones are certain.
const AMPLE_AMPLITUDE: f32 = 4.0;
/// The most that one symbol counts against an offset.
const WORST_SYMBOL_NATS: f32 = 7.0;
/// For each tone of mistuning at the start; and for each symbol a tone or more from the frequency
/// that was asked for, where Doppler correction keeps a signal.
const MISTUNING_NATS: f32 = 0.4;
const ASTRAY_NATS: f32 = 0.3;
/// So many symbols are always waited for, since the first may be no part of the signal.
const LEAST_SEEN: usize = 12;
const MOST_WAITING: usize = 40;

/// One symbol, scaled so that the noise in each bin has power 1.
#[derive(Clone, Copy)]
pub(super) struct Scaled {
    pub(super) sample: u64,
    pub(super) correlations: [Complex32; MOST_BINS],
    /// The amplitude of each tone of a pair, and the share of it that interference leaves in each bin.
    pub(super) amplitude: f32,
    pub(super) gains: [f32; MOST_BINS],
    /// A tone's power over the noise as measured, which `amplitude` may understate.
    pub(super) snr: f32,
    /// By how many tones an AFC had shifted the input down.
    pub(super) shift_tones: f64,
}

pub(super) struct Tuning {
    alphabet: Vec<Symbol>,
    /// By the bin of the band's lowest tone.
    scores: Vec<f32>,
    /// Each symbol, with the offset from which each of its own was reached.
    waiting: VecDeque<(Scaled, Vec<usize>)>,
    shift_tones: f64,
    seen: usize,
}

impl Tuning {
    pub(super) fn new(mode: &ThrobMode, bins: usize) -> Self {
        let mut tuning = Self {
            alphabet: alphabet::symbols(mode),
            scores: vec![0.0; bins - mode.tones() + 1],
            waiting: VecDeque::new(),
            shift_tones: 0.0,
            seen: 0,
        };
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
        let moved =
            symbol.shift_tones - std::mem::replace(&mut self.shift_tones, symbol.shift_tones);
        let moved = if self.seen == 0 { 0.0 } else { moved };
        let step_nats = if moved.abs() > SHOWN_STEP_TONES { SHOWN_STEP_NATS } else { STEP_NATS };
        let (fits, middle) = (self.fits(&symbol), (self.scores.len() / 2) as f64);
        let (best_fit, (leader, _)) =
            (strongest(fits.iter().copied()).1, strongest(self.scores.iter().copied()));
        let arrive = |(offset, fit): (usize, &f32)| {
            // Whole tones that the AFC moves at once are no step of the signal.
            let same = offset.checked_add_signed(moved.trunc() as isize);
            let stayed = same.and_then(|same| Some((same, *self.scores.get(same)?)));
            let (origin, score) =
                stayed.filter(|it| it.1 > -step_nats).unwrap_or((leader, -step_nats));
            let astray = (offset as f64 - middle + symbol.shift_tones).powi(2).min(1.0) as f32;
            (origin, score + (fit - best_fit).max(-WORST_SYMBOL_NATS) - ASTRAY_NATS * astray)
        };
        let (origins, scores): (Vec<_>, Vec<_>) = fits.iter().enumerate().map(arrive).unzip();
        let best = strongest(scores.iter().copied()).1;
        self.scores = scores.iter().map(|score| score - best).collect();
        self.seen += 1;
        self.waiting.push_back((symbol, origins));
    }

    /// How well the likeliest pair at each offset explains the symbol.
    fn fits(&self, symbol: &Scaled) -> Vec<f32> {
        // A neighbour's tone earns no more for being stronger than ours, nor one tone more than two.
        let scale = (AMPLE_AMPLITUDE / symbol.amplitude).min(1.0);
        let nats = |size: f32| -> [f32; MOST_BINS] {
            std::array::from_fn(|bin| {
                let expected = size * scale * symbol.amplitude * symbol.gains[bin];
                let magnitude = scale * symbol.correlations[bin].norm_sqr().sqrt();
                tone_nats(magnitude.min(expected.max(AMPLE_AMPLITUDE)), expected)
            })
        };
        let most = 2.0 * tone_nats(AMPLE_AMPLITUDE, scale * symbol.amplitude);
        let (paired, single) = (nats(1.0), nats(2.0).map(|nats| nats.min(most)));
        let explain = |offset: usize| {
            let of = |it: &Symbol| match it.low == it.high {
                true => single[offset + it.low] + it.prior,
                false => paired[offset + it.low] + paired[offset + it.high] + it.prior,
            };
            strongest(self.alphabet.iter().map(of)).1
        };
        (0..self.scores.len()).map(explain).collect()
    }

    /// The oldest symbol and the bin of its lowest tone, once that is settled or has to be.
    pub(super) fn pop(&mut self, urgency: Urgency) -> Option<(Scaled, usize)> {
        let oldest =
            |offset| self.waiting.iter().skip(1).rev().fold(offset, |it, (_, origins)| origins[it]);
        let lowest = oldest(strongest(self.scores.iter().copied()).0);
        let mut rivals = (0..self.scores.len()).filter(|&it| self.scores[it] > -CERTAIN_NATS);
        let is_settled = (self.seen >= LEAST_SEEN || urgency == Urgency::Lull)
            && rivals.all(|rival| oldest(rival) == lowest);
        (urgency == Urgency::End || is_settled || self.waiting.len() > MOST_WAITING)
            .then_some(())?;
        Some((self.waiting.pop_front()?.0, lowest))
    }
}
