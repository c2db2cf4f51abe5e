//! bits → text, and text → bits.

use toneflow_modem::text::{VaricodeDecoder, varicode_bits};

use super::shared::{BITS_PER_CHARACTER, NoParams};
use crate::{Bit, Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup};

#[derive(serde::Deserialize, schemars::JsonSchema)]
pub(super) struct Params {
    /// Whether the mode has a secondary text. Otherwise its words are errors, and are dropped.
    #[serde(default = "super::shared::yes")]
    secondary: bool,
}

pub(super) struct Varicode(VaricodeDecoder, Params);

impl Block for Varicode {
    const NAME: &str = "varicode";
    const SUMMARY: &str =
        "Finds the MFSK varicode's characters, and THOR's secondary ones, in a stream of bits.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Text, 1.0 / BITS_PER_CHARACTER);
        Ok(Self(VaricodeDecoder::default(), params))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let characters = input.items::<Bit>()?.iter().filter_map(|bit| self.0.push(bit.value));
        outputs.items()?.extend(characters.filter(|it| self.1.secondary || !it.is_secondary));
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.0 = VaricodeDecoder::default();
        Ok(())
    }
}

pub(super) struct VaricodeEncoder;

impl Block for VaricodeEncoder {
    const NAME: &str = "varicode-encoder";
    const SUMMARY: &str = "Turns characters into the bits of the MFSK varicode.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output_per_input(ItemType::Bits, BITS_PER_CHARACTER);
        Ok(Self)
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let bits = input.items::<Character>()?.iter().copied().flat_map(varicode_bits);
        outputs.items()?.extend(bits.map(Bit::from));
        Ok(())
    }
}
