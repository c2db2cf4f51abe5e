//! Finds the pilot that may stand in the null beside the outermost carrier.

use super::carriers::REACH;
use crate::Complex32;
use crate::dsp::{Timeline, strongest, vertex};

/// The bins on either side of where the carriers put the pilot that show it and the noise.
const SEARCH_BINS: usize = 9;
/// A line further off is no pilot: repeating NULs leave some, and fading can lift them.
const NEAR_HZ: f64 = 4.5;
/// Periods added on either side, and the multiple of the noise that shows a pilot in their mean.
const REACHES: [(usize, f32); 3] = [(0, 25.0), (2, 6.0), (REACH, 4.0)];
/// Drift tried over the longer reaches, in bins per period.
const SLOPES: [f64; 5] = [0.0, 0.25, -0.25, 0.5, -0.5];
/// The least share of all power in the pilot's bin. fldigi's is 25 dB down, and the lines that
/// repeating data leave near it over 35 dB.
const LEAST_SHARE: f32 = 5e-4;

pub(super) struct PilotFinder {
    bin_hz: f64,
    centre_bin: usize,
    distance_hz: f64,
    /// Each period's powers, as shares of their sum.
    spectra: Timeline<Vec<f32>>,
}

impl PilotFinder {
    pub(super) fn new(bin_hz: f64, centre_bin: usize, distance_hz: f64) -> Self {
        Self { bin_hz, centre_bin, distance_hz, spectra: Timeline::default() }
    }

    pub(super) fn observe(&mut self, bins: &[Complex32]) {
        let scale = 1.0 / bins.iter().map(|bin| bin.norm_sqr()).sum::<f32>().max(f32::MIN_POSITIVE);
        self.spectra.tail().push(bins.iter().map(|bin| bin.norm_sqr() * scale).collect());
        self.spectra.forget_before(self.spectra.end().saturating_sub(2 * REACH + 2));
    }

    /// The signal's centre according to a pilot near `rough_hz`, on either side for either sideband.
    pub(super) fn refine(&self, period: usize, rough_hz: f64) -> Option<f64> {
        REACHES.into_iter().find_map(|(reach, needed)| {
            let slopes = &SLOPES[..if reach == 0 { 1 } else { SLOPES.len() }];
            let trials = slopes.iter().flat_map(|&slope| [(slope, -1.0), (slope, 1.0)]);
            let peaks = trials.filter_map(|(slope, side)| {
                let (hz, height) =
                    self.peak(period, reach, slope, rough_hz + side * self.distance_hz)?;
                Some((hz - side * self.distance_hz, height))
            });
            peaks
                .filter(|peak| peak.1 > needed)
                .filter(|peak| (peak.0 - rough_hz).abs() < NEAR_HZ)
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map(|peak| peak.0)
        })
    }

    /// The strongest line near `near_hz`, and its height over the median.
    fn peak(&self, period: usize, reach: usize, slope: f64, near_hz: f64) -> Option<(f64, f32)> {
        let first = (near_hz / self.bin_hz).round() + self.centre_bin as f64 - SEARCH_BINS as f64;
        let (spectra, centre) = self.spectra.around(period, reach);
        let mut sums = [0.0; 2 * SEARCH_BINS + 1];
        for (place, spectrum) in spectra.iter().enumerate() {
            let start = first + slope * (place as f64 - centre as f64);
            let later = (start - start.floor()) as f32;
            let powers = spectrum
                .get(usize::try_from(start.floor() as isize).ok()?..)?
                .get(..=sums.len())?;
            for (sum, pair) in sums.iter_mut().zip(powers.windows(2)) {
                *sum += (pair[0] + later * (pair[1] - pair[0])) / spectra.len() as f32;
            }
        }
        let (bin, power) = strongest(sums[1..sums.len() - 1].iter().copied());
        // A Hann window's peak is nearly a parabola in the logarithm.
        let bin = (bin + 1) as f64 + vertex(sums[bin].ln(), power.ln(), sums[bin + 2].ln());
        let median = *sums.select_nth_unstable_by(SEARCH_BINS, f32::total_cmp).1;
        (power > LEAST_SHARE)
            .then(|| ((first + bin - self.centre_bin as f64) * self.bin_hz, power / median))
    }
}
