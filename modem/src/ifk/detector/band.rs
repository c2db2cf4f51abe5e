//! Which 18 of the searched tones are the signal's: fixed-lag smoothing of a hidden Markov model.
//!
//! Only the outermost tones tell one whole-tone offset from the next, so all offsets are kept as
//! the states of a hidden Markov model. Tones 18 apart mean the same to the demapper, so a doubt
//! about the offset only leaves a choice between two bins for one tone; it never changes a step.

use std::array::from_fn;
use std::collections::VecDeque;

use super::{MOST_BINS, WideSymbol};
use crate::Complex32;
use crate::dsp::{Peaks, Tones, Urgency, exp_negative, strongest};
use crate::ifk::TONES;

const MOST_OFFSETS: usize = MOST_BINS - TONES + 1;
const LOOK_AHEAD: usize = 8;
/// The belief at which the band is known, and a bin's power over the mean at which it surely holds
/// the tone. So many such symbols within a known band need no more.
const CERTAIN: f32 = 0.999;
const CLEAR: (f32, usize) = (7.0, 2);
/// The chance, each symbol, that the offset changes: another station, or a slip of the AFC.
const JUMP: f32 = 1e-5;
/// Odds are capped in the choice of a bin too, so that a strong neighbour cannot override the band.
const MOST_BIN_NATS: f32 = 9.0;
/// The offset reported changes only for one this much likelier, so that it does not flicker.
const STEADY_ODDS: f32 = 8.0;

/// The symbols over which the strongest bins' parity is averaged.
const PARITY_SYMBOLS: f32 = 24.0;

type Offsets = [f32; MOST_OFFSETS];

/// One symbol's correlations with the signal's own tones.
#[derive(Clone, Copy)]
pub(super) struct BandSymbol {
    pub(super) sample: u64,
    pub(super) is_present: bool,
    pub(super) offset_tones: i16,
    pub(super) correlations: [Complex32; TONES],
    pub(super) bins: [i8; TONES],
    pub(super) losses: [u8; TONES],
    /// The noise power in one bin, free of the signal's leakage.
    pub(super) tapered_noise: f32,
}

struct Waiting {
    symbol: WideSymbol,
    is_text: bool,
    /// Each bin's power over the mean of all.
    powers: [f32; MOST_BINS],
    strongest: usize,
    /// How much its peaks favour each offset, unless it is a clear tone within a band that is known.
    odds: Option<Offsets>,
}

pub(super) struct Band {
    bins: usize,
    /// The probability that the band starts at each bin, given the symbols before those that wait.
    forward: Offsets,
    waiting: VecDeque<Waiting>,
    /// Recent symbols whose strongest bin was even, less those whose was odd.
    evenness: f32,
    reported: usize,
}

impl Band {
    pub(super) fn new(bins: usize) -> Self {
        Self {
            bins,
            forward: [0.0; MOST_OFFSETS],
            waiting: VecDeque::new(),
            evenness: 0.0,
            reported: (bins - TONES) / 2,
        }
    }

    /// Unless it `is_text`, the symbol says nothing of the band: a picture's sync tone lies outside.
    pub(super) fn push(&mut self, symbol: WideSymbol, is_text: bool) {
        let powers = symbol.correlations.map(|correlation| correlation.norm_sqr());
        let scale = self.bins as f32 / powers.iter().sum::<f32>();
        let powers =
            if scale.is_normal() { powers.map(|power| power * scale) } else { [0.0; MOST_BINS] };
        let (strongest, _) = strongest(powers);
        let is_plain = powers[strongest] > CLEAR.0
            && (self.reported..self.reported + TONES).contains(&strongest)
            && self.forward[self.reported] > CERTAIN;
        let odds = (!is_plain).then(|| {
            let mut nats = [0.0; MOST_OFFSETS];
            if is_text {
                Peaks::among(&powers[..self.bins], 1).score(&mut nats[..=self.bins - TONES], TONES);
            }
            nats.map(|nats| 1.0 / exp_negative(-nats))
        });
        self.waiting.push_back(Waiting { symbol, is_text, powers, strongest, odds });
    }

    pub(super) fn pop(&mut self, urgency: Urgency) -> Option<BandSymbol> {
        let is_clear = self.waiting.iter().take_while(|it| it.odds.is_none()).count() >= CLEAR.1
            && self.forward[self.reported] > CERTAIN;
        (is_clear || urgency != Urgency::Usual || self.waiting.len() > LOOK_AHEAD).then_some(())?;
        let current = self.waiting.pop_front()?;
        let chosen = if is_clear { bins_from(self.reported) } else { self.smooth(&current) };
        Some(BandSymbol {
            sample: current.symbol.sample,
            is_present: current.symbol.is_present,
            offset_tones: self.offset_tones(),
            correlations: chosen.map(|bin| current.symbol.correlations[bin]),
            bins: chosen.map(|bin| bin as i8 - self.bins as i8 / 2),
            losses: chosen.map(|bin| Tones::loss(current.symbol.gains[bin])),
            tapered_noise: current.tapered_noise(&chosen),
        })
    }

    /// Moves the belief on past a symbol, and gives the bin for each of its tones.
    fn smooth(&mut self, current: &Waiting) -> [usize; TONES] {
        let offsets = self.bins - TONES + 1;
        let mut belief = self.forward;
        let jump = if current.is_text { JUMP } else { f32::MIN_POSITIVE };
        belief[..offsets].iter_mut().for_each(|probability| *probability += jump);
        // A symbol must not vouch for its own strongest bin.
        self.forward = belief;
        current.weigh(&mut self.forward);
        normalise(&mut self.forward);
        self.waiting.iter().for_each(|later| later.weigh(&mut belief));
        normalise(&mut belief);

        let parity = if current.strongest.is_multiple_of(2) { 1.0 } else { -1.0 };
        self.evenness +=
            (if current.is_text { parity } else { 0.0 } - self.evenness) / PARITY_SYMBOLS;
        let (lowest, certainty) = strongest(belief);
        self.reported = self.likeliest(&belief);
        match certainty > CERTAIN {
            true => bins_from(lowest),
            false => from_fn(|tone| self.choose_bin(tone, &belief, &current.powers)),
        }
    }

    /// The band's distance from the middle, in tones, as the newest symbol shows it.
    pub(super) fn offset_tones(&self) -> i16 {
        self.reported as i16 - ((self.bins - TONES) / 2) as i16
    }

    /// Of the bins that stand for `tone`, the likeliest to be the signal's.
    fn choose_bin(&self, tone: usize, belief: &Offsets, powers: &[f32]) -> usize {
        let candidates = (tone..self.bins).step_by(TONES);
        let in_band = |bin: usize| belief[containing(bin)].iter().sum::<f32>();
        if let Some(certain) = candidates.clone().find(|&bin| in_band(bin) > 0.9999) {
            return certain;
        }
        let odds =
            candidates.map(|bin| in_band(bin) * (0.8 * powers[bin]).min(MOST_BIN_NATS).exp());
        tone + TONES * strongest(odds).0
    }

    /// A first transmission starts on even tones alone, which fit two offsets equally well. Their
    /// parity says which: the lowest tone in use is tone 0.
    fn likeliest(&self, belief: &Offsets) -> usize {
        let favour = if self.evenness.abs() > 0.4 { (6.0 * self.evenness).exp() } else { 1.0 };
        let mut belief = *belief;
        belief[self.reported] *= STEADY_ODDS;
        let favoured = belief.iter().zip([favour, 1.0].into_iter().cycle());
        strongest(favoured.map(|(probability, favour)| probability * favour)).0
    }
}

impl Waiting {
    fn weigh(&self, offsets: &mut Offsets) {
        if let Some(odds) = self.odds {
            offsets.iter_mut().zip(odds).for_each(|(offset, odds)| *offset *= odds);
        }
    }

    fn tapered_noise(&self, band: &[usize; TONES]) -> f32 {
        let clear = band.iter().filter(|bin| bin.abs_diff(self.strongest) > 3);
        let (sum, count) = clear.fold((0.0, 0.0), |(sum, count), &bin| {
            (sum + self.symbol.tapered_powers[bin], count + 1.0)
        });
        sum / count
    }
}

/// The bin of each tone in the band that starts at `lowest`.
fn bins_from(lowest: usize) -> [usize; TONES] {
    from_fn(|tone| lowest + (tone + 2 * TONES - lowest) % TONES)
}

/// The offsets whose band contains `bin`.
fn containing(bin: usize) -> std::ops::RangeInclusive<usize> {
    bin.saturating_sub(TONES - 1)..=bin.min(MOST_OFFSETS - 1)
}

fn normalise(offsets: &mut Offsets) {
    let scale = 1.0 / offsets.iter().sum::<f32>();
    offsets.iter_mut().for_each(|probability| *probability *= scale);
}
