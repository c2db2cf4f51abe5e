//! text → text, with OFDM's head and tail put on or taken off.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::ofdm::{Deframer, Framer};

use super::ofdm_mode;
use crate::stages::shared::{BITS_PER_CHARACTER, NoParams};
use crate::{Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The mode.
    mode: String,
    /// Sends the bytes as they are. Otherwise each line end becomes CR LF.
    #[serde(default)]
    raw: bool,
}

pub(super) struct OfdmFramer {
    framer: Framer,
    is_raw: bool,
}

impl Block for OfdmFramer {
    const NAME: &str = "ofdm-framer";
    const SUMMARY: &str = "Puts a message between OFDM's head and tail, with CR LF line ends.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.mode)?;
        setup.output(
            setup.input().converted(ItemType::Text, mode.data_bits_per_s() / BITS_PER_CHARACTER),
        );
        Ok(Self { framer: Framer::new(mode), is_raw: params.raw })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (text, output) = (input.items()?, outputs.items()?);
        let (lines, bytes) = text.split_at(if self.is_raw { 0 } else { text.len() });
        self.framer.process(lines, output);
        output.extend_from_slice(bytes);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.framer.flush(outputs.items()?);
        Ok(())
    }
}

pub(super) struct OfdmDeframer(Deframer);

impl Block for OfdmDeframer {
    const NAME: &str = "ofdm-deframer";
    const SUMMARY: &str = "Takes OFDM's head, idles and tail off the message.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = NoParams;

    fn new(_: NoParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self(Deframer::default()))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let mut message = Vec::new();
        input
            .items::<Character>()?
            .iter()
            .for_each(|character| self.0.push(character.byte, &mut message));
        outputs.items()?.extend(message.into_iter().map(Character::from));
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.0 = Deframer::default();
        Ok(())
    }
}
