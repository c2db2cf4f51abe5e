//! What every modulator is told about its audio.

/// How a transmission sounds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Waveform {
    /// The audio sample rate.
    pub rate_hz: f64,
    /// The middle of the tones.
    pub freq_hz: f64,
    /// Mirrors the tones, for the lower sideband.
    pub reverse: bool,
    /// Fades in and out as fldigi 4.2.13 does, which in THOR also ramps every symbol.
    pub shaped: bool,
    /// The peak amplitude.
    pub level: f64,
}

impl Waveform {
    /// The plain waveform at full scale.
    pub fn new(rate_hz: f64, freq_hz: f64) -> Self {
        Self { rate_hz, freq_hz, reverse: false, shaped: false, level: 1.0 }
    }
}
