//! The signal's amplitude and the noise around each symbol, so that fades and crashes become erasures.

use super::band::BandSymbol;
use crate::dsp::{Timeline, Tones, triangle};
use crate::ifk::TONES;

/// Symbols on either side that the noise, and a steady signal, are measured over.
const LONG_REACH: usize = 8;
/// Symbols on either side that a fading signal is measured over.
const SHORT_REACH: usize = 2;
/// Noise in one symbol beyond this multiple of its neighbours' is a crash, and not chance.
const CRASH: f32 = 1.6;
/// The mean of the largest of 18 noise powers, less the noise's own share in a tone.
const NOISE_PEAK: f32 = 2.5;
/// The range of the symbol energies reported, over the noise density.
const REPORTED_RANGE: (f32, f32) = (0.1, 1e7);

/// One symbol, ready to be decoded.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub(super) sample: u64,
    pub(super) is_present: bool,
    pub(super) offset_tones: i16,
    pub(super) es_over_n0: f32,
    pub(super) tones: Tones,
}

struct Measured {
    symbol: BandSymbol,
    peak: f32,
    /// The mean power of the other 17 tones.
    noise: f32,
}

#[derive(Default)]
pub(super) struct Levels {
    symbols: Timeline<Measured>,
    next: usize,
    es_over_n0: f32,
    /// The running mean and variance of the local energy over the noise.
    usual: (f32, f32),
}

impl Levels {
    pub(super) fn push(&mut self, symbol: BandSymbol) {
        let powers = symbol.correlations.map(|correlation| correlation.norm_sqr());
        let peak = powers.into_iter().fold(0.0, f32::max);
        let others = (powers.iter().sum::<f32>() - peak).max(1e-6 * peak);
        self.symbols.tail().push(Measured { symbol, peak, noise: others / (TONES - 1) as f32 });
    }

    pub(super) fn pop(&mut self, is_last: bool) -> Option<Symbol> {
        let needed = if is_last { 0 } else { LONG_REACH };
        (self.next + needed < self.symbols.end()).then_some(())?;
        self.symbols.forget_before(self.next.saturating_sub(LONG_REACH));
        let (around, centre) = self.symbols.around(self.next, LONG_REACH);
        // It is only reported, so it need not follow every symbol.
        if self.next.is_multiple_of(4) {
            self.es_over_n0 = es_over_n0(around);
        }
        self.next += 1;
        let Measured { symbol, noise: own_noise, .. } = &around[centre];
        let usual_noise = median(around, |measured| measured.noise);
        let noise = if *own_noise > CRASH * usual_noise { *own_noise } else { usual_noise };
        let scale = noise.sqrt().recip();
        let mut tones = Tones { bins: symbol.bins, losses: symbol.losses, ..Tones::default() };
        if scale.is_normal() {
            let energy = |reach| energy(around, centre, reach, usual_noise);
            tones.correlations = symbol.correlations.map(|correlation| correlation * scale);
            let local = 0.5 * (energy(LONG_REACH) + energy(SHORT_REACH))
                / usual_noise.max(f32::MIN_POSITIVE);
            tones.amplitude =
                (steadied(&mut self.usual, local.min(1e6)) * usual_noise).sqrt() * scale;
        }
        Some(Symbol {
            sample: symbol.sample,
            is_present: symbol.is_present,
            offset_tones: symbol.offset_tones,
            es_over_n0: self.es_over_n0,
            tones,
        })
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

fn median(around: &[Measured], of: impl Fn(&Measured) -> f32) -> f32 {
    crate::dsp::median(around.iter().map(of))
}

/// The power of the tone that was sent, from the mean of the strongest tones near `centre`.
fn energy(around: &[Measured], centre: usize, reach: usize, noise: f32) -> f32 {
    let (mut excess, mut weights) = (0.0, f32::MIN_POSITIVE);
    for (place, measured) in around.iter().enumerate() {
        let crash = (CRASH * noise / measured.noise).min(1.0);
        let weight = triangle(place, centre, reach).max(0.0) * crash * crash;
        excess += weight * (measured.peak - noise.max(measured.noise / CRASH));
        weights += weight;
    }
    // A weak tone is often beaten by noise; the two add about as the sides of a right triangle.
    let over_noise = (excess / weights / noise).max(0.0);
    noise * (over_noise * over_noise - NOISE_PEAK * NOISE_PEAK).max(0.0).sqrt()
}

fn es_over_n0(around: &[Measured]) -> f32 {
    let noise = median(around, |measured| measured.symbol.tapered_noise);
    let power = |measured: &Measured| measured.peak + (TONES - 1) as f32 * measured.noise;
    let mean_power = around.iter().map(power).sum::<f32>() / around.len() as f32;
    // Unlike `clamp`, this also replaces the 0 / 0 of silence.
    let ratio = (mean_power / noise - TONES as f32).max(REPORTED_RANGE.0);
    ratio.min(REPORTED_RANGE.1)
}
