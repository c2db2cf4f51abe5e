//! Single-sideband demodulation.

use super::{Filter, Passband};
use crate::SettingError;
use crate::error::require;

/// About the skirt of a good crystal filter.
const TRANSITION_HZ: f64 = 200.0;

/// The side of a suppressed carrier on which its audio lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sideband {
    /// Above it.
    Upper,
    /// Below it, mirrored.
    Lower,
}

impl Sideband {
    /// The filter whose output's real part is the audio from `low_hz` to `high_hz`, when the
    /// carrier is at 0 Hz. It has stopped where the other sideband begins.
    pub fn filter(self, rate_hz: f64, low_hz: f64, high_hz: f64) -> Result<Filter, SettingError> {
        let room_hz = Passband::Mirrored(low_hz, high_hz).room_hz(rate_hz)?;
        let sharpest_hz = Filter::sharpest_hz(rate_hz);
        require(sharpest_hz <= room_hz, "input", || {
            format!("its rate, {rate_hz} Hz, is too high to part the sidebands; resample it")
        })?;
        let passband = match self {
            Self::Upper => Passband::Between(low_hz, high_hz),
            Self::Lower => Passband::Between(-high_hz, -low_hz),
        };
        Filter::new(rate_hz, passband, Some(TRANSITION_HZ.clamp(sharpest_hz, room_hz)))
    }
}
