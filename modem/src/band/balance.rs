//! Blind correction of IQ imbalance, which puts a faint mirror image of every signal opposite it.
//!
//! Where one side of 0 Hz is far stronger than the other, the weaker holds the stronger's conjugate
//! times one coefficient. That is found by weighted least squares, and subtracted throughout.

use crate::Complex32;
use crate::dsp::{energy, wide};

/// The bins in a block, and the most pairs of blocks that one frame is sampled at.
const BLOCK: usize = 32;
const MOST_PAIRS: usize = 1024;
/// The ratio of powers from which the weaker side may be an image. AM about 0 Hz is more even.
const LOPSIDED: f32 = 30.0;
/// The most weight that one block gets, so that the strongest station does not decide alone.
const MOST_WEIGHT: f32 = 1e6;
/// The share of the sums that each frame keeps.
const MEMORY: f32 = 0.95;
/// The coefficient must stand out by this ratio of powers, and account for this share of the images.
/// A skew between I and Q makes it differ from one frequency to another.
const CREDIBLE: (f32, f32) = (50.0, 0.5);

#[derive(Default)]
pub(super) struct Balance {
    /// The sums of the weights, of the weighted coefficients, and of their weighted powers.
    sums: (f32, Complex32, f32),
}

impl Balance {
    /// Learns from a spectrum, from 0 Hz up and round, and corrects it.
    pub(super) fn correct(&mut self, bins: &mut [Complex32]) {
        let half = bins.len() / 2;
        let (upper, lower) = bins[1..].split_at_mut(half - 1);
        let (weights, sum, powers) = &mut self.sums;
        (*weights, *sum, *powers) = (*weights * MEMORY, *sum * MEMORY, *powers * MEMORY);
        let pairs = upper.chunks_exact(BLOCK).zip(lower.rchunks_exact(BLOCK)).skip(1);
        for (upper, lower) in pairs.step_by((half / BLOCK).div_ceil(MOST_PAIRS)) {
            let (above, below) = (energy(upper), energy(lower));
            let (strong, weak) = (above.max(below), above.min(below));
            if strong.is_normal() && strong > LOPSIDED * weak {
                let product: Complex32 =
                    upper.iter().zip(lower.iter().rev()).map(|(a, b)| a * b).sum();
                let coefficient = product / strong;
                let variance = (weak / strong - coefficient.norm_sqr()) / BLOCK as f32;
                let weight = 1.0 / variance.max(1.0 / MOST_WEIGHT);
                (*weights, *sum) = (*weights + weight, *sum + coefficient * weight);
                *powers += coefficient.norm_sqr() * weight;
            }
        }
        let coefficient = *sum / *weights;
        if coefficient.norm_sqr() * *weights > CREDIBLE.0.max(CREDIBLE.1 * *powers) {
            wide(
                #[inline(always)]
                || {
                    for (a, b) in upper.iter_mut().zip(lower.iter_mut().rev()) {
                        (*a, *b) = (*a - coefficient * b.conj(), *b - coefficient * a.conj());
                    }
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn an_image_goes_and_a_true_mirror_stays() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut normal = || rng.sample::<f32, _>(rand_distr::StandardNormal);
        let level = |bin| if (500..700).contains(&bin) { 300.0 } else { 1.0 };
        let clean: Vec<_> =
            (0..4096).map(|bin| Complex32::new(normal(), normal()) * level(bin)).collect();
        for (coefficient, most_left) in
            [(Complex32::new(0.02, -0.025), 1.1), (Complex32::ONE, f32::MAX)]
        {
            let heard: Vec<_> = (0..4096)
                .map(|bin| clean[bin] + coefficient * clean[(4096 - bin) % 4096].conj())
                .collect();
            let mut bins = heard.clone();
            Balance::default().correct(&mut bins);
            assert!(energy(&bins[3400..3590]) / energy(&clean[3400..3590]) < most_left);
            assert_eq!(bins == heard, coefficient == Complex32::ONE);
        }
    }
}
