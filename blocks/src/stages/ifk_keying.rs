//! The parameters that say which IFK+ a block is to send or detect.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::family::Variation;
use toneflow_modem::ifk::Keying;

use super::shared::thor_mode;
use crate::BlockError;

/// What figures alone start from: tones one symbol rate apart, in audio of 8000 Hz.
const PLAIN: Keying = Keying::new(8000, 512, 1);

#[derive(Deserialize, JsonSchema)]
pub(super) struct KeyingParams {
    /// The THOR mode, which gives all the figures that are not set.
    mode: Option<String>,
    /// Symbols per second. It must be set if `mode` is not.
    baud: Option<f64>,
    /// The distance between tones: 1, 2, 3 or 4 times `baud`.
    spacing_hz: Option<f64>,
    /// How many tones there are, which in IFK+ is always 18.
    tones: Option<usize>,
    /// Whether a transmission starts with THOR's preamble.
    #[serde(default = "super::shared::yes")]
    preamble: bool,
}

impl KeyingParams {
    pub(super) fn keying(&self) -> Result<Keying, BlockError> {
        let mut keying = match (&self.mode, self.baud) {
            (Some(name), _) => thor_mode(name)?.keying(),
            (None, Some(_)) => PLAIN,
            (None, None) => {
                return Err(BlockError::parameter("mode", "it must be set, or else baud"));
            }
        };
        let mut variation = Variation::default();
        (variation.baud, variation.spacing_hz, variation.tones) =
            (self.baud, self.spacing_hz, self.tones);
        if variation != Variation::default() {
            keying = keying.varied(variation)?;
        }
        keying.has_preamble = self.preamble;
        Ok(keying)
    }
}
