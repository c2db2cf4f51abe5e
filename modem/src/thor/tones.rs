//! What the detector hands to a decoder for each symbol.

use std::f32::consts::TAU;

use super::TONES;
use crate::Complex32;

/// The odds that a symbol holds no tone at all, which turn a sudden fade into an erasure.
const ABSENT_ODDS: f32 = 0.02;
/// A stronger tone is weighed as if it had this amplitude: it is still certain, and stays so when
/// it fades faster than the estimate follows.
const AMPLE_AMPLITUDE: f32 = 4.5;
/// No tone is ruled out further than this, so one wrong symbol can be outvoted.
const LEAST_LIKELIHOOD: f32 = 1e-5;

/// One symbol's correlations with the 18 tones, scaled so that the noise in each has power 1.
///
/// They are in order of the transmitter's tone numbers, but may be rotated by a number of places
/// that stays the same throughout a transmission. Steps between tones are unaffected.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))] // Its size then divides five memory pages, which keeps ring buffers small.
pub struct Tones {
    /// The correlations.
    pub correlations: [Complex32; TONES],
    /// The amplitude that the tone which was sent is expected to have. 0 makes an erasure.
    pub amplitude: f32,
}

impl Tones {
    /// Each tone's likelihood, relative to the greatest: I₀(2A·|y|) for amplitude A.
    pub fn likelihoods(&self) -> [f32; TONES] {
        let amplitude = self.amplitude.min(AMPLE_AMPLITUDE);
        let arguments = self.correlations.map(|y| 2.0 * amplitude * y.norm_sqr().sqrt());
        let greatest = arguments.iter().copied().fold(0.0, f32::max);
        let absent = ABSENT_ODDS * (amplitude * amplitude - greatest).exp();
        // I₀(x) is close to exp(x) / √(1 + 2πx) for every x.
        let ratio = |x: f32| (x - greatest).max(-30.0).exp() / (1.0 + TAU * x).sqrt() + absent;
        let scale = 1.0 / ratio(greatest);
        // `max` also replaces what is not a number.
        arguments.map(|x| (ratio(x) * scale).max(LEAST_LIKELIHOOD))
    }
}
