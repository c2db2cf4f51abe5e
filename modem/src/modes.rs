//! The one table of modes.

use crate::fec::ConvolutionalCode;
use crate::nearest_name;
use crate::thor::ThorMode;

/// One speed of one family.
#[derive(Debug, PartialEq)]
pub struct Mode {
    name: &'static str,
    fldigi_name: &'static str,
    family: Family,
}

/// A family of modes, with the figures of one of its speeds.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// Incremental frequency keying on 18 tones, with a convolutional code.
    Thor(ThorMode),
}

/// A name that is no mode's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown mode {typed:?}{}", nearest.map(|name| format!("; did you mean {name:?}?")).unwrap_or_default())]
pub struct UnknownMode {
    typed: String,
    nearest: Option<&'static str>,
}

const fn thor(
    [name, fldigi_name]: [&'static str; 2],
    [native_rate_hz, symbol_samples, spacing_multiple, interleave_step]: [u32; 4],
    code: ConvolutionalCode,
) -> Mode {
    let mode = ThorMode { native_rate_hz, symbol_samples, spacing_multiple, interleave_step, code };
    Mode { name, fldigi_name, family: Family::Thor(mode) }
}

const K7: ConvolutionalCode = ConvolutionalCode::K7;
const K15: ConvolutionalCode = ConvolutionalCode::K15;

static MODES: [Mode; 15] = [
    thor(["thor-micro", "THORM"], [8000, 4000, 1, 4], K7),
    thor(["thor-4", "THOR4"], [8000, 2048, 2, 10], K7),
    thor(["thor-5", "THOR5"], [11025, 2048, 2, 10], K7),
    thor(["thor-8", "THOR8"], [8000, 1024, 2, 10], K7),
    thor(["thor-11", "THOR11"], [11025, 1024, 1, 10], K7),
    thor(["thor-16", "THOR16"], [8000, 512, 1, 10], K7),
    thor(["thor-22", "THOR22"], [11025, 512, 1, 10], K7),
    thor(["thor-25", "THOR25"], [8000, 320, 1, 25], K15),
    thor(["thor-32", "THOR32"], [8000, 256, 1, 10], K7),
    thor(["thor-44", "THOR44"], [11025, 256, 1, 10], K7),
    thor(["thor-56", "THOR56"], [16000, 290, 1, 10], K7),
    thor(["thor-25x4", "THOR25x4"], [8000, 320, 4, 50], K15),
    thor(["thor-50x1", "THOR50x1"], [8000, 160, 1, 50], K15),
    thor(["thor-50x2", "THOR50x2"], [8000, 160, 2, 50], K15),
    thor(["thor-100", "THOR100"], [8000, 80, 1, 50], K15),
];

/// Case and separators differ between fldigi's menus, macros and versions.
fn bare(name: &str) -> String {
    let kept = name.chars().filter(|c| !matches!(c, ' ' | '-' | '_'));
    kept.flat_map(char::to_lowercase).collect()
}

impl Mode {
    /// Every mode.
    pub fn all() -> &'static [Mode] {
        &MODES
    }

    /// Finds a mode by toneflow's name or fldigi's, in any case.
    pub fn named(name: &str) -> Result<&'static Mode, UnknownMode> {
        let wanted = bare(name);
        let found = MODES.iter().find(|m| bare(m.name) == wanted || bare(m.fldigi_name) == wanted);
        found.ok_or_else(|| UnknownMode {
            typed: name.to_owned(),
            nearest: nearest_name(name, MODES.iter().map(Mode::name)),
        })
    }

    /// toneflow's name, such as `thor-16`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// fldigi's name, such as `THOR16`.
    pub fn fldigi_name(&self) -> &'static str {
        self.fldigi_name
    }

    /// The family and this speed's figures.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// This speed's figures, if it is a THOR mode.
    pub fn thor(&self) -> Option<&ThorMode> {
        match &self.family {
            Family::Thor(thor) => Some(thor),
        }
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        match &self.family {
            Family::Thor(thor) => thor.baud(),
        }
    }

    /// The signal's nominal width.
    pub fn width_hz(&self) -> f64 {
        match &self.family {
            Family::Thor(thor) => thor.width_hz(),
        }
    }

    /// Varicode bits per second.
    pub fn data_bits_per_s(&self) -> f64 {
        match &self.family {
            Family::Thor(thor) => 2.0 * thor.baud(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_fldigis_spellings() {
        for (typed, name) in [
            ("THOR16", "thor-16"),
            ("Thor 25 x4", "thor-25x4"),
            ("THOR Micro", "thor-micro"),
            ("thorm", "thor-micro"),
            ("THOR-50X1", "thor-50x1"),
        ] {
            assert_eq!(Mode::named(typed).unwrap().name(), name);
        }
    }

    #[test]
    fn suggests_the_nearest_mode() {
        let error = Mode::named("thro-16").unwrap_err().to_string();
        assert_eq!(error, r#"unknown mode "thro-16"; did you mean "thor-16"?"#);
    }

    #[test]
    fn widths_match_the_specification() {
        let widths = [
            36.0, 140.625, 193.799, 281.25, 193.799, 281.25, 387.598, 450.0, 562.5, 775.195,
            993.103, 1800.0, 900.0, 1800.0, 1800.0,
        ];
        for (mode, width) in Mode::all().iter().zip(widths) {
            assert!((mode.width_hz() - width).abs() < 1e-3, "{}", mode.name());
        }
    }
}
