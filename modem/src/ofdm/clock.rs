//! A slow symbol clock that does not slip.
//!
//! The carriers' power ripples at the symbol rate, but only by a few per cent, and not at all in a
//! dropout. So the ripple is averaged over hundreds of symbols along the clock's own drift.

use std::f64::consts::TAU;

use crate::Complex32;
use crate::dsp::{Timeline, phasor, strongest, triangle, vertex};

/// Periods per measurement.
pub(super) const BLOCK: usize = 32;
/// Measurements averaged on either side.
pub(super) const REACH: usize = 7;
/// Trial drifts on either side of none, and their spacing in turns per block: ±3000 ppm.
const DRIFTS: usize = 8;
const DRIFT_STEP: f64 = 0.012;
/// The share of its score that a drift keeps from block to block.
const DRIFT_MEMORY: f32 = 0.97;
/// What each step of drift must earn, in the noise's power: most clocks are good.
const DRIFT_DOUBT: f32 = 0.1;
/// The share of the earlier measurements that is kept from block to block.
const MEMORY: f32 = 0.5;

pub(super) struct SymbolClock {
    /// The power of the averaged ripple in noise.
    noise: f32,
    ripples: Timeline<Complex32>,
    drift_scores: [f32; 2 * DRIFTS + 1],
    /// Recent averages, each weighted by its size, so that the clock coasts on a strong past.
    remembered: Complex32,
    /// The ripple's phase at the middle of the last block, counted on through whole turns.
    turns: f64,
}

impl SymbolClock {
    pub(super) fn new(carriers: usize) -> Self {
        Self {
            noise: 0.04 / (carriers * BLOCK) as f32 * REACH as f32 * 2.0 / 3.0,
            remembered: Complex32::ZERO,
            ripples: Timeline::default(),
            drift_scores: [0.0; 2 * DRIFTS + 1],
            turns: 0.0,
        }
    }

    /// Blocks measured so far.
    pub(super) fn measured(&self) -> usize {
        self.ripples.end()
    }

    /// Takes the next block's ripple over its mean power.
    pub(super) fn push(&mut self, ripple: Complex32) {
        self.ripples.tail().push(if ripple.is_finite() { ripple } else { Complex32::ZERO });
    }

    /// For each block in turn: by how many periods its symbols are late, at its middle and per block.
    pub(super) fn timing(&mut self, block: usize) -> (f64, f64) {
        self.ripples.forget_before(block.saturating_sub(REACH));
        let (ripples, centre) = self.ripples.around(block, REACH);
        let along = |drift: f64| -> Complex32 {
            let (mut turn, step) = (phasor(drift * centre as f64), phasor(-drift));
            let terms = ripples.iter().enumerate().map(|(place, ripple)| {
                let term = ripple * turn * triangle(place, centre, REACH);
                turn *= step;
                term
            });
            terms.sum()
        };
        for (trial, score) in self.drift_scores.iter_mut().enumerate() {
            let drift = trial as f64 - DRIFTS as f64;
            let doubt = DRIFT_DOUBT * self.noise * drift.abs() as f32;
            *score = DRIFT_MEMORY * *score + along(drift * DRIFT_STEP).norm_sqr() - doubt;
        }
        let scores = &self.drift_scores;
        let best = 1 + strongest(scores[1..2 * DRIFTS].iter().copied()).0;
        let trial = best as f64 + vertex(scores[best - 1], scores[best], scores[best + 1]);
        let drift = (trial - DRIFTS as f64) * DRIFT_STEP;
        let sum = along(drift);
        self.remembered = self.remembered * phasor(drift) * MEMORY + sum * sum.norm_sqr();
        let change = f64::from(self.remembered.arg()) / TAU - self.turns;
        self.turns += change - change.round();
        (self.turns, drift)
    }
}
