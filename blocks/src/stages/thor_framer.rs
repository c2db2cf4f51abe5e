//! text → text, between THOR's opening and closing characters.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::picture::Format;
use toneflow_modem::thor::Framer;

use super::shared::{BITS_PER_CHARACTER, thor_mode};
use crate::{Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The THOR mode.
    mode: String,
    /// How many NULs close the transmission. Unset, enough to bring out the message.
    #[schemars(range(max = 1000))]
    flush_nuls: Option<usize>,
    /// Announces a picture of this format after the message, for `ifk-modulator` to send: such as
    /// 160x120, 160x120-grey or avatar.
    picture_format: Option<String>,
    /// Text to send last, after any picture.
    #[serde(default)]
    text_after: String,
    /// Sends the bytes as they are. Otherwise each line end becomes CR LF.
    #[serde(default)]
    raw: bool,
}

pub(super) struct ThorFramer {
    framer: Framer,
    is_raw: bool,
    picture_format: Option<Format>,
    text_after: Vec<Character>,
}

impl Block for ThorFramer {
    const NAME: &str = "thor-framer";
    const SUMMARY: &str =
        "Puts a message between THOR's opening and closing characters, with CR LF line ends.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = thor_mode(&params.mode)?;
        setup.output(
            setup.input().converted(ItemType::Text, 2.0 * mode.baud() / BITS_PER_CHARACTER),
        );
        Ok(Self {
            framer: Framer::new(mode, params.flush_nuls),
            is_raw: params.raw,
            picture_format: params.picture_format.as_deref().map(Format::named).transpose()?,
            text_after: params.text_after.bytes().map(Character::from).collect(),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let (text, output) = (input.items()?, outputs.items()?);
        let (lines, bytes) = text.split_at(if self.is_raw { 0 } else { text.len() });
        self.framer.process(lines, output);
        output.extend_from_slice(bytes);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Some(format) = self.picture_format {
            self.framer.announce(format, outputs.items()?);
            outputs.tag(Tag::Pause(0.0));
        }
        self.framer.process(&self.text_after, outputs.items()?);
        self.framer.flush(outputs.items()?);
        Ok(())
    }
}
