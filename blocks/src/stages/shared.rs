//! What several stages have in common.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::Mode;
use toneflow_modem::fec::ConvolutionalCode;
use toneflow_modem::thor::ThorMode;

use crate::BlockError;

/// A varicode character of plain text averages about this many bits.
pub(super) const BITS_PER_CHARACTER: f64 = 6.0;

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

/// The figures of the mode in a `mode` parameter, if it is of the wanted family.
pub(super) fn mode_of<T>(
    name: &str,
    family: &str,
    figures: impl FnOnce(&'static Mode) -> Option<T>,
) -> Result<T, BlockError> {
    let mode = Mode::named(name).map_err(|error| BlockError::parameter("mode", error))?;
    figures(mode)
        .ok_or_else(|| BlockError::parameter("mode", format!("{name} is not a {family} mode")))
}

pub(super) fn thor_mode(name: &str) -> Result<&'static ThorMode, BlockError> {
    mode_of(name, "THOR", Mode::thor)
}

/// Leaves room for a sound card's own resampler to overshoot.
pub(super) fn default_level_db() -> f64 {
    -3.0
}
