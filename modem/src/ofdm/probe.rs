//! OFDM is a comb whose every carrier fits the mode's pulses.

use super::OfdmMode;
use crate::dsp::{Grid, Keying, comb_sightings};
use crate::family::{Look, Probed};

/// How well the weakest carrier must fit in the best second. Noise fits 0, give or take 0.1.
const LEAST_FIT: f32 = 0.33;

pub(super) fn comb(mode: &OfdmMode, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, .. } = *look;
    let (rate_hz, search_hz) = (mode.baseband_rate_hz(), (0.9 * mode.baud()).min(mode.search_hz()));
    let (samples, start_s) =
        band.excerpt(centre_hz, mode.width_hz() / 2.0 + search_hz / 2.0, from_s, rate_hz);
    let grid =
        Grid::new(Keying::Carriers, mode.carriers(), mode.spacing_hz(), mode.baud(), search_hz);
    let sightings = comb_sightings(rate_hz, grid, &samples);
    // Where fldigi folds the lowest carriers over 0 Hz, they fit nothing.
    let is_folded = mode.is_folded_at(centre_hz);
    let fits = sightings
        .iter()
        .map(|(end, it)| (*end, it, if is_folded { it.usual_fit } else { it.weakest_fit }));
    let good: Vec<_> = fits.filter(|(_, _, fit)| *fit > LEAST_FIT).collect();
    let (_, best, merit) = good.iter().max_by(|a, b| a.2.total_cmp(&b.2))?;
    let heard_s = start_s + good.last()?.0 as f64 / rate_hz;
    Some(Probed::new(centre_hz + best.offset_hz, heard_s, *merit))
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
