//! The figures of one THOR speed.

use crate::SettingError;
use crate::dsp::Waveform;
use crate::fec::ConvolutionalCode;
use crate::ifk::{BITS_PER_SYMBOL, Detector, Keying, Modulator};

/// One THOR speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThorMode {
    pub(crate) keying: Keying,
    pub(crate) interleave_step: u32,
    pub(crate) code: ConvolutionalCode,
}

impl ThorMode {
    /// The sample rate at which fldigi runs this mode.
    pub fn native_rate_hz(&self) -> f64 {
        self.keying.native_rate_hz
    }

    /// Symbols per second.
    pub fn baud(&self) -> f64 {
        self.keying.baud()
    }

    /// The distance between neighbouring tones.
    pub fn spacing_hz(&self) -> f64 {
        self.keying.spacing_hz()
    }

    /// 18 tone spacings.
    pub fn width_hz(&self) -> f64 {
        self.keying.width_hz()
    }

    /// The sample rate that [`Detector`] takes.
    pub fn baseband_rate_hz(&self) -> f64 {
        self.keying.baseband_rate_hz()
    }

    /// Its tones and pace.
    pub fn keying(&self) -> Keying {
        self.keying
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

impl Detector {
    /// A detector for THOR at [`ThorMode::baseband_rate_hz`], mistuned by up to `search_hz`.
    pub fn new(mode: &ThorMode, reverse: bool, search_hz: f64) -> Result<Self, SettingError> {
        Self::keyed(mode.keying, reverse, search_hz)
    }
}

impl Modulator {
    /// A modulator for THOR. It refuses a frequency that puts tones outside the audio band.
    pub fn new(mode: &ThorMode, waveform: Waveform) -> Result<Self, SettingError> {
        Self::keyed(mode.keying, waveform)
    }
}
