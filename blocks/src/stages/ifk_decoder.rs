//! tones → bits, two per symbol.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::thor::IterativeDecoder;

use super::shared::thor_mode;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The THOR mode. Those with a constraint length of 15 get at most three passes.
    mode: String,
    /// The most passes over each stretch of symbols. A clean signal takes one.
    #[serde(default = "default_passes")]
    #[schemars(range(min = 1, max = 50))]
    passes: usize,
    /// Treats all bits as equally likely, as in compressed files, where it would favour plain text.
    #[serde(default)]
    binary: bool,
}

fn default_passes() -> usize {
    6
}

pub(super) struct IfkDecoder(IterativeDecoder);

impl Block for IfkDecoder {
    const NAME: &str = "ifk-decoder";
    const SUMMARY: &str = "Stands in for THOR's demapper, deinterleaver and Viterbi decoder, and iterates between tones and code.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Bits, 2.0);
        Ok(Self(IterativeDecoder::new(thor_mode(&params.mode)?, params.passes, !params.binary)))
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
