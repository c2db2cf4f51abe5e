//! Which run of neighbouring bins holds a signal of keyed tones.
//!
//! Each peak in a symbol speaks for the bands that contain it, but a band takes only its
//! best. So a band that straddles two stations gains nothing by the second, and
//! no score grows with a station's strength.

use std::ops::Range;

use super::{greatest, median, softplus, strongest, sum};

/// A peak over the noise at which a tone is as likely as not; the largest of 40 noise powers
/// averages 4.3.
const NOISE_PEAK: f32 = 4.3;
/// The most that one tone counts: odds of 12.
const MOST_NATS: f32 = 2.5;
/// A peak counts in full from this share of the strongest, and not at all below the second, where
/// it may be the strongest's leakage.
const FULL_SHARE: f32 = 0.25;
const LEAST_SHARE: f32 = 0.04;
/// Pairs can fill half of the bins, so their noise is read from the lowest quarter: ln(4/3) of it.
const QUARTILE_OF_NOISE: f32 = 0.288;
/// Enough for a pair and a neighbour's on either side, in a window that straddles two symbols.
const MOST_PEAKS: usize = 12;

/// A second peak shows an intruder if it has this multiple of the band's median power, and this
/// share of the first, which leakage does not reach.
const SECOND_PEAK: (f32, f32) = (8.0, 0.03);
const CLEAN: f32 = 300.0;
/// The multiple where a tone may rest for seconds, in which noise has many tries.
const SECOND_PEAK_AT_REST: f32 = 14.0;

/// Where tones may repeat, a peak that stands alone is the signal's own. This takes it out of
/// `powers`, so that it is not learnt as interference. Its skirt is `reach` bins on either side.
pub(crate) fn level_lone_peak(powers: &mut [f32], band: Range<usize>, reach: usize, rests: bool) {
    let usual = median(powers[band.clone()].iter().copied().step_by(band.len().div_ceil(32)));
    let (anywhere, within) =
        (strongest(powers.iter().copied()), strongest(powers[band.clone()].iter().copied()));
    // In audio a wide mode's lowest tones have their mirror images within the search.
    let is_own = within.1 > (0.5 * anywhere.1).max(SECOND_PEAK.0 * usual);
    let (own, peak) = if is_own { (band.start + within.0, within.1) } else { anywhere };
    let skirt = own.saturating_sub(reach)..(own + reach + 1).min(powers.len());
    let apart = [band.start..skirt.start.min(band.end), skirt.end.max(band.start)..band.end];
    let second = apart.map(|bins| greatest(powers.get(bins).unwrap_or_default()));
    let multiple = if rests { SECOND_PEAK_AT_REST } else { SECOND_PEAK.0 };
    if second[0].max(second[1]) < (multiple * usual).max(SECOND_PEAK.1 * peak) {
        // Beside a very strong tone, what stands out is its own distortion.
        let most = if rests || peak > CLEAN * usual { usual } else { 4.0 * usual };
        powers.iter_mut().for_each(|power| *power = power.min(most));
        // Anything more would be learnt little by little, as a tone rests for many symbols.
        if rests || peak > SECOND_PEAK.0 * usual {
            powers[skirt].iter_mut().for_each(|power| *power = power.min(0.6 * usual));
        }
    }
}

/// The bins that stand out in one symbol, and the log-odds that each is a tone, strongest first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peaks {
    found: [(u32, f32); MOST_PEAKS],
    count: usize,
}

fn lower_quartile(powers: &[f32]) -> f32 {
    let mut bits: Vec<_> = powers.iter().map(|power| power.to_bits()).collect();
    f32::from_bits(*bits.select_nth_unstable(powers.len() / 4).1)
}

/// The bins above `least`. They are few, so a mask of 32 at a time saves a branch for each.
fn above(powers: &[f32], least: f32) -> impl Iterator<Item = usize> {
    powers.chunks(32).zip((0..).step_by(32)).flat_map(move |(powers, first)| {
        let bits = powers.iter().enumerate().map(|(bin, it)| u32::from(*it > least) << bin);
        let mut mask = super::wide(
            #[inline(always)]
            || bits.fold(0, |mask, bit| mask | bit),
        );
        std::iter::from_fn(move || {
            let bin = (mask != 0).then(|| first + mask.trailing_zeros() as usize);
            mask &= mask.wrapping_sub(1);
            bin
        })
    })
}

impl Peaks {
    /// `powers` has one whitened bin for each tone. Two tones of a mode that sends several `at_once`
    /// may be next to each other.
    pub(crate) fn among(powers: &[f32], at_once: usize) -> Self {
        let greatest = self::greatest(powers);
        let rest = (sum(powers) - greatest).max(1e-6 * greatest);
        let noise = match at_once {
            1 => rest / (powers.len() - 1) as f32,
            _ => (lower_quartile(powers) / QUARTILE_OF_NOISE).max(1e-6 * greatest),
        };
        let mut peaks = Self::default();
        // Tones that are sent together add up where they coincide.
        let greatest = greatest / (at_once * at_once) as f32;
        let least = (LEAST_SHARE * greatest).max((NOISE_PEAK - 1.0) * noise);
        for bin in above(powers, least) {
            let power = powers[bin];
            let near = &powers[bin.saturating_sub(1)..(bin + 2).min(powers.len())];
            let overshadowing = if at_once > 1 { 4.0 * power } else { power };
            if peaks.count < MOST_PEAKS && near.iter().all(|it| *it <= overshadowing) {
                let nats = softplus(power / noise - NOISE_PEAK - std::f32::consts::LN_2);
                let share = (power / greatest / FULL_SHARE).min(1.0);
                peaks.found[peaks.count] = (bin as u32, nats.min(MOST_NATS * share));
                peaks.count += 1;
            }
        }
        peaks.found[..peaks.count].sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        peaks
    }

    /// Adds to each band's score, by its lowest bin, the log-odds of the second best peak within it.
    /// A band that holds only one tone of each pair then falls behind the right one.
    pub(crate) fn score_partners(&self, scores: &mut [f32], tones: usize) {
        for (lowest, score) in scores.iter_mut().enumerate().filter(|_| self.count > 1) {
            let is_within = |it: &&(u32, f32)| (it.0 as usize).wrapping_sub(lowest) < tones;
            *score +=
                self.found[..self.count].iter().filter(is_within).nth(1).map_or(0.0, |it| it.1);
        }
    }

    /// Adds to each band's score, by its lowest bin, the log-odds of the best peak within it.
    pub(crate) fn score(&self, scores: &mut [f32], tones: usize) {
        for (rank, &(bin, nats)) in self.found[..self.count].iter().enumerate() {
            let bands = |bin: u32| (bin as usize + 1).saturating_sub(tones)..bin as usize + 1;
            // Every peak is in equally many bands, so better ones leave it a single run of them.
            let mut own = bands(bin);
            for &(better, _) in &self.found[..rank] {
                match better < bin {
                    true => own.start = own.start.max(bands(better).end),
                    false => own.end = own.end.min(bands(better).start),
                }
            }
            let own = own.start..own.end.min(scores.len());
            scores.get_mut(own).unwrap_or_default().iter_mut().for_each(|score| *score += nats);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_with_both_tones_of_a_pair_leads() {
        let (mut powers, mut scores) = ([1.0; 25], [0.0; 15]);
        (powers[13], powers[18]) = (60.0, 60.0);
        Peaks::among(&powers, 2).score_partners(&mut scores, 11);
        assert_eq!(
            [scores[7], scores[8], scores[13], scores[14]],
            [0.0, MOST_NATS, MOST_NATS, 0.0]
        );
    }

    #[test]
    fn a_weak_station_counts_as_much_as_its_strong_neighbour() {
        let (mut powers, mut scores) = ([1.0; 40], [0.0; 23]);
        (powers[12], powers[38]) = (60.0, 200.0);
        Peaks::among(&powers, 1).score(&mut scores, 18);
        assert_eq!([scores[12], scores[13], scores[22]], [MOST_NATS, 0.0, MOST_NATS]);
    }
}
