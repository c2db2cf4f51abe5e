//! Per-survivor processing: a trellis over one carrier's phase steps, in which each survivor tracks
//! the channel for itself.
//!
//! The channel is one path, or two that are up to a period apart. Each has a complex gain that
//! wanders, and each survivor runs a Kalman filter on those gains along its own steps. So nothing
//! has to be acquired, and a fade costs only its own symbols. Eight trials run side by side.

use std::f32::consts::PI;

use crate::Complex32;
use crate::dsp::{ComplexLanes, LANES, Lanes, wide};

/// The most phase steps that a mode has.
pub(super) const MOST_STEPS: usize = 8;
/// Hann pulses with random steps have this much of a steady carrier's power.
const PULSE_POWER: f32 = 0.75;

/// What one lane assumes.
#[derive(Clone, Copy, Default)]
pub(super) struct Model {
    /// Periods from a symbol's peak on the first path to the first of the two samples: 0 to ½.
    pub(super) lateness: f32,
    /// Mistuning, in radians per period.
    pub(super) turn: f32,
    /// The share of a gain's power that is new in each period.
    pub(super) wander: f32,
    /// Interference, in multiples of the noise.
    pub(super) excess: f32,
}

/// Mean powers in one sample of one carrier.
#[derive(Clone, Copy)]
pub(super) struct Powers {
    pub(super) signal: f32,
    pub(super) noise: f32,
}

/// A Hermitian matrix over the two paths. Without an echo only `direct` is used.
#[derive(Clone, Copy, Default)]
struct Matrix {
    direct: Lanes,
    echo: Lanes,
    mixed: ComplexLanes,
}

impl Matrix {
    #[inline(always)]
    fn determinant<const ECHO: bool>(&self) -> Lanes {
        if ECHO { self.direct * self.echo - self.mixed.power() } else { self.direct }
    }

    #[inline(always)]
    fn inverse<const ECHO: bool>(&self) -> Self {
        let scale = Lanes::all(1.0) / self.determinant::<ECHO>();
        if !ECHO {
            return Self { direct: scale, ..Self::default() };
        }
        let mixed = self.mixed * (scale * Lanes::all(-1.0));
        Self { direct: self.echo * scale, echo: self.direct * scale, mixed }
    }

    #[inline(always)]
    fn times<const ECHO: bool>(&self, [direct, echo]: [ComplexLanes; 2]) -> [ComplexLanes; 2] {
        if !ECHO {
            return [direct * self.direct, echo];
        }
        [direct * self.direct + self.mixed * echo, self.mixed.conj() * direct + echo * self.echo]
    }
}

/// The Kalman state of the gains, in information form: the inverse of their covariance in units of
/// the noise, and that times their mean. Their phases refer to the newest symbol.
#[derive(Clone, Copy, Default)]
struct KalmanState {
    precision: Matrix,
    sums: [ComplexLanes; 2],
}

impl KalmanState {
    /// The logarithm of the Gaussian integral over the gains. What samples add to it is their
    /// log-likelihood against noise alone.
    #[inline(always)]
    fn log_integral<const ECHO: bool>(&self, per_noise: Lanes) -> Lanes {
        let (matrix, [direct, echo]) = (&self.precision, self.sums);
        let determinant = matrix.determinant::<ECHO>();
        let mut energy = direct.power();
        if ECHO {
            let mixed = (matrix.mixed * echo).along(direct);
            energy = energy * matrix.echo + echo.power() * matrix.direct - (mixed + mixed);
        }
        energy / determinant * per_noise - determinant.ln()
    }

    #[inline(always)]
    fn take_where_above<const ECHO: bool>(&mut self, other: &Self, test: (Lanes, Lanes)) {
        let (own, new) = (&mut self.precision, &other.precision);
        own.direct = own.direct.or_where_above(new.direct, test);
        self.sums[0] = self.sums[0].or_where_above(other.sums[0], test);
        if ECHO {
            own.echo = own.echo.or_where_above(new.echo, test);
            own.mixed = own.mixed.or_where_above(new.mixed, test);
            self.sums[1] = self.sums[1].or_where_above(other.sums[1], test);
        }
    }

    /// One period later, when the gains have turned and shrunk by `step` and gained `variance`.
    #[inline(always)]
    fn advanced<const ECHO: bool>(&self, step: ComplexLanes, variance: Lanes) -> Self {
        let (old, kept) = (self.precision.inverse::<ECHO>(), step.power());
        let [direct, echo] = old.times::<ECHO>(self.sums);
        let covariance = Matrix {
            direct: old.direct * kept + variance,
            echo: old.echo * kept + variance,
            mixed: old.mixed * kept,
        };
        let precision = covariance.inverse::<ECHO>();
        let gains = [direct * step, if ECHO { echo * step } else { echo }];
        Self { precision, sums: precision.times::<ECHO>(gains) }
    }
}

#[derive(Clone, Copy, Default)]
struct Survivor {
    log_weight: Lanes,
    kalman: KalmanState,
}

/// A state is the last one or two steps, the newest lowest.
pub(super) struct Trellis {
    steps: Vec<ComplexLanes>,
    /// The logarithm of each step's chance.
    pub(super) log_priors: [f32; MOST_STEPS],
    echo_periods: f32,
    /// For each path and sample, the pulses of the symbol before, the newest one and the next.
    pulses: [[[Lanes; 3]; 2]; 2],
    /// What the samples add to the precision, for each last step and next step.
    energies: Vec<Matrix>,
    /// The gains' turn and shrinkage in a period, and the second sample's turn back.
    turn: ComplexLanes,
    half_turn_back: ComplexLanes,
    wander: Lanes,
    /// The share of all that disturbs each lane that is plain noise.
    noise_share: Lanes,
    survivors: Vec<Survivor>,
    spare: Vec<Survivor>,
    /// For each state: its best branch's log weight, and each branch's weight against that.
    arrivals: Vec<(Lanes, [Lanes; MOST_STEPS])>,
}

/// A Hann pulse two periods long.
pub(super) fn pulse(periods: f32) -> f32 {
    if periods.abs() < 1.0 { 0.5 + 0.5 * (PI * periods).cos() } else { 0.0 }
}

impl Trellis {
    /// A trellis over 4 or 8 `steps` that remembers `memory` of them, and knows nothing of the gains.
    pub(super) fn new(steps: &[Complex32], memory: u32, echo_periods: f32, powers: Powers) -> Self {
        let paths = if echo_periods > 0.0 { 2.0 } else { 1.0 };
        let precision = Lanes::all(powers.noise * paths * PULSE_POWER / powers.signal);
        let mut ignorant = Survivor::default();
        ignorant.kalman.precision =
            Matrix { direct: precision, echo: precision, ..Matrix::default() };
        let states = steps.len().pow(memory);
        Self {
            steps: steps.iter().copied().map(ComplexLanes::all).collect(),
            log_priors: [-(steps.len() as f32).ln(); MOST_STEPS],
            echo_periods,
            pulses: Default::default(),
            energies: Vec::new(),
            turn: ComplexLanes::default(),
            half_turn_back: ComplexLanes::default(),
            wander: Lanes::default(),
            noise_share: Lanes::default(),
            survivors: vec![ignorant; states],
            spare: vec![ignorant; states],
            arrivals: vec![Default::default(); states],
        }
    }

    /// Sets what each lane assumes from now on.
    pub(super) fn assume(&mut self, models: &[Model; LANES]) {
        let each = |value: &dyn Fn(Model) -> f32| Lanes::each(|lane| value(models[lane]));
        self.pulses = [0.0, self.echo_periods].map(|delay| {
            [0.0, 0.5].map(|sample| {
                [1.0, 0.0, -1.0].map(|peak| each(&|it| pulse(it.lateness + sample - delay + peak)))
            })
        });
        self.wander = each(&|it| it.wander);
        self.noise_share = each(&|it| 1.0 / (1.0 + it.excess));
        let turned = |it: Model| Complex32::from_polar(1.0 - it.wander / 2.0, it.turn);
        self.turn = ComplexLanes::each(|lane| turned(models[lane]));
        self.half_turn_back = ComplexLanes::each(|lane| Complex32::cis(-models[lane].turn / 2.0));
        self.energies.clear();
        for last in &self.steps {
            for next in &self.steps {
                let [direct, echo] = self.pulses.map(|samples| {
                    samples.map(|[before, own, after]| {
                        last.conj() * before
                            + ComplexLanes::all(Complex32::ONE) * own
                            + *next * after
                    })
                });
                self.energies.push(Matrix {
                    direct: direct[0].power() + direct[1].power(),
                    echo: echo[0].power() + echo[1].power(),
                    mixed: direct[0].conj() * echo[0] + direct[1].conj() * echo[1],
                });
            }
        }
    }

    /// Takes a period's two samples, and gives their log-likelihood.
    pub(super) fn step(&mut self, samples: [ComplexLanes; 2], powers: Powers) -> Lanes {
        wide(
            #[inline(always)]
            || match (self.steps.len(), self.echo_periods > 0.0) {
                (4, false) => self.extend::<4, false>(samples, powers),
                (4, true) => self.extend::<4, true>(samples, powers),
                (_, false) => self.extend::<8, false>(samples, powers),
                (_, true) => self.extend::<8, true>(samples, powers),
            },
        )
    }

    /// The relative odds of each value of the step that the states have just forgotten.
    pub(super) fn forgotten_step(&self) -> [Lanes; MOST_STEPS] {
        wide(
            #[inline(always)]
            || {
                let mut best = Lanes::all(f32::MIN);
                for arrival in &self.arrivals {
                    best = best.max(arrival.0);
                }
                let mut odds = [Lanes::default(); MOST_STEPS];
                for (log_weight, shares) in &self.arrivals {
                    let weight = (*log_weight - best).exp_negative();
                    for (odds, share) in odds.iter_mut().zip(shares) {
                        *odds = *odds + weight * *share;
                    }
                }
                odds
            },
        )
    }

    #[inline(always)]
    fn extend<const STEPS: usize, const ECHO: bool>(
        &mut self,
        [first, second]: [ComplexLanes; 2],
        powers: Powers,
    ) -> Lanes {
        let second = second * self.half_turn_back;
        let per_noise = self.noise_share * Lanes::all(1.0 / powers.noise);
        let paths = if ECHO { 2.0 } else { 1.0 };
        let variance = self.wander * per_noise * Lanes::all(powers.signal / paths / PULSE_POWER);
        let mut seen = [[ComplexLanes::default(); 3]; 2];
        for (seen, [early, late]) in seen.iter_mut().zip(&self.pulses) {
            for (peak, seen) in seen.iter_mut().enumerate() {
                *seen = first * early[peak] + second * late[peak];
            }
        }
        let steps = &self.steps[..STEPS];
        // Each survivor takes in the part of the samples that its next step does not change.
        for (state, survivor) in self.survivors.iter_mut().enumerate() {
            let known = &mut survivor.kalman;
            survivor.log_weight = survivor.log_weight - known.log_integral::<ECHO>(per_noise);
            known.sums[0] = known.sums[0] + seen[0][1];
            if ECHO {
                known.sums[1] = known.sums[1] + seen[1][1] + seen[1][0] * steps[state % STEPS];
            }
        }
        let (stride, mut highest) = (self.survivors.len() / STEPS, Lanes::all(f32::MIN));
        for (next, step) in steps.iter().enumerate() {
            let added = [seen[0][2] * step.conj(), seen[1][2] * step.conj()];
            for kept in 0..stride {
                let (best, shares) = &mut self.arrivals[kept * STEPS + next];
                let (mut chosen, mut best_yet) = (KalmanState::default(), Lanes::all(f32::MIN));
                for (oldest, log_weight) in shares[..STEPS].iter_mut().enumerate() {
                    let state = oldest * stride + kept;
                    let Survivor { log_weight: before, kalman: old } = &self.survivors[state];
                    let energy = &self.energies[state % STEPS * STEPS + next];
                    let precision = Matrix {
                        direct: old.precision.direct + energy.direct,
                        echo: old.precision.echo + energy.echo,
                        mixed: old.precision.mixed + energy.mixed,
                    };
                    let sums = [old.sums[0] + added[0], old.sums[1] + added[1]];
                    let new = KalmanState { precision, sums };
                    *log_weight = *before + new.log_integral::<ECHO>(per_noise);
                    chosen.take_where_above::<ECHO>(&new, (*log_weight, best_yet));
                    best_yet = best_yet.max(*log_weight);
                }
                let mut total = Lanes::default();
                for share in &mut shares[..STEPS] {
                    *share = (*share - best_yet).exp_negative();
                    total = total + *share;
                }
                *best = best_yet + Lanes::all(self.log_priors[next]);
                highest = highest.max(*best);
                self.spare[kept * STEPS + next] = Survivor {
                    log_weight: *best + total.ln(),
                    kalman: chosen.advanced::<ECHO>(*step * self.turn, variance),
                };
            }
        }
        std::mem::swap(&mut self.survivors, &mut self.spare);
        let mut total = Lanes::default();
        for survivor in &self.survivors {
            total = total + (survivor.log_weight - highest - Lanes::all(3.0)).exp_negative();
        }
        // The 3 nats above exceed what the branches into a state can add to the best of them.
        let log_total = highest + Lanes::all(3.0) + total.ln();
        for survivor in &mut self.survivors {
            survivor.log_weight = survivor.log_weight - log_total;
        }
        log_total - (first.power() + second.power()) * per_noise
    }
}
