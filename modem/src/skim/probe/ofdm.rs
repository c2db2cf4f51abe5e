//! OFDM is a comb whose every carrier fits the mode's pulses.

use super::Probed;
use crate::dsp::{Grid, Keying, comb_sightings};
use crate::ofdm::OfdmMode;
use crate::skim::Band;

/// How well the weakest carrier must fit in the best second. Noise fits 0, give or take 0.1.
const LEAST_FIT: f32 = 0.33;

pub(super) fn probe(band: &Band, mode: &OfdmMode, centre_hz: f64, from_s: f64) -> Option<Probed> {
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
    Some(Probed {
        centre_hz: centre_hz + best.offset_hz,
        reverse: None,
        heard_s: start_s + good.last()?.0 as f64 / rate_hz,
        merit: *merit,
        is_settled: true,
    })
}
