//! The eleven speeds, and what toneflow needs to know of them.

use toneflow_blocks::BlockError;
use toneflow_modem::family::{
    Abilities, Figure, Figures, Look, Probed, Recognition, Speed, Variation,
};
use toneflow_modem::text::{BITS_PER_CHARACTER, varicode_bits};
use toneflow_modem::{Mode, SettingError};

use crate::keying::{CODE, Keying};
use crate::{parity, probe};

const BAUDS: std::ops::RangeInclusive<f64> = 2.0..=250.0;
/// The room that a picture's sidebands can use beyond either edge.
const PICTURE_ROOM_HZ: f64 = 960.0;
/// The weakest signals are noticed this many symbols after their start, at the latest.
const NOTICED_SYMBOLS: usize = 320;
/// The symbols that a probe reads beyond a short interleaver's spread, and the least time.
const PROBED: (usize, f64) = (48, 1.5);

/// The name, fldigi's, the RSID code or 0, the native rate, a symbol's samples, its bits, the interleaver's
/// step, the preamble and the flush.
type Row = (&'static str, &'static str, u16, [usize; 6]);
const SPEEDS: [Row; 11] = [
    ("mfsk-4", "MFSK4", 0, [8000, 2048, 5, 5, 35, 107]),
    ("mfsk-8", "MFSK8", 60, [8000, 1024, 5, 5, 35, 107]),
    ("mfsk-11", "MFSK11", 148, [11025, 1024, 4, 10, 35, 107]),
    ("mfsk-16", "MFSK16", 57, [8000, 512, 4, 10, 35, 107]),
    ("mfsk-22", "MFSK22", 152, [11025, 512, 4, 10, 35, 107]),
    ("mfsk-31", "MFSK31", 687, [8000, 256, 3, 10, 35, 107]),
    ("mfsk-32", "MFSK32", 147, [8000, 256, 4, 10, 35, 107]),
    ("mfsk-64", "MFSK64", 620, [8000, 128, 4, 10, 60, 180]),
    ("mfsk-128", "MFSK128", 625, [8000, 64, 4, 20, 71, 214]),
    ("mfsk-64l", "MFSK64L", 1026, [8000, 128, 4, 400, 0, 2500]),
    ("mfsk-128l", "MFSK128L", 1029, [8000, 64, 4, 800, 0, 5000]),
];
/// The speeds in which fldigi offers pictures.
const PICTURED: [&str; 4] = ["mfsk-16", "mfsk-32", "mfsk-64", "mfsk-128"];

pub(crate) fn modes() -> Vec<Mode> {
    let mode = |(name, fldigi_name, rsid_code, figures): Row| {
        let [rate_hz, samples, bits, step, preamble_bits, flush_bits] = figures;
        let (native_rate_hz, symbol_samples) = (rate_hz as f64, samples as f64);
        let keying =
            Keying { native_rate_hz, symbol_samples, bits, step, preamble_bits, flush_bits };
        let has_long_twin =
            SPEEDS.iter().any(|row| row.0.ends_with('l') && row.3[..3] == figures[..3]);
        let speed = MfskSpeed {
            keying,
            has_long_twin,
            has_pictures: PICTURED.contains(&name),
            fldigi_name,
        };
        Mode::new(name, speed).with_fldigi_name(fldigi_name).with_rsid_code(rsid_code)
    };
    SPEEDS.map(mode).into()
}

/// The keying of the mode in a block's `mode` parameter.
pub(crate) fn keying_of(name: &str) -> Result<Keying, BlockError> {
    let mode = Mode::named(name).map_err(|error| BlockError::parameter("mode", error))?;
    let speed = mode.speed_as::<MfskSpeed>();
    let refusal = || BlockError::parameter("mode", format!("{name} is not of the MFSK family"));
    speed.map(|speed| speed.keying).ok_or_else(refusal)
}

#[derive(Debug)]
struct MfskSpeed {
    keying: Keying,
    /// Whether its tones are sent with two interleavers.
    has_long_twin: bool,
    has_pictures: bool,
    /// Also ADIF's submode. A speed with other figures has none.
    fldigi_name: &'static str,
}

impl MfskSpeed {
    fn data_bits_per_s(&self) -> f64 {
        self.keying.baud() * self.keying.bits as f64 / 2.0
    }
}

impl Speed for MfskSpeed {
    fn family(&self) -> &'static str {
        "mfsk"
    }

    fn graphs(&self) -> [&'static str; 2] {
        ["mfsk", "mfsk-tx"]
    }

    fn figures(&self) -> Figures {
        let mut figures =
            Figures::of_tones(self.keying.tones(), self.keying.baud(), self.keying.baud());
        figures.native_rate_hz = self.keying.native_rate_hz;
        figures.search_hz =
            figures.search_hz.min(crate::detector::WIDEST_SEARCH_TONES * figures.baud);
        figures.characters_per_s = self.data_bits_per_s() / BITS_PER_CHARACTER;
        figures
    }

    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        let baseband_hz = self.keying.rate_tones() as f64 * self.keying.baud();
        // The first sidebands of the quickest pixels that a voice channel passes.
        let picture_hz = if self.has_pictures { baseband_hz.max(6000.0) } else { baseband_hz };
        vec![
            ("polynomials", Figure::counts(CODE.polynomials())),
            ("interleaver_delays", Figure::counts(self.keying.delays())),
            ("splits_pairs", Figure::Flag(self.keying.splits_pairs())),
            ("rests", Figure::Flag(self.keying.is_long())),
            ("picture_rate_hz", Figure::Number(picture_hz)),
        ]
    }

    fn abilities(&self) -> Abilities {
        let mut abilities = Abilities::default();
        (abilities.any_byte, abilities.error_correction) = (true, true);
        (abilities.pictures, abilities.any_picture_size) = (self.has_pictures, self.has_pictures);
        abilities
    }

    fn adif_names(&self) -> (String, String) {
        ("MFSK".into(), self.fldigi_name.into())
    }

    fn adif_speed(&self, name: &str) -> Option<String> {
        Some(SPEEDS.iter().find(|row| row.0 == name)?.1.into())
    }

    fn air_time_s(&self, bytes: &[u8]) -> Option<f64> {
        let bits = bytes.iter().flat_map(|&byte| varicode_bits(byte.into())).count();
        Some(bits as f64 / self.data_bits_per_s())
    }

    fn recognition(&self) -> Recognition {
        let (keying, mut recognition) = (&self.keying, Recognition::of(&self.figures()));
        let probed_symbols = PROBED.0 + if keying.is_long() { 30 } else { keying.spread() };
        recognition.span_s = (probed_symbols as f64 / keying.baud()).max(PROBED.1);
        recognition.latency_s = (NOTICED_SYMBOLS + keying.spread()) as f64 / keying.baud() + 2.0;
        recognition.room_hz = if self.has_pictures { PICTURE_ROOM_HZ } else { 0.0 };
        recognition.search_hz = recognition.search_hz.min(self.figures().search_hz);
        (recognition.keying, recognition.is_selective) = (Some("mfsk"), true);
        recognition
    }

    fn probe(&self, look: &Look) -> Option<Probed> {
        probe::probe(&self.keying, self.has_long_twin, look)
    }

    fn evidence(&self, tones: &[Option<u8>], reverse: bool) -> f32 {
        parity::evidence(&self.keying, tones, reverse)
    }

    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        let (baud, spacing_hz) = variation.baud_and_spacing_hz(&self.figures());
        let tones = variation.tones.unwrap_or(self.keying.tones());
        if !BAUDS.contains(&baud) {
            let problem = format!("{baud} is not between {} and {}", BAUDS.start(), BAUDS.end());
            return Err(SettingError::new("baud", problem));
        }
        if (spacing_hz / baud - 1.0).abs() > 1e-3 {
            return Err(SettingError::new("spacing_hz", "MFSK's tones are one symbol rate apart"));
        }
        if ![8, 16, 32].contains(&tones) {
            return Err(SettingError::new("tones", "MFSK has 8, 16 or 32 tones"));
        }
        let (symbol_samples, bits) = (self.keying.native_rate_hz / baud, tones.ilog2() as usize);
        let mut keying = Keying { symbol_samples, bits, ..self.keying };
        keying.flush_bits = keying.flush_bits.max((keying.spread() + 16) * bits / 2);
        Ok(Box::new(Self { keying, has_long_twin: false, has_pictures: false, fldigi_name: "" }))
    }
}
