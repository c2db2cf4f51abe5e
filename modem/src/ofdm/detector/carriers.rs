//! The carriers' recent samples, and trials of what they hold.

use std::ops::Range;

use super::trellis::{MOST_STEPS, Model, Powers, Trellis};
use crate::Complex32;
use crate::dsp::{ComplexLanes, LANES, Lanes, Timeline, phasor};
use crate::ofdm::{Coding, OfdmMode};

/// Periods per measurement.
pub(super) const BLOCK: usize = 32;
const OPENING_DOUBT: f32 = 0.01;

/// One carrier under one set of assumptions.
#[derive(Clone, Copy, Default)]
pub(super) struct Trial {
    pub(super) carrier: usize,
    /// Symbol n peaks on the first path at period n plus this.
    pub(super) timing: f64,
    pub(super) turn: f32,
    pub(super) wander: f32,
    pub(super) excess: f32,
}

impl Trial {
    /// The first sample of symbol 0 or after it.
    pub(super) fn first_sample(&self) -> isize {
        (2.0 * self.timing).ceil() as isize
    }

    pub(super) fn model(&self) -> Model {
        let lateness = (self.first_sample() as f64 / 2.0 - self.timing) as f32;
        Model { lateness, turn: self.turn, wander: self.wander, excess: self.excess }
    }
}

/// Two samples per period of each carrier, led by a block of silence.
pub(super) struct Carriers {
    pub(super) count: usize,
    /// The phase step of each value.
    pub(super) steps: Vec<Complex32>,
    /// How often each is sent while the code's delay fills, and the first bit of every pair is 0.
    opening_chances: [f32; MOST_STEPS],
    samples: Timeline<Complex32>,
}

impl Carriers {
    pub(super) fn new(mode: &OfdmMode, coding: Coding) -> Self {
        let bits = mode.bits_per_symbol();
        let step = |value| phasor(f64::from(mode.mapping.step(value).0) / 8.0);
        let places = coding.puncturing.iter().cycle().enumerate().filter(|(_, is_sent)| **is_sent);
        let is_delayed: Vec<_> = places.map(|(place, _)| place % 2 == 0).take(2 * bits).collect();
        let chance = |value: usize| {
            let of_bit = |(bit, is_delayed): (usize, &bool)| match (is_delayed, value >> bit & 1) {
                (false, _) => 0.5,
                (true, 0) => 1.0 - OPENING_DOUBT,
                (true, _) => OPENING_DOUBT,
            };
            let in_symbol =
                |layout: &[bool]| layout.iter().enumerate().map(of_bit).product::<f32>();
            is_delayed.chunks(bits).map(in_symbol).sum::<f32>() / 2.0
        };
        let mut samples = Timeline::default();
        samples.tail().resize(2 * BLOCK * mode.carriers, Complex32::ZERO);
        Self {
            count: mode.carriers,
            steps: (0..1 << bits).map(step).collect(),
            opening_chances: std::array::from_fn(chance),
            samples,
        }
    }

    /// Takes samples, lowest carrier first.
    pub(super) fn extend(&mut self, input: &[Complex32]) {
        self.samples.tail().extend_from_slice(input);
    }

    /// A block's samples, if they have all arrived.
    pub(super) fn block(&self, block: usize) -> Option<&[Complex32]> {
        self.samples.get(2 * block * BLOCK * self.count, 2 * BLOCK * self.count)
    }

    pub(super) fn forget_before(&mut self, block: usize) {
        self.samples.forget_before(2 * block * BLOCK * self.count);
    }

    /// The two samples between a symbol and the next.
    #[inline]
    pub(super) fn pair(&self, carrier: usize, first_sample: isize) -> [Complex32; 2] {
        let start = first_sample.max(0) as usize * self.count + carrier;
        let samples = self.samples.get(start, self.count + 1);
        samples.map_or([Complex32::ZERO; 2], |it| [it[0], it[self.count]])
    }

    /// Runs up to eight trials over the steps that follow `symbols`, and shows `watch` each
    /// step's log-likelihood.
    pub(super) fn run(
        &self,
        trellis: &mut Trellis,
        trials: &[Trial],
        symbols: Range<isize>,
        powers: Powers,
        mut watch: impl FnMut(&Trellis, Lanes),
    ) {
        let trials: [Trial; LANES] = std::array::from_fn(|lane| trials[lane.min(trials.len() - 1)]);
        trellis.assume(&trials.map(|trial| trial.model()));
        let places = trials.map(|trial| (trial.carrier, trial.first_sample()));
        for symbol in symbols {
            let pairs = places.map(|(carrier, first)| self.pair(carrier, 2 * symbol + first));
            let samples = [0, 1].map(|sample| ComplexLanes::each(|lane| pairs[lane][sample]));
            let likelihood = trellis.step(samples, powers);
            watch(trellis, likelihood);
        }
    }

    /// Each trial's log-likelihood over a block, from a trellis that is just large enough.
    /// `is_opening` says that the code's delay is still filling.
    pub(super) fn scout(
        &self,
        block: usize,
        trials: &[Trial],
        echo_periods: f32,
        (powers, is_opening): (Powers, bool),
    ) -> Vec<f32> {
        let symbols = (block * BLOCK) as isize..((block + 1) * BLOCK) as isize;
        let mut likelihoods = Vec::new();
        for trials in trials.chunks(LANES) {
            let mut trellis = Trellis::new(&self.steps, 1, echo_periods, powers);
            if is_opening {
                trellis.log_priors = self.opening_chances.map(f32::ln);
            }
            let mut total = Lanes::default();
            self.run(&mut trellis, trials, symbols.clone(), powers, |_, it| total = total + it);
            likelihoods.extend_from_slice(&total.0[..trials.len()]);
        }
        likelihoods
    }
}
