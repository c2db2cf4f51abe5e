//! How much of the band a station's channel passes.

use std::ops::Range;

use toneflow_modem::skim::{Band, Sighting};

use crate::Mode;

/// What a channel always passes beyond a signal's edges, and below one that is folded over 0 Hz.
const LEAST_MARGIN_HZ: f64 = 35.0;
const FOLDED_MARGIN_HZ: f64 = 995.0;
const MARGIN_STEP_HZ: f64 = 40.0;

pub(super) fn is_folded(sighting: &Sighting) -> bool {
    sighting.mode.speed().is_folded_at(sighting.centre_hz)
}

pub(super) fn most_margin_hz(mode: &Mode) -> f64 {
    LEAST_MARGIN_HZ + mode.speed().recognition().room_hz
}

/// How far a mode's channel must reach either side of its centre.
pub(super) fn channel_reach_hz(mode: &Mode, is_folded: bool) -> f64 {
    let margin_hz = if is_folded { FOLDED_MARGIN_HZ } else { most_margin_hz(mode) };
    mode.width_hz() / 2.0 + margin_hz + LEAST_MARGIN_HZ
}

/// The signal's own frequencies, widened as far as the band is clear.
pub(super) fn clear_around(band: &Band, sighting: &Sighting) -> Range<f64> {
    let (Range { start, end }, (level, quiet)) = (sighting.range_hz(), sighting.levels);
    let margin_hz = |edge_hz: f64, side: f64| {
        let is_clear = |margin_hz: &f64| {
            let middle_hz = edge_hz + side * (margin_hz + MARGIN_STEP_HZ);
            band.level(middle_hz - MARGIN_STEP_HZ / 2.0..middle_hz + MARGIN_STEP_HZ / 2.0)
                < (1.7 * quiet).max(0.3 * level)
        };
        let margins = std::iter::successors(Some(LEAST_MARGIN_HZ), |hz| Some(hz + MARGIN_STEP_HZ));
        let clear =
            margins.take_while(|hz| *hz < most_margin_hz(sighting.mode)).take_while(is_clear);
        LEAST_MARGIN_HZ + clear.count() as f64 * MARGIN_STEP_HZ
    };
    // Carriers folded over 0 Hz are told from their mirror images only if those come whole.
    let below_hz = if is_folded(sighting) { FOLDED_MARGIN_HZ } else { margin_hz(start, -1.0) };
    start - below_hz..end + margin_hz(end, 1.0)
}
