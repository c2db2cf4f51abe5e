//! tones → tones, each with the phase that it should have.

use toneflow_modem::thor::PhaseTracker;

use super::shared::NoParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct IfkPhase(PhaseTracker);

impl Block for IfkPhase {
    const NAME: &str = "ifk-phase";
    const SUMMARY: &str =
        "Finds the phase that each THOR symbol should have, as far as the path is steady.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones])];
    type Params = NoParams;

    fn new(_: NoParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self(PhaseTracker::default()))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
