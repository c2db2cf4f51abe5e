//! The signal's amplitude and the noise around each symbol, so that fades and crashes become erasures.

use std::collections::VecDeque;

use super::{Timeline, Urgency, triangle};
use crate::Complex32;

/// Symbols on either side that the noise, and a steady signal, are measured over.
const LONG_REACH: usize = 8;
/// Symbols on either side that a fading signal is measured over.
const SHORT_REACH: usize = 2;
/// Tones at this multiple of the noise are sure whatever the level, and wait for no long reach.
const AMPLE: f32 = 20.0;
/// Noise in one symbol beyond this multiple of its neighbours' is a crash, and not chance.
const CRASH: f32 = 1.6;
/// The range of the symbol energies reported, over the noise density.
const REPORTED_RANGE: (f32, f32) = (0.1, 1e7);

/// What is known of the signal and the noise at one symbol.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Level {
    /// The factor that gives the noise in each correlation a power of 1. It is 0 in silence.
    pub scale: f32,
    /// The amplitude that the tone which was sent then has.
    pub amplitude: f32,
    /// The symbols' energy over the noise's density, for reports.
    pub es_over_n0: f32,
}

#[derive(Clone, Copy)]
struct Measured {
    peak: f32,
    /// The mean power of the other tones.
    noise: f32,
    tapered_noise: f32,
}

/// Gives each symbol of keyed tones, a `T`, its [`Level`].
pub struct Levels<T> {
    tones: f32,
    /// The mean of the largest noise power among the tones, less the noise's own share in a tone.
    noise_peak: f32,
    waiting: VecDeque<T>,
    symbols: Timeline<Measured>,
    es_over_n0: f32,
    usual_noise: f32,
    /// The running mean and variance of the local energy over the noise.
    usual: (f32, f32),
}

impl<T> Levels<T> {
    /// For one of `tones` at a time.
    pub fn new(tones: usize) -> Self {
        Self {
            tones: tones as f32,
            noise_peak: (2..=tones).map(|n| 1.0 / n as f32).sum(),
            waiting: VecDeque::new(),
            symbols: Timeline::default(),
            es_over_n0: 0.0,
            usual_noise: 0.0,
            usual: (0.0, 0.0),
        }
    }

    /// Takes a symbol, its correlations with the signal's own tones, and the noise power in one of
    /// them as a tapered window shows it.
    pub fn push(&mut self, symbol: T, correlations: &[Complex32], tapered_noise: f32) {
        let powers = correlations.iter().map(Complex32::norm_sqr);
        let (peak, sum) = powers.fold((0.0f32, 0.0), |(peak, sum), it| (peak.max(it), sum + it));
        let noise = (sum - peak).max(1e-6 * peak) / (self.tones - 1.0);
        self.symbols.tail().push(Measured { peak, noise, tapered_noise });
        self.waiting.push_back(symbol);
    }

    /// The next symbol, once enough is known of those after it.
    pub fn pop(&mut self, urgency: Urgency) -> Option<(T, Level)> {
        let next = self.symbols.end() - self.waiting.len();
        let is_ample = |near: &[Measured]| near.iter().all(|it| it.peak > AMPLE * it.noise);
        let is_due = urgency != Urgency::Usual || self.waiting.len() > LONG_REACH;
        (is_due || self.symbols.get(next, SHORT_REACH + 1).is_some_and(is_ample)).then_some(())?;
        let symbol = self.waiting.pop_front()?;
        self.symbols.forget_before(next.saturating_sub(LONG_REACH));
        let (around, centre) = self.symbols.around(next, LONG_REACH);
        // It is only reported, so it need not follow every symbol.
        if next.is_multiple_of(4) {
            self.es_over_n0 = es_over_n0(around, self.tones);
        }
        let own_noise = around[centre].noise;
        if next.is_multiple_of(2) || !(1.0 / CRASH..CRASH).contains(&(own_noise / self.usual_noise))
        {
            self.usual_noise = super::median(around.iter().map(|it| it.noise));
        }
        let usual_noise = self.usual_noise;
        let noise = if own_noise > CRASH * usual_noise { own_noise } else { usual_noise };
        let (scale, mut level) =
            (noise.sqrt().recip(), Level { es_over_n0: self.es_over_n0, ..Level::default() });
        if scale.is_normal() {
            let energy = |reach| energy(around, centre, reach, usual_noise, self.noise_peak);
            let local = 0.5 * (energy(LONG_REACH) + energy(SHORT_REACH))
                / usual_noise.max(f32::MIN_POSITIVE);
            let power = steadied(&mut self.usual, local.min(1e6)) * usual_noise;
            (level.scale, level.amplitude) = (scale, power.sqrt() * scale);
        }
        Some((symbol, level))
    }
}

/// Draws a local energy towards the running mean, as far as its scatter is only the noise's doing.
fn steadied((mean, variance): &mut (f32, f32), local: f32) -> f32 {
    const GAIN: f32 = 1.0 / 48.0;
    *mean += GAIN * (local - *mean);
    *variance += GAIN * ((local - *mean).powi(2) - *variance);
    let by_chance = (2.0 * *mean + 4.0) / 7.0;
    let surprise = variance.max((local - *mean).powi(2) / 6.0);
    *mean + (1.0 - (by_chance / surprise).powi(2)).max(0.0) * (local - *mean)
}

/// The power of the tone that was sent, from the mean of the strongest tones near `centre`.
fn energy(around: &[Measured], centre: usize, reach: usize, noise: f32, noise_peak: f32) -> f32 {
    let (mut excess, mut weights) = (0.0, f32::MIN_POSITIVE);
    for (place, measured) in around.iter().enumerate() {
        let crash = (CRASH * noise / measured.noise).min(1.0);
        let weight = triangle(place, centre, reach).max(0.0) * crash * crash;
        excess += weight * (measured.peak - noise.max(measured.noise / CRASH));
        weights += weight;
    }
    // A weak tone is often beaten by noise; the two add about as the sides of a right triangle.
    let over_noise = (excess / weights / noise).max(0.0);
    noise * (over_noise * over_noise - noise_peak * noise_peak).max(0.0).sqrt()
}

fn es_over_n0(around: &[Measured], tones: f32) -> f32 {
    let noise = super::median(around.iter().map(|measured| measured.tapered_noise));
    let power = |measured: &Measured| measured.peak + (tones - 1.0) * measured.noise;
    let mean_power = around.iter().map(power).sum::<f32>() / around.len() as f32;
    // Unlike `clamp`, this also replaces the 0 / 0 of silence.
    let ratio = (mean_power / noise - tones).max(REPORTED_RANGE.0);
    ratio.min(REPORTED_RANGE.1)
}
