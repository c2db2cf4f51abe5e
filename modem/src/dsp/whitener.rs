//! Turns down the bins that hold a carrier or raised noise.

use std::array::from_fn;

use super::{sum, wide};

/// The share of each new symbol in a bin's floor.
const FLOOR_GAIN: f32 = 1.0 / 24.0;
/// A floor counts as raised beyond this multiple of the median, which noise alone rarely reaches.
const RAISED: f32 = 2.0;
/// In noise the least of three powers averages a third of one.
const FLOOR_SHARE: f32 = 1.0 / 3.0;
/// Floors move slowly, so the weights need not follow every symbol.
const SYMBOLS_PER_UPDATE: usize = 8;
/// What noise scores, and so what silence is given: the largest of 40 powers averages 4.3.
const NOISE_PROMINENCE: f32 = 2.05;

/// Follows each bin's floor: the least of three successive symbols, which a keyed tone leaves
/// alone but a carrier raises.
pub(crate) struct Whitener {
    earlier: [Vec<f32>; 2],
    floors: Vec<f32>,
    means: Vec<f32>,
    sorted: Vec<f32>,
    weights: Vec<f32>,
    symbols: usize,
}

impl Whitener {
    pub(crate) fn new(bins: usize) -> Self {
        let zeros = vec![0.0; bins];
        Self {
            earlier: [zeros.clone(), zeros.clone()],
            floors: zeros.clone(),
            means: zeros.clone(),
            sorted: zeros,
            weights: vec![1.0; bins],
            symbols: 0,
        }
    }

    /// Takes the powers of one symbol period.
    pub(crate) fn learn(&mut self, powers: &[f32]) {
        // Relative powers, so that a loud moment is not remembered for long.
        let scale = powers.len() as f32 / sum(powers);
        if !scale.is_normal() {
            return;
        }
        self.earlier.swap(0, 1);
        let [oldest, previous] = &mut self.earlier;
        let least = |a: f32, b: f32| if b < a { b } else { a };
        wide(
            #[inline(always)]
            || {
                let bins = self
                    .floors
                    .iter_mut()
                    .zip(&mut self.means)
                    .zip(oldest)
                    .zip(previous)
                    .zip(powers);
                for ((((floor, mean), oldest), previous), power) in bins {
                    let relative = power * scale;
                    *floor += FLOOR_GAIN * (least(least(relative, *oldest), *previous) - *floor);
                    *mean += FLOOR_GAIN * (relative - *mean);
                    *oldest = relative;
                }
            },
        );
        self.symbols += 1;
        if self.symbols.is_multiple_of(SYMBOLS_PER_UPDATE) {
            self.update_weights();
        }
    }

    fn update_weights(&mut self) {
        // Neighbours are alike in an oversampled spectrum, so a few dozen bins give the median.
        self.sorted.clear();
        self.sorted.extend(self.floors.iter().step_by((self.floors.len() / 32) | 1));
        let middle = self.sorted.len() / 2;
        let median = *self.sorted.select_nth_unstable_by_key(middle, |x| x.to_bits()).1;
        // The first few floors scatter widely.
        let margin = RAISED * (1.0 + 8.0 / self.symbols as f32);
        // A strong signal's own leakage raises floors too, but not to the level of noise of the
        // same power. Each round takes more of any carrier out of that power.
        for _round in 0..2 {
            self.sorted.clear();
            self.sorted
                .extend(self.means.iter().zip(&self.weights).map(|(mean, weight)| mean * weight));
            let whitened = sum(&self.sorted);
            let usual = median.max(FLOOR_SHARE * whitened / self.means.len() as f32);
            let limit = (margin * usual).max(f32::MIN_POSITIVE);
            for (weight, floor) in self.weights.iter_mut().zip(&self.floors) {
                *weight = limit / if *floor > limit { *floor } else { limit };
            }
        }
    }

    /// The factor for each bin's power, at most 1.
    pub(crate) fn weights(&self) -> &[f32] {
        &self.weights
    }

    /// Deals the bins into `sets.len()` sets in turn, and gives for each how far its strongest bin
    /// stands above the mean of all, as an amplitude. Both lengths are multiples of four.
    ///
    /// The measure ignores level, so a crash of static counts for no more than plain noise.
    pub(crate) fn prominence(&self, powers: &[f32], sets: &mut [f32]) {
        let (powers, weights) = (powers.as_chunks::<4>().0, self.weights.as_chunks::<4>().0);
        let quads = sets.as_chunks_mut::<4>().0;
        let stride = quads.len();
        let mut sums = [0.0; 4];
        let mut add = |peaks: &mut [f32; 4], powers: &[f32; 4], weights: &[f32; 4]| {
            let whitened: [f32; 4] = from_fn(|lane| powers[lane] * weights[lane]);
            sums = from_fn(|lane| sums[lane] + whitened[lane]);
            *peaks =
                from_fn(
                    |lane| if whitened[lane] > peaks[lane] { whitened[lane] } else { peaks[lane] },
                );
        };
        if let [peaks] = quads {
            let mut own = [0.0; 4];
            powers.iter().zip(weights).for_each(|(powers, weights)| add(&mut own, powers, weights));
            *peaks = own;
        } else {
            quads.fill([0.0; 4]);
            for (powers, weights) in powers.chunks_exact(stride).zip(weights.chunks_exact(stride)) {
                quads
                    .iter_mut()
                    .zip(powers)
                    .zip(weights)
                    .for_each(|((peaks, powers), weights)| add(peaks, powers, weights));
            }
        }
        let scale = self.weights.len() as f32 / sums.iter().sum::<f32>();
        for peak in sets {
            *peak = if scale.is_normal() { (*peak * scale).sqrt() } else { NOISE_PROMINENCE };
        }
    }
}
