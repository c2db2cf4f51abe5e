//! Which run of neighbouring bins holds a signal of keyed tones.
//!
//! Each peak in a symbol speaks for the bands that contain it, but a band takes no more peaks than
//! the mode sends at once. So a band that straddles two stations gains nothing by the second, and
//! no score grows with a station's strength.

use super::sum;

/// A peak over the noise at which a tone is as likely as not; the largest of 40 noise powers
/// averages 4.3.
const NOISE_PEAK: f32 = 4.3;
/// The most that one tone counts: odds of 12.
const MOST_NATS: f32 = 2.5;
/// A peak counts in full from this share of the strongest, and not at all below the second, where
/// it may be the strongest's leakage.
const FULL_SHARE: f32 = 0.25;
const LEAST_SHARE: f32 = 0.04;
/// Enough for a pair, and a neighbour's pair on either side.
const MOST_PEAKS: usize = 6;

/// The bins that stand out in one symbol, and the log-odds that each is a tone, strongest first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peaks {
    found: [(usize, f32); MOST_PEAKS],
    count: usize,
}

impl Peaks {
    /// `powers` has one whitened bin for each tone. Two tones of a mode that sends several `at_once`
    /// may be next to each other.
    pub(crate) fn among(powers: &[f32], at_once: usize) -> Self {
        let greatest = f32::from_bits(powers.iter().map(|it| it.to_bits()).max().unwrap_or(0));
        let rest = (sum(powers) - greatest).max(1e-6 * greatest);
        let (mut peaks, noise) = (Self::default(), rest / (powers.len() - 1) as f32);
        let least = (LEAST_SHARE * greatest).max((NOISE_PEAK - 1.0) * noise);
        for (bin, &power) in powers.iter().enumerate().filter(|(_, power)| **power > least) {
            let near = &powers[bin.saturating_sub(1)..(bin + 2).min(powers.len())];
            let overshadowing = if at_once > 1 { 4.0 * power } else { power };
            if peaks.count < MOST_PEAKS && near.iter().all(|it| *it <= overshadowing) {
                let nats = (0.5 * (power / noise - NOISE_PEAK).min(9.0).exp()).ln_1p();
                let share = (power / greatest / FULL_SHARE).min(1.0);
                peaks.found[peaks.count] = (bin, nats.min(MOST_NATS * share));
                peaks.count += 1;
            }
        }
        peaks.found[..peaks.count].sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        peaks
    }

    /// Adds to each band's score, by its lowest bin, the log-odds of the peaks within it.
    pub(crate) fn score(&self, scores: &mut [f32], tones: usize, at_once: usize) {
        for (lowest, score) in scores.iter_mut().enumerate() {
            let within = self.found[..self.count].iter().filter(|it| it.0.wrapping_sub(lowest) < tones);
            *score += within.take(at_once).map(|it| it.1).sum::<f32>();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weak_station_counts_as_much_as_its_strong_neighbour() {
        let (mut powers, mut scores) = ([1.0; 40], [0.0; 23]);
        (powers[12], powers[38]) = (60.0, 200.0);
        Peaks::among(&powers, 1).score(&mut scores, 18, 1);
        assert_eq!([scores[12], scores[13], scores[22]], [MOST_NATS, 0.0, MOST_NATS]);
    }
}
