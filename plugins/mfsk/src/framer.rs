//! text → bits: a message in varicode between its opening and closing characters, and the zeros
//! around them.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::pictures::Format;
use toneflow_blocks::{
    Bit, Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup, Tag,
};
use toneflow_modem::text::{LineEnds, varicode_bits};

use crate::keying::Keying;
use crate::picture::Header;
use crate::speeds::keying_of;

const OPENING: &[u8] = b"\r\x02\r";
const CLOSING: &[u8] = b"\r\x04\r";

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Params {
    /// The MFSK mode.
    mode: String,
    /// Whether zeros come first, by which a receiver locks. fldigi 4.2.06 sends none.
    #[serde(default = "yes")]
    preamble: bool,
    /// Announces a picture of this format after the message, for `mfsk-modulator` to send: such as
    /// 200x150 or 200x150-grey.
    picture_format: Option<String>,
    /// How many times as fast as usual its pixels go: 1, 2 or 4.
    #[serde(default = "crate::picture::usual_speed")]
    picture_speed: u8,
    /// Text to send last, after any picture.
    #[serde(default)]
    text_after: String,
    /// Sends the bytes as they are. Otherwise each line end becomes CR LF.
    #[serde(default)]
    raw: bool,
}

fn yes() -> bool {
    true
}

pub(crate) struct Framer {
    params: Params,
    keying: Keying,
    header: Option<Header>,
    is_open: bool,
    line_ends: LineEnds,
}

/// MFSK has no secondary text, so that goes out as NUL, which prints nothing.
fn send(characters: impl IntoIterator<Item = impl Into<Character>>, bits: &mut Vec<Bit>) {
    let primary = |it: Character| if it.is_secondary { 0.into() } else { it };
    let characters = characters.into_iter().map(Into::into).map(primary);
    bits.extend(characters.flat_map(varicode_bits).map(Bit::from));
}

impl Framer {
    fn open(&mut self, bits: &mut Vec<Bit>) {
        if !std::mem::replace(&mut self.is_open, true) {
            let zeros = if self.params.preamble { self.keying.preamble_bits } else { 0 };
            bits.resize(bits.len() + zeros, false.into());
            send(OPENING.iter().copied(), bits);
        }
    }

    fn text(&mut self, text: impl Iterator<Item = Character>, bits: &mut Vec<Bit>) {
        match self.params.raw {
            true => send(text, bits),
            false => send(text.flat_map(|it| self.line_ends.convert(it)), bits),
        }
    }

    /// The 1 completes the last character.
    fn flush(&self, bits: &mut Vec<Bit>) {
        bits.extend((0..=self.keying.flush_bits).map(|place| Bit::from(place == 0)));
    }
}

impl Block for Framer {
    const NAME: &str = "mfsk-framer";
    const SUMMARY: &str =
        "Frames a message for MFSK, announces any picture, and gives the varicode's bits.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let keying = keying_of(&params.mode)?;
        let rate_hz = keying.baud() * keying.bits as f64 / 2.0;
        setup.output(setup.input().converted(ItemType::Bits, rate_hz));
        let format = params.picture_format.as_deref().map(Format::sized_as).transpose()?;
        let header = format.map(|format| Header::new(format, params.picture_speed)).transpose()?;
        Ok(Self { params, keying, header, is_open: false, line_ends: LineEnds::default() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.open(outputs.items()?);
        self.text(input.items()?.iter().copied(), outputs.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.open(outputs.items()?);
        if let Some(header) = self.header {
            send(format!("\nSending {header}").into_bytes(), outputs.items()?);
            self.flush(outputs.items()?);
            outputs.tag(Tag::Pause(0.0));
            self.flush(outputs.items()?);
        }
        let (bits, after) = (outputs.items()?, self.params.text_after.clone());
        self.text(after.bytes().map(Character::from), bits);
        send(CLOSING.iter().copied(), bits);
        self.flush(bits);
        (self.is_open, self.line_ends) = Default::default();
        Ok(())
    }
}
