//! OFDM is a comb whose every carrier fits the mode's pulses.

use super::OfdmMode;
use crate::Complex32;
use crate::band::excise;
use crate::dsp::{Grid, Keying, comb_sightings, median};
use crate::family::{Look, Probed};

/// How well the weakest carrier must fit in the best second. Noise fits 0, give or take 0.1.
const LEAST_FIT: f32 = 0.33;
/// Without a code, a signal that fits worse than this cannot be read anyway, and other people's
/// tones can fit nearly as well.
const LEAST_UNCODED_FIT: f32 = 0.6;
/// With one, a carrier may be jammed if the others fit this well.
const LEAST_JAMMED_FIT: f32 = 0.5;
/// Carriers that are all on at once are nearly as Gaussian as noise, which has 2. One tone at a time
/// has 1, and more than 2 if only some of its tones are in the band, as with ALE on the same grid.
const KURTOSIS: std::ops::Range<f32> = 1.3..2.25;
/// Repeating data is peaky too, but fits this well.
const LEAST_PEAKY_FIT: f32 = 0.7;
/// The share of a new signal that must keep the symbol clock, for each unit of its fit. A
/// code's delay fills with data that has a third of what random data has.
const LEAST_CLOCKED: f32 = 0.06;
/// The least share of the median that every carrier's worth of the band holds, with a code and without.
const FILLED: (f32, f32) = (0.12, 0.35);
/// That median over the power beside the band, in the weakest signal that can be read.
const RAISED: f32 = 1.6;

pub(super) fn comb(mode: &OfdmMode, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, .. } = *look;
    (look.is_known || look.is_audio || is_filled(mode, look)).then_some(())?;
    let (rate_hz, search_hz) = (mode.baseband_rate_hz(), (0.9 * mode.baud()).min(mode.search_hz()));
    let (mut samples, start_s) =
        band.excerpt(centre_hz, mode.width_hz() / 2.0 + search_hz / 2.0, from_s, rate_hz);
    excise(&mut samples, rate_hz, mode.width_hz(), mode.carriers());
    let kurtosis = kurtosis(&samples);
    (look.is_known || kurtosis > KURTOSIS.start).then_some(())?;
    let is_peaky = !look.is_known && kurtosis > KURTOSIS.end;
    let grid =
        Grid::new(Keying::Carriers, mode.carriers(), mode.spacing_hz(), mode.baud(), search_hz);
    let sightings = comb_sightings(rate_hz, grid, &samples);
    // Where fldigi folds the lowest carriers over 0 Hz, they fit nothing.
    let is_folded = mode.is_folded_at(centre_hz);
    let verdict = |is_certain: bool, least: f32| {
        let least = if is_peaky { LEAST_PEAKY_FIT } else { least };
        let fits = sightings.iter().map(|(end, it)| {
            (*end, it, if is_certain && !is_folded { it.weakest_fit } else { it.usual_fit })
        });
        let good: Vec<_> = fits
            .filter(|(_, it, fit)| {
                *fit > least && (look.is_known || it.clocked > LEAST_CLOCKED * it.usual_fit)
            })
            .collect();
        let (_, best, merit) = good.iter().max_by(|a, b| a.2.total_cmp(&b.2))?;
        let heard_s = start_s + good.last()?.0 as f64 / rate_hz;
        Some(Probed { is_certain, ..Probed::new(centre_hz + best.offset_hz, heard_s, *merit) })
    };
    match mode.coding {
        Some(_) => verdict(true, LEAST_FIT).or_else(|| verdict(false, LEAST_JAMMED_FIT)),
        None => verdict(true, if look.is_known { LEAST_FIT } else { LEAST_UNCODED_FIT }),
    }
}

/// Whether its band is raised throughout, as a row of narrower stations is not. That costs no excerpt.
fn is_filled(mode: &OfdmMode, look: &Look) -> bool {
    let lowest_hz = look.centre_hz - mode.width_hz() / 2.0;
    let level = |bauds: usize| {
        let hz = lowest_hz + bauds as f64 * mode.baud();
        look.band.level(hz..hz + mode.spacing_hz()) as f32
    };
    let levels = || (1..2 * mode.carriers() - 2).map(level);
    let usual = median(levels());
    let least = usual * if mode.coding.is_some() { FILLED.0 } else { FILLED.1 };
    let beyond = |side: f64| {
        let hz = look.centre_hz + side * (mode.width_hz() / 2.0 + mode.baud());
        look.band.level(hz - 30.0..hz + 30.0) as f32
    };
    usual > RAISED * beyond(-1.0).min(beyond(1.0)) && levels().all(|it| it > least)
}

/// The mean square of the power over its squared mean, in the usual part of some samples.
fn kurtosis(samples: &[Complex32]) -> f32 {
    let of_part = |part: &[Complex32]| {
        let powers = part.iter().map(Complex32::norm_sqr);
        let mean = powers.clone().sum::<f32>() / part.len() as f32;
        powers.map(|power| (power / mean).powi(2)).sum::<f32>() / part.len() as f32
    };
    median(
        samples.chunks_exact((samples.len() / 19).max(1)).map(of_part).filter(|it| it.is_finite()),
    )
}

/// Whether the place beyond either of its outermost carriers holds about as much as that does.
pub(super) fn has_further_carrier(mode: &OfdmMode, look: &Look, centre_hz: f64) -> bool {
    let carrier = |side: f64, beyond: f64| {
        let hz = centre_hz + side * (mode.width_hz() + beyond * mode.spacing_hz()) / 2.0;
        look.band.level(hz - 0.6 * mode.baud()..hz + 0.6 * mode.baud())
    };
    [-1.0, 1.0]
        .iter()
        .any(|&side| (0.35..3.0).contains(&(carrier(side, 1.0) / carrier(side, -1.0))))
}
