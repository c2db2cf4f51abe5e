//! What several stages have in common.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toneflow_modem::Mode;
use toneflow_modem::dsp::{Detection, Grid, Keying, Waveform};
use toneflow_modem::fec::ConvolutionalCode;
pub(super) use toneflow_modem::text::BITS_PER_CHARACTER;
use toneflow_modem::thor::ThorMode;

use crate::StreamClock;
use crate::{BlockError, Outputs, Status, Tag};

/// This block has no parameters.
#[derive(Deserialize, JsonSchema)]
pub(super) struct NoParams {}

/// The parameters of the encoder and the decoder.
#[derive(Deserialize, JsonSchema)]
pub(super) struct CodeParams {
    /// The code's two masks in order of sending, with bit 0 on the newest input. Their length, 7
    /// to 15 bits, is the constraint length.
    polynomials: [u16; 2],
}

impl CodeParams {
    pub(super) fn code(&self) -> Result<ConvolutionalCode, BlockError> {
        Ok(ConvolutionalCode::new(self.polynomials)?)
    }
}

#[derive(Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Signal {
    #[default]
    Tones,
    Pulses,
    Carriers,
    Repeating,
}

/// The parameters that describe the wanted signal to a block that serves every family.
#[derive(Deserialize, JsonSchema)]
pub(super) struct GridParams {
    /// One tone at a time as in THOR, slow pulses of tones as in THROB, phase-keyed carriers as
    /// in OFDM, or one tone at a time that may repeat.
    #[serde(default)]
    pub(super) signal: Signal,
    /// How many evenly spaced tones or carriers the signal has.
    #[schemars(range(min = 2, max = 256))]
    tones: usize,
    /// The distance between them.
    #[schemars(range(min = 0.1, max = 1e5))]
    spacing_hz: f64,
    /// Symbols per second.
    #[schemars(range(min = 0.1, max = 1e5))]
    pub(super) baud: f64,
    /// Whether repeating tones may keep to one for many seconds, as with a long interleaver.
    #[serde(default)]
    rests: bool,
}

impl GridParams {
    pub(super) fn grid(&self, search_hz: f64, may_have_pilot: bool) -> Grid {
        let keying = match self.signal {
            Signal::Tones => Keying::Tones,
            Signal::Repeating => Keying::RepeatedTones,
            Signal::Pulses => Keying::Pulses,
            Signal::Carriers if may_have_pilot => Keying::Carriers,
            Signal::Carriers => Keying::BareCarriers,
        };
        let grid = Grid::new(keying, self.tones, self.spacing_hz, self.baud, search_hz);
        if self.rests { grid.resting() } else { grid }
    }
}

/// The figures of the mode in a `mode` parameter, if it is of the wanted family.
pub(super) fn mode_of<T>(
    name: &str,
    family: &str,
    figures: impl FnOnce(&'static Mode) -> Option<T>,
) -> Result<T, BlockError> {
    let mode = Mode::named(name).map_err(|error| BlockError::parameter("mode", error))?;
    figures(mode).ok_or_else(|| {
        BlockError::parameter("mode", format!("{name} is not of the {family} family"))
    })
}

pub(super) fn thor_mode(name: &str) -> Result<&'static ThorMode, BlockError> {
    mode_of(name, "THOR", Mode::thor)
}

pub(super) fn yes() -> bool {
    true
}

/// Leaves room for a sound card's own resampler to overshoot.
pub(super) fn default_level_db() -> f64 {
    -3.0
}

/// The parameter of the blocks that need only a mode.
#[derive(Deserialize, JsonSchema)]
pub(super) struct ModeParams {
    /// The mode.
    pub(super) mode: String,
}

/// The parameters that blocks which make audio share.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AudioParams {
    /// The mode.
    pub(super) mode: String,
    /// The signal's centre.
    freq_hz: f64,
    /// Mirrors the signal, for the other sideband.
    #[serde(default)]
    reverse: bool,
    /// The peak level, against full scale.
    #[serde(default = "default_level_db")]
    #[schemars(range(min = -120, max = 0))]
    level_db: f64,
}

impl AudioParams {
    pub(super) fn waveform(&self, rate_hz: f64) -> Waveform {
        let mut waveform = Waveform::new(rate_hz, self.freq_hz);
        (waveform.reverse, waveform.level) = (self.reverse, 10f64.powf(self.level_db / 20.0));
        waveform
    }
}

/// Passes on what a tone detector has found, with its reports placed in the source's time.
pub(super) fn deliver_detections(
    found: &mut Vec<Detection>,
    clock: &StreamClock,
    outputs: &mut Outputs,
) -> Result<(), BlockError> {
    for detection in found.drain(..) {
        match detection {
            Detection::Start => outputs.tag(Tag::Start),
            Detection::Symbol(tones) => outputs.items()?.push(tones),
            Detection::End => outputs.tag(Tag::End),
            Detection::Report(report) => {
                let (time_s, center_hz) = clock.at(report.sample);
                let freq_hz = center_hz + report.offset_hz;
                outputs.tag(Tag::Status(Status { time_s, freq_hz, snr_db: report.snr_db }));
            }
        }
    }
    Ok(())
}
