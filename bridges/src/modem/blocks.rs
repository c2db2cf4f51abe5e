//! The block by which raw bytes leave the modem's receivers.
//!
//! A receiver's events carry text: line ends are rewritten, controls dropped and UTF-8 decoded.
//! Forms, files and frames need the bytes as they are on the air.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{
    Block, BlockError, Character, Event, EventKind, Input, ItemType, Outputs, Port, Registry,
    Setup, Status, Tag,
};

/// The channel of a [`ByteTap`]'s events.
pub(super) const RAW_CHANNEL: u32 = u32::MAX;

/// Adds the blocks that a [`Modem`](super::Modem) needs in its engine.
pub fn register_blocks(registry: &mut Registry) -> Result<(), BlockError> {
    registry.register::<ByteTap>()
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct NoParams {}

/// Reports `text` events with one Latin-1 letter for each byte, and `end`.
pub(super) struct ByteTap {
    status: Status,
    has_signal: bool,
}

impl ByteTap {
    fn report(&self, kind: EventKind, text: String, outputs: &mut Outputs) {
        let mut event = Event::about(kind, self.status).with_text(text);
        event.channel = RAW_CHANNEL;
        outputs.event(event);
    }

    /// The bytes in one of its events.
    pub(super) fn bytes(event: &Event) -> Vec<u8> {
        event.text.iter().flat_map(|text| text.chars()).map(|letter| letter as u8).collect()
    }
}

impl Block for ByteTap {
    const NAME: &str = "modem-tap";
    const SUMMARY: &str = "Reports every byte that is received to the modem.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[];
    type Params = NoParams;

    fn new(_: NoParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self { status: Status::default(), has_signal: false })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let message = input.items::<Character>()?.iter().filter(|it| !it.is_secondary);
        self.has_signal = true;
        self.report(EventKind::Text, message.map(|it| char::from(it.byte)).collect(), outputs);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Status(status) = tag {
            self.status = status;
        }
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if std::mem::take(&mut self.has_signal) {
            self.report(EventKind::End, String::new(), outputs);
        }
        Ok(())
    }
}
