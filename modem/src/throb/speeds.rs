//! THROB as a family: its speeds, and what it tells the rest of toneflow.

use super::{NATIVE_RATE_HZ, ThrobMode};
use crate::SettingError;
use crate::error::require;
use crate::family::{Figures, Look, Probed, Recognition, Row, Speed, Variation};

const BAUDS: std::ops::RangeInclusive<f64> = 0.5..=8.0;
/// In symbol rates. Closer pulses would leak into each other.
const SPACINGS: std::ops::RangeInclusive<f64> = 3.9..=16.0;

/// `speed` is 1, 2 or 4.
const fn speed(speed: u32, is_x: bool) -> ThrobMode {
    ThrobMode {
        baud: NATIVE_RATE_HZ * speed as f64 / 8192.0,
        spacing_hz: (if is_x { 7.8125 } else { 8.0 }) * if speed == 4 { 2.0 } else { 1.0 },
        ramp: if speed == 4 { 0.5 } else { 0.2 },
        is_x,
    }
}

pub(crate) const SPEEDS: [Row<ThrobMode>; 6] = [
    ("throb-1", "THROB1", 43, speed(1, false)),
    ("throb-2", "THROB2", 44, speed(2, false)),
    ("throb-4", "THROB4", 45, speed(4, false)),
    ("throbx-1", "THRBX1", 46, speed(1, true)),
    ("throbx-2", "THRBX2", 47, speed(2, true)),
    ("throbx-4", "THRBX4", 146, speed(4, true)),
];

impl Speed for ThrobMode {
    fn family(&self) -> &'static str {
        "throb"
    }

    fn graphs(&self) -> [&'static str; 2] {
        ["throb", "throb-tx"]
    }

    fn figures(&self) -> Figures {
        Figures {
            width_hz: self.width_hz(),
            search_hz: self.width_hz() / 2.0,
            baseband_rate_hz: self.baseband_rate_hz(),
            ..Figures::of_tones(self.tones(), self.spacing_hz, self.baud)
        }
    }

    fn alphabet(&self) -> Option<String> {
        let own = super::alphabet::symbols(self).into_iter().map(|it| it.meaning);
        let shifted = super::alphabet::SHIFTED.map(|it| it.0).into_iter().filter(|_| !self.is_x);
        let printed = own.chain(shifted).filter(u8::is_ascii_graphic);
        Some(printed.chain(*b" \n").map(char::from).collect())
    }

    fn adif_names(&self) -> (String, String) {
        ("THRB".into(), if self.is_x { "THRBX" } else { "" }.into())
    }

    fn adif_speed(&self, name: &str) -> Option<String> {
        let (_, speed) = SPEEDS.iter().find(|row| row.0 == name)?.0.split_once('-')?;
        Some(format!("{}{speed}", if self.is_x { "THRBX" } else { "THROB" }))
    }

    fn recognition(&self) -> Recognition {
        Recognition {
            // Text favours a few of its tones.
            unevenness: 60.0,
            span_s: 32.0 / self.baud,
            keying: Some("throb"),
            ..Recognition::of(&self.figures())
        }
    }

    fn probe(&self, look: &Look) -> Option<Probed> {
        super::probe::probe(self, look)
    }

    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        let (baud, spacing_hz) = variation.baud_and_spacing_hz(&self.figures());
        require(variation.tones.is_none_or(|tones| tones == self.tones()), "tones", || {
            "THROB's alphabet has 9 tones, and THROBX's 11".into()
        })?;
        require(BAUDS.contains(&baud), "baud", || {
            format!("{baud} is not between {} and {}", BAUDS.start(), BAUDS.end())
        })?;
        require(SPACINGS.contains(&(spacing_hz / baud)), "spacing_hz", || {
            format!("{spacing_hz} Hz is not 4 to 16 times the baud, {baud}")
        })?;
        Ok(Box::new(Self { baud, spacing_hz, ..*self }))
    }
}
