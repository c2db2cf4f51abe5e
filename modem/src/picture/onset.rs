//! What the rest of the sync tone tells: where the pixels start, by a CUSUM change-point test and
//! then a maximum-likelihood fit, and how noisy they will be.

use std::f64::consts::TAU;

use super::lowpass::Lowpass;
use super::{OVERSAMPLING, SYNC_WIDTHS};
use crate::Complex32;
use crate::dsp::{Mixer, median, phasor};

/// The place of black, in signal widths from the centre.
const BLACK_WIDTHS: f64 = -0.5;
/// A discriminator gives hardly any clicks above this carrier-to-noise ratio.
const CLICK_FREE_RATIO: f64 = 20.0;
/// The narrowest cutoff that still passes black and white, in signal widths.
const NARROWEST_WIDTHS: f64 = 0.66;
/// Sidebands beyond the pixels' own only sharpen edges, and are worth this many levels of noise.
const SHARPENING_LEVELS: f64 = 4.0;
/// The first pixels may be this much weaker than later ones, 13 dB, and still not pass for the tone.
const DEEPEST_FADE_NEPERS: f32 = 3.0;
/// Pixels with this many times the noise's power show their own start.
const CLEAR_RISE: f32 = 8.0;
/// A tone with less than this share of the first pixels' power has no phase to rely on.
const FADED_SHARE: f32 = 0.25;

/// A signal's figures, with frequencies in cycles per sample.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) symbol_samples: usize,
    pub(super) width: f64,
    /// The highest cutoff that the source allows.
    pub(super) widest: f64,
}

impl Scale {
    fn narrowest(self) -> f64 {
        (NARROWEST_WIDTHS * self.width).min(self.widest)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Onset {
    /// Where the first pixel starts, in samples.
    pub(super) start: f64,
    /// About the standard deviation of `start`.
    pub(super) deviation: f64,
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

fn mean_power(samples: &[Complex32]) -> f32 {
    samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len().max(1) as f32
}

/// The power at 0 Hz, measured over so many samples at a time.
fn tone_power(level: &[Complex32], length: usize) -> f64 {
    let means: Vec<_> = level.chunks_exact(length).map(mean).collect();
    f64::from(mean_power(&means)).max(1e-30)
}

/// What is in the picture's band and is not the tone, which is at 0 Hz in `level`. Unlike the tone
/// itself, its rise is still there when the tone has faded.
fn beside_tone(level: &[Complex32], scale: Scale) -> Vec<Complex32> {
    let block = scale.symbol_samples / 2;
    let change = |n: usize| level[n] - mean(&level[n.saturating_sub(block)..n.max(1)]);
    let filter = Lowpass::new(scale.narrowest());
    let (mut centred, padding) = (Vec::new(), vec![Complex32::ZERO; filter.reach()]);
    let changes = [&padding[..], &(0..level.len()).map(change).collect::<Vec<_>>(), &padding];
    Mixer::new(SYNC_WIDTHS * scale.width).mix(&changes.concat(), &mut centred);
    filter.apply(&centred).collect()
}

/// How many blocks surely hold the tone: two fewer than keep in phase with those before them and
/// have little beside it.
fn blocks_of_tone(limited: &[Complex32], beside: &[Complex32], block: usize) -> usize {
    const LEAD: usize = 3;
    let means: Vec<_> = limited.chunks_exact(block).map(mean).collect();
    let usual = means[..=LEAD].iter().map(|mean| mean.norm()).sum::<f32>() / (LEAD + 1) as f32;
    let in_phase = |run: &[Complex32]| {
        let before = mean(&run[..LEAD]);
        let along = (run[LEAD] * before.conj()).re / before.norm().max(usual);
        along.min(usual) / usual - 0.5
    };
    let logs: Vec<_> = beside.chunks_exact(block).map(|it| (mean_power(it) + 1e-30).ln()).collect();
    let quiet = median(logs[..=LEAD + 1].iter().copied());
    let rise = (median(logs[logs.len() - 5..].iter().copied()) - quiet).max(f32::EPSILON);
    // Only a rise well clear of the noise can outvote the phase.
    let is_quiet = |log: &f32| {
        let middle = quiet + (0.5 * rise).max(rise - DEEPEST_FADE_NEPERS);
        (middle - log).clamp(-0.5 * rise, 0.5 * rise).clamp(-1.0, 1.0)
    };
    let votes = means.windows(LEAD + 1).zip(&logs[LEAD..]);
    let blocks = LEAD + turning_point(votes.map(|(run, log)| in_phase(run) + is_quiet(log)));
    blocks.clamp(4, means.len() - 4) - 2
}

/// Where the power beside the tone rises, within five blocks from `sure`, and to what; if it rises
/// well clear of the noise.
fn clear_rise(beside: &[Complex32], sure: usize, block: usize) -> Option<(usize, f32)> {
    let before = mean_power(&beside[sure - block..sure]);
    let after = mean_power(&beside[sure + 3 * block..][..2 * block]);
    let middle = (before * after).sqrt().max(0.1 * after);
    let is_quiet = |x: &Complex32| (middle - x.norm_sqr()).max(-middle);
    let rise = sure + turning_point(beside[sure..][..5 * block].iter().map(is_quiet));
    (after > CLEAR_RISE * before).then_some((rise, after))
}

impl Onset {
    /// For pixels that are known to begin at `start`, from some `black` before them.
    pub(super) fn counted(black: &[Complex32], start: f64, deviation: f64, scale: Scale) -> Self {
        let mut level = Vec::new();
        Mixer::new(-BLACK_WIDTHS * scale.width).mix(black, &mut level);
        let tone_power = tone_power(&level, scale.symbol_samples);
        let (cutoff, noise_power) = fit_filter(&level, (tone_power, BLACK_WIDTHS), scale);
        Self { start, deviation, cutoff, tone_power, noise_power }
    }

    /// `samples` begin within the tone, at least two symbols before its end, and go on past it.
    pub(super) fn measure(samples: &[Complex32], scale: Scale) -> Self {
        let mut level = Vec::new();
        Mixer::new(-SYNC_WIDTHS * scale.width).mix(samples, &mut level);
        // Limiting keeps a fade or a crash from passing for the tone's end.
        let limited: Vec<_> = level.iter().map(|x| x / x.norm().max(f32::MIN_POSITIVE)).collect();
        // Even black turns by most of a cycle against the tone in half a symbol.
        let block = scale.symbol_samples / 2;
        let beside = beside_tone(&level, scale);
        let sure = blocks_of_tone(&limited, &beside, block) * block;
        let tone_power = tone_power(&level[..sure], 2 * block);
        let (cutoff, noise_power) = fit_filter(&level[..sure], (tone_power, SYNC_WIDTHS), scale);

        // A fading tone's phase is good only just before its end, and a weak one's only on average.
        let rise = clear_rise(&beside, sure, block);
        let reference = match rise {
            Some((rise, _)) => rise - 3 * block / 2..rise - block / 2,
            None => sure.saturating_sub(4 * block)..sure,
        };
        let (from, tone) = (reference.end, mean(&level[reference.clone()]));
        // The power beside the tone rises about this quickly.
        let faded_deviation = 0.25 / scale.width;
        if let Some((rise, _)) = rise.filter(|(_, power)| tone.norm_sqr() < FADED_SHARE * power) {
            let deviation = faded_deviation;
            return Self { start: rise as f64, deviation, cutoff, tone_power, noise_power };
        }
        let bearing = mean(&limited[reference]);
        let in_phase = |x: &Complex32| (x * bearing.conj()).re - 0.6 * bearing.norm_sqr();
        let turned = from + turning_point(limited[from..sure + 5 * block].iter().map(in_phase));
        let last_power = tone.norm_sqr().max(1e-30);
        let relative: Vec<_> = level.iter().map(|x| x * tone.conj() / last_power).collect();
        let noise = noise_power / f64::from(last_power);
        let (start, step) = fit_corner(&relative, turned, noise, scale);
        let deviation = 0.3 * OVERSAMPLING as f64 + 0.5 * noise.sqrt() / (TAU * step);
        let deviation = deviation.min(faded_deviation.max(OVERSAMPLING as f64 * 2.0));
        Self { start, deviation, cutoff, tone_power, noise_power }
    }
}

/// The widest useful cutoff that keeps the discriminator above its threshold, and the noise in it.
/// Each is tried on what was heard beside the tone, so a neighbour narrows the filter too.
fn fit_filter(
    level: &[Complex32],
    (tone_power, tone_widths): (f64, f64),
    scale: Scale,
) -> (f64, f64) {
    let beside = level.chunks(scale.symbol_samples).flat_map(|part| {
        let tone = mean(part);
        part.iter().map(move |x| x - tone)
    });
    let mut noise = Vec::new();
    Mixer::new(tone_widths * scale.width).mix(&beside.collect::<Vec<_>>(), &mut noise);
    let narrowest = scale.narrowest();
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
