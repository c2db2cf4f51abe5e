//! Fits the video bandwidth to the noise, patch by patch.
//!
//! A discriminator's noise rises with frequency along a row and is independent between rows, so
//! its size is known in every term of a patch's cosine transform. Terms that do not stand out of
//! it are dropped: flat areas get a narrow filter and edges keep a wide one.

use std::array::from_fn;
use std::f32::consts::PI;

use super::scan::Noise;
use super::{Format, OVERSAMPLING};

const SIDE: usize = 8;
/// Patches overlap, starting this far apart.
const STRIDE: usize = 2;
/// A term of this many standard deviations is halved.
const THRESHOLD: f32 = 2.6;
/// Noise below this many levels is left alone.
const INVISIBLE_LEVELS: f32 = 1.0;

type Patch = [[f32; SIDE]; SIDE];

/// `basis` times the transpose of `patch`. Done twice, it transforms both ways.
fn transform(basis: &Patch, patch: &Patch) -> Patch {
    from_fn(|term| from_fn(|row| basis[term].iter().zip(&patch[row]).map(|(a, b)| a * b).sum()))
}

/// The noise's variance in a term along the row.
fn variance(term: &[f32; SIDE], noise: Noise) -> f32 {
    const STEPS: usize = 64;
    let highest = noise.cutoff * OVERSAMPLING as f32;
    let at = |step: usize| {
        let cycles_per_pixel = (step as f32 + 0.5) / STEPS as f32 * highest;
        let turn = |n: usize| crate::Complex32::cis(2.0 * PI * cycles_per_pixel * n as f32);
        let response: crate::Complex32 = term.iter().enumerate().map(|(n, w)| turn(n) * w).sum();
        // A pixel is the phase gained across it.
        response.norm_sqr() * ((PI * cycles_per_pixel).sin() / (PI * OVERSAMPLING as f32)).powi(2)
    };
    noise.density * noise.cutoff * (0..STEPS).map(at).sum::<f32>() / STEPS as f32
}

/// Filters the whole rows of `levels`, which are in the order of sending.
pub(super) fn apply(levels: &mut [f32], format: Format, noise: Noise) {
    let basis: Patch = from_fn(|term| {
        let scale = (if term == 0 { 1.0 } else { 2.0 } / SIDE as f32).sqrt();
        from_fn(|n| scale * (PI * term as f32 * (n as f32 + 0.5) / SIDE as f32).cos())
    });
    let variances = basis.map(|term| variance(&term, noise));
    let (width, row_length) = (format.width(), format.row_length());
    let rows = levels.len() / row_length;
    if rows.min(width) < SIDE || variances.iter().all(|variance| variance.sqrt() < INVISIBLE_LEVELS)
    {
        return;
    }
    let inverse: Patch = from_fn(|n| from_fn(|term| basis[term][n]));
    let starts = |length: usize| (0..length - SIDE).step_by(STRIDE).chain([length - SIDE]);
    let mut sums = vec![(0.0, 0.0); rows * row_length];
    for top in starts(rows) {
        for left in (0..format.planes()).flat_map(|p| starts(width).map(move |x| p * width + x)) {
            let place = |y: usize, x: usize| (top + y) * row_length + left + x;
            let patch = from_fn(|y| from_fn(|x| levels[place(y, x)] - 128.0));
            let mut terms = transform(&basis, &transform(&basis, &patch));
            let mut kept_noise = variances[0];
            for (index, term) in terms.as_flattened_mut().iter_mut().enumerate().skip(1) {
                let variance = variances[index % SIDE];
                let excess = (*term * *term / (THRESHOLD * THRESHOLD * variance)).powi(2);
                let gain = 1.0 - 1.0 / (1.0 + excess);
                *term *= gain;
                kept_noise += gain * gain * variance;
            }
            let patch = transform(&inverse, &transform(&inverse, &terms));
            for (index, level) in patch.as_flattened().iter().enumerate() {
                let (sum, weight) = &mut sums[place(index / SIDE, index % SIDE)];
                *sum += level / kept_noise;
                *weight += 1.0 / kept_noise;
            }
        }
    }
    levels.iter_mut().zip(sums).for_each(|(level, (sum, weight))| *level = 128.0 + sum / weight);
}
