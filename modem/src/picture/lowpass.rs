//! The filter before the discriminator.

use std::f64::consts::{PI, TAU};

use crate::Complex32;

/// A windowed sinc, whose response is ½ at its cutoff.
pub(super) struct Lowpass(Vec<f32>);

impl Lowpass {
    /// `cutoff` is in cycles per sample.
    pub(super) fn new(cutoff: f64) -> Self {
        let reach = (2.5 / cutoff).ceil() as i32;
        let tap = |n: i32| {
            let n = f64::from(n);
            let sinc = if n == 0.0 { 2.0 * cutoff } else { (TAU * cutoff * n).sin() / (PI * n) };
            (sinc * (0.54 + 0.46 * (PI * n / f64::from(reach)).cos())) as f32
        };
        Self((-reach..=reach).map(tap).collect())
    }

    /// Samples needed on either side of an output.
    pub(super) fn reach(&self) -> usize {
        self.0.len() / 2
    }

    /// The outputs for all samples but the first and last [`Self::reach`].
    pub(super) fn apply(&self, samples: &[Complex32]) -> impl Iterator<Item = Complex32> {
        let weigh = |window: &[Complex32]| window.iter().zip(&self.0).map(|(x, tap)| x * tap).sum();
        samples.windows(self.0.len()).map(weigh)
    }
}
