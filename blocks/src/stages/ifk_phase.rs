//! tones → tones, each with the phase that it should have.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::ifk::PhaseTracker;

use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The symbol's energy over the noise's density beyond which it rests. Unset, it is 12 dB,
    /// where a code needs no more help.
    #[schemars(range(min = 0, max = 40))]
    up_to_db: Option<f32>,
}

pub(super) struct IfkPhase(PhaseTracker);

impl Block for IfkPhase {
    const NAME: &str = "ifk-phase";
    const SUMMARY: &str =
        "Finds the phase that each IFK+ symbol should have, as far as the path is steady.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones])];
    type Params = Params;

    fn new(params: Params, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self(params.up_to_db.map(PhaseTracker::up_to).unwrap_or_default()))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.catch_up(outputs.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
