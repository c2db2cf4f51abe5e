//! THROB and THROBX: one character per symbol, as a pulse of two tones, with no error correction.

mod alphabet;
mod clock;
mod detector;
mod likelihood;
mod modulator;
mod reader;
mod speller;
mod squelch;
mod tuning;

use std::f64::consts::PI;

pub use detector::Detector;
pub(crate) use likelihood::plausibility;
pub use modulator::Modulator;
pub use reader::Reader;

const NATIVE_RATE_HZ: f64 = 8000.0;
/// The receiver's sample rate, in tone spacings.
const BASEBAND_TONES: usize = 40;

/// One speed of THROB or THROBX.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThrobMode {
    /// 1, 2 or 4.
    pub(crate) speed: u32,
    pub(crate) is_x: bool,
}

impl ThrobMode {
    /// The sample rate at which fldigi runs this mode.
    pub fn native_rate_hz(&self) -> f64 {
        NATIVE_RATE_HZ
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        NATIVE_RATE_HZ * f64::from(self.speed) / 8192.0
    }

    /// How many tones there are.
    pub fn tones(&self) -> usize {
        if self.is_x { 11 } else { 9 }
    }

    /// The distance between neighbouring tones.
    pub fn spacing_hz(&self) -> f64 {
        (if self.is_x { 7.8125 } else { 8.0 }) * if self.speed == 4 { 2.0 } else { 1.0 }
    }

    /// The nominal width.
    pub fn width_hz(&self) -> f64 {
        self.spacing_hz() * if self.is_x { 12.0 } else { 9.0 }
    }

    /// The sample rate that [`Detector`] takes.
    pub fn baseband_rate_hz(&self) -> f64 {
        self.spacing_hz() * BASEBAND_TONES as f64
    }

    /// The envelope at `progress`, from 0 to 1, through a symbol.
    fn pulse(&self, progress: f64) -> f64 {
        let ramp = if self.speed == 4 { 0.5 } else { 0.2 };
        0.5 - 0.5 * (PI * (progress.min(1.0 - progress) / ramp).min(1.0)).cos()
    }
}
