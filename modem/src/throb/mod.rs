//! THROB and THROBX: one character per symbol, as a pulse of two tones, with no error correction.

mod alphabet;
mod clock;
mod detector;
mod likelihood;
mod modulator;
mod probe;
mod reader;
mod speeds;
mod speller;
mod squelch;
mod tuning;

use std::f64::consts::PI;

pub use detector::Detector;
pub use modulator::Modulator;
pub use reader::Reader;
pub(crate) use speeds::SPEEDS;

const NATIVE_RATE_HZ: f64 = 8000.0;
/// The receiver's sample rate, in tone spacings.
const BASEBAND_TONES: usize = 40;

/// One speed of THROB or THROBX.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThrobMode {
    baud: f64,
    spacing_hz: f64,
    /// The share of a symbol in which its pulse rises, and that in which it falls.
    ramp: f64,
    is_x: bool,
}

impl ThrobMode {
    /// The sample rate at which fldigi runs this mode.
    pub fn native_rate_hz(&self) -> f64 {
        NATIVE_RATE_HZ
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        self.baud
    }

    /// How many tones there are.
    pub fn tones(&self) -> usize {
        if self.is_x { 11 } else { 9 }
    }

    /// The distance between neighbouring tones.
    pub fn spacing_hz(&self) -> f64 {
        self.spacing_hz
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
        0.5 - 0.5 * (PI * (progress.min(1.0 - progress) / self.ramp).min(1.0)).cos()
    }
}
