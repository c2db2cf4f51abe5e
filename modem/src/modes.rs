//! The one table of modes.

use crate::fec::ConvolutionalCode;
use crate::nearest_name;
use crate::ofdm::{Coding, Mapping, OfdmMode};
use crate::text::BITS_PER_CHARACTER;
use crate::thor::ThorMode;
use crate::throb::ThrobMode;

/// One speed of one family.
#[derive(Debug, PartialEq)]
pub struct Mode {
    name: &'static str,
    /// Empty for the modes that only this project defines.
    fldigi_name: &'static str,
    /// 0 where there is none.
    rsid_code: u16,
    family: Family,
}

/// A family of modes, with the figures of one of its speeds.
#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// Incremental frequency keying on 18 tones, with a convolutional code.
    Thor(ThorMode),
    /// Pairs of tones, one for each character: THROB and THROBX.
    Throb(ThrobMode),
    /// A bank of differential-PSK carriers.
    Ofdm(OfdmMode),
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
    rsid_code: u16,
) -> Mode {
    let mode = ThorMode { native_rate_hz, symbol_samples, spacing_multiple, interleave_step, code };
    Mode { name, fldigi_name, rsid_code, family: Family::Thor(mode) }
}

const fn throb(
    [name, fldigi_name]: [&'static str; 2],
    speed: u32,
    is_x: bool,
    rsid_code: u16,
) -> Mode {
    Mode { name, fldigi_name, rsid_code, family: Family::Throb(ThrobMode { speed, is_x }) }
}

const fn ofdm(
    [name, fldigi_name]: [&'static str; 2],
    [symbol_samples, carriers, spacing_hz, centre_hz]: [u32; 4],
    mapping: Mapping,
    coding: Option<Coding>,
    rsid_code: u16,
) -> Mode {
    let (carriers, spacing_hz, centre_hz) =
        (carriers as usize, spacing_hz as f64, centre_hz as f64);
    let mode = OfdmMode { symbol_samples, carriers, spacing_hz, centre_hz, mapping, coding };
    Mode { name, fldigi_name, rsid_code, family: Family::Ofdm(mode) }
}

const fn coded(code: ConvolutionalCode, delay_steps: usize) -> Option<Coding> {
    Some(Coding { code, delay_steps, puncturing: &[true] })
}

const PUNCTURED: Option<Coding> = Some(Coding {
    code: ConvolutionalCode::K11,
    delay_steps: 4800,
    puncturing: &[true, true, true, false],
});
const K13: ConvolutionalCode = ConvolutionalCode::K13;
const K7: ConvolutionalCode = ConvolutionalCode::K7;
const K15: ConvolutionalCode = ConvolutionalCode::K15;

static MODES: [Mode; 29] = [
    thor(["thor-micro", "THORM"], [8000, 4000, 1, 4], K7, 693),
    thor(["thor-4", "THOR4"], [8000, 2048, 2, 10], K7, 136),
    thor(["thor-5", "THOR5"], [11025, 2048, 2, 10], K7, 139),
    thor(["thor-8", "THOR8"], [8000, 1024, 2, 10], K7, 137),
    thor(["thor-11", "THOR11"], [11025, 1024, 1, 10], K7, 143),
    thor(["thor-16", "THOR16"], [8000, 512, 1, 10], K7, 138),
    thor(["thor-22", "THOR22"], [11025, 512, 1, 10], K7, 145),
    thor(["thor-25", "THOR25"], [8000, 320, 1, 25], K15, 713),
    thor(["thor-32", "THOR32"], [8000, 256, 1, 10], K7, 2119),
    thor(["thor-44", "THOR44"], [11025, 256, 1, 10], K7, 2156),
    thor(["thor-56", "THOR56"], [16000, 290, 1, 10], K7, 2157),
    thor(["thor-25x4", "THOR25x4"], [8000, 320, 4, 50], K15, 639),
    thor(["thor-50x1", "THOR50x1"], [8000, 160, 1, 50], K15, 649),
    thor(["thor-50x2", "THOR50x2"], [8000, 160, 2, 50], K15, 653),
    thor(["thor-100", "THOR100"], [8000, 80, 1, 50], K15, 658),
    throb(["throb-1", "THROB1"], 1, false, 43),
    throb(["throb-2", "THROB2"], 2, false, 44),
    throb(["throb-4", "THROB4"], 4, false, 45),
    throb(["throbx-1", "THRBX1"], 1, true, 46),
    throb(["throbx-2", "THRBX2"], 2, true, 47),
    throb(["throbx-4", "THRBX4"], 4, true, 146),
    ofdm(["ofdm-500f", "OFDM500F"], [256, 4, 124, 1500], Mapping::Gray4, coded(K15, 2000), 2053),
    ofdm(["ofdm-750f", "OFDM750F"], [128, 3, 250, 1500], Mapping::Gray8, coded(K13, 3600), 2094),
    ofdm(["ofdm-1250f", ""], [128, 5, 250, 1500], Mapping::Gray8, coded(K13, 4500), 0),
    ofdm(["ofdm-2000f", "OFDM2000F"], [128, 8, 250, 1325], Mapping::Gray8, PUNCTURED, 2110),
    ofdm(["ofdm-2000", "OFDM2000"], [64, 4, 500, 1325], Mapping::Plain8, None, 2118),
    ofdm(["ofdm-3500", "OFDM3500"], [64, 7, 500, 2250], Mapping::Plain8, None, 0),
    ofdm(["ofdm-6000", ""], [64, 12, 500, 3500], Mapping::Plain8, None, 0),
    ofdm(["ofdm-7000", ""], [64, 14, 500, 4000], Mapping::Star16, None, 0),
];

/// Case and separators differ between fldigi's menus, macros and versions.
fn bare(name: &str) -> String {
    let kept = name.chars().filter(|c| !matches!(c, ' ' | '-' | '_'));
    kept.flat_map(char::to_lowercase).collect()
}

macro_rules! in_any_family {
    ($mode:ident.$figure:ident()) => {
        match &$mode.family {
            Family::Thor(figures) => figures.$figure(),
            Family::Throb(figures) => figures.$figure(),
            Family::Ofdm(figures) => figures.$figure(),
        }
    };
}

impl Mode {
    /// Every mode.
    pub fn all() -> &'static [Mode] {
        &MODES
    }

    /// Finds a mode by toneflow's name or fldigi's, in any case.
    pub fn named(name: &str) -> Result<&'static Mode, UnknownMode> {
        let wanted = bare(name);
        let found = MODES.iter().find(|m| {
            bare(m.name) == wanted || m.fldigi_name().is_some_and(|name| bare(name) == wanted)
        });
        found.ok_or_else(|| UnknownMode {
            typed: name.to_owned(),
            nearest: nearest_name(name, MODES.iter().map(Mode::name)),
        })
    }

    /// toneflow's name, such as `thor-16`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// fldigi's name, such as `THOR16`. The modes that only this project defines have none.
    pub fn fldigi_name(&self) -> Option<&'static str> {
        Some(self.fldigi_name).filter(|name| !name.is_empty())
    }

    /// The number that its RSID carries, if it has one.
    pub fn rsid_code(&self) -> Option<u16> {
        Some(self.rsid_code).filter(|&code| code != 0)
    }

    /// The family and this speed's figures.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// This speed's figures, if it is a THOR mode.
    pub fn thor(&self) -> Option<&ThorMode> {
        if let Family::Thor(figures) = &self.family { Some(figures) } else { None }
    }

    /// This speed's figures, if it is a THROB or THROBX mode.
    pub fn throb(&self) -> Option<&ThrobMode> {
        if let Family::Throb(figures) = &self.family { Some(figures) } else { None }
    }

    /// This speed's figures, if it is an OFDM mode.
    pub fn ofdm(&self) -> Option<&OfdmMode> {
        if let Family::Ofdm(figures) = &self.family { Some(figures) } else { None }
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        in_any_family!(self.baud())
    }

    /// The signal's nominal width.
    pub fn width_hz(&self) -> f64 {
        in_any_family!(self.width_hz())
    }

    /// The distance between neighbouring tones or carriers.
    pub fn spacing_hz(&self) -> f64 {
        in_any_family!(self.spacing_hz())
    }

    /// The sample rate at which fldigi runs it.
    pub fn native_rate_hz(&self) -> f64 {
        in_any_family!(self.native_rate_hz())
    }

    /// The sample rate at which its receiver works.
    pub fn baseband_rate_hz(&self) -> f64 {
        in_any_family!(self.baseband_rate_hz())
    }

    /// The audio frequency at which it is usually centred.
    pub fn centre_hz(&self) -> f64 {
        self.ofdm().map_or(1500.0, |ofdm| ofdm.centre_hz)
    }

    /// How far out of tune its receiver looks by default.
    pub fn search_hz(&self) -> f64 {
        self.ofdm().map_or(self.width_hz() / 2.0, OfdmMode::search_hz)
    }

    /// Characters of plain text per second.
    pub fn characters_per_s(&self) -> f64 {
        match &self.family {
            Family::Thor(thor) => 2.0 * thor.baud() / BITS_PER_CHARACTER,
            Family::Throb(throb) => throb.baud(),
            Family::Ofdm(ofdm) => ofdm.data_bits_per_s() / BITS_PER_CHARACTER,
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
            ("THRBX2", "throbx-2"),
            ("THROBX2", "throbx-2"),
            ("OFDM 500F", "ofdm-500f"),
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
