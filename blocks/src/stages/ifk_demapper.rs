//! tones → soft, four bits per symbol.

use toneflow_modem::ifk::{BITS_PER_SYMBOL, Demapper};

use super::shared::NoParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct IfkDemapper(Demapper);

impl Block for IfkDemapper {
    const NAME: &str = "ifk-demapper";
    const SUMMARY: &str = "Turns the steps between tones into four soft bits each, weighing every possible pair of tones.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Soft, BITS_PER_SYMBOL as f64);
        Ok(Self(Demapper::default()))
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
