//! soft → bits, for modes without a code.

use super::shared::NoParams;
use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct Slicer;

impl Block for Slicer {
    const NAME: &str = "slicer";
    const SUMMARY: &str = "Decides soft bits that no code protects, and counts their confidence as evidence for the gate.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Bits, 1.0);
        Ok(Self)
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.items()?.extend(input.items::<f32>()?.iter().copied().map(Bit::uncoded));
        Ok(())
    }
}
