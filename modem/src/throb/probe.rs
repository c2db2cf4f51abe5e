//! THROB's own detector is cheap enough to be the probe. Its variants and sidebands all yield
//! symbols from one signal, so the verdict rests on which of them spells the likeliest text.

use super::likelihood::plausibility;
use super::{Detector, ThrobMode};
use crate::dsp::{Afc, Detection, Grid, Keying};
use crate::family::{Look, Probed};

const SPARE_HZ: f64 = 45.0;
/// The log-odds of text against random symbols that count as THROB, and that settle its variant.
const PLAUSIBLE_NATS: f32 = 4.0;
const SETTLED_NATS: f32 = 13.0;
/// Most stations are on the usual sideband.
const REVERSE_NATS: f32 = 4.0;
const SETTLED_SYMBOLS: usize = 24;

pub(super) fn probe(mode: &ThrobMode, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, is_known, .. } = *look;
    let (rate_hz, search_hz) = (mode.baseband_rate_hz(), 2.0 * mode.spacing_hz());
    let (samples, start_s) =
        band.excerpt(centre_hz, mode.width_hz() / 2.0 + SPARE_HZ, from_s, rate_hz);
    let grid = Grid::new(Keying::Pulses, mode.tones(), mode.spacing_hz(), mode.baud(), search_hz);
    let (mut afc, mut tuned, mut retunes) = (Afc::new(rate_hz, grid).ok()?, Vec::new(), Vec::new());
    afc.process(&samples, &mut tuned, &mut retunes);
    afc.flush(&mut tuned, &mut retunes);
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
        let has_ended = band.time_s() - heard_s > 3.0 / mode.baud();
        Some(Probed {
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
    (best.merit > PLAUSIBLE_NATS)
        .then_some(Probed { is_settled: best.is_settled || is_clear, ..best })
}
