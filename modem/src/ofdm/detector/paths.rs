//! When the symbols arrive, and how late their echo is.
//!
//! Each block is tried at eight timings with each of a few echoes. A Viterbi search then follows
//! the likeliest course of timing, clock error and echo, so that it coasts through a dropout, and
//! does not jump to whichever path is stronger at the moment. One slipped period would cost the
//! code its whole delay.

use std::array::from_fn;
use std::collections::VecDeque;
use std::f32::consts::TAU;

use super::carriers::{Carriers, Trial};
use super::levels::Level;
use crate::dsp::{median, strongest};

/// Blocks that the search sees beyond the one it decides.
pub(super) const LAG: usize = 6;
const TRIED_TIMINGS: usize = 8;
/// Timings per period that the search tells apart.
const TIMINGS: usize = 32;
/// The echoes' delays, in those timings. One that is off by half a step costs little.
const ECHOES: [usize; 5] = [0, 7, 14, 21, 28];
/// Clock errors of −8 to 8 timings a block: up to 7800 ppm.
const DRIFTS: usize = 17;
const STATES: usize = ECHOES.len() * DRIFTS * TIMINGS;
/// More carriers than this tell little more.
const MOST_CARRIERS: usize = 4;
/// A signal so noisy and unsteady is assumed, that the coarse trials overlap.
const TRIED_SNR: f32 = 10.0;
const TRIED_WANDER: f32 = 0.03;
/// Mistunings, as shares of the turn from one step to the next.
const TRIED_TURNS: [f32; 4] = [0.0, 0.2, -0.2, 0.5];
/// Repeating data can pass for an echo, so none is looked for while the carriers are even, or too
/// weak to be read through one. This is the least signal over noise, per phase step of the mode.
const ECHO_SNR_PER_STEP: f32 = 0.75;
/// While no echo shows, one is looked for in every so many blocks.
const ECHO_INTERVAL: usize = 6;

/// What each change must earn, in nats, and the most that one block can earn.
const NUDGE: f32 = 1.5;
const NEW_DRIFT: f32 = 5.0;
const DRIFTING: f32 = 0.1;
const FAR_OFF: f32 = 25.0;
const FAR_DRIFTING: f32 = 2.0;
const MISTUNED: f32 = 12.0;
const UNTRIED: f32 = 5.0;
const NEW_ECHO: f32 = 45.0;
const ECHO_GONE: f32 = 120.0;
const JUMP: f32 = 100.0;
const MOST_EARNED: f32 = 40.0;
/// The most by which a course that is steady falls short in one block.
const STEADY: f32 = 12.0;
/// A carrier whose best misfit is beyond this multiple of the usual carrier's is jammed. Selective
/// fading alone makes them differ by nearly as much.
const JAMMED: f32 = 2.6;

/// The paths during one block.
#[derive(Clone, Copy, Default)]
pub(super) struct Paths {
    /// Symbol n peaks on the first path at period n plus this.
    pub(super) timing: f64,
    /// 0 if there is only one.
    pub(super) echo_periods: f32,
    /// By how many periods the timing grows in a block.
    pub(super) drift: f64,
}

impl Paths {
    /// Where the clock's error takes them in so many blocks.
    pub(super) fn after(self, blocks: f64) -> Self {
        Self { timing: self.timing + blocks * self.drift, ..self }
    }

    /// The same paths, counted in such whole periods that one of them continues one of `earlier`.
    pub(super) fn continuing(self, earlier: Self) -> Self {
        let first = earlier.timing - self.timing;
        let last = first + f64::from(earlier.echo_periods - self.echo_periods);
        let miss = |periods: f64| (periods - periods.round()).abs();
        let whole = if miss(first) <= miss(last) { first } else { last }.round();
        Self { timing: self.timing + whole, ..self }
    }
}

fn state(echo: usize, drift: usize, timing: usize) -> usize {
    (echo * DRIFTS + drift) * TIMINGS + timing % TIMINGS
}

/// Few clocks are beyond 2900 ppm, and a weak signal's timing must not run away on that pretext.
fn is_far_off(drift: usize) -> bool {
    drift.abs_diff(DRIFTS / 2) > 3
}

fn tried_carriers(carriers: &Carriers) -> impl Iterator<Item = usize> {
    let used = carriers.count.min(MOST_CARRIERS);
    (0..used).map(move |index| (2 * index + 1) * carriers.count / (2 * used))
}

pub(super) struct PathTracker {
    metrics: Vec<f32>,
    /// For each undecided block, where each state came from.
    origins: VecDeque<Vec<u16>>,
    /// By how much the best echo has lately beaten the single path, in nats a block.
    echo_lead: f32,
    /// For how many blocks in a row the leading course has fitted about as well as any.
    steady_blocks: usize,
    /// The last block's rough mistuning, and whether the code's delay was filling in it.
    turn: f32,
    was_opening: bool,
}

impl PathTracker {
    pub(super) fn new() -> Self {
        let mut metrics = vec![-NEW_ECHO / 2.0; STATES];
        metrics[..DRIFTS * TIMINGS].fill(0.0);
        for (state, metric) in metrics.iter_mut().enumerate() {
            *metric -= if is_far_off(state / TIMINGS % DRIFTS) { FAR_OFF } else { 0.0 };
        }
        Self {
            metrics,
            origins: VecDeque::new(),
            echo_lead: 1.0,
            steady_blocks: 0,
            turn: 0.0,
            was_opening: true,
        }
    }

    /// Takes the next block.
    pub(super) fn observe(&mut self, carriers: &Carriers, block: usize, level: Level) {
        let is_heard = level.is_present && level.is_heard;
        let scores = is_heard.then(|| self.score(carriers, block, level));
        self.advance(&scores.unwrap_or_default());
        let leader = strongest(self.metrics.iter().copied()).0;
        let is_steady =
            scores.is_some_and(|it| leader < DRIFTS * TIMINGS && it[0][leader % TIMINGS] > -STEADY);
        self.steady_blocks = if is_steady { self.steady_blocks + 1 } else { 0 };
    }

    /// Whether a single path has long been steady, so that the search need hardly look ahead.
    pub(super) fn is_steady(&self) -> bool {
        self.steady_blocks > LAG
    }

    /// The paths so many blocks before the newest, with the timing between 0 and 1.
    pub(super) fn paths_before(&self, blocks: usize) -> Paths {
        let best = strongest(self.metrics.iter().copied()).0;
        let origins = self.origins.iter().rev().take(blocks);
        let state = origins.fold(best, |state, origins| origins[state].into());
        Paths {
            timing: (state % TIMINGS) as f64 / TIMINGS as f64,
            echo_periods: ECHOES[state / (DRIFTS * TIMINGS)] as f32 / TIMINGS as f32,
            // A lesser drift is as often chance as a clock's error, and a trellis follows it anyway.
            drift: Some(state / TIMINGS % DRIFTS)
                .filter(|drift| is_far_off(*drift))
                .map_or(0.0, |drift| (drift as f64 - (DRIFTS / 2) as f64) / TIMINGS as f64),
        }
    }

    /// Repeating data can lead the AFC so far off that no timing fits. This is the rough mistuning.
    fn rough_turn(&self, carriers: &Carriers, block: usize, level: Level) -> f32 {
        let Paths { timing, echo_periods, .. } = self.paths_before(0);
        let turns = TRIED_TURNS.map(|share| share * TAU / carriers.steps.len() as f32);
        let trials = |carrier| {
            turns.map(|turn| Trial { carrier, timing, turn, wander: TRIED_WANDER, excess: 0.0 })
        };
        let trials: Vec<_> = tried_carriers(carriers).flat_map(trials).collect();
        let each = carriers.scout(block, &trials, echo_periods, (level.capped(TRIED_SNR), false));
        let weights = weights(&each, turns.len());
        let score = |turn: usize| {
            weighted(&each[turn..], turns.len(), &weights) - if turn == 0 { 0.0 } else { MISTUNED }
        };
        turns[strongest((0..turns.len()).map(score)).0]
    }

    fn score(
        &mut self,
        carriers: &Carriers,
        block: usize,
        level: Level,
    ) -> [[f32; TIMINGS]; ECHOES.len()] {
        // What has long been steady needs few rivals.
        let is_routine = self.is_steady() && !block.is_multiple_of(ECHO_INTERVAL);
        if !is_routine {
            self.turn = self.rough_turn(carriers, block, level);
        }
        let turn = self.turn;
        let trials = |carrier| {
            let timings = (0..TRIED_TIMINGS).map(|timing| timing as f64 / TRIED_TIMINGS as f64);
            timings.map(move |timing| Trial {
                carrier,
                timing,
                turn,
                wander: TRIED_WANDER,
                excess: 0.0,
            })
        };
        let trials: Vec<_> = tried_carriers(carriers).flat_map(trials).collect();
        let scout = |echo: usize, is_opening: bool| {
            let echo_periods = echo as f32 / TIMINGS as f32;
            carriers.scout(block, &trials, echo_periods, (level.capped(TRIED_SNR), is_opening))
        };
        let plain = scout(0, false);
        let plain_weights = weights(&plain, TRIED_TIMINGS);
        let ring = |each: &[f32], weights: &[f32]| {
            interpolated(from_fn(|timing| weighted(&each[timing..], TRIED_TIMINGS, weights)))
        };
        let highest = |scores: &[f32]| strongest(scores.iter().copied()).1;
        // The steps sent while the delay fills would otherwise look like an echo.
        let opening = if is_routine && !self.was_opening { plain.clone() } else { scout(0, true) };
        let unechoed = [plain, opening];
        let [usual, opening] = unechoed.each_ref().map(|each| ring(each, &plain_weights));
        let is_opening = highest(&opening) > highest(&usual);
        self.was_opening = is_opening;
        let mut scores = [if is_opening { opening } else { usual }; ECHOES.len()];
        let has_echo = self.paths_before(LAG).echo_periods > 0.0;
        let is_weak = level.signal < ECHO_SNR_PER_STEP * carriers.steps.len() as f32 * level.noise;
        // An echo that has not been found looks like jamming.
        let is_due = self.echo_lead > 0.0
            || block.is_multiple_of(ECHO_INTERVAL)
            || plain_weights.iter().any(|weight| *weight < 1.0);
        if has_echo || is_due && !is_weak && !level.is_even {
            let scouted = ECHOES.map(|echo| match echo {
                0 => unechoed[usize::from(is_opening)].clone(),
                _ => scout(echo, is_opening),
            });
            // A carrier that an echo explains is not jammed, but the best witness to that echo.
            let best = |trial: usize| strongest(scouted.iter().map(|each| each[trial])).1;
            let weights = weights(&(0..trials.len()).map(best).collect::<Vec<_>>(), TRIED_TIMINGS);
            scores = scouted.map(|each| ring(&each, &weights));
            let lead = highest(scores[1..].as_flattened()) - highest(&scores[0]);
            self.echo_lead += 0.3 * (lead.clamp(-MOST_EARNED, MOST_EARNED) - self.echo_lead);
        } else {
            scores[1..].as_flattened_mut().iter_mut().for_each(|score| *score -= UNTRIED);
        }
        let best = highest(scores.as_flattened());
        scores.map(|ring| ring.map(|score| (score - best).max(-MOST_EARNED)))
    }

    fn advance(&mut self, scores: &[[f32; TIMINGS]; ECHOES.len()]) {
        let (leader, lead) = strongest(self.metrics.iter().copied());
        let (mut metrics, mut origins) = (Vec::with_capacity(STATES), Vec::with_capacity(STATES));
        for (echo, ring) in scores.iter().enumerate() {
            for drift in 0..DRIFTS {
                for (timing, score) in ring.iter().enumerate() {
                    let was = timing + 2 * TIMINGS + DRIFTS / 2 - drift;
                    let mut best = (leader, lead - JUMP - if echo == 0 { 0.0 } else { NEW_ECHO });
                    let mut offer = |from: usize, cost: f32| {
                        if self.metrics[from] - cost > best.1 {
                            best = (from, self.metrics[from] - cost);
                        }
                    };
                    offer(state(echo, drift, was), 0.0);
                    offer(state(echo, drift, was - 1), NUDGE);
                    offer(state(echo, drift, was + 1), NUDGE);
                    offer(state(echo, drift.saturating_sub(1), was), NEW_DRIFT);
                    offer(state(echo, (drift + 1).min(DRIFTS - 1), was), NEW_DRIFT);
                    for other in (0..ECHOES.len()).filter(|other| *other != echo) {
                        let shortened = ECHOES[other].saturating_sub(ECHOES[echo]) as f32;
                        let cost = if echo == 0 {
                            ECHO_GONE * shortened / TIMINGS as f32
                        } else {
                            NEW_ECHO
                        };
                        offer(state(other, drift, was), cost);
                        offer(state(other, drift, was + ECHOES[echo] - ECHOES[other]), cost);
                    }
                    let drifting = if is_far_off(drift) {
                        FAR_DRIFTING
                    } else {
                        DRIFTING * drift.abs_diff(DRIFTS / 2) as f32
                    };
                    metrics.push(best.1 - lead + score - drifting);
                    origins.push(best.0 as u16);
                }
            }
        }
        self.metrics = metrics;
        self.origins.push_back(origins);
        self.origins.drain(..self.origins.len().saturating_sub(LAG));
    }
}

/// How much each carrier counts, from the log-likelihoods of its `trials`.
fn weights(likelihoods: &[f32], trials: usize) -> Vec<f32> {
    let misfits = || likelihoods.chunks(trials).map(|it| -strongest(it.iter().copied()).1);
    let usual = JAMMED * median(misfits());
    misfits().map(|misfit| if misfit > usual { (usual / misfit).powi(3) } else { 1.0 }).collect()
}

/// One trial's log-likelihood over all carriers, whose own stand `trials` apart.
fn weighted(likelihoods: &[f32], trials: usize, weights: &[f32]) -> f32 {
    likelihoods.iter().step_by(trials).zip(weights).map(|(it, weight)| it * weight).sum()
}

/// Fills in a ring of values with Catmull-Rom splines.
fn interpolated(tried: [f32; TRIED_TIMINGS]) -> [f32; TIMINGS] {
    const BETWEEN: usize = TIMINGS / TRIED_TIMINGS;
    from_fn(|timing| {
        let [a, b, c, d] =
            from_fn(|n| tried[(timing / BETWEEN + TRIED_TIMINGS + n - 1) % TRIED_TIMINGS]);
        let x = (timing % BETWEEN) as f32 / BETWEEN as f32;
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    })
}
