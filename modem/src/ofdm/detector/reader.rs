//! Reads the soft bits, once levels, paths and tuning are known.
//!
//! The nulls between the carriers show neither an intruder on one carrier, nor a second station,
//! nor reverberation. The trellis's innovations show them all: here called its misfit, they set
//! each carrier's noise for the next block, and turn down the steps around a burst.

use std::f32::consts::TAU;
use std::ops::Range;

use super::carriers::{BLOCK, Carriers, Trial};
use super::levels::Level;
use super::paths::Paths;
use super::trellis::{MOST_STEPS, Trellis, pulse};
use crate::dsp::{LANES, strongest};

/// Steps in a state, and so the periods that a step waits for its verdict.
const MEMORY: u32 = 2;
/// Periods in which a new trellis learns the gains.
const RUN_IN: isize = 12;
/// The share of a gain that is new each period on a steady path, a fading one and one that flutters.
/// Two neighbours of these are read side by side, and the likelier is believed.
const WANDERS: [f32; 3] = [0.001, 0.02, 0.2];
/// The nats by which the steadier must lead: to take fading for steady costs more than the reverse.
const STEADY_LEAD: f32 = 4.0;
/// The nats by which flutter must lead, since it also explains an echo that is badly placed.
const FLUTTER_LEAD: f32 = 15.0;
/// The lead of the faster over the steadier at which a still faster one is tried.
const FASTER_LEAD: f32 = 60.0;
/// fldigi's changing gain is noise this far below the signal.
const MOST_SNR: f32 = 50.0;
/// Periods on either side whose misfit makes a step count for less: in all carriers, as in a crash
/// of static, and in its own, where a misfit of so many times the usual is still chance.
const MISFIT_REACH: usize = 2;
const OWN_MISFIT_REACH: usize = 3;
const OWN_MISFIT_CHANCE: f32 = 1.5;
/// The negative log-likelihood of a period that fits, beyond its step's entropy: at most, and the
/// range of its mean where the noise is as assumed, from a weak signal to a strong one.
const USUAL_MISFIT: f32 = 2.5;
const MEAN_MISFITS: (f32, f32) = (1.45, 3.0);
/// The range of a carrier's noise against that in the nulls, which another station may fill.
const NOISE_RATIOS: (f32, f32) = (0.15, 1e3);
/// A change of timing in periods that a trellis cannot follow, and one that is read in parts.
const STEP_PERIODS: f64 = 0.15;
const PART_PERIODS: f64 = 0.07;

/// One carrier's step.
#[derive(Clone, Copy)]
struct Reading {
    odds: [f32; MOST_STEPS],
    misfit: f32,
}

/// What is known of a block before it is read.
#[derive(Clone, Copy)]
pub(super) struct Conditions {
    pub(super) level: Level,
    /// Its own paths, and those of the next block.
    pub(super) paths: [Paths; 2],
    /// Mistuning, in radians per period.
    pub(super) turn: f32,
}

/// Lives as long as a transmission.
pub(super) struct Reader {
    paths: Paths,
    next_symbol: isize,
    /// None after a dropout.
    trellises: Vec<Trellis>,
    /// The steadier of the two `WANDERS` in use, and by how much it has lately been the likelier.
    wander: usize,
    steady_lead: f32,
    /// Each carrier's noise beyond that in the nulls, in multiples of it.
    excesses: Vec<f32>,
}

impl Reader {
    pub(super) fn new(carriers: usize, block: usize, paths: Paths) -> Self {
        Self {
            paths,
            next_symbol: (block * BLOCK) as isize,
            trellises: Vec::new(),
            wander: 0,
            steady_lead: 0.0,
            excesses: vec![0.0; carriers],
        }
    }

    /// Appends the soft bits of the steps that start in the next block.
    pub(super) fn read(
        &mut self,
        carriers: &Carriers,
        block: usize,
        known: Conditions,
        soft: &mut Vec<f32>,
    ) {
        let own = known.paths[0].continuing(self.paths);
        let (before, after) = (self.paths.after(1.0), known.paths[1].continuing(own).after(-1.0));
        let symbols = self.next_symbol..(((block + 1) * BLOCK) as f64 - own.timing).ceil() as isize;
        self.next_symbol = symbols.end;
        if !known.level.is_heard {
            (self.paths, self.trellises) = (own, Vec::new());
            let bits = carriers.steps.len().ilog2() as usize;
            return soft.resize(soft.len() + symbols.len() * carriers.count * bits, 0.0);
        }
        // The search tells the block of a step in timing only to within one.
        let other = [(before, true), (after, false)]
            .into_iter()
            .find(|(it, _)| (it.timing - own.timing).abs() > STEP_PERIODS);
        let parts = match other {
            Some((other, is_earlier)) => {
                let [first, second] = if is_earlier { [other, own] } else { [own, other] };
                let step = find_step(carriers, symbols.clone(), [first, second], known);
                vec![(symbols.start..step, first), (step..symbols.end, second)]
            }
            None => drifting(symbols, own),
        };
        let mut readings = vec![Vec::new(); 2 * carriers.count];
        for (symbols, paths) in parts.into_iter().filter(|(symbols, _)| !symbols.is_empty()) {
            let has_stepped = (paths.timing - self.paths.timing).abs()
                > 1.3 * STEP_PERIODS + paths.drift.abs() / 2.0;
            if has_stepped || paths.echo_periods != self.paths.echo_periods {
                self.trellises.clear();
            }
            self.paths = paths;
            self.run_trellises(carriers, symbols, known, &mut readings);
        }
        self.paths = own;
        let chosen = self.choose(&readings);
        demap(chosen, carriers.steps.len(), soft);
        for (excess, readings) in self.excesses.iter_mut().zip(chosen) {
            // A burst has been turned down already, and says little of the next block.
            let bounded = readings.iter().map(|it| it.misfit.min(3.0 * USUAL_MISFIT));
            let misfit = (bounded.sum::<f32>() / readings.len().max(1) as f32).max(0.7);
            // Where either would do, the nulls are the better measure.
            let ratio = 1.0 + *excess;
            let ratio =
                1f32.clamp(ratio * misfit / MEAN_MISFITS.1, ratio * misfit / MEAN_MISFITS.0);
            // A misfit against noise that was raised for a strong signal says nothing of the nulls.
            let is_capped = known.level.signal > MOST_SNR * known.level.noise;
            let least = if is_capped { 1.0 } else { NOISE_RATIOS.0 };
            *excess = ratio.clamp(least, NOISE_RATIOS.1) - 1.0;
        }
    }

    /// The readings of the likelier wander.
    fn choose<'a>(&mut self, readings: &'a [Vec<Reading>]) -> &'a [Vec<Reading>] {
        let (steady, fading) = readings.split_at(readings.len() / 2);
        let misfit = |it: &[Vec<Reading>]| it.iter().flatten().map(|it| it.misfit).sum::<f32>();
        self.steady_lead =
            0.5 * self.steady_lead.clamp(-40.0, 40.0) + misfit(fading) - misfit(steady);
        let is_steady =
            self.steady_lead > if self.wander == 0 { STEADY_LEAD } else { -FLUTTER_LEAD };
        let wander = usize::from(
            self.paths.echo_periods == 0.0
                && self.steady_lead
                    < if self.wander == 0 { -FASTER_LEAD } else { FASTER_LEAD / 2.0 },
        );
        if std::mem::replace(&mut self.wander, wander) != wander {
            self.steady_lead = 0.0;
        }
        if is_steady { steady } else { fading }
    }

    /// Appends the readings of each carrier under each wander.
    fn run_trellises(
        &mut self,
        carriers: &Carriers,
        symbols: Range<isize>,
        known: Conditions,
        readings: &mut [Vec<Reading>],
    ) {
        let powers = known.level.capped(MOST_SNR);
        let each_carrier = |&wander: &f32| {
            let trials = trials(carriers, self.paths, known.turn, wander).zip(&self.excesses);
            trials.map(|(trial, &excess)| Trial { excess, ..trial })
        };
        let trials: Vec<_> = WANDERS[self.wander..][..2].iter().flat_map(each_carrier).collect();
        let fed = symbols.start + MEMORY as isize..symbols.end + MEMORY as isize;
        let entropy = (carriers.steps.len() as f32).ln();
        let groups = trials.chunks(LANES).zip(readings.chunks_mut(LANES));
        for (index, (trials, readings)) in groups.enumerate() {
            if index == self.trellises.len() {
                let mut trellis =
                    Trellis::new(&carriers.steps, MEMORY, self.paths.echo_periods, powers);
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
                        let odds = odds.map(|it| it.0[lane]);
                        readings.push(Reading { odds, misfit: -fit.0[lane] - entropy });
                    }
                },
            );
        }
    }
}

/// One trial for each carrier. A clock that is off also stretches the spectrum.
fn trials(
    carriers: &Carriers,
    paths: Paths,
    turn: f32,
    wander: f32,
) -> impl Iterator<Item = Trial> + use<> {
    let (count, stretch) = (carriers.count, (paths.drift / BLOCK as f64) as f32);
    (0..count).map(move |carrier| {
        let bauds = (2 * carrier + 1) as f32 - count as f32;
        Trial {
            carrier,
            timing: paths.timing,
            turn: turn - TAU * bauds * stretch,
            wander,
            excess: 0.0,
        }
    })
}

/// A block in parts, over each of which the timing moves only a little.
fn drifting(symbols: Range<isize>, paths: Paths) -> Vec<(Range<isize>, Paths)> {
    let count = (paths.drift.abs() / PART_PERIODS).ceil().max(1.0) as isize;
    let edge = |part: isize| symbols.start + symbols.len() as isize * part / count;
    let part = |part: isize| {
        (edge(part)..edge(part + 1), paths.after((part as f64 + 0.5) / count as f64 - 0.5))
    };
    (0..count).map(part).collect()
}

/// The maximum-likelihood change point: the symbol from which the second paths fit better.
fn find_step(
    carriers: &Carriers,
    symbols: Range<isize>,
    paths: [Paths; 2],
    known: Conditions,
) -> isize {
    let (mut leads, powers) = (vec![0.0; symbols.len()], known.level.capped(MOST_SNR / 4.0));
    for (paths, sign) in paths.into_iter().zip([1.0, -1.0]) {
        let trials: Vec<_> = trials(carriers, paths, known.turn, WANDERS[2]).take(LANES).collect();
        let mut trellis = Trellis::new(&carriers.steps, 1, paths.echo_periods, powers);
        let mut leads = leads.iter_mut();
        carriers.run(&mut trellis, &trials, symbols.clone(), powers, |_, fit| {
            let fit: f32 = fit.0[..trials.len()].iter().sum();
            leads.next().into_iter().for_each(|lead| *lead += sign * fit);
        });
    }
    let sums = leads.iter().scan(0.0, |sum, lead| {
        *sum += lead;
        Some(*sum)
    });
    symbols.start + strongest([0.0].into_iter().chain(sums)).0 as isize
}

/// Appends each period's bits, carrier by carrier.
fn demap(readings: &[Vec<Reading>], steps: usize, soft: &mut Vec<f32>) {
    let periods = readings[0].len();
    for period in 0..periods {
        // A step's misfit came `MEMORY` periods before its verdict.
        let own = period.saturating_sub(MEMORY as usize);
        let misfit = |carrier: &[Reading], reach: usize| {
            let near = &carrier[own.saturating_sub(reach)..(own + reach + 1).min(periods)];
            near.iter().map(|it| it.misfit).sum::<f32>() / near.len() as f32
        };
        let (all, worst) = readings.iter().fold((0.0, 0.0f32), |(all, worst), carrier| {
            let misfit = misfit(carrier, MISFIT_REACH);
            (all + misfit, worst.max(misfit))
        });
        // One jammed carrier does not speak against the others.
        let common = (all - worst) / (readings.len() - 1) as f32;
        for carrier in readings {
            let misfit = common.max(misfit(carrier, OWN_MISFIT_REACH) / OWN_MISFIT_CHANCE);
            // Where the noise has risen so, the signal has often been blanked or bent as well.
            let trust = (USUAL_MISFIT / misfit.max(USUAL_MISFIT)).powi(2);
            soft.extend((0..steps.ilog2()).map(|bit| {
                let mut sums = [1e-7f32; 2];
                let odds = carrier[period].odds[..steps].iter().enumerate();
                odds.for_each(|(value, odds)| sums[value >> bit & 1] += odds);
                (sums[1] / sums[0]).ln() * trust
            }));
        }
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
