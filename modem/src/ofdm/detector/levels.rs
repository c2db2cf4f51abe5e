//! Signal and noise, told apart by the spectrum alone, so that neither timing nor echoes matter.
//!
//! The pulses have a null halfway between carriers, and what is found there is noise.

use std::array::from_fn;

use super::carriers::{BLOCK, Carriers};
use super::trellis::Powers;
use crate::Complex32;
use crate::dsp::{Timeline, median, triangle};

/// Blocks averaged on either side.
pub(super) const REACH: usize = 2;
/// The twelfth difference, which passes only the null.
const NULL_FILTER: [f32; 13] =
    [1.0, -12.0, 66.0, -220.0, 495.0, -792.0, 924.0, -792.0, 495.0, -220.0, 66.0, -12.0, 1.0];
/// Its output is so narrow that every third one tells as much.
const MOMENT_STRIDE: usize = 3;
const MOMENTS: usize = (2 * BLOCK - NULL_FILTER.len()) / MOMENT_STRIDE + 1;
/// A moment with this multiple of the median noise is a crash, which the reader erases by itself.
const CRASH: f32 = 4.0;
/// The share of the signal that the filter mistakes for noise.
const LEAKAGE: f32 = 0.015;
/// Noise alone keeps every null within these ratios of the median and of the least.
const NULL_SCATTER: (f32, f32) = (1.5, 3.0);
/// Blocks whose noise differs by this ratio lie either side of a step in gain.
const GAIN_STEP: f32 = 5.0;
/// A measurement of steady noise stays within this ratio of it.
const STEADY: f32 = 1.5;
const STEADY_GAIN: f32 = 0.1;
/// Signal over noise on most carriers: at which to start, and below which a block is a dropout.
/// No mode decodes below 1.
const PRESENT: f32 = 0.5;
const DROPOUT: f32 = 0.2;
/// The same with nothing around it. At 0.2, noise within a long dropout is read now and then.
const LONE_DROPOUT: f32 = 0.3;
/// A block is one up to this ratio too, if it has less than this share of the signal around it.
const PLAIN_DROPOUT: f32 = 1.5;
const FALLEN: f32 = 0.06;
/// With most carriers this far below the mean, the power is some narrow signal's, such as an RSID.
const NARROW: f32 = 0.04;
/// Without fading, the carriers' powers in a block stay within this ratio.
const EVEN: f32 = 1.7;
/// Keeps the trellis's numbers within range in digital silence.
const LEAST_POWER: f32 = 1e-24;

/// One block's powers per sample.
struct Measured {
    mean: f32,
    /// Of the median carrier.
    usual: f32,
    is_even: bool,
    /// Each carrier's, in the null.
    nulls: Vec<f32>,
}

/// The levels around a block.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) signal: f32,
    pub(super) noise: f32,
    /// Whether something like the mode is around.
    pub(super) is_present: bool,
    /// Whether this very block holds some of it.
    pub(super) is_heard: bool,
    /// Whether all carriers are about as strong in it, which an echo seldom leaves them.
    pub(super) is_even: bool,
}

impl Level {
    /// The powers, with the noise raised so that the signal is at most `most` times it.
    pub(super) fn capped(&self, most: f32) -> Powers {
        let signal = self.signal.max(PRESENT * self.noise);
        Powers { signal, noise: self.noise.max(signal / most) }
    }
}

#[derive(Default)]
pub(super) struct Levels {
    measured: Timeline<Measured>,
    given: usize,
    /// A longer average, which stands in for any measurement that is close to it.
    steady_noise: f32,
}

impl Levels {
    /// Blocks measured so far.
    pub(super) fn end(&self) -> usize {
        self.measured.end()
    }

    /// Measures the next block, if it has arrived.
    pub(super) fn measure(&mut self, carriers: &Carriers) -> Option<()> {
        let samples = carriers.block(self.end())?;
        let gain: f32 = NULL_FILTER.iter().map(|tap| tap * tap).sum();
        let (powers, moments): (Vec<f32>, Vec<[f32; MOMENTS]>) = (0..carriers.count)
            .map(|carrier| {
                let own: [Complex32; 2 * BLOCK] =
                    from_fn(|n| samples[n * carriers.count + carrier]);
                let filtered = |moment: usize| {
                    let window = own[MOMENT_STRIDE * moment..].iter().zip(NULL_FILTER);
                    window.map(|(y, tap)| y * tap).sum::<Complex32>().norm_sqr() / gain
                };
                (
                    own.iter().map(|y| y.norm_sqr()).sum::<f32>() / own.len() as f32,
                    from_fn(filtered),
                )
            })
            .unzip();
        let totals: [f32; MOMENTS] = from_fn(|moment| moments.iter().map(|it| it[moment]).sum());
        let most = CRASH * median(totals);
        let quiet = || (0..MOMENTS).filter(|&moment| totals[moment] <= most);
        let null = |it: &[f32; MOMENTS]| {
            quiet().map(|moment| it[moment]).sum::<f32>() / quiet().count().max(1) as f32
        };
        let nulls = moments.iter().map(null).collect();
        let mean = powers.iter().sum::<f32>() / powers.len() as f32;
        let usual = -median(powers.iter().map(|power| -power));
        let (least, most) =
            powers.iter().fold((mean, mean), |it, power| (power.min(it.0), power.max(it.1)));
        let is_narrow = usual < NARROW * mean;
        self.measured.tail().push(Measured {
            mean: if is_narrow { usual } else { mean },
            usual,
            is_even: most < EVEN * least,
            nulls,
        });
        self.measured.forget_before(self.end().saturating_sub(2 * REACH + 1));
        Some(())
    }

    /// The levels of the next block in turn, once `look_ahead` later ones have been measured.
    pub(super) fn level(&mut self, look_ahead: usize) -> Option<Level> {
        (self.given + look_ahead < self.end()).then_some(())?;
        let (around, centre) = self.measured.around(self.given, REACH);
        self.given += 1;
        let own = &around[centre];
        let total = |it: &Measured| it.nulls.iter().sum::<f32>().max(LEAST_POWER);
        let is_alike = |place: usize| {
            let (nulls, mean) = (total(&around[place]) / total(own), around[place].mean / own.mean);
            // A dropout lowers the nulls too, but far less than the signal.
            (1.0 / GAIN_STEP..GAIN_STEP).contains(&nulls)
                || !(1.0 / GAIN_STEP..GAIN_STEP).contains(&(mean / nulls))
        };
        let weight = |place| {
            if is_alike(place) || place == centre {
                triangle(place, centre, REACH + 1)
            } else {
                0.0
            }
        };
        let weights = || (0..around.len()).map(weight);
        let mean = |of: &dyn Fn(&Measured) -> f32| {
            around.iter().zip(weights()).map(|(it, weight)| of(it) * weight).sum::<f32>()
                / weights().sum::<f32>()
        };
        // A pilot or a neighbour may sit in some of the nulls.
        let nulls: Vec<_> = (0..own.nulls.len()).map(|c| mean(&|it| it.nulls[c])).collect();
        let least = nulls.iter().copied().fold(f32::MAX, f32::min);
        let most =
            (NULL_SCATTER.0 * -median(nulls.iter().map(|null| -null))).min(NULL_SCATTER.1 * least);
        let null = nulls.iter().map(|null| null.min(most)).sum::<f32>() / nulls.len() as f32;
        let power = mean(&|it| it.mean);
        let noise = (null - LEAKAGE * power).max(0.25 * null).max(LEAST_POWER);
        let is_steady = (1.0 / STEADY..STEADY).contains(&(noise / self.steady_noise));
        let kept = if is_steady { 1.0 - STEADY_GAIN } else { 0.0 };
        let noise = kept * self.steady_noise + (1.0 - kept) * noise;
        self.steady_noise = noise;
        let is_present = mean(&|it| it.usual) > (1.0 + PRESENT) * noise;
        let signal = (power.max(own.mean / 1.5) - noise).max(0.0);
        // Beside a strong signal the noise is known only roughly, and a dropout is plain anyway.
        let least = if is_present { DROPOUT } else { LONE_DROPOUT };
        let faintest = (FALLEN * signal).clamp(least * noise, PLAIN_DROPOUT * noise);
        Some(Level {
            signal,
            noise,
            is_present,
            is_even: own.is_even,
            is_heard: own.mean > noise + faintest,
        })
    }
}
