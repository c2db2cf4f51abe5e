//! The figures of one speed of IFK+.

use super::{BASEBAND_TONES, TONES};
use crate::SettingError;
use crate::error::require;
use crate::family::{Figures, Look, Probed, Recognition, Variation};

const BAUDS: std::ops::RangeInclusive<f64> = 1.0..=250.0;
const MOST_SPACING_MULTIPLE: f64 = 4.0;
/// The weakest signals are noticed this many symbols after their start, at the latest.
const NOTICED_SYMBOLS: f64 = 480.0;

/// The tones and the pace of one speed, and how its transmissions begin.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Keying {
    pub(crate) native_rate_hz: f64,
    pub(crate) symbol_samples: f64,
    pub(crate) spacing_multiple: usize,
    /// Whether 16 symbols of nibble 0 start every transmission, and restart its receiver.
    pub has_preamble: bool,
    /// Whether the shaped waveform ramps every symbol, and not only its start and its end.
    pub has_ramps: bool,
    /// The symbols for which a detector carries on after it has lost the signal.
    pub hold_symbols: u32,
}

impl Keying {
    /// Symbols of `symbol_samples` at `native_rate_hz`, on tones `spacing_multiple` symbol rates
    /// apart, without a preamble or ramps.
    ///
    /// # Panics
    /// If any of them is 0.
    pub const fn new(native_rate_hz: u32, symbol_samples: u32, spacing_multiple: u32) -> Self {
        assert!(native_rate_hz > 0 && symbol_samples > 0 && spacing_multiple > 0);
        Self {
            native_rate_hz: native_rate_hz as f64,
            symbol_samples: symbol_samples as f64,
            spacing_multiple: spacing_multiple as usize,
            has_preamble: false,
            has_ramps: false,
            hold_symbols: 10,
        }
    }

    /// The same at another pace. Refuses tones that are not a whole number of symbol rates apart,
    /// on which both the detector and the phase rest.
    pub fn varied(self, variation: Variation) -> Result<Self, SettingError> {
        let (baud, spacing_hz) = variation.baud_and_spacing_hz(&self.figures());
        require(variation.tones.is_none_or(|tones| tones == TONES), "tones", || {
            format!("IFK+ has {TONES} tones")
        })?;
        require(BAUDS.contains(&baud), "baud", || {
            format!("{baud} is not between {} and {}", BAUDS.start(), BAUDS.end())
        })?;
        let multiple = (spacing_hz / baud).round().clamp(1.0, MOST_SPACING_MULTIPLE);
        require((spacing_hz / baud / multiple - 1.0).abs() < 1e-3, "spacing_hz", || {
            format!("{spacing_hz} Hz is not 1, 2, 3 or 4 times the baud, {baud}")
        })?;
        let symbol_samples = self.native_rate_hz / baud;
        Ok(Self { symbol_samples, spacing_multiple: multiple as usize, ..self })
    }

    /// Its figures, with one character to a symbol.
    pub fn figures(&self) -> Figures {
        Figures {
            native_rate_hz: self.native_rate_hz,
            baseband_rate_hz: self.baseband_rate_hz(),
            ..Figures::of_tones(TONES, self.spacing_hz(), self.baud())
        }
    }

    /// How the skimmer looks for it with [`Self::probe`].
    pub fn recognition(&self) -> Recognition {
        let latency_s = NOTICED_SYMBOLS / self.baud() + 2.0;
        Recognition { keying: Some("ifk"), latency_s, ..Recognition::of(&self.figures()) }
    }

    /// The probe of every family on these tones. Its symbols are the steps upwards, 0 to 17.
    pub fn probe(&self, look: &Look) -> Option<Probed> {
        super::probe::probe(self, look)
    }

    pub(crate) fn baud(&self) -> f64 {
        self.native_rate_hz / self.symbol_samples
    }

    pub(crate) fn spacing_hz(&self) -> f64 {
        self.baud() * self.spacing_multiple as f64
    }

    pub(crate) fn width_hz(&self) -> f64 {
        self.spacing_hz() * TONES as f64
    }

    pub(crate) fn baseband_rate_hz(&self) -> f64 {
        self.spacing_hz() * BASEBAND_TONES as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variation_keeps_the_ratio_and_refuses_tones_off_the_grid() {
        let varied = |baud, spacing_hz, tones| {
            let keying = Keying::new(8000, 1024, 2).varied(Variation { baud, spacing_hz, tones });
            keying.map(|it| (it.baud(), it.spacing_hz())).map_err(|error| error.setting)
        };
        assert_eq!(varied(Some(20.0), None, None), Ok((20.0, 40.0)));
        assert_eq!(varied(None, Some(10.0), Some(18)), Ok((5.0, 10.0)));
        assert_eq!(varied(Some(20.0), Some(60.0), None), Ok((20.0, 60.0)));
        assert_eq!(varied(Some(20.0), Some(50.0), None), Err("spacing_hz"));
        assert_eq!(varied(Some(f64::NAN), None, None), Err("baud"));
        assert_eq!(varied(None, None, Some(16)), Err("tones"));
    }
}
