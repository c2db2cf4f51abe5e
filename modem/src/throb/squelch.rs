//! Each symbol's levels, and the evidence that it is THROB's and not noise or another signal.
//!
//! An uncoded mode spells text from anything. So beside its energy, a symbol must have the mode's
//! waveform: one or two tones that last the symbol out, come and go at its rate, and leave the
//! other tones empty. A radio's clipping and a room's echo are allowed for.

use super::ThrobMode;
use super::clock::{MOST_BINS, WideSymbol, strongest_two};
use super::tuning::Scaled;
use crate::dsp::{Timeline, Urgency, median, strongest};

/// Symbols on either side that signal and noise are measured over.
const REACH: usize = 4;
/// Noise in one symbol beyond this multiple of its neighbours' is a crash, and not chance.
const CRASH: f32 = 1.7;
/// Noise in the band at this multiple of that in all bins has come through a narrow filter.
const FILTERED: f32 = 1.35;
/// The share of the median change in the strongest bins that counts as noise; more would cost sensitivity.
const COLOURED: f32 = 1.0;
/// Beyond this multiple of the noise, that change is a strong signal's own echo.
const MOST_COLOURED: f32 = 10.0;
/// A bin at this multiple of the median holds a neighbour's tone, and not noise.
const OCCUPIED: f32 = 12.0;
/// A tone outside the band is one of a pair if it has no more than this times the other's power.
const PARTNER: f32 = 2.0;
/// A tone with this multiple of the next one's power stands alone.
const SINGLE: f32 = 6.0;
/// Echoes and distortion are taken to be noise at this share of a tone's power.
const LEAST_NOISE: f32 = 0.008;
/// The energy of a pair, over the noise, that is as likely signal as noise. Noise averages 6.5.
const EVEN_ENERGY: f32 = 12.0;
/// THROBX has no single tones, so unless both are clear, its energy counts up to this multiple of
/// the weaker.
const LOPSIDED: f32 = 6.0;
/// The most that one symbol counts either way, so that the gate needs five.
pub(super) const MOST_NATS: f32 = 4.5;
/// What single or repeated tones may count between two different pairs: a carrier or Morse code
/// makes those too.
const PLAIN_NATS: f32 = 13.0;
/// The most that a pair may differ between the halves of its symbol, over its energy. A faster
/// mode's tones come and go within one symbol. The second is for a confirmed signal, which may
/// fade or drift.
const STEADY: (f32, f32) = (0.22, 0.38);
/// A step in frequency spoils one symbol, and must not speak against its neighbours.
const MOST_UNSTEADY: f32 = 0.7;
/// The share of a pair's energy that the other tones may hold, its intermodulation products apart:
/// to confirm a signal, and once it has been.
const IMPURE: (f32, f32) = (0.1, 0.3);
/// From this multiple of the noise, a pair's tones are plainly equal unless an echo has bent them.
const PLAIN_ENERGY: f32 = 40.0;
/// The weaker tone of a pair that they have bent is still so many times its own change and the
/// noise, and has this share of the energy.
const CLEAN: f32 = 3.0;
const FAINTEST: f32 = 0.003;
/// The ratios of its two strongest powers between which any other symbol is neither a pair nor one
/// tone, and what it then counts until a signal is confirmed.
const UNEVEN: std::ops::Range<f32> = 3.0..20.0;
const UNEVEN_NATS: f32 = -2.0;
/// Below this share of its recent power a signal may have ended, and each symbol then counts half,
/// less this much; the recent power has this share of each symbol.
const FALLEN: f32 = 0.15;
const FALLEN_NATS: f32 = 1.0;
const LEVEL_GAIN: f32 = 0.12;
/// In an open transmission, two symbols need no more if their tones have this multiple of the noise,
/// and a power within these ratios of the recent one.
const AMPLE: (f32, std::ops::Range<f32>) = (30.0, 0.5..2.0);
const INAUDIBLE: f32 = 1e-4;

struct Measured {
    symbol: WideSymbol,
    strongest: [(usize, f32); 2],
    /// In all bins, and in the band's, which is more if a narrow filter has emptied the others.
    noise: f32,
    noise_inside: f32,
    /// Whether the weaker tone, however weak, is steady.
    is_clean_pair: bool,
    /// The power in the band that the pair does not account for.
    impurity: f32,
    unsteadiness: f32,
}

/// The mean of the powers that are not a neighbour's tones.
fn unoccupied(powers: impl Iterator<Item = f32> + Clone) -> f32 {
    let most = OCCUPIED * median(powers.clone());
    let (sum, count) = powers
        .filter(|power| *power <= most)
        .fold((0.0, 0.0), |it, power| (it.0 + power, it.1 + 1.0));
    sum / f32::max(count, 1.0)
}

impl Measured {
    fn new(symbol: WideSymbol, bins: usize, tones: usize) -> Self {
        let mut powers = symbol.correlations.map(|z| z.norm_sqr());
        let in_band = powers.iter().zip(symbol.focus).map(|(power, focus)| power * focus);
        let [first, second] = strongest_two(in_band);
        let first = (first.0, powers[first.0]);
        // Beside a single tone, the next strongest may be a neighbour's from outside the band. But
        // one of about the same power is the partner, in a mistuned signal that is not yet followed.
        let is_partner = |bin: usize| {
            (1..tones).contains(&first.0.abs_diff(bin)) && powers[bin] < PARTNER * first.1
        };
        let second = if is_partner(second.0) { (second.0, powers[second.0]) } else { second };
        let outside = strongest((0..bins).map(|it| if is_partner(it) { powers[it] } else { 0.0 }));
        let is_lone = first.1 > SINGLE * second.1 && first.1 < SINGLE * outside.1;
        let second = if is_lone { outside } else { second };
        let (strongest, energy) = (
            if first.1 < second.1 { [second, first] } else { [first, second] },
            first.1 + second.1,
        );
        let others = || (0..bins).filter(|bin| ![first.0, second.0].contains(bin));
        let inside = || others().filter(|&bin| symbol.focus[bin] > 0.5).map(|bin| powers[bin]);
        let [noise, noise_inside] =
            [unoccupied(others().map(|bin| powers[bin])), unoccupied(inside())]
                .map(|it| it.max(1e-7 * energy));
        let [_, (weaker, weaker_power)] = strongest;
        let is_clean_pair = weaker_power > CLEAN * symbol.changes[weaker].max(noise)
            && weaker_power > FAINTEST * energy;
        let changed = symbol.changes[first.0] + symbol.changes[second.0];
        let apart = first.0 as isize - second.0 as isize;
        for product in (-3..=2).filter_map(|order| first.0.checked_add_signed(order * apart)) {
            powers.get_mut(product).into_iter().for_each(|power| *power = noise);
        }
        let impurity =
            powers.iter().zip(symbol.focus).map(|(power, focus)| power * focus * focus).sum();
        let unsteadiness =
            ((changed - 2.0 * noise) / energy.max(f32::MIN_POSITIVE)).min(MOST_UNSTEADY);
        Self { symbol, strongest, noise, noise_inside, is_clean_pair, impurity, unsteadiness }
    }

    /// A pair's tones are about equal; a single tone leaves the second to noise.
    fn is_single(&self) -> bool {
        let [(_, first), (_, second)] = self.strongest;
        first > SINGLE * second && !(self.is_clean_pair && second > EVEN_ENERGY * self.noise)
    }

    /// The power of each tone of a pair like this one.
    fn tone_power(&self) -> f32 {
        let [(_, first), (_, second)] = self.strongest;
        if self.is_single() { first / 4.0 } else { (first + second) / 2.0 }
    }
}

/// How far the gate has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Idle,
    InDoubt,
    Open,
}

pub(super) struct Squelch {
    mode: ThrobMode,
    bins: usize,
    measured: Timeline<Measured>,
    judged: usize,
    previous_pair: [usize; 2],
    plain_nats_left: f32,
    /// A tone's mean power in this transmission.
    level: f32,
}

impl Squelch {
    pub(super) fn new(mode: &ThrobMode, bins: usize) -> Self {
        let (measured, plain_nats_left) = (Timeline::default(), PLAIN_NATS);
        Self {
            mode: *mode,
            bins,
            measured,
            judged: 0,
            previous_pair: [0; 2],
            plain_nats_left,
            level: 0.0,
        }
    }

    pub(super) fn push(&mut self, symbol: WideSymbol) {
        self.measured.tail().push(Measured::new(symbol, self.bins, self.mode.tones()));
    }

    /// The next symbol, and its log-odds of being signal.
    pub(super) fn pop(&mut self, urgency: Urgency, standing: Standing) -> Option<(Scaled, f32)> {
        let is_ample = |it: &Measured| {
            it.tone_power() > AMPLE.0 * it.noise
                && AMPLE.1.contains(&(it.tone_power() / self.level))
        };
        let is_sure = standing == Standing::Open
            && self.measured.get(self.judged, 2).is_some_and(|it| it.iter().all(is_ample));
        let reach = if is_sure || urgency != Urgency::Usual { 0 } else { REACH };
        (self.judged + reach < self.measured.end()).then_some(())?;
        self.measured.forget_before(self.judged.saturating_sub(REACH));
        let (around, centre) = self.measured.around(self.judged, REACH);
        self.judged += 1;
        let own = &around[centre];
        let inside = median(around.iter().map(|it| it.noise_inside));
        let usual_noise = Some(median(around.iter().map(|it| it.noise)))
            .filter(|all| inside < FILTERED * all)
            .unwrap_or(inside);
        let noise = (if own.noise > CRASH * usual_noise { own.noise } else { usual_noise })
            .max(f32::MIN_POSITIVE);
        // What is left when a transmission ends, such as an intruder's remains, must prove itself anew.
        let ahead = median(around[centre..].iter().map(Measured::tone_power));
        let has_fallen = ahead.max(0.5 * own.tone_power()) < FALLEN * self.level;
        let is_confirmed = standing == Standing::Open && !has_fallen;
        let mut evidence = self.weigh(around, own, noise, is_confirmed);
        match standing {
            Standing::Open if has_fallen => evidence = evidence.min(0.5 * evidence) - FALLEN_NATS,
            Standing::Open => self.level += LEVEL_GAIN * (own.tone_power() - self.level),
            _ => self.level = median(around.iter().map(Measured::tone_power)),
        }
        let [(first, _), (second, _)] = own.strongest;
        let pair = [first.min(second), first.max(second)];
        if evidence > 0.0 && (own.is_single() || pair == self.previous_pair) {
            evidence = evidence.min(self.plain_nats_left);
            self.plain_nats_left -= evidence;
        } else if evidence > 0.0 || standing == Standing::Idle {
            (self.previous_pair, self.plain_nats_left) = (pair, PLAIN_NATS);
        }

        let tone_power = median(around.iter().map(Measured::tone_power)) - usual_noise;
        // In a fade the symbol's own level is the better guide.
        let tone_power = tone_power.clamp(0.4 * own.tone_power(), 2.5 * own.tone_power());
        let scale = noise.max(LEAST_NOISE * own.strongest[0].1).sqrt().recip();
        let WideSymbol { sample, correlations, gains, shift_tones, .. } = own.symbol;
        let correlations: [_; MOST_BINS] = correlations.map(|z| z * scale);
        let (amplitude, snr) = (tone_power.sqrt() * scale, tone_power / noise);
        Some((Scaled { sample, correlations, amplitude, snr, gains, shift_tones }, evidence))
    }

    fn weigh(&self, around: &[Measured], own: &Measured, noise: f32, is_confirmed: bool) -> f32 {
        // Just outside a strong signal, noise need only be far weaker than it to be refused.
        let mut levels: Vec<_> = around.iter().map(Measured::tone_power).collect();
        levels.sort_by(|a, b| b.total_cmp(a));
        let sustained = levels.get(2).copied().unwrap_or(0.0);
        // Noise that is not white puts its peaks in the same few bins, and shows in their changes.
        let changes = around
            .iter()
            .map(|it| own.strongest.iter().map(|(bin, _)| it.symbol.changes[*bin]).sum());
        let noise = (COLOURED * median(changes) / 2.0).max(noise).min(MOST_COLOURED * noise);
        let even_energy = EVEN_ENERGY.max((0.08 * levels[0]).max(0.35 * sustained) / noise);
        let [(first_bin, first), (second_bin, second)] = own.strongest;
        let energy = (first + second).min(
            if self.mode.is_x && !(own.is_clean_pair && second > EVEN_ENERGY * noise) {
                LOPSIDED * second
            } else {
                f32::MAX
            },
        );
        let evidence = (0.7 * (energy / noise - even_energy)).clamp(-MOST_NATS, MOST_NATS);
        // An RSID or another mode's signal leaves much in the other tones, where noise was little.
        let quietest = around.iter().map(|it| it.impurity).fold(f32::MAX, f32::min);
        let is_impure = own.impurity > 8.0 * quietest
            && own.impurity > energy * if is_confirmed { IMPURE.1 } else { IMPURE.0 };
        // What rings on in digital silence after a signal is not steady, but says nothing of it.
        let audible = around.iter().filter(|it| it.strongest[0].1 > INAUDIBLE * first);
        let is_steady = audible.map(|it| it.unsteadiness).sum::<f32>()
            < if is_confirmed { STEADY.1 } else { STEADY.0 } * around.len() as f32;
        // One tone at a time is another mode's way.
        let singles = around
            .windows(2)
            .filter(|it| it[1].is_single() && it[0].strongest[0].0 != it[1].strongest[0].0);
        let is_too_wide = first_bin.abs_diff(second_bin) >= self.mode.tones() && !own.is_single();
        if singles.count() > REACH && !is_confirmed
            || !is_steady
            || is_impure
            || !own.symbol.is_keyed
            || is_too_wide
        {
            return evidence.min(-MOST_NATS / 2.0);
        }
        let is_uneven = energy > PLAIN_ENERGY * noise
            && UNEVEN.contains(&(first / second))
            && !own.is_clean_pair;
        if is_uneven && !is_confirmed { evidence.min(UNEVEN_NATS) } else { evidence }
    }
}
