//! Reads the soft bits, once levels, paths and tuning are known.

use std::ops::Range;

use super::carriers::{BLOCK, Carriers, Trial};
use super::levels::Level;
use super::paths::Paths;
use super::trellis::{MOST_STEPS, Trellis, pulse};
use crate::dsp::LANES;

/// Steps in a state, and so the periods that a step waits for its verdict.
const MEMORY: u32 = 2;
/// Periods in which a new trellis learns the gains.
const RUN_IN: isize = 12;
/// A steady path and a fading one are both read, and the likelier is believed.
const WANDERS: [f32; 2] = [0.001, 0.02];
/// The nats by which the steady one must lead: to take fading for steady costs more than the reverse.
const STEADY_LEAD: f32 = 4.0;
/// fldigi's changing gain is noise this far below the signal.
const MOST_SNR: f32 = 50.0;
/// Periods on either side whose poor fit, as in a crash of static, makes a step count for less.
const MISFIT_REACH: usize = 2;
/// The negative log-likelihood of a period that fits, beyond its step's entropy.
const USUAL_MISFIT: f32 = 2.5;

/// One carrier's step.
#[derive(Clone, Copy)]
struct Reading {
    odds: [f32; MOST_STEPS],
    likelihood: f32,
}

/// Lives as long as a transmission.
pub(super) struct Reader {
    paths: Paths,
    next_symbol: isize,
    /// None after a dropout.
    trellises: Vec<Trellis>,
    /// By how much the steady path has lately been the likelier, in nats.
    steady_lead: f32,
}

impl Reader {
    pub(super) fn new(block: usize, paths: Paths) -> Self {
        let next_symbol = (block * BLOCK) as isize;
        Self { paths, next_symbol, trellises: Vec::new(), steady_lead: 0.0 }
    }

    /// Appends the soft bits of the steps that start in the next block.
    pub(super) fn read(
        &mut self,
        carriers: &Carriers,
        block: usize,
        (level, paths, turn): (Level, Paths, f32),
        soft: &mut Vec<f32>,
    ) {
        let paths = paths.continuing(self.paths);
        // A trellis can follow a small change in timing, but no more.
        let has_moved = (paths.timing - self.paths.timing).abs() > 0.2;
        if has_moved || paths.echo_periods != self.paths.echo_periods || !level.is_heard {
            self.trellises.clear();
        }
        let end = (((block + 1) * BLOCK) as f64 - paths.timing).ceil() as isize;
        let symbols = std::mem::replace(&mut self.next_symbol, end)..end;
        self.paths = paths;
        let bits = carriers.steps.len().ilog2() as usize;
        if !level.is_heard {
            return soft.resize(soft.len() + symbols.len() * carriers.count * bits, 0.0);
        }
        let readings = self.run_trellises(carriers, symbols.clone(), level, turn);
        let (steady, fading) = readings.split_at(carriers.count);
        let total = |it: &[Vec<Reading>]| it.iter().flatten().map(|it| it.likelihood).sum::<f32>();
        self.steady_lead =
            0.5 * self.steady_lead.clamp(-40.0, 40.0) + total(steady) - total(fading);
        let chosen = if self.steady_lead > STEADY_LEAD { steady } else { fading };
        for period in 0..symbols.len() {
            // A step's likelihood came `MEMORY` periods before its verdict.
            let own = period.saturating_sub(MEMORY as usize);
            let near =
                own.saturating_sub(MISFIT_REACH)..(own + MISFIT_REACH + 1).min(symbols.len());
            let each = chosen.iter().flat_map(|carrier| &carrier[near.clone()]);
            let likelihood =
                each.map(|it| it.likelihood).sum::<f32>() / (near.len() * chosen.len()) as f32;
            let misfit = -likelihood - (carriers.steps.len() as f32).ln();
            let trust = USUAL_MISFIT / misfit.max(USUAL_MISFIT);
            for carrier in chosen {
                soft.extend((0..bits).map(|bit| {
                    let mut sums = [1e-7f32; 2];
                    let odds = carrier[period].odds[..carriers.steps.len()].iter().enumerate();
                    odds.for_each(|(value, odds)| sums[value >> bit & 1] += odds);
                    (sums[1] / sums[0]).ln() * trust
                }));
            }
        }
    }

    /// The readings of each carrier under each wander.
    fn run_trellises(
        &mut self,
        carriers: &Carriers,
        symbols: Range<isize>,
        level: Level,
        turn: f32,
    ) -> Vec<Vec<Reading>> {
        let (Paths { timing, echo_periods }, powers) = (self.paths, level.capped(MOST_SNR));
        let each_carrier = |wander| {
            (0..carriers.count).map(move |carrier| Trial { carrier, timing, turn, wander })
        };
        let trials: Vec<_> = WANDERS.into_iter().flat_map(each_carrier).collect();
        let fed = symbols.start + MEMORY as isize..symbols.end + MEMORY as isize;
        let mut readings = vec![Vec::with_capacity(fed.len()); trials.len()];
        for (index, (trials, readings)) in
            trials.chunks(LANES).zip(readings.chunks_mut(LANES)).enumerate()
        {
            if index == self.trellises.len() {
                let mut trellis = Trellis::new(&carriers.steps, MEMORY, echo_periods, powers);
                carriers.run(
                    &mut trellis,
                    trials,
                    fed.start - RUN_IN..fed.start,
                    powers,
                    |_, _| (),
                );
                self.trellises.push(trellis);
            }
            carriers.run(
                &mut self.trellises[index],
                trials,
                fed.clone(),
                powers,
                |trellis, fit| {
                    let odds = trellis.forgotten_step();
                    for (lane, readings) in readings.iter_mut().enumerate() {
                        readings.push(Reading {
                            odds: odds.map(|it| it.0[lane]),
                            likelihood: fit.0[lane],
                        });
                    }
                },
            );
        }
        readings
    }
}

/// The noise in a strong signal on one path: what no step explains in a period's two samples.
/// fldigi's changing gain hardly shows in it.
pub(super) fn unexplained_power(carriers: &Carriers, block: usize, paths: Paths) -> f32 {
    let trial = Trial { timing: paths.timing, ..Trial::default() };
    let own = [0.0, 0.5].map(|sample| pulse(trial.model().lateness + sample));
    let shapes: Vec<_> =
        carriers.steps.iter().map(|step| own.map(|own| own + (1.0 - own) * step)).collect();
    let least = |index: usize| {
        let symbol = (block * BLOCK + index / carriers.count) as isize;
        let [first, second] =
            carriers.pair(index % carriers.count, 2 * symbol + trial.first_sample());
        let across = shapes
            .iter()
            .map(|[a, b]| (first * b - second * a).norm_sqr() / (a.norm_sqr() + b.norm_sqr()));
        across.fold(f32::MAX, f32::min)
    };
    (0..BLOCK * carriers.count).map(least).sum::<f32>() / (BLOCK * carriers.count) as f32
}
