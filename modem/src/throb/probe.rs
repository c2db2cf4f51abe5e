//! THROB's own detector is cheap enough to be the probe. Its variants and sidebands all yield
//! symbols from one signal, so the verdict rests on which of them spells the likeliest text.

use super::likelihood::plausibility;
use super::{Detector, ThrobMode};
use crate::Complex32;
use crate::band::excise;
use crate::dsp::{Afc, Canceller, Detection, Grid, Keying, energy, median, phasor};
use crate::family::{Look, Probed};

const SPARE_HZ: f64 = 45.0;
/// The log-odds of text against random symbols that count as THROB, and that settle its variant.
const PLAUSIBLE_NATS: f32 = 4.0;
const SETTLED_NATS: f32 = 13.0;
/// Below this Es/N0 the waveform proves little, so the text must have these log-odds.
const PLAIN_DB: f64 = 17.0;
const FAINT_NATS: f32 = 10.0;
/// With this share of the power in a narrow part of the band, the canceller is worth its cost.
const JAMMED: f32 = 0.5;
/// The envelope's line at the symbol rate, over those beside it: at a glance, and once what is
/// foreign has been excised. Noise has those one in eight times, and one in twenty.
const PULSED: (f32, f32) = (2.4, 3.5);
/// Most stations are on the usual sideband.
const REVERSE_NATS: f32 = 4.0;
const SETTLED_SYMBOLS: usize = 24;
/// The share of the power that is left when a signal has ended, at the most.
const ENDED: f32 = 0.75;

pub(super) fn probe(mode: &ThrobMode, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, is_known, .. } = *look;
    let (rate_hz, search_hz) = (mode.baseband_rate_hz(), 2.0 * mode.spacing_hz());
    // A line must be excised first. Without one, most of a wide band's signals are refused at less cost.
    let reach_hz = mode.width_hz() / 2.0 + mode.spacing_hz();
    if !is_known && !look.is_audio && !band.has_line(centre_hz - reach_hz..centre_hz + reach_hz) {
        let (samples, rate_hz) = band.glance(centre_hz, reach_hz, from_s);
        is_pulsed(&samples, rate_hz / mode.baud(), PULSED.0).then_some(())?;
    }
    let (mut samples, start_s) =
        band.excerpt(centre_hz, mode.width_hz() / 2.0 + SPARE_HZ, from_s, rate_hz);
    let grid = Grid::new(Keying::Pulses, mode.tones(), mode.spacing_hz(), mode.baud(), search_hz);
    let mut excised = samples.clone();
    let is_jammed = excise(&mut excised, rate_hz, mode.width_hz(), mode.tones()) > JAMMED;
    (is_known || is_pulsed(&excised, rate_hz / mode.baud(), PULSED.1)).then_some(())?;
    if is_jammed {
        let (mut canceller, heard) =
            (Canceller::new(rate_hz, grid).ok()?, std::mem::take(&mut samples));
        canceller.process(&heard, &mut samples);
        canceller.flush(&mut samples);
    }
    let (mut afc, mut tuned, mut retunes) = (Afc::new(rate_hz, grid).ok()?, Vec::new(), Vec::new());
    afc.process(&samples, &mut tuned, &mut retunes);
    afc.flush(&mut tuned, &mut retunes);
    let symbol_samples = (rate_hz / mode.baud()) as usize;
    let read = |reverse: bool| {
        let (mut symbols, mut last) = (Vec::new(), None);
        let mut note = |detection| match detection {
            Detection::Symbol(symbol) => symbols.push(symbol),
            Detection::Report(report) => last = Some(report),
            _ => {}
        };
        let mut detector = Detector::new(mode, reverse, search_hz).ok()?;
        detector.process(&tuned, &mut note);
        detector.flush(&mut note);
        let last = last?;
        let shift_hz =
            retunes.iter().rfind(|it| it.sample <= last.sample).map_or(0.0, |it| it.shift_hz);
        let heard_s = start_s + last.sample as f64 / rate_hz + 1.0 / mode.baud();
        let merit = plausibility(mode, &symbols) - if reverse { REVERSE_NATS } else { 0.0 };
        // The detector also lets go of another variant, whose power stays.
        let (heard, after) =
            tuned.split_at((last.sample as usize + symbol_samples).min(tuned.len()));
        let power = |samples: &[Complex32]| {
            energy(&samples[samples.len().saturating_sub(3 * symbol_samples)..])
        };
        let has_ended = after.len() > 3 * symbol_samples && power(after) < ENDED * power(heard);
        let amplitude = median(symbols.iter().map(|it| it.amplitude));
        let is_plain = 10.0 * f64::from(2.0 * amplitude * amplitude).log10() > PLAIN_DB;
        Some(Probed {
            is_certain: merit > if is_plain { PLAUSIBLE_NATS } else { FAINT_NATS },
            reverse: Some(reverse),
            is_settled: has_ended || symbols.len() >= SETTLED_SYMBOLS,
            ..Probed::new(centre_hz + shift_hz + last.offset_hz, heard_s, merit)
        })
    };
    let normal = read(false)?;
    if is_known {
        return Some(normal);
    }
    let reversed = read(true)?;
    let lead = (normal.merit - reversed.merit).abs();
    let best = if reversed.merit > normal.merit { reversed } else { normal };
    let is_clear = best.merit > SETTLED_NATS && lead > SETTLED_NATS;
    best.is_certain.then_some(Probed { is_settled: best.is_settled || is_clear, ..best })
}

/// Whether the power comes and goes once in so many samples. That spares most signals the detector.
fn is_pulsed(samples: &[Complex32], symbol_samples: f64, least: f32) -> bool {
    const PARTS: usize = 4;
    let length = (symbol_samples / PARTS as f64).max(1.0) as usize;
    let sum = |part: &[Complex32]| energy(part).sqrt();
    let levels: Vec<_> = samples.chunks_exact(length).map(sum).collect();
    let mean = levels.iter().sum::<f32>() / levels.len() as f32;
    let line = |bins: i32| {
        let turns = length as f64 / symbol_samples + f64::from(bins) / levels.len() as f64;
        let step = phasor(turns);
        levels.iter().fold(Complex32::ZERO, |sum, level| sum * step + (level - mean)).norm_sqr()
    };
    line(0) > least * [-5, -4, -3, -2, 2, 3, 4, 5].map(line).iter().sum::<f32>() / 8.0
}
