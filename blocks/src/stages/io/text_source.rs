//! → text: one message to send.

use std::io::Read;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::TextDecoder;

use super::mailbox::{Mail, Mailbox};
use crate::{Block, BlockError, Character, Flow, ItemType, Outputs, Port, Setup, Stream, Tag};

/// The pace is set by the modulator; this only sizes buffers.
const NOMINAL_CHARACTERS_PER_S: f64 = 1.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The message. Unset, it is read from standard input, as UTF-8, UTF-16 or Windows-1252.
    text: Option<String>,
    /// Secondary text, sent after the message in the modes that have it. It can hold the characters from space to z.
    #[serde(default)]
    secondary: String,
}

pub(super) struct TextSource {
    params: Params,
    stdin: Option<Mailbox<Result<Vec<u8>, BlockError>>>,
}

/// Gives standard input as UTF-8, as it arrives.
fn stdin_reader() -> impl FnMut() -> Result<Option<Vec<u8>>, BlockError> {
    let (mut decoder, mut has_ended) = (TextDecoder::default(), false);
    let failure = |problem: String| BlockError::new(format!("standard input: {problem}"));
    move || {
        if has_ended {
            return Ok(None);
        }
        let mut bytes = [0; 4096];
        let count = std::io::stdin().read(&mut bytes).map_err(|e| failure(e.to_string()))?;
        has_ended = count == 0;
        Ok(Some(decoder.decode(&bytes[..count], has_ended).map_err(failure)?.into()))
    }
}

impl Block for TextSource {
    const NAME: &str = "text-source";
    const SUMMARY: &str = "Gives one message to send, from a parameter or from standard input.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        if let Some(letter) = params.secondary.chars().find(|letter| !(' '..='z').contains(letter))
        {
            let problem =
                format!("{letter:?} cannot be sent; it takes the characters from space to z");
            return Err(BlockError::parameter("secondary", problem));
        }
        setup.output(Stream::new(ItemType::Text, NOMINAL_CHARACTERS_PER_S));
        Ok(Self { params, stdin: None })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        if self.params.text.is_none() {
            self.stdin = Some(Mailbox::filled_by(4, stdin_reader())?);
        }
        Ok(())
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        let (bytes, flow) = match self.stdin.as_mut().map(|stdin| stdin.check(outputs)) {
            Some(Mail::Arrived(bytes)) => (bytes?, Flow::More),
            Some(Mail::Awaited) => return Ok(Flow::More),
            Some(Mail::Closed) | None => {
                (self.params.text.take().unwrap_or_default().into(), Flow::Done)
            }
        };
        outputs.items()?.extend(bytes.into_iter().map(Character::from));
        Ok(flow)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        let secondary =
            self.params.secondary.bytes().map(|byte| Character { byte, is_secondary: true });
        outputs.items()?.extend(secondary);
        outputs.tag(Tag::End);
        Ok(())
    }
}
