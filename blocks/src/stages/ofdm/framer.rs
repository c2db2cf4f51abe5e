//! text → text, with OFDM's head and tail put on or taken off.

use toneflow_modem::ofdm::{Deframer, Framer};

use super::ofdm_mode;
use crate::stages::shared::{BITS_PER_CHARACTER, ModeParams, NoParams};
use crate::{Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup};

pub(super) struct OfdmFramer(Framer);

impl Block for OfdmFramer {
    const NAME: &str = "ofdm-framer";
    const SUMMARY: &str = "Puts a message between OFDM's head and tail, with CR LF line ends.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = ModeParams;

    fn new(params: ModeParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.mode)?;
        setup.output(
            setup.input().converted(ItemType::Text, mode.data_bits_per_s() / BITS_PER_CHARACTER),
        );
        Ok(Self(Framer::new(mode)))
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
