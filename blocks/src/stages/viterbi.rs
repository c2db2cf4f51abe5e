//! soft → bits, one for every two.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::fec;

use super::shared::CodeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    code: CodeParams,
    /// Favours the bits of plain text in varicode, which costs a little on anything else.
    #[serde(default)]
    text: bool,
}

pub(super) struct Viterbi(fec::Viterbi);

impl Block for Viterbi {
    const NAME: &str = "viterbi";
    const SUMMARY: &str = "Decodes a rate-1/2 convolutional code, and notes for each bit how well the code bears it out.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Bits, 0.5);
        Ok(Self(fec::Viterbi::new(params.code.code()?, params.text)))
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
