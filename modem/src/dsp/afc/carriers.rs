//! Non-data-aided frequency estimation for a comb of phase-keyed carriers, by the energy in their
//! signal subspace.
//!
//! A carrier's pulses span half of the dimensions in the band within one symbol rate of it. At the
//! right frequency and timing they hold all of its energy, so the share that they hold peaks there.
//! The middle of the spectrum's humps would be simpler, but the data moves it.
//!
//! The comb is placed by shares and not by energies, so a strong intruder counts as one carrier at
//! most. It is then tuned with each carrier weighed by the inverse of its own noise.

use std::f32::consts::PI;
use std::ops::Range;

use super::ending::Ending;
use super::pilot::PilotFinder;
use super::{Finder, Grid, Keying};
use crate::dsp::{
    Spectrum, Timeline, energy, hann, median, phasor, strongest, triangle, vertex, wide,
};
use crate::error::require;
use crate::{Complex32, SettingError};

/// Trial frequencies per symbol rate.
const STEPS: usize = 32;
/// Periods averaged on either side.
pub(super) const REACH: usize = 5;
/// How much of a carrier's energy must fit beyond what noise does, as a share of the most that can.
const CREDIBLE_FIT: f32 = 0.2;
/// From this many carriers on, and this fit, each finds the frequency for itself.
const VOTERS: usize = 7;
const CLEAN_FIT: f32 = 0.6;
/// The advantage of the carriers now followed over the same comb moved by whole carriers.
const LOYALTY: f32 = 3.0;
/// How far the energy of random data falls, in all, an eighth of the symbol rate to either side.
const RANDOM_CURVATURE: f32 = 0.06;
/// A pilot that has lasted this long is believed before the comb.
const PILOTED_PERIODS: usize = 6;
/// What a carrier earns by its power alone, against about 0.4 for a good fit. It places a comb whose
/// outermost carrier is jammed.
const PRESENCE: f32 = 0.12;
/// A carrier counts in full by its fit down to this share of the usual power, as on a slope.
const FADED: f32 = 0.1;
/// What a comb loses for each carrier spacing out of tune, so that of two the nearer is taken.
const MISTUNING: f32 = 0.06;
/// A carrier's noise within this ratio of the usual is chance.
const NOISE_BY_CHANCE: f32 = 1.5;
/// A carrier's noise is taken to be at least this share of its power.
const LEAST_NOISE: f32 = 0.04;
/// Sightings that fit this well, and agree within this share of the symbol rate, show where the
/// signal is at that moment. Others that disagree with them are from beyond a step.
const SURE_FIT: f32 = 0.7;
const AGREEING_BAUDS: f64 = 0.15;
/// Sightings that fit this well and bear out the present shift this closely, on so many periods either
/// side, need no later ones.
const AMPLE: (f32, f64, usize) = (0.85, 0.02, 2);
/// Power is measured this often in a period. A signal has ended when it has been below this share
/// for so long that every later stage has had a whole block of what follows.
const PARTS: usize = 4;
const ENDED: (f32, f64) = (0.5, 0.62);

/// What one period shows on its own.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub(crate) offset_hz: f64,
    /// How closely the data pins the frequency down: 1 if it is random, and less if it repeats.
    sharpness: f32,
    /// How well the weakest carrier fits, and all but the weakest quarter: 0 for noise, 1 at best.
    pub(crate) weakest_fit: f32,
    pub(crate) usual_fit: f32,
    /// The share of their power that keeps the symbol clock, in all but the weakest quarter. Random
    /// data has about a quarter, and other people's steady tones, which fit well, have none.
    pub(crate) clocked: f32,
}

/// Each period's sighting in a short excerpt, with the sample at its middle.
pub(crate) fn comb_sightings(
    rate_hz: f64,
    grid: Grid,
    samples: &[Complex32],
) -> Vec<(usize, Sighting)> {
    let Ok(mut finder) = CarrierFinder::new(rate_hz, grid) else {
        return Vec::new();
    };
    let (length, _) = finder.pace();
    let windows = samples.windows(2 * length).step_by(length).zip(1..);
    windows.map(|(window, period)| (period * length, finder.sight(window))).collect()
}

pub(super) struct CarrierFinder {
    grid: Grid,
    window: Vec<f32>,
    windowed: Vec<Complex32>,
    spectrum: Spectrum,
    bins: Vec<Complex32>,
    bins_per_step: usize,
    /// Each carrier's place among the steps, at the lowest trial frequency.
    places: Vec<usize>,
    trials: usize,
    /// The share of a frequency's power that the pulses hold, from one symbol rate below their
    /// carrier to one above; and the weight of its product with its alias.
    shares: [f32; 2 * STEPS],
    couplings: [f32; STEPS],
    sightings: Timeline<Sighting>,
    pilot: Option<PilotFinder>,
    /// For how many periods in a row a pilot has been found.
    piloted_periods: usize,
    shift_hz: f64,
    /// Windows taken so far, of which one in `PARTS` is sighted.
    windows: usize,
    ending: Ending,
    /// Windows since the last sure sighting.
    unsure_windows: usize,
}

/// The spectrum of a Hann pulse two symbols long, at a frequency in symbol rates.
fn pulse_spectrum(frequency: f32) -> f32 {
    (2.0 * PI * frequency).sin() / (frequency * (1.0 - 4.0 * frequency * frequency))
}

impl CarrierFinder {
    pub(super) fn new(rate_hz: f64, grid: Grid) -> Result<Self, SettingError> {
        let steps = |hz: f64| (hz / grid.baud * STEPS as f64).round().clamp(0.0, 1e6) as usize;
        let trials = 2 * steps(grid.search_hz).max(1) + 1;
        let places: Vec<_> = (0..grid.tones).map(|c| steps(c as f64 * grid.spacing_hz)).collect();
        let span = (places.last().unwrap_or(&0) + trials + 2 * STEPS).next_multiple_of(2);
        let length = rate_hz / grid.baud;
        let least = span.div_ceil(STEPS);
        let fits = (length - length.round()).abs() < 1e-6
            && (least as f64..=1024.0).contains(&length.round());
        require(fits, "input", || {
            format!(
                "its rate is {rate_hz} Hz, but must be a whole multiple, {least} to 1024, of the \
                 symbol rate, {} Bd; resample it",
                grid.baud
            )
        })?;
        // About a second at the slow rates, which resolves a pilot.
        let bins_per_step = if grid.baud < 100.0 { 2 } else { 4 };
        let size = length.round() as usize * STEPS * bins_per_step;
        let lowest = (places.last().unwrap_or(&0) + trials - 1 + 2 * STEPS) * bins_per_step / 2;
        let angle = |step: usize| {
            let frequency = (step as f32 + 0.5) / STEPS as f32;
            pulse_spectrum(1.0 - frequency).atan2(pulse_spectrum(frequency))
        };
        let bin_hz = rate_hz / size as f64;
        Ok(Self {
            grid,
            window: hann(size),
            windowed: Vec::new(),
            spectrum: Spectrum::new(size, -(lowest as isize)),
            bins: vec![Complex32::ZERO; span * bins_per_step],
            bins_per_step,
            places,
            trials,
            shares: std::array::from_fn(|s| {
                if s < STEPS { angle(s).sin() } else { angle(s - STEPS).cos() }.powi(2)
            }),
            couplings: std::array::from_fn(|step| (2.0 * angle(step)).sin()),
            sightings: Timeline::default(),
            pilot: (grid.keying == Keying::Carriers).then(|| {
                PilotFinder::new(bin_hz, lowest, grid.tones as f64 * grid.spacing_hz / 2.0)
            }),
            piloted_periods: 0,
            shift_hz: 0.0,
            windows: 0,
            ending: Ending::after((ENDED.1 * bin_hz * (2 * PARTS) as f64).ceil() as usize),
            unsure_windows: usize::MAX,
        })
    }

    fn sight(&mut self, samples: &[Complex32]) -> Sighting {
        self.windowed.clear();
        self.windowed.extend(samples.iter().zip(&self.window).map(|(sample, gain)| sample * gain));
        self.spectrum.correlate(&self.windowed, &mut self.bins);
        let steps = || self.bins.chunks_exact(self.bins_per_step);
        let powers: Vec<f32> =
            steps().map(|bins| bins.iter().map(|bin| bin.norm_sqr()).sum()).collect();
        let alias_product = |(low, high): (&[Complex32], &[Complex32])| {
            low.iter().zip(high).map(|(low, high)| high * low.conj()).sum::<Complex32>()
        };
        let (real, imaginary): (Vec<_>, Vec<_>) =
            steps().zip(steps().skip(STEPS)).map(alias_product).map(|p| (p.re, p.im)).unzip();
        let held = slide(&powers, &self.shares);
        let (real, imaginary) = (slide(&real, &self.couplings), slide(&imaginary, &self.couplings));
        let coupled = |place: usize| Complex32::new(real[place], imaginary[place]);
        let totals = slide(&powers, &[1.0; 2 * STEPS]);
        // The products add in full at the best timing, whatever that is.
        let held_energy = |places: &[usize], weights: &[f32], trial: usize| {
            let each = || places.iter().map(|place| place + trial).zip(weights);
            each().map(|(place, weight)| held[place] * weight).sum::<f32>()
                + each()
                    .map(|(place, weight)| coupled(place) * weight)
                    .sum::<Complex32>()
                    .norm_sqr()
                    .sqrt()
        };
        let peak = |places: &[usize], weights: &[f32], trials: Range<usize>| {
            let energies: Vec<_> =
                trials.clone().map(|it| held_energy(places, weights, it)).collect();
            let best = 1 + strongest(energies[1..energies.len() - 1].iter().copied()).0;
            let beyond = vertex(energies[best - 1], energies[best], energies[best + 1]);
            (trials.start + best, (trials.start + best) as f64 + beyond)
        };
        let near = |trial: usize, reach: usize| {
            trial.saturating_sub(reach)..(trial + reach + 1).min(self.trials)
        };
        let fitted = |trial: usize, weights: &[f32]| -> Vec<f32> {
            let each = || self.places.iter().map(|place| place + trial);
            let timing: Complex32 =
                each().zip(weights).map(|(it, weight)| coupled(it) * weight).sum();
            let along = timing.conj() / timing.norm().max(f32::MIN_POSITIVE);
            each().map(|place| held[place] + (coupled(place) * along).re).collect()
        };

        let (rough, shares) = self.place_comb(&totals, &held, coupled);
        let noises = fitted(rough, &shares).into_iter().zip(&self.places).map(|(fitted, place)| {
            (totals[place + rough] - fitted).max(LEAST_NOISE * totals[place + rough])
        });
        let noises: Vec<_> = noises.collect();
        let usual = -NOISE_BY_CHANCE * median(noises.iter().map(|noise| -noise));
        let weights: Vec<_> = noises.iter().map(|noise| (usual / noise).min(1.0).powi(2)).collect();
        let (best, mut trial) = peak(&self.places, &weights, near(rough, STEPS / 4));
        let [below, at, above] =
            [best.saturating_sub(STEPS / 8), best, (best + STEPS / 8).min(self.trials - 1)]
                .map(|it| held_energy(&self.places, &weights, it));
        #[expect(clippy::manual_clamp, reason = "silence gives NaN, which `clamp` would pass on")]
        let sharpness = ((2.0 * at - below - above) / at / RANDOM_CURVATURE).max(0.05).min(1.0);
        let fit =
            |(fitted, place): (f32, &usize)| (2.0 * fitted / totals[place + best] - 1.0).max(-1.0);
        let clocked = |(fitted, place): (f32, &usize)| {
            ((fitted - held[place + best]) / totals[place + best]).max(-1.0)
        };
        let fitted = fitted(best, &weights);
        let each = || fitted.iter().copied().zip(&self.places);
        let (mut fits, mut clocked): (Vec<_>, Vec<_>) =
            each().map(|it| (fit(it), clocked(it))).unzip();
        fits.sort_by(f32::total_cmp);
        clocked.sort_by(f32::total_cmp);
        // Many clean carriers can outvote those that lie under another signal or their own images.
        if fits.len() >= VOTERS && fits[fits.len() / 2] > CLEAN_FIT {
            let vote = |place: &usize| peak(&[*place], &[1.0], near(best, STEPS / 2)).1 as f32;
            trial = median(self.places.iter().map(vote)).into();
        }
        Sighting {
            offset_hz: (trial - (self.trials / 2) as f64 - 0.5 / self.bins_per_step as f64)
                * self.grid.baud
                / STEPS as f64,
            sharpness,
            weakest_fit: fits[0],
            usual_fit: fits[(fits.len() + 1) / 4],
            clocked: clocked[(fits.len() + 1) / 4],
        }
    }

    /// The trial at which the pulses hold the greatest shares, and what scales each carrier's
    /// energy to its share there.
    fn place_comb(
        &self,
        totals: &[f32],
        held: &[f32],
        coupled: impl Fn(usize) -> Complex32,
    ) -> (usize, Vec<f32>) {
        let nominal = self.places.iter().map(|place| totals[place + self.trials / 2]);
        let usual = median(nominal).max(f32::MIN_POSITIVE);
        let scale = |place: usize| 1.0 / totals[place].max(FADED * usual);
        let per_trial = MISTUNING * (self.grid.baud / self.grid.spacing_hz) as f32 / STEPS as f32;
        let score = |trial: usize| {
            let (mut sum, mut products) = (0.0, Complex32::ZERO);
            for place in self.places.iter().map(|place| place + trial) {
                sum += (held[place] - 0.5 * totals[place]) * scale(place);
                sum += PRESENCE * (totals[place] / usual).min(1.0);
                products += coupled(place) * scale(place);
            }
            sum + products.norm_sqr().sqrt() - per_trial * trial.abs_diff(self.trials / 2) as f32
        };
        let best = 2 * strongest((0..self.trials).step_by(2).map(score)).0;
        (best, self.places.iter().map(|place| scale(place + best)).collect())
    }

    /// The frequency at the end of `period`, where its window is centred.
    fn comb_hz(&self, period: usize) -> Option<f64> {
        let (around, centre) = self.sightings.around(period, REACH);
        let agree = |a: &Sighting, b: &Sighting| {
            (a.offset_hz - b.offset_hz).abs() < AGREEING_BAUDS * self.grid.baud
        };
        let is_sure = |it: &&Sighting| it.usual_fit > SURE_FIT;
        // The nearest sure sighting that one beside it bears out.
        let anchor = [centre, centre + 1, centre.saturating_sub(1)].into_iter().find_map(|place| {
            let own = around.get(place).filter(is_sure)?;
            let beside = [place.checked_sub(1), Some(place + 1)].into_iter().flatten();
            beside
                .filter_map(|it| around.get(it))
                .filter(is_sure)
                .any(|it| agree(own, it))
                .then_some(own)
        });
        let spacing_hz = self.grid.spacing_hz;
        let is_this_side = |it: &Sighting| {
            let apart =
                (it.offset_hz - anchor.map_or(it.offset_hz, |it| it.offset_hz)) / spacing_hz;
            // Only where every carrier fits does a sighting tell one whole spacing from the next.
            let whole = if anchor.is_some_and(|it| it.weakest_fit > SURE_FIT) {
                0.0
            } else {
                apart.round()
            };
            (apart - whole).abs() * spacing_hz < AGREEING_BAUDS * self.grid.baud
        };
        let weighted = || {
            // Most carriers must fit, since the tones of an RSID fit one or two.
            let each = around.iter().enumerate();
            let each = each.filter(|(_, it)| it.usual_fit > CREDIBLE_FIT && is_this_side(it));
            each.map(|(place, it)| {
                (
                    it.offset_hz,
                    (it.usual_fit - CREDIBLE_FIT).powi(2)
                        * it.sharpness
                        * triangle(place, centre, REACH),
                )
            })
        };
        let sum: Complex32 = weighted().map(|(hz, weight)| phasor(hz / spacing_hz) * weight).sum();
        let fraction_hz = f64::from(sum.arg()) / std::f64::consts::TAU * spacing_hz;
        let nearest =
            |hz: f64| fraction_hz + ((hz - fraction_hz) / spacing_hz).round() * spacing_hz;
        let support = |candidate: f64| {
            let votes: f32 =
                weighted().filter(|(hz, _)| nearest(*hz) == candidate).map(|(_, w)| w).sum();
            votes * if (self.shift_hz - candidate).abs() < spacing_hz / 8.0 { LOYALTY } else { 1.0 }
        };
        weighted().map(|(hz, _)| nearest(hz)).max_by(|a, b| support(*a).total_cmp(&support(*b)))
    }
}

/// The weighted sum at each place where the weights fit.
fn slide(values: &[f32], weights: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; values.len() + 1 - weights.len()];
    wide(
        #[inline(always)]
        || {
            for (offset, weight) in weights.iter().enumerate() {
                sums.iter_mut()
                    .zip(&values[offset..])
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        },
    );
    sums
}

impl Finder for CarrierFinder {
    fn pace(&self) -> (usize, usize) {
        (self.window.len() / 2, REACH)
    }

    fn wanted(&self) -> Range<usize> {
        let start = self.windows * self.window.len() / (2 * PARTS);
        start..start + self.window.len()
    }

    fn observe(&mut self, samples: &[Complex32]) -> bool {
        self.unsure_windows = self.unsure_windows.saturating_add(1);
        if self.windows.is_multiple_of(PARTS) {
            let sighting = self.sight(samples);
            self.sightings.tail().push(sighting);
            if let Some(pilot) = &mut self.pilot {
                pilot.observe(&self.bins);
            }
            if sighting.usual_fit > SURE_FIT {
                self.unsure_windows = 0;
            }
        }
        self.windows += 1;
        let power = energy(&samples[samples.len() - samples.len() / (2 * PARTS)..]);
        self.ending.push(power, power < ENDED.0 * self.ending.level())
            && self.unsure_windows < 4 * PARTS
    }

    fn measured(&self) -> usize {
        self.sightings.end()
    }

    fn is_sure(&mut self, period: usize) -> bool {
        let (around, _) = self.sightings.around(period, AMPLE.2);
        around.len() == 2 * AMPLE.2 + 1
            && around.iter().all(|it| {
                let apart_hz = (it.offset_hz - self.shift_hz).abs();
                it.usual_fit > AMPLE.0 && it.sharpness > 0.5 && apart_hz < AMPLE.1 * self.grid.baud
            })
    }

    fn shift_hz(&mut self, period: usize, is_held: bool) -> f64 {
        self.sightings.forget_before(period.saturating_sub(REACH + 1));
        let latest = period.min(self.sightings.end().saturating_sub(1));
        let before_hz = self.shift_hz;
        if let Some(comb_hz) = self.comb_hz(latest).filter(|_| !is_held) {
            // Repeating data through a bent passband can lead the comb astray, but not the pilot.
            let is_near = self.piloted_periods >= PILOTED_PERIODS
                && (comb_hz - before_hz).abs() < self.grid.baud / 3.0;
            let places = [is_near.then_some(before_hz), Some(comb_hz)].into_iter().flatten();
            let pilot_hz = places.filter_map(|hz| self.pilot.as_ref()?.refine(latest, hz)).next();
            self.piloted_periods = pilot_hz.map_or(0, |_| self.piloted_periods.saturating_add(1));
            self.shift_hz = pilot_hz.unwrap_or(comb_hz);
        }
        // The period lies between two measurements, unless a new signal has just been found.
        let is_same = (self.shift_hz - before_hz).abs() < self.grid.baud / 8.0;
        if is_same { (before_hz + self.shift_hz) / 2.0 } else { self.shift_hz }
    }
}
