//! Asks whether a stretch of the band is keyed as a mode is. Each probe looks at a few dozen
//! symbols once, which costs far less than a decoder.

mod ofdm;
mod thor;
mod throb;

use super::Band;
use crate::{Family, Mode};

/// What a probe found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Probed {
    pub(super) centre_hz: f64,
    /// The sideband, if the probe can tell it.
    pub(super) reverse: Option<bool>,
    /// When it was last heard.
    pub(super) heard_s: f64,
    /// Compares modes of one family on one signal.
    pub(super) merit: f32,
    /// Whether more symbols are unlikely to change the verdict.
    pub(super) is_settled: bool,
}

/// How much of the past a probe looks at.
pub(super) fn span_s(mode: &Mode) -> f64 {
    match mode.family() {
        Family::Thor(_) => (48.0 / mode.baud()).max(1.5),
        Family::Throb(_) => 32.0 / mode.baud(),
        Family::Ofdm(_) => 2.5,
    }
}

/// Looks for `mode` near `centre_hz`, from `from_s` on. One that `is_known` to be there need only
/// show that it goes on.
pub(super) fn probe(
    band: &Band,
    mode: &Mode,
    centre_hz: f64,
    from_s: f64,
    is_known: bool,
) -> Option<Probed> {
    let from_s = from_s.max(band.time_s() - span_s(mode));
    match mode.family() {
        Family::Thor(thor) => thor::probe(band, thor, centre_hz, from_s, is_known),
        Family::Throb(throb) => throb::probe(band, throb, centre_hz, from_s, is_known),
        Family::Ofdm(ofdm) => ofdm::probe(band, ofdm, centre_hz, from_s),
    }
}
