//! A fixed frequency shift.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::wide;
use crate::Complex32;

/// Samples between exact evaluations of the phase, so that no rounding error builds up.
const SPAN: usize = 256;

/// exp(2πi · turns).
pub(crate) fn phasor(turns: f64) -> Complex32 {
    let (sin, cos) = (TAU * turns.fract()).sin_cos();
    Complex32::new(cos as f32, sin as f32)
}

/// Multiplies sample n by exp(2πi · n · turns_per_sample).
pub(crate) struct Mixer {
    turns_per_sample: f64,
    within_span: Vec<Complex32>,
    count: u64,
}

impl Mixer {
    pub(crate) fn new(turns_per_sample: f64) -> Self {
        let step = Complex64::cis(TAU * turns_per_sample);
        let turns = std::iter::successors(Some(Complex64::ONE), |turn| Some(turn * step));
        let within_span =
            turns.take(SPAN).map(|turn| Complex32::new(turn.re as f32, turn.im as f32)).collect();
        Self { turns_per_sample, within_span, count: 0 }
    }

    /// Appends the shifted samples, real or complex, to `output`.
    pub(crate) fn mix<T: Copy>(&mut self, mut input: &[T], output: &mut Vec<Complex32>)
    where
        Complex32: std::ops::Mul<T, Output = Complex32>,
    {
        while !input.is_empty() {
            let offset = (self.count % SPAN as u64) as usize;
            let (now, later) = input.split_at(input.len().min(SPAN - offset));
            let base = phasor((self.count - offset as u64) as f64 * self.turns_per_sample);
            let turned = self.within_span[offset..].iter().map(|&turn| rotate(base, turn));
            let first_new = output.len();
            output.resize(first_new + now.len(), Complex32::ZERO);
            let products = output[first_new..].iter_mut().zip(turned).zip(now);
            wide(
                #[inline(always)]
                || {
                    for ((product, turn), &sample) in products {
                        *product = turn * sample
                    }
                },
            );
            self.count += now.len() as u64;
            input = later;
        }
    }
}

/// A plain product, which the bound on [`Mixer::mix`] would otherwise capture.
fn rotate(a: Complex32, b: Complex32) -> Complex32 {
    a * b
}
