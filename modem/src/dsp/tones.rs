//! What a tone detector hands to a decoder for each symbol.

use std::array::from_fn;
use std::f32::consts::TAU;

use super::{exp_negative, wide};
use crate::Complex32;

/// The places in one item. A family with fewer tones leaves the rest empty.
pub(crate) const TONES: usize = 18;
/// The odds that a symbol holds no tone at all, which turn a sudden fade into an erasure.
const ABSENT_ODDS: f32 = 0.02;
/// A stronger tone is weighed as if it had this amplitude: it is still certain, and stays so when
/// it fades faster than the estimate follows.
const AMPLE_AMPLITUDE: f32 = 4.5;
/// No tone is ruled out further than this, so one wrong symbol can be outvoted.
const LEAST_LIKELIHOOD: f32 = 1e-9;

/// One symbol's correlations with the 18 tones, scaled so that the noise in each has power 1.
///
/// They are in order of the transmitter's tone numbers, but may be rotated by a number of places
/// that stays the same throughout a transmission. Steps between tones are unaffected.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[repr(align(64))] // Its size then divides three memory pages, which keeps ring buffers small.
pub struct Tones {
    /// The correlations.
    pub correlations: [Complex32; TONES],
    /// The amplitude that the tone which was sent is expected to have. 0 makes an erasure.
    pub amplitude: f32,
    /// Where each tone lies, in tone spacings from the middle of the detector's input.
    pub bins: [i8; TONES],
    /// The phase that the tone which was sent is expected to have. Its size is the weight of the
    /// evidence for that, in the correlations' scale, and 0 if there is none.
    pub reference: Complex32,
    /// The share of `amplitude` that each tone lacks, in 255ths, having been turned down together
    /// with interference. At 255 its correlation says nothing either way.
    pub losses: [u8; TONES],
}

impl Tones {
    /// The gain that a correlation has been given, as [`Self::losses`] has it.
    pub fn loss(gain: f32) -> u8 {
        (255.0 * (1.0 - gain)) as u8
    }

    /// Each tone's likelihood, relative to the greatest: I₀(2·|a·y + A·r|)·exp(−a²), for
    /// amplitude A, this tone's share a of it, and reference r.
    pub fn likelihoods(&self) -> [f32; TONES] {
        const LANES: usize = TONES.next_multiple_of(8);
        wide(
            #[inline(always)]
            || {
                let amplitude = self.amplitude.min(AMPLE_AMPLITUDE);
                // The lanes beyond the tones stand for no tone at all.
                let (mut shares, mut powers) = ([0.0; LANES], [0.0; LANES]);
                for (share, loss) in shares.iter_mut().zip(self.losses) {
                    let left = self.amplitude * (1.0 - f32::from(loss) * (1.0 / 255.0));
                    *share = if left < amplitude { left } else { amplitude };
                }
                let reference = self.reference * amplitude;
                powers.fill(reference.norm_sqr());
                for ((power, y), share) in powers.iter_mut().zip(self.correlations).zip(shares) {
                    *power = (y * share + reference).norm_sqr();
                }
                let arguments = powers.map(|power| 2.0 * power.sqrt());
                // I₀(x) is close to exp(x) / √(1 + 2πx) for every x.
                let divisors = arguments.map(|x| (1.0 + TAU * x).sqrt());
                let arguments: [f32; LANES] =
                    from_fn(|lane| arguments[lane] - shares[lane] * shares[lane]);
                let greatest = arguments.iter().fold(0.0, |a, &b| if b > a { b } else { a });
                let ratios: [f32; LANES] =
                    from_fn(|lane| exp_negative(arguments[lane] - greatest) / divisors[lane]);
                let absent = ABSENT_ODDS * ratios[TONES];
                let scale = 1.0
                    / (ratios[..TONES].iter().fold(0.0, |a, &b| if b > a { b } else { a })
                        + absent);
                // `max` also replaces what is not a number.
                from_fn(|tone| ((ratios[tone] + absent) * scale).max(LEAST_LIKELIHOOD))
            },
        )
    }
}
