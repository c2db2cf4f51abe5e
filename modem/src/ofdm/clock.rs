//! A slow symbol clock that does not slip.
//!
//! The carriers' power ripples at the symbol rate, but only by a few per cent, by far less while an
//! F mode's delay fills, and not at all in a dropout. So the ripple is averaged over hundreds of
//! symbols along the clock's own drift, and where that is not enough the clock waits for more.

use std::f64::consts::TAU;

use crate::Complex32;
use crate::dsp::{ComplexLanes, LANES, Timeline, median, phasor, strongest, vertex};

/// Periods per measurement.
pub(super) const BLOCK: usize = 32;
/// Measurements averaged on either side. The longest sees past 500F's delay.
const REACHES: [usize; 3] = [5, 11, LONGEST_REACH];
pub(super) const LONGEST_REACH: usize = 27;
/// The average's power over the noise's at which timing is good to a fortieth of a symbol.
const ACCURATE: f32 = 20.0;
/// Trial drifts on either side of the last, and the most that is followed in turns per block: 3000 ppm.
const DRIFTS: usize = 13;
const MOST_DRIFT: f64 = 0.096;
/// What each step away from the last drift must earn in a weak signal, in the noise's power.
const DRIFT_DOUBT: f32 = 2.0;
/// The share of the earlier measurements that is kept from block to block.
const MEMORY: f32 = 0.4;

pub(super) struct SymbolClock {
    /// The power of one block's ripple in noise.
    noise: f32,
    /// Each block's ripple over its power, and that power.
    ripples: Timeline<(Complex32, f32)>,
    /// The newest block's ripple, the greater of its power and the one before, and its own.
    unscaled: Option<(Complex32, f32, f32)>,
    drift: f64,
    /// Recent averages, each weighted by its power, so that the clock coasts on a strong past.
    remembered: Complex32,
    /// The ripple's phase at the middle of the last block, counted on through whole turns.
    turns: f64,
}

impl SymbolClock {
    pub(super) fn new(carriers: usize) -> Self {
        let noise = 0.04 / (carriers * BLOCK) as f32;
        Self {
            noise,
            ripples: Timeline::default(),
            unscaled: None,
            drift: 0.0,
            remembered: Complex32::ZERO,
            turns: 0.0,
        }
    }

    /// Blocks measured so far.
    pub(super) fn measured(&self) -> usize {
        self.ripples.end() + usize::from(self.unscaled.is_some())
    }

    /// Takes the next block's ripple and power. A signal's edge within a block looks like a strong
    /// ripple, so each is measured against the greatest power beside it, one block late.
    pub(super) fn push(&mut self, ripple: Complex32, power: f32) {
        if let Some((earlier, greatest, own)) = self.unscaled {
            self.ripples.tail().push((earlier / greatest.max(power).max(f32::MIN_POSITIVE), own));
            self.unscaled = Some((ripple, own.max(power), power));
        } else {
            self.unscaled = Some((ripple, power, power));
        }
    }

    /// For each block in turn: by how many periods its symbols are late, at its middle and per
    /// block. `None` asks for more measurements first, unless it `is_urgent`.
    pub(super) fn timing(&mut self, block: usize, is_urgent: bool) -> Option<(f64, f64)> {
        self.ripples.forget_before(block.saturating_sub(LONGEST_REACH));
        let (mut average, mut drift) = (Complex32::ZERO, 0.0);
        for reach in REACHES {
            (block + if is_urgent { 0 } else { reach } < self.ripples.end()).then_some(())?;
            (average, drift) = self.best_average(block, reach);
            if average.norm_sqr() > ACCURATE {
                break;
            }
        }
        // Without a signal, the drift is slowly forgotten.
        let target =
            if average.norm_sqr() > ACCURATE { drift.clamp(-MOST_DRIFT, MOST_DRIFT) } else { 0.0 };
        self.drift += (target - self.drift) * if target == 0.0 { 0.03 } else { 0.25 };
        self.remembered =
            self.remembered * phasor(self.drift) * MEMORY + average * average.norm_sqr();
        let change = f64::from(self.remembered.arg()) / TAU - self.turns;
        self.turns += change - change.round();
        Some((self.turns, self.drift))
    }

    /// The average along the best drift, in multiples of the noise's, and that drift.
    fn best_average(&self, block: usize, reach: usize) -> (Complex32, f64) {
        let (around, centre) = self.ripples.around(block, reach);
        // The noise before and after a strong signal has no say in its timing.
        let usual = around[centre.saturating_sub(2)..]
            .iter()
            .take(5)
            .fold(f32::MIN_POSITIVE, |most, it| it.1.max(most));
        let shares: Vec<_> =
            around.iter().map(|(_, power)| (2.0 * power / usual).min(1.0)).collect();
        let ripples: Vec<_> =
            around.iter().zip(&shares).map(|((ripple, _), share)| ripple * share).collect();
        // A strong signal's ripple is steady from block to block, however small the delay leaves it.
        let changes = ripples.windows(2).zip(&shares).filter(|(_, share)| **share > 0.5);
        let change = median(changes.map(|(pair, _)| (pair[1] - pair[0]).norm_sqr()));
        let noise = (3.0 * change).clamp(self.noise / 25.0, self.noise);
        // Over the longest reach most blocks may hold no ripple, so each counts as its neighbours show.
        let weight = |place: usize| {
            let near = &ripples[place.saturating_sub(4)..(place + 5).min(ripples.len())];
            let power =
                (near.iter().sum::<Complex32>() - ripples[place]).norm_sqr() / (noise * 8.0);
            if reach == LONGEST_REACH { (power - 2.0).max(0.3).sqrt() } else { 1.0 }
        };
        let weights: Vec<_> = (0..ripples.len()).map(weight).collect();
        let blocks: f32 =
            weights.iter().zip(&shares).map(|(weight, share)| (weight * share).powi(2)).sum();
        let scale = 1.0 / (noise * blocks.max(1.0)).sqrt();
        let along = |drift: f64| {
            let step = phasor(-drift);
            let terms = ripples.iter().zip(&weights).rev();
            terms.fold(Complex32::ZERO, |sum, (ripple, weight)| sum * step + ripple * weight)
                * phasor(drift * centre as f64)
                * scale
        };
        let drift = |trial: f64| self.drift + (trial - DRIFTS as f64) * 0.08 / reach as f64;
        let doubt = DRIFT_DOUBT * (noise / self.noise).sqrt();
        // All trials advance side by side; their common phase does not matter to the score.
        let (first, ratio) = (phasor(-drift(0.0)), phasor(drift(0.0) - drift(1.0)));
        let mut steps = std::iter::successors(Some(first), |step| Some(step * ratio));
        let powers: [_; (2 * DRIFTS + 1).div_ceil(LANES)] = std::array::from_fn(|_| {
            let step = ComplexLanes::each(|_| steps.next().unwrap_or_default());
            let mut sum = ComplexLanes::default();
            for (ripple, weight) in ripples.iter().zip(&weights).rev() {
                sum = sum * step + ComplexLanes::all(ripple * weight * scale);
            }
            sum.power().0
        });
        let score =
            |trial: usize| powers.as_flattened()[trial] - doubt * trial.abs_diff(DRIFTS) as f32;
        let scores: [f32; 2 * DRIFTS + 1] = std::array::from_fn(score);
        let best = 1 + strongest(scores[1..2 * DRIFTS].iter().copied()).0;
        let drift = drift(best as f64 + vertex(scores[best - 1], scores[best], scores[best + 1]));
        (along(drift), drift)
    }
}
