//! Noise floors by minimum statistics, and weights that turn down the bins whose floor is raised.
//!
//! A bin's floor is the mean of its least power in three successive symbols, which a keyed tone
//! leaves alone but a carrier raises.

use super::{median, sum, wide};

/// The share of each new symbol in a bin's floor.
const FLOOR_GAIN: f32 = 1.0 / 24.0;
/// A floor counts as raised beyond this multiple of the median, which noise alone rarely reaches.
const RAISED: f32 = 2.0;
/// In noise the least of three powers averages a third of one.
const FLOOR_SHARE: f32 = 1.0 / 3.0;
/// Floors move slowly, so the weights need not follow every symbol.
const SYMBOLS_PER_UPDATE: usize = 8;

pub(crate) struct Floors {
    earlier: [Vec<f32>; 2],
    floors: Vec<f32>,
    means: Vec<f32>,
    weighted: Vec<f32>,
    weights: Vec<f32>,
    symbols: usize,
}

impl Floors {
    pub(crate) fn new(bins: usize) -> Self {
        let zeros = vec![0.0; bins];
        Self {
            earlier: [zeros.clone(), zeros.clone()],
            floors: zeros.clone(),
            means: zeros.clone(),
            weighted: zeros,
            weights: vec![1.0; bins],
            symbols: 0,
        }
    }

    /// Takes the powers of one symbol period, and keeps the weights up to date for white noise.
    pub(crate) fn learn(&mut self, powers: &[f32]) {
        if self.measure(powers) && self.symbols.is_multiple_of(SYMBOLS_PER_UPDATE) {
            // Neighbours are alike in an oversampled spectrum, so a few dozen bins give the median.
            let usual = median(self.floors.iter().copied().step_by((self.floors.len() / 32) | 1));
            self.weigh(usual, None);
        }
    }

    /// Takes the powers of one symbol period, unless it is silent.
    pub(super) fn measure(&mut self, powers: &[f32]) -> bool {
        // Relative powers, so that a loud moment is not remembered for long.
        let scale = powers.len() as f32 / sum(powers);
        if !scale.is_normal() {
            return false;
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
        true
    }

    /// Turns down the bins that stand above the `usual` floor. The others get their `ceilings`, or 1.
    pub(super) fn weigh(&mut self, usual: f32, ceilings: Option<&[f32]>) {
        // A strong signal's own leakage raises floors too, but not to the level of noise of the
        // same power. Each round takes more of any carrier out of that power.
        for _round in 0..2 {
            self.weighted.clear();
            self.weighted.extend(self.means.iter().zip(&self.weights).map(|(mean, it)| mean * it));
            let as_noise = FLOOR_SHARE * sum(&self.weighted) / self.means.len() as f32;
            let limit = (RAISED * self.scatter() * usual.max(as_noise)).max(f32::MIN_POSITIVE);
            match ceilings {
                Some(ceilings) => self.weights.copy_from_slice(ceilings),
                None => self.weights.fill(1.0),
            }
            for (weight, floor) in self.weights.iter_mut().zip(&self.floors) {
                *weight = if limit / floor < *weight { limit / floor } else { *weight };
            }
        }
    }

    /// By how much more than later ones the floors still scatter.
    pub(super) fn scatter(&self) -> f32 {
        1.0 + 8.0 / self.symbols as f32
    }

    pub(super) fn floors(&self) -> &[f32] {
        &self.floors
    }

    /// The factor for each bin's power.
    pub(crate) fn weights(&self) -> &[f32] {
        &self.weights
    }
}
