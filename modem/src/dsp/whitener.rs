//! Spectral whitening for the scores that find a signal of keyed tones.
//!
//! A running median of the bins' [floors](Floors) is the slope of the receiver's filter, and what
//! stands above that is interference. Bins outside the signal's band are also played down, so that
//! a neighbour does not set the timing or the frequency.

use std::array::from_fn;

use super::occupancy::{Peaks, level_lone_peak};
use super::{Floors, Grid, Keying, median, sum};

/// A slope is taken out in full beyond the second ratio, and left within the first, which white
/// noise keeps to.
const SLOPE_RATIOS: (f32, f32) = (1.6, 2.6);
/// Bounds the gain in a filter's stop band, where the signal's own leakage is all there is.
const MOST_BOOST: f32 = 12.0;
/// The steepest that correlations are tilted, in power from one tone to the next. A strong signal's
/// own skirts raise floors too, and a shaped symbol's are only 7 dB below it.
const STEEPEST: f32 = 2.0;
/// The floor, against a mean power of 1, that tones which may repeat can raise by themselves.
const REPEATED_FLOOR: f32 = 0.1;
/// By how much further a floor must then be raised to count as interference.
const REPEATED_MARGIN: f32 = 3.0;
/// A tone with this multiple of every other's power stands alone.
const LONE: f32 = 4.0;
/// Floors move slowly, so the weights need not follow every symbol.
const SYMBOLS_PER_UPDATE: usize = 8;
/// What noise scores, and so what silence is given: the largest of 20 powers averages 3.6.
const NOISE_PROMINENCE: f32 = 1.87;
/// The weight of a peak outside the band. The canceller leaves a neighbour up to 5 times as strong,
/// and tones that are sent together add up where they coincide.
const OUTSIDE: f32 = 0.12;
/// The share of a band's score that each update keeps, and its cost for each tone out of tune.
const BAND_MEMORY: f32 = 0.8;
const MISTUNING_NATS: f32 = 0.12;
/// Blurred pairs score by their timing as much as by their place, so the expected band is kept while
/// it has this share of the best score.
const CONTENT: f32 = 0.5;

/// A signal's place among the bins.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// Tones in all that is searched, and bins for each of them.
    pub(crate) searched: usize,
    pub(crate) bins_per_tone: usize,
    /// The signal's own tones, and how many it sends at once. Several may also repeat, and so raise
    /// their own floors.
    pub(crate) tones: usize,
    pub(crate) at_once: usize,
}

/// A measured ratio of powers, or 1 where it is within `chance`, with a ramp up to `sure`.
pub(crate) fn beyond_chance(ratio: f32, (chance, sure): (f32, f32)) -> f32 {
    let size = ratio.max(1.0 / ratio);
    let kept = (1.0 + (size - chance).max(0.0) * (sure - 1.0) / (sure - chance)).min(size);
    if ratio < 1.0 { 1.0 / kept } else { kept }
}

pub(crate) struct Whitener {
    layout: Layout,
    may_repeat: bool,
    rests: bool,
    floors: Floors,
    scratch: Vec<f32>,
    slopes: Vec<f32>,
    weights: Vec<f32>,
    /// The weights of peaks, which are less outside the band.
    focused: Vec<f32>,
    /// By the band's lowest tone; and that tone where the signal is expected.
    band_scores: Vec<f32>,
    expected: usize,
    symbols: usize,
}

impl Whitener {
    pub(crate) fn new(layout: Layout) -> Self {
        let bins = layout.searched * layout.bins_per_tone;
        let ones = vec![1.0; bins];
        let mut whitener = Self {
            layout,
            may_repeat: false,
            rests: false,
            floors: Floors::new(bins),
            scratch: Vec::new(),
            slopes: vec![1.0; layout.searched],
            weights: ones.clone(),
            focused: ones,
            band_scores: vec![0.0; layout.searched - layout.tones + 1],
            expected: (layout.searched - layout.tones) / 2,
            symbols: 0,
        };
        whitener.focus();
        whitener
    }

    /// The same, but sparing a tone that repeats or rests if the grid's may.
    pub(crate) fn sparing(self, grid: &Grid) -> Self {
        Self { may_repeat: grid.keying == Keying::RepeatedTones, rests: grid.rests, ..self }
    }

    /// The signal is expected this many tones above the middle.
    pub(crate) fn expect(&mut self, tones: f64) {
        let last = self.band_scores.len() - 1;
        self.expected = ((last / 2) as f64 + tones).round().clamp(0.0, last as f64) as usize;
    }

    /// Takes the powers of one symbol period, and others that hold less of the signal if there are any.
    pub(crate) fn learn(&mut self, powers: &[f32], noises: Option<&[f32]>) {
        let Layout { bins_per_tone, tones, at_once, .. } = self.layout;
        if self.may_repeat {
            self.scratch.clear();
            self.scratch.extend_from_slice(powers);
            let band = self.expected * bins_per_tone..(self.expected + tones) * bins_per_tone;
            level_lone_peak(&mut self.scratch, band, 2 * bins_per_tone, self.rests);
        }
        let others = if self.may_repeat { &self.scratch } else { noises.unwrap_or(powers) };
        if self.is_idling(powers) || !self.floors.measure(others) {
            return;
        }
        // A tone's own bin is the first of its set, so its neighbours below lie in the set before.
        let around = |tone: usize| {
            (tone * bins_per_tone).saturating_sub(bins_per_tone / 2)
                ..tone * bins_per_tone + bins_per_tone.div_ceil(2)
        };
        let whitened = |bins: std::ops::Range<usize>| {
            powers[bins.clone()]
                .iter()
                .zip(&self.weights[bins])
                .map(|(power, weight)| power * weight)
                .sum::<f32>()
        };
        self.scratch.clear();
        match bins_per_tone {
            1 => self.scratch.extend(powers.iter().zip(&self.weights).map(|(a, b)| a * b)),
            _ => self.scratch.extend((0..self.slopes.len()).map(around).map(whitened)),
        }
        let peaks = Peaks::among(&self.scratch, at_once);
        peaks.score(&mut self.band_scores, tones);
        if at_once > 1 && !self.has_unclocked_pairs() {
            peaks.score_partners(&mut self.band_scores, tones);
        }
        self.symbols += 1;
        if self.symbols.is_multiple_of(SYMBOLS_PER_UPDATE / at_once) {
            self.update_weights();
            self.focus();
        }
    }

    fn update_weights(&mut self) {
        let Layout { searched, bins_per_tone, tones, at_once } = self.layout;
        let own_floor =
            if self.has_unclocked_pairs() { REPEATED_FLOOR * bins_per_tone as f32 } else { 0.0 };
        self.scratch.clear();
        self.scratch
            .extend(self.floors.floors().chunks_exact(bins_per_tone).map(|it| sum(it) + own_floor));
        let usual = median(self.scratch[self.expected..][..tones].iter().copied());
        let scatter = self.floors.scatter();
        for (tone, slope) in self.slopes.iter_mut().enumerate() {
            let near = [0, 1, 2, 3, 4]
                .map(|n| self.scratch[(tone + n).saturating_sub(2).min(searched - 1)]);
            let ratios = (SLOPE_RATIOS.0 * scatter, SLOPE_RATIOS.1 * scatter);
            let ratio = usual / median_of_five(near);
            *slope =
                if ratio.is_normal() { beyond_chance(ratio, ratios).min(MOST_BOOST) } else { 1.0 };
        }
        for (weights, slope) in self.weights.chunks_exact_mut(bins_per_tone).zip(&self.slopes) {
            weights.fill(*slope);
        }
        if at_once == 1 {
            level_steps(self.slopes.iter_mut());
            level_steps(self.slopes.iter_mut().rev());
        }
        if own_floor > 0.0 || at_once == 1 {
            let usual =
                usual / bins_per_tone as f32 * if at_once > 1 { REPEATED_MARGIN } else { 1.0 };
            self.floors.weigh(usual, Some(&self.weights));
            self.weights.copy_from_slice(self.floors.weights());
        }
    }

    /// Whether it sees pairs without a symbol clock, which blurs them and raises their own floors.
    fn has_unclocked_pairs(&self) -> bool {
        self.layout.at_once > 1 && self.layout.bins_per_tone > 1
    }

    /// Pairs idle on one tone, whose floor would soon pass for interference. Where that really is
    /// interference, the signal's own tones stand beside it.
    fn is_idling(&self, powers: &[f32]) -> bool {
        self.has_unclocked_pairs() && {
            let (peak, highest) = super::strongest(powers.iter().copied());
            let is_apart = |bin: usize| bin.abs_diff(peak) > self.layout.bins_per_tone;
            powers.iter().enumerate().all(|(bin, it)| !is_apart(bin) || LONE * it < highest)
        }
    }

    /// The band is where the signal is expected, together with where it has lately been.
    fn focus(&mut self) {
        let Layout { bins_per_tone, tones, at_once, .. } = self.layout;
        for (lowest, score) in self.band_scores.iter_mut().enumerate() {
            *score = BAND_MEMORY * *score - MISTUNING_NATS * lowest.abs_diff(self.expected) as f32;
        }
        let (best, score) = super::strongest(self.band_scores.iter().copied());
        let is_content =
            self.has_unclocked_pairs() && self.band_scores[self.expected] > CONTENT * score;
        let found = if is_content { self.expected } else { best };
        // One tone at a time seldom reaches the band's edges, which leaves them in doubt by a tone.
        let margin = if at_once == 1 { bins_per_tone } else { bins_per_tone / 2 };
        let first = (found.min(self.expected) * bins_per_tone).saturating_sub(margin);
        let end = ((found.max(self.expected) + tones - 1) * bins_per_tone + margin + 1)
            .min(self.weights.len());
        self.focused
            .iter_mut()
            .zip(&self.weights)
            .for_each(|(it, weight)| *it = OUTSIDE / (at_once * at_once) as f32 * weight);
        self.focused[first..end].copy_from_slice(&self.weights[first..end]);
    }

    /// The factor for each tone's power that undoes the slope of the receiver's filter.
    pub(crate) fn slopes(&self) -> &[f32] {
        &self.slopes
    }

    /// The factor for each bin's power that whitens it, and plays it down outside the band.
    pub(crate) fn focused(&self) -> &[f32] {
        &self.focused
    }

    /// Deals the bins into `sets.len()` sets in turn, and gives for each how far its strongest bin
    /// stands above the mean of all, as an amplitude. Both lengths are multiples of four.
    ///
    /// The measure ignores level, so a crash of static counts for no more than plain noise.
    pub(crate) fn prominence(&self, powers: &[f32], sets: &mut [f32]) {
        let (powers, weights) = (powers.as_chunks::<4>().0, self.weights.as_chunks::<4>().0);
        let focused = self.focused.as_chunks::<4>().0;
        let mut sums = [0.0; 4];
        for (powers, weights) in powers.iter().zip(weights) {
            sums = from_fn(|lane| sums[lane] + powers[lane] * weights[lane]);
        }
        let scale = self.weights.len() as f32 / sums.iter().sum::<f32>();
        let quads = sets.as_chunks_mut::<4>().0;
        let stride = quads.len();
        for (first, quad) in quads.iter_mut().enumerate() {
            let mut peaks = [0.0; 4];
            for (powers, weights) in powers.chunks_exact(stride).zip(focused.chunks_exact(stride)) {
                let whitened: [f32; 4] = from_fn(|lane| powers[first][lane] * weights[first][lane]);
                peaks = from_fn(|lane| {
                    if whitened[lane] > peaks[lane] { whitened[lane] } else { peaks[lane] }
                });
            }
            *quad = match scale.is_normal() {
                true => peaks.map(|peak| (peak * scale).sqrt()),
                false => [NOISE_PROMINENCE; 4],
            };
        }
    }
}

/// Moves each slope towards 1 until it is no steep step from the one before.
fn level_steps<'a>(slopes: impl Iterator<Item = &'a mut f32>) {
    slopes.reduce(|before, slope| {
        *slope = slope.clamp((*before / STEEPEST).min(1.0), (*before * STEEPEST).max(1.0));
        slope
    });
}

fn median_of_five([a, b, c, d, e]: [f32; 5]) -> f32 {
    let (low, high) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
    e.max(low.min(high)).min(low.max(high))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    /// After 200 symbols of noise of each bin's power, with a tone that steps through `band`.
    fn learnt(noise: impl Fn(usize) -> f32, band: std::ops::Range<usize>) -> Whitener {
        let layout = Layout { searched: 40, bins_per_tone: 1, tones: 18, at_once: 1 };
        let (mut whitener, mut rng) = (Whitener::new(layout), rand_pcg::Pcg64Mcg::seed_from_u64(1));
        for symbol in 0..200 {
            let mut powers: [f32; 40] =
                from_fn(|bin| noise(bin) * rng.sample::<f32, _>(rand_distr::Exp1));
            let tone = band.start + symbol * 7 % band.len();
            powers[tone] += 20.0 * noise(tone);
            whitener.learn(&powers, None);
        }
        whitener
    }

    #[test]
    fn leaves_white_noise_alone_and_follows_a_mistuned_band() {
        let whitener = learnt(|_| 1.0, 19..37);
        assert_eq!(whitener.slopes(), [1.0; 40]);
        assert!(whitener.focused()[36] > 0.8 && whitener.focused()[5] <= OUTSIDE);
    }

    #[test]
    fn takes_out_a_filters_slope() {
        let noise = |bin: usize| 0.8f32.powi(bin as i32);
        let whitener = learnt(noise, 11..29);
        let [low, high] = [11, 28].map(|bin| noise(bin) * whitener.slopes()[bin]);
        assert!((0.5..2.0).contains(&(low / high)), "{low} {high}");
    }
}
