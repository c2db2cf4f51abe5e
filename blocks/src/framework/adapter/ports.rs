//! FutureSDR's typed buffers behind one type.
//!
//! A FutureSDR tag needs an item to sit on, but the end of a transmission has none after it and
//! must not wait for one. So each tag travels on a filler item, which the reader leaves out.

use std::future::Future;
use std::pin::Pin;

use futuresdr::runtime::buffer::circular::{Reader, Writer};
use futuresdr::runtime::dev::{
    self, BlockInbox, BufferReader, BufferWriter, CpuBufferReader, CpuBufferWriter,
};
use futuresdr::runtime::{BlockId, Error, PortId};

use crate::StreamClock;
use crate::framework::instance::Call;
use crate::framework::item::{Items, for_any_item};
use crate::framework::outputs::{Next, Pending};
use crate::framework::tap::Tap;
use crate::{BlockError, Instance, Item, Stream, Tag};

/// A buffer holds at least this much signal, up to a limit in bytes for each. Larger ones mean fewer
/// wake-ups, but every page costs a fault, which is much of the work in a short recording.
const BUFFERS: [(f64, f64); 2] = [(16.0, 65_536.0), (0.25, 262_144.0)];
const LEAST_BUFFER_BYTES: f64 = 4096.0;

type Notifying<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

pub(super) trait InputPort: Send {
    fn reader(&mut self) -> &mut dyn BufferReader;
    /// Gives the block what has arrived, and tells whether there was anything.
    fn read(&mut self, port: usize, instance: &mut Instance) -> Result<bool, BlockError>;
    /// The time and centre of the next sample.
    fn now(&self) -> (f64, f64);
    fn has_ended(&mut self) -> bool;
    fn notify_finished(&mut self) -> Notifying<'_>;
}

pub(super) trait OutputPort: Send {
    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox);
    fn connect(&mut self, reader: &mut dyn BufferReader) -> Result<(), Error>;
    /// Passes on as much as fits, and tells whether that was all.
    fn write(&mut self, pending: &mut Pending, tap: &Tap) -> bool;
    fn notify_finished(&mut self) -> Notifying<'_>;
}

pub(super) fn input(stream: &Stream, most_items: usize) -> Box<dyn InputPort> {
    fn typed<T: Item>(_: Vec<T>, most_items: usize, clock: StreamClock) -> Box<dyn InputPort> {
        Box::new(TypedInput { reader: Reader::<T>::default(), most_items, clock })
    }
    for_any_item!(Items, stream.item.none(), like => typed(like, most_items, StreamClock::new(stream)))
}

fn buffer_bytes(rate_hz: f64, item_bytes: f64) -> f64 {
    let each = BUFFERS.map(|(seconds, most)| (seconds * rate_hz * item_bytes).min(most));
    each.into_iter().fold(LEAST_BUFFER_BYTES, f64::max)
}

/// About the most that an output holds: its buffer, and as much again waiting for room there.
pub(crate) fn output_bytes(stream: &Stream) -> f64 {
    fn typed<T: Item>(_: Vec<T>, rate_hz: f64) -> f64 {
        2.0 * buffer_bytes(rate_hz, size_of::<T>() as f64)
    }
    for_any_item!(Items, stream.item.none(), like => typed(like, stream.rate_hz))
}

pub(super) fn output(stream: &Stream) -> Box<dyn OutputPort> {
    fn typed<T: Item>(_: Vec<T>, rate_hz: f64) -> Box<dyn OutputPort> {
        let item_bytes = size_of::<T>() as f64;
        let mut writer = Writer::<T>::default();
        writer.set_min_buffer_size_in_items(
            (buffer_bytes(rate_hz, item_bytes) / item_bytes) as usize,
        );
        Box::new(writer)
    }
    for_any_item!(Items, stream.item.none(), like => typed(like, stream.rate_hz))
}

struct TypedInput<T: Item> {
    reader: Reader<T>,
    most_items: usize,
    clock: StreamClock,
}

impl<T: Item> InputPort for TypedInput<T> {
    fn reader(&mut self) -> &mut dyn BufferReader {
        &mut self.reader
    }

    fn read(&mut self, port: usize, instance: &mut Instance) -> Result<bool, BlockError> {
        let (items, tags) = self.reader.slice_with_tags();
        let items = &items[..items.len().min(self.most_items)];
        let mut tags = tags.iter().filter_map(|tagged| match &tagged.tag {
            dev::Tag::NamedAny(_, tag) => Some((tagged.index, *tag.downcast_ref::<Tag>()?)),
            _ => None,
        });
        let mut used = 0;
        while used < items.len() {
            let next_tag = tags.next().filter(|(place, _)| *place < items.len());
            let end = next_tag.map_or(items.len(), |(place, _)| place);
            if end > used {
                instance.call(Call::Items(port, T::wrap(&items[used..end])))?;
                self.clock.advance(end - used);
            }
            used = end;
            if let Some((_, tag)) = next_tag {
                instance.call(Call::Tag(port, tag))?;
                self.clock.note(tag);
                self.clock.forget_past();
                used += 1;
            }
        }
        if used > 0 {
            self.reader.consume(used);
        }
        Ok(used > 0)
    }

    fn now(&self) -> (f64, f64) {
        self.clock.now()
    }

    fn has_ended(&mut self) -> bool {
        self.reader.finished() && self.reader.slice().is_empty()
    }

    fn notify_finished(&mut self) -> Notifying<'_> {
        self.reader.notify_finished()
    }
}

impl<T: Item> OutputPort for Writer<T> {
    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox) {
        BufferWriter::init(self, block, port, inbox);
    }

    fn connect(&mut self, reader: &mut dyn BufferReader) -> Result<(), Error> {
        self.connect_dyn(reader)
    }

    fn write(&mut self, pending: &mut Pending, tap: &Tap) -> bool {
        if pending.next().is_none() {
            return true;
        }
        let (room, mut tags) = self.slice_with_tags();
        let mut written = 0;
        while let Some(next) = pending.next().filter(|_| written < room.len()) {
            match next {
                Next::Tag(tag) => {
                    room[written] = T::default();
                    tags.add_tag(written, dev::Tag::NamedAny(String::new(), Box::new(tag)));
                    written += 1;
                    pending.take_tag();
                }
                Next::Items(slice) => {
                    let count = slice.len().min(room.len() - written);
                    if let Some(items) = T::unwrap(slice) {
                        room[written..written + count].copy_from_slice(&items[..count]);
                    }
                    tap.note(slice.part(0..count));
                    written += count;
                    pending.take_items(count);
                }
            }
        }
        if written > 0 {
            self.produce(written);
        }
        pending.next().is_none()
    }

    fn notify_finished(&mut self) -> Notifying<'_> {
        Box::pin(BufferWriter::notify_finished(self))
    }
}
