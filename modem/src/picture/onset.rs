//! What the rest of the sync tone tells: where the pixels start, and how noisy they will be.

use std::f64::consts::TAU;

use super::lowpass::Lowpass;
use super::{OVERSAMPLING, SYNC_WIDTHS};
use crate::Complex32;
use crate::dsp::{Mixer, phasor};

/// A discriminator gives hardly any clicks above this carrier-to-noise ratio.
const CLICK_FREE_RATIO: f64 = 20.0;
/// The narrowest cutoff that still passes black and white, in signal widths.
const NARROWEST_WIDTHS: f64 = 0.66;
/// Sidebands beyond the pixels' own only sharpen edges, and are worth this many levels of noise.
const SHARPENING_LEVELS: f64 = 4.0;

/// A signal's figures, with frequencies in cycles per sample.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) symbol_samples: usize,
    pub(super) width: f64,
    /// The highest cutoff that the source allows.
    pub(super) widest: f64,
}

pub(super) struct Onset {
    /// Where the first pixel starts, in samples.
    pub(super) start: f64,
    /// About the standard deviation of `start`.
    pub(super) doubt: f64,
    /// The cutoff that suits the noise.
    pub(super) cutoff: f64,
    pub(super) tone_power: f64,
    /// The noise power in a band as wide as the sample rate, at the density within the cutoff.
    pub(super) noise_power: f64,
}

fn mean(samples: &[Complex32]) -> Complex32 {
    samples.iter().sum::<Complex32>() / samples.len().max(1) as f32
}

/// Where the running sum of `gains` is greatest.
fn turning_point(gains: impl Iterator<Item = f32>) -> usize {
    let (mut sum, mut best) = (0.0, (0, 0.0));
    for (place, gain) in gains.enumerate() {
        sum += gain;
        if sum > best.1 {
            best = (place + 1, sum);
        }
    }
    best.0
}

/// How many blocks surely hold the tone: two fewer than keep in phase with those before them.
fn blocks_of_tone(limited: &[Complex32], block: usize) -> usize {
    const LEAD: usize = 3;
    let means: Vec<_> = limited.chunks_exact(block).map(mean).collect();
    let usual = means[..=LEAD].iter().map(|mean| mean.norm()).sum::<f32>() / (LEAD + 1) as f32;
    let in_phase = |run: &[Complex32]| {
        let before = mean(&run[..LEAD]);
        let along = (run[LEAD] * before.conj()).re / before.norm().max(usual);
        along.min(usual) - 0.5 * usual
    };
    let blocks = LEAD + turning_point(means.windows(LEAD + 1).map(in_phase));
    blocks.clamp(4, means.len() - 4) - 2
}

impl Onset {
    /// `samples` begin within the tone, at least two symbols before its end, and go on past it.
    pub(super) fn measure(samples: &[Complex32], scale: Scale) -> Self {
        let mut level = Vec::new();
        Mixer::new(-SYNC_WIDTHS * scale.width).mix(samples, &mut level);
        // Limiting keeps a fade or a crash from passing for the tone's end.
        let limited: Vec<_> = level.iter().map(|x| x / x.norm().max(f32::MIN_POSITIVE)).collect();
        // Even black turns by most of a cycle against the tone in half a symbol.
        let block = scale.symbol_samples / 2;
        let sure = blocks_of_tone(&limited, block) * block;
        let reference = sure.saturating_sub(4 * block)..sure;
        let tone = mean(&level[reference.clone()]);
        let tone_power = f64::from(tone.norm_sqr()).max(1e-30);
        let (cutoff, noise_power) = fit_filter(&level[..sure], tone_power, scale);

        let bearing = mean(&limited[reference]);
        let in_phase = |x: &Complex32| (x * bearing.conj()).re - 0.6 * bearing.norm_sqr();
        let turned = sure + turning_point(limited[sure..][..5 * block].iter().map(in_phase));
        let relative: Vec<_> = level.iter().map(|x| x * tone.conj() / tone_power as f32).collect();
        let noise = noise_power / tone_power;
        let (start, step) = fit_corner(&relative, turned, noise, scale);
        let doubt = 0.3 * OVERSAMPLING as f64 + 0.5 * noise.sqrt() / (TAU * step);
        Self { start, doubt, cutoff, tone_power, noise_power }
    }
}

/// The widest useful cutoff that keeps the discriminator above its threshold, and the noise in it.
/// Each is tried on what was heard beside the tone, so a neighbour narrows the filter too.
fn fit_filter(level: &[Complex32], tone_power: f64, scale: Scale) -> (f64, f64) {
    let beside = level.chunks(scale.symbol_samples).flat_map(|part| {
        let tone = mean(part);
        part.iter().map(move |x| x - tone)
    });
    let mut noise = Vec::new();
    Mixer::new(SYNC_WIDTHS * scale.width).mix(&beside.collect::<Vec<_>>(), &mut noise);
    let narrowest = (NARROWEST_WIDTHS * scale.width).min(scale.widest);
    let sidebands = 0.5 * scale.width + 0.45 / OVERSAMPLING as f64;
    let mut cutoff = scale.widest;
    loop {
        let filter = Lowpass::new(cutoff);
        let powers: Vec<_> = filter.apply(&noise).map(|x| f64::from(x.norm_sqr())).collect();
        let power = powers.iter().sum::<f64>() / powers.len().max(1) as f64;
        let levels = (power / tone_power / 6.0).sqrt() * cutoff * 256.0 / scale.width;
        let is_useful = cutoff <= sidebands || levels <= SHARPENING_LEVELS;
        if cutoff <= narrowest || is_useful && power * CLICK_FREE_RATIO <= tone_power {
            return (cutoff, power / (2.0 * cutoff));
        }
        cutoff = (0.9 * cutoff).max(narrowest);
    }
}

/// The phase against the tone is flat, and then climbs. Gives the corner and the frequency step.
fn fit_corner(relative: &[Complex32], turned: usize, noise: f64, scale: Scale) -> (f64, f64) {
    // In noise, more pixels must stand in for the first.
    let pixels = (1.0 + 4.0 * noise.sqrt()).min(6.0);
    let end = (turned + (pixels * OVERSAMPLING as f64) as usize).min(relative.len());
    // Black, the slowest to turn, takes this long.
    let first = turned.saturating_sub((2.5 / scale.width) as usize + 2 * OVERSAMPLING);
    let grain = ((end - first) as f64 / 200.0).max(0.25);
    let mut best = (f32::MIN, turned as f64, scale.width);
    for corner in (0..((end - first) as f64 / grain) as usize).map(|n| n as f64 * grain) {
        for step in (0..=40).map(|n| (0.1 + f64::from(n) / 40.0) * scale.width) {
            let fit =
                |(n, x): (usize, &Complex32)| (x * phasor(-step * (n as f64 - corner).max(0.0))).re;
            let score: f32 = relative[first..end].iter().enumerate().map(fit).sum();
            if score > best.0 {
                best = (score, first as f64 + corner, step);
            }
        }
    }
    (best.1, best.2)
}
