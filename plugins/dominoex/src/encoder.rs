//! text → bits: a message between its opening and closing characters, four bits to a nibble.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{Bit, Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup};
use toneflow_modem::text::LineEnds;

use crate::varicode::{FILL, nibbles};

const CLOSING_NULS: usize = 4;
const STX: u8 = 2;
const EOT: u8 = 4;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// Symbols per second.
    #[schemars(range(min = 1, max = 250))]
    baud: f64,
    /// Whether STX and EOT frame the message, as they do in all speeds but Micro.
    stx_and_eot: bool,
    /// The secondary NULs that open a transmission. fldigi sends one, but needs about eight to lock
    /// in time for the first character.
    #[serde(default = "eight")]
    #[schemars(range(min = 1, max = 100))]
    opening_nuls: usize,
    /// Sends the bytes as they are. Otherwise each line end becomes CR LF.
    #[serde(default)]
    raw: bool,
}

fn eight() -> usize {
    8
}

pub(crate) struct Encoder {
    params: Params,
    is_open: bool,
    line_ends: LineEnds,
}

fn send(characters: impl IntoIterator<Item = impl Into<Character>>, bits: &mut Vec<Bit>) {
    for nibble in characters.into_iter().map(Into::into).flat_map(nibbles) {
        bits.extend([8, 4, 2, 1].map(|mask| Bit::from(nibble & mask != 0)));
    }
}

impl Encoder {
    fn open(&mut self, bits: &mut Vec<Bit>) {
        if !std::mem::replace(&mut self.is_open, true) {
            send(std::iter::repeat_n(FILL, self.params.opening_nuls), bits);
            self.mark(STX, bits);
        }
    }

    fn mark(&self, control: u8, bits: &mut Vec<Bit>) {
        let length = if self.params.stx_and_eot { 3 } else { 1 };
        send([b'\r', control, b'\r'].into_iter().take(length), bits);
    }
}

impl Block for Encoder {
    const NAME: &str = "dominoex-encoder";
    const SUMMARY: &str = "Frames a message, and turns it into the bits of DominoEX's nibbles.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.output(setup.input().converted(ItemType::Bits, 4.0 * params.baud));
        Ok(Self { params, is_open: false, line_ends: LineEnds::default() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let bits = outputs.items()?;
        self.open(bits);
        let text = input.items::<Character>()?.iter().copied();
        match self.params.raw {
            true => send(text, bits),
            false => send(text.flat_map(|it| self.line_ends.convert(it)), bits),
        }
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        let bits = outputs.items()?;
        self.open(bits);
        self.mark(EOT, bits);
        send([FILL; CLOSING_NULS], bits);
        (self.is_open, self.line_ends) = Default::default();
        Ok(())
    }
}
