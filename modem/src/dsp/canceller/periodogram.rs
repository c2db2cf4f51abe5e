//! The modified periodogram, and its highest peak by parabolic interpolation.

use crate::Complex32;
use crate::dsp::{Transform, greatest, hann, vertex, wide};

/// Powers through a Hann window, scaled so that a line shows its own.
pub(super) struct Periodogram {
    transform: Transform,
    window: Vec<f32>,
    pub(super) powers: Vec<f32>,
}

impl Periodogram {
    pub(super) fn new(size: usize) -> Self {
        let window = hann(size).iter().map(|gain| gain * 2.0 / size as f32).collect();
        Self { transform: Transform::forward(size), window, powers: vec![0.0; size] }
    }

    pub(super) fn measure(&mut self, samples: &[Complex32]) {
        wide(
            #[inline(always)]
            || {
                let tapered = samples.iter().zip(&self.window).map(|(sample, gain)| sample * gain);
                self.transform.bins.iter_mut().zip(tapered).for_each(|(bin, sample)| *bin = sample);
                self.transform.run();
                self.powers
                    .iter_mut()
                    .zip(&self.transform.bins)
                    .for_each(|(it, z)| *it = z.norm_sqr());
            },
        );
    }
}

/// The highest of `powers` within `reach` bins of 0 Hz: its place in bins, and its height.
pub(super) fn peak(powers: &[f32], reach: isize) -> (f64, f32) {
    let (size, reach) = (powers.len(), reach.max(1) as usize);
    let highest = |part: &[f32]| greatest(part).to_bits();
    let (upper, lower) = (&powers[..reach], &powers[size - reach..]);
    let (bits, from) = (highest(upper), 0).max((highest(lower), size - reach));
    let bin = from + powers[from..].iter().position(|it| it.to_bits() == bits).unwrap_or(0);
    let level = |step: usize| powers[(bin + size + step - 1) % size].max(f32::MIN_POSITIVE).ln();
    let place = bin as f64 + vertex(level(0), level(1), level(2));
    (if from == 0 { place } else { place - size as f64 }, powers[bin])
}
