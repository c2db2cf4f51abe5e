//! complex → the same, with a tag within each picture's sync tone.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::picture::SyncFinder;

use crate::stages::shared::thor_mode;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The THOR mode. The input's rate must be 64 times its tone spacing.
    mode: String,
    /// Whether the text's tones are mirrored, as on the other sideband.
    #[serde(default)]
    reverse: bool,
}

pub(super) struct ImageSync(SyncFinder);

impl Block for ImageSync {
    const NAME: &str = "image-sync";
    const SUMMARY: &str =
        "Passes baseband on, and tags each THOR picture's sync tone with its format and frequency.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = thor_mode(&params.mode)?;
        setup.require_rate(mode.baseband_rate_hz())?;
        Ok(Self(SyncFinder::new(mode, params.reverse)))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        outputs.items()?.extend_from_slice(samples);
        self.0.process(samples, &mut |place, found| outputs.tag_at(place, Tag::Picture(found)));
        Ok(())
    }
}
