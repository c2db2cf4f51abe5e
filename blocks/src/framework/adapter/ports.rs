//! A FutureSDR buffer that hands on whole batches of items with their tags, and copies nothing.
//!
//! FutureSDR's own circular buffer is a mapped temporary file, whose page faults were a tenth of a
//! skimmer's work. Its tags also need an item to sit on, and a transmission's end has none.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use futuresdr::runtime::buffer::PortCore;
use futuresdr::runtime::dev::{BlockInbox, BlockNotifier, BufferReader, BufferWriter};
use futuresdr::runtime::macros::async_trait;
use futuresdr::runtime::{BlockId, BlockMessage, Error, PortId};

use crate::framework::instance::Call;
use crate::framework::item::{Items, for_any_item};
use crate::framework::lock;
use crate::framework::outputs::{Batch, Pending};
use crate::framework::tap::Tap;
use crate::{BlockError, Instance, Stream, StreamClock};

/// A connection takes no more while it holds this much signal, up to a limit in bytes for each.
/// Larger ones mean fewer wake-ups, but do not stay in the cache.
const QUEUED: [(f64, f64); 2] = [(16.0, 65_536.0), (0.25, 262_144.0)];
const LEAST_QUEUED_BYTES: f64 = 4096.0;
/// The items that a batch counts as, beyond its own.
const BATCH_ITEMS: usize = 8;

fn item_bytes(stream: &Stream) -> f64 {
    fn typed<T>(_: Vec<T>) -> f64 {
        size_of::<T>() as f64
    }
    for_any_item!(Items, stream.item.none(), like => typed(like))
}

fn queued_bytes(stream: &Stream) -> f64 {
    let each =
        QUEUED.map(|(seconds, most)| (seconds * stream.rate_hz * item_bytes(stream)).min(most));
    each.into_iter().fold(LEAST_QUEUED_BYTES, f64::max)
}

fn queued_items(stream: &Stream) -> usize {
    (queued_bytes(stream) / item_bytes(stream)) as usize
}

/// About the most that an output holds: its queue, and as much again waiting for room there.
pub(crate) fn output_bytes(stream: &Stream) -> f64 {
    2.0 * queued_bytes(stream)
}

/// What waits for one reader.
#[derive(Default)]
struct Queue {
    batches: VecDeque<Arc<Batch>>,
    items: usize,
    /// The writer, while it waits for room.
    blocked: Option<BlockNotifier>,
}

fn weight(batch: &Batch) -> usize {
    batch.items.len() + batch.tags.len() + BATCH_ITEMS
}

pub(super) struct InputPort {
    core: PortCore,
    writer: Option<PortCore>,
    queue: Arc<Mutex<Queue>>,
    /// The items and the tags of the first batch that have been read.
    used: (usize, usize),
    most_items: usize,
    clock: StreamClock,
    is_finished: bool,
}

impl InputPort {
    /// Each read gives up to `most_items`.
    pub(super) fn new(stream: &Stream, most_items: usize) -> Self {
        Self {
            core: PortCore::new_disconnected(),
            writer: None,
            queue: Arc::default(),
            used: (0, 0),
            most_items: most_items.min(queued_items(stream)),
            clock: StreamClock::new(stream),
            is_finished: false,
        }
    }

    /// Gives the block what has arrived, and tells whether there was anything.
    pub(super) fn read(
        &mut self,
        port: usize,
        instance: &mut Instance,
    ) -> Result<bool, BlockError> {
        let mut left = self.most_items;
        while left > 0 {
            let Some(batch) = lock(&self.queue).batches.front().cloned() else { break };
            while left > 0 && self.used != (batch.items.len(), batch.tags.len()) {
                let (start, next_tag) = (self.used.0, batch.tags.get(self.used.1));
                if let Some(&(_, tag)) = next_tag.filter(|it| it.0 == start) {
                    instance.call(Call::Tag(port, tag))?;
                    self.clock.note(tag);
                    self.clock.forget_past();
                    (self.used.1, left) = (self.used.1 + 1, left - 1);
                } else {
                    let end = next_tag.map_or(batch.items.len(), |it| it.0).min(start + left);
                    instance.call(Call::Items(port, batch.items.as_slice().part(start..end)))?;
                    self.clock.advance(end - start);
                    (self.used.0, left) = (end, left - (end - start));
                }
            }
            if self.used == (batch.items.len(), batch.tags.len()) {
                let mut queue = lock(&self.queue);
                queue.batches.pop_front();
                (queue.items, self.used) = (queue.items - weight(&batch), (0, 0));
                queue.blocked.take().iter().for_each(BlockNotifier::notify);
            }
        }
        Ok(left < self.most_items)
    }

    /// The time and centre of the next sample.
    pub(super) fn now(&self) -> (f64, f64) {
        self.clock.now()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.is_finished && lock(&self.queue).batches.is_empty()
    }
}

#[async_trait]
impl BufferReader for InputPort {
    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox) {
        self.core.init(block, port, inbox);
    }

    /// Loose ports are refused earlier, with their names.
    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    async fn notify_finished(&mut self) {
        if let Some(writer) = &self.writer {
            let done = BlockMessage::StreamOutputDone { output_id: writer.port_id() };
            // A block that has ended has no need to know.
            drop(writer.inbox().send(done).await);
        }
    }

    fn finish(&mut self) {
        self.is_finished = true;
    }

    fn finished(&self) -> bool {
        self.is_finished
    }

    fn block_id(&self) -> BlockId {
        self.core.block_id()
    }

    fn port_id(&self) -> PortId {
        self.core.port_id()
    }
}

pub(super) struct OutputPort {
    core: PortCore,
    readers: Vec<(PortCore, Arc<Mutex<Queue>>)>,
    most_items: usize,
}

impl OutputPort {
    pub(super) fn new(stream: &Stream) -> Self {
        Self {
            core: PortCore::new_disconnected(),
            readers: Vec::new(),
            most_items: queued_items(stream),
        }
    }

    /// Passes on what is pending if every reader has room, and tells whether nothing is left.
    pub(super) fn write(&mut self, pending: &mut Pending, tap: &Tap) -> bool {
        let has_room = |(_, queue): &(PortCore, Arc<Mutex<Queue>>)| {
            let mut queue = lock(queue);
            queue.blocked = (queue.items >= self.most_items).then(|| self.core.notifier());
            queue.blocked.is_none()
        };
        if !pending.is_empty() && self.readers.iter().all(has_room) {
            let batch = Arc::new(pending.take());
            tap.note(batch.items.as_slice());
            for (reader, queue) in &self.readers {
                let mut queue = lock(queue);
                queue.items += weight(&batch);
                queue.batches.push_back(batch.clone());
                reader.notifier().notify();
            }
        }
        pending.is_empty()
    }
}

impl BufferWriter for OutputPort {
    type Reader = InputPort;

    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox) {
        self.core.init(block, port, inbox);
    }

    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    fn connect(&mut self, reader: &mut InputPort) {
        reader.writer = Some(self.core.clone());
        self.readers.push((reader.core.clone(), reader.queue.clone()));
    }

    async fn notify_finished(&mut self) {
        for (reader, _) in &self.readers {
            let done = BlockMessage::StreamInputDone { input_id: reader.port_id() };
            drop(reader.inbox().send(done).await);
        }
    }

    fn block_id(&self) -> BlockId {
        self.core.block_id()
    }

    fn port_id(&self) -> PortId {
        self.core.port_id()
    }
}
