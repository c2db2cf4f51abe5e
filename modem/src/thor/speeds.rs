//! THOR as a family: its speeds, and what it tells the rest of toneflow.

use super::ThorMode;
use crate::SettingError;
use crate::family::{Abilities, Figure, Figures, Look, Probed, Recognition, Row, Speed, Variation};
use crate::fec::ConvolutionalCode;
use crate::ifk::Keying;
use crate::text::{BITS_PER_CHARACTER, Character, varicode_length};

const K7: ConvolutionalCode = ConvolutionalCode::K7;
const K15: ConvolutionalCode = ConvolutionalCode::K15;
/// A symbol carries four coded bits, at rate 1/2.
const DATA_BITS_PER_SYMBOL: f64 = 2.0;
/// The room that a picture's sidebands can use, and that of a speed in which it comes blurred anyway.
const PICTURE_ROOM_HZ: (f64, f64) = (960.0, 120.0);

/// The native rate, a symbol's samples, the spacing in symbol rates, and the interleaver's step.
const fn speed([rate_hz, samples, multiple, step]: [u32; 4], code: ConvolutionalCode) -> ThorMode {
    let mut keying = Keying::new(rate_hz, samples, multiple);
    // The code can bridge a gap of about one interleaver step, so the detector must too.
    (keying.has_preamble, keying.has_ramps, keying.hold_symbols) = (true, true, step);
    ThorMode { keying, interleave_step: step, code }
}

pub(crate) const SPEEDS: [Row<ThorMode>; 15] = [
    ("thor-micro", "THORM", 693, speed([8000, 4000, 1, 4], K7)),
    ("thor-4", "THOR4", 136, speed([8000, 2048, 2, 10], K7)),
    ("thor-5", "THOR5", 139, speed([11025, 2048, 2, 10], K7)),
    ("thor-8", "THOR8", 137, speed([8000, 1024, 2, 10], K7)),
    ("thor-11", "THOR11", 143, speed([11025, 1024, 1, 10], K7)),
    ("thor-16", "THOR16", 138, speed([8000, 512, 1, 10], K7)),
    ("thor-22", "THOR22", 145, speed([11025, 512, 1, 10], K7)),
    ("thor-25", "THOR25", 713, speed([8000, 320, 1, 25], K15)),
    ("thor-32", "THOR32", 2119, speed([8000, 256, 1, 10], K7)),
    ("thor-44", "THOR44", 2156, speed([11025, 256, 1, 10], K7)),
    ("thor-56", "THOR56", 2157, speed([16000, 290, 1, 10], K7)),
    ("thor-25x4", "THOR25x4", 639, speed([8000, 320, 4, 50], K15)),
    ("thor-50x1", "THOR50x1", 649, speed([8000, 160, 1, 50], K15)),
    ("thor-50x2", "THOR50x2", 653, speed([8000, 160, 2, 50], K15)),
    ("thor-100", "THOR100", 658, speed([8000, 80, 1, 50], K15)),
];

impl Speed for ThorMode {
    fn family(&self) -> &'static str {
        "thor"
    }

    fn graphs(&self) -> [&'static str; 2] {
        ["thor", "thor-tx"]
    }

    fn adif_speed(&self, name: &str) -> Option<String> {
        match name.strip_prefix("thor-")? {
            "micro" => Some("THOR-M".into()),
            speed @ ("4" | "5" | "8" | "11" | "16" | "22" | "25x4" | "50x1" | "50x2" | "100") => {
                Some(format!("THOR{}", speed.to_uppercase()))
            }
            _ => None,
        }
    }

    fn figures(&self) -> Figures {
        let characters_per_s = DATA_BITS_PER_SYMBOL * self.baud() / BITS_PER_CHARACTER;
        Figures { characters_per_s, ..self.keying.figures() }
    }

    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        vec![
            ("polynomials", Figure::counts(self.code.polynomials())),
            ("interleaver_delays", Figure::counts(self.interleaver_delays())),
        ]
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            any_byte: true,
            pictures: true,
            any_picture_size: false,
            secondary_text: true,
            error_correction: true,
            ignores_sideband: false,
            // Not NUL, at which fldigi's XML-RPC clients lose text.
            idle: Character { byte: b' ', is_secondary: true },
        }
    }

    fn air_time_s(&self, bytes: &[u8]) -> Option<f64> {
        Some(varicode_length(bytes) as f64 / (DATA_BITS_PER_SYMBOL * self.baud()))
    }

    fn recognition(&self) -> Recognition {
        let mut recognition = self.keying.recognition();
        recognition.latency_s += 2.0 * self.interleaver_delays()[3] as f64 / self.baud();
        recognition.is_selective = true;
        // fldigi offers pictures in the speeds from 11 to 56.
        let is_offered = self.baud() > 10.0 && self.interleave_step < 50;
        recognition.room_hz = if is_offered { PICTURE_ROOM_HZ.0 } else { PICTURE_ROOM_HZ.1 };
        recognition
    }

    fn probe(&self, look: &Look) -> Option<Probed> {
        self.keying.probe(look)
    }

    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        Ok(Box::new(Self { keying: self.keying.varied(variation)?, ..*self }))
    }
}
