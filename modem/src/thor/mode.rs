//! The figures of one THOR speed.

use super::{BITS_PER_SYMBOL, TONES};
use crate::fec::ConvolutionalCode;

/// The receiver's sample rate, in tone spacings: room for the signal, half its width of mistuning
/// either way, and a cheap filter's skirts.
pub(super) const BASEBAND_TONES: usize = 64;

/// One THOR speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThorMode {
    pub(crate) native_rate_hz: u32,
    pub(crate) symbol_samples: u32,
    pub(crate) spacing_multiple: u32,
    pub(crate) interleave_step: u32,
    pub(crate) code: ConvolutionalCode,
}

impl ThorMode {
    /// The sample rate at which fldigi runs this mode.
    pub fn native_rate_hz(&self) -> f64 {
        self.native_rate_hz.into()
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        self.native_rate_hz() / f64::from(self.symbol_samples)
    }

    /// The distance between neighbouring tones.
    pub fn spacing_hz(&self) -> f64 {
        self.baud() * f64::from(self.spacing_multiple)
    }

    /// 18 tone spacings.
    pub fn width_hz(&self) -> f64 {
        self.spacing_hz() * TONES as f64
    }

    /// The sample rate that [`Detector`](super::Detector) takes.
    pub fn baseband_rate_hz(&self) -> f64 {
        self.spacing_hz() * BASEBAND_TONES as f64
    }

    /// The convolutional code.
    pub fn code(&self) -> ConvolutionalCode {
        self.code
    }

    /// By how many symbols each bit of a nibble is sent late, the most significant first.
    pub fn interleaver_delays(&self) -> [usize; BITS_PER_SYMBOL] {
        std::array::from_fn(|bit| bit * self.interleave_step as usize)
    }

    /// Micro, with the shortest interleaver, also saves the time of STX and EOT.
    pub(super) fn has_stx_and_eot(&self) -> bool {
        self.interleave_step > 4
    }
}
