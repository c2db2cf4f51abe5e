//! The blocks by which raw bytes enter and leave the modem's graphs.
//!
//! The shipped graphs carry text: they rewrite line ends, drop controls and decode UTF-8. Forms,
//! files and frames need the bytes as they are on the air.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use async_channel::{Receiver, Sender};
use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_blocks::{
    Block, BlockError, Character, Event, EventKind, Flow, Input, ItemType, Outputs, Port, Registry,
    Setup, Status, Stream, Tag,
};

use super::lock;

/// The channel of a [`ByteTap`]'s events.
pub(super) const RAW_CHANNEL: u32 = u32::MAX;
/// Follows each batch of characters through a transmitter, whose blocks give it no meaning.
const BATCH_END: Tag = Tag::Resume;

/// Adds the blocks that a [`Modem`](super::Modem) needs in its engine.
pub fn register_blocks(registry: &mut Registry) -> Result<(), BlockError> {
    registry.register::<ByteFeed>()?;
    registry.register::<AudioTap>()?;
    registry.register::<ByteTap>()
}

/// What comes out of a transmitter.
pub(super) enum Made {
    Audio(Vec<f32>),
    BatchEnd,
}

type Ends = (Receiver<Vec<Character>>, mpsc::Sender<Made>);

/// A block's parameters are JSON, so it finds its channel here, by number.
static PATCHES: Mutex<BTreeMap<u64, Ends>> = Mutex::new(BTreeMap::new());

/// Offers a pair of channels to the blocks of one transmitter, until it is dropped.
pub(super) struct Patch(pub(super) u64);

impl Patch {
    /// The audio needs no bound of its own: no more is made than the batches that are sent.
    pub(super) fn new() -> (Self, Sender<Vec<Character>>, mpsc::Receiver<Made>) {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let ((batches, fed), (tapped, made)) = (async_channel::bounded(4), mpsc::channel());
        lock(&PATCHES).insert(number, (fed, tapped));
        (Self(number), batches, made)
    }
}

impl Drop for Patch {
    fn drop(&mut self) {
        lock(&PATCHES).remove(&self.0);
    }
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct PatchParams {
    /// The number of the modem's channels.
    patch: u64,
}

impl PatchParams {
    fn ends(&self) -> Result<Ends, BlockError> {
        let ends = lock(&PATCHES).get(&self.patch).cloned();
        ends.ok_or_else(|| BlockError::parameter("patch", "the modem has no such channels"))
    }
}

pub(super) struct ByteFeed {
    batches: Receiver<Vec<Character>>,
    /// What arrived while the block was waiting.
    awaited: Arc<Mutex<Option<Vec<Character>>>>,
}

impl Block for ByteFeed {
    const NAME: &str = "modem-feed";
    const SUMMARY: &str = "Gives the characters that the modem sends, framing included.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Text])];
    type Params = PatchParams;

    fn new(params: PatchParams, setup: &mut Setup) -> Result<Self, BlockError> {
        // The modulator sets the pace; this only sizes buffers.
        setup.output(Stream::new(ItemType::Text, 100.0));
        Ok(Self { batches: params.ends()?.0, awaited: Arc::default() })
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        let arrived = lock(&self.awaited).take().map_or_else(|| self.batches.try_recv(), Ok);
        match arrived {
            Ok(batch) => {
                outputs.items()?.extend(batch);
                outputs.tag(BATCH_END);
            }
            Err(error) if error.is_closed() => return Ok(Flow::Done),
            Err(_) => {
                let (batches, awaited) = (self.batches.clone(), self.awaited.clone());
                outputs.wait_for(async move {
                    let batch = batches.recv().await.ok();
                    *lock(&awaited) = batch;
                });
            }
        }
        Ok(Flow::More)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.tag(Tag::End);
        Ok(())
    }
}

/// Nobody has to listen: a transmission that is cut short is left to drain.
pub(super) struct AudioTap(mpsc::Sender<Made>);

impl Block for AudioTap {
    const NAME: &str = "modem-audio";
    const SUMMARY: &str = "Hands a transmitter's audio to the modem, which paces it.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Real])];
    const OUTPUTS: &[Port] = &[];
    type Params = PatchParams;

    fn new(params: PatchParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self(params.ends()?.1))
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        drop(self.0.send(Made::Audio(input.items()?.to_vec())));
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, _: &mut Outputs) -> Result<(), BlockError> {
        if tag == BATCH_END {
            drop(self.0.send(Made::BatchEnd));
        }
        Ok(())
    }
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
