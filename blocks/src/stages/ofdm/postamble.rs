//! bits → bits, without the postamble of an uncoded mode.

use toneflow_modem::ofdm::PostambleRemover;

use super::ofdm_mode;
use crate::stages::shared::ModeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct OfdmPostamble(PostambleRemover);

impl Block for OfdmPostamble {
    const NAME: &str = "ofdm-postamble";
    const SUMMARY: &str = "Finds where an uncoded OFDM message ends, and removes the postamble, which would read as spaces.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = ModeParams;

    fn new(params: ModeParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self(PostambleRemover::new(ofdm_mode(&params.mode)?)))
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
