//! bits → bits, two for every one.

use toneflow_modem::fec::{self, ConvolutionalCode};

use super::shared::CodeParams;
use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct ConvolutionalEncoder {
    code: ConvolutionalCode,
    encoder: fec::ConvolutionalEncoder,
}

impl Block for ConvolutionalEncoder {
    const NAME: &str = "convolutional-encoder";
    const SUMMARY: &str = "Encodes with a rate-1/2 convolutional code.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = CodeParams;

    fn new(params: CodeParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Bits, 2.0);
        let code = params.code()?;
        Ok(Self { code, encoder: fec::ConvolutionalEncoder::new(code) })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let coded = input.items::<Bit>()?.iter().flat_map(|bit| self.encoder.encode(bit.value));
        outputs.items()?.extend(coded.map(Bit::from));
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.encoder = fec::ConvolutionalEncoder::new(self.code);
        Ok(())
    }
}
