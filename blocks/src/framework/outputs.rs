//! Where a block puts what it makes.

use std::collections::VecDeque;
use std::future::Future;
use std::pin::Pin;

use super::item::{Items, Slice};
use crate::{BlockError, Event, Item, ItemType, Stream, Tag};

pub(crate) type Wait = Pin<Box<dyn Future<Output = ()> + Send>>;

/// What one output has made that its connection has not yet taken.
pub(crate) struct Pending {
    pub(crate) items: Items,
    /// The place of `items[0]` in the whole output.
    first: u64,
    /// Each tag with the place of the item that it precedes, in order.
    tags: VecDeque<(u64, Tag)>,
    items_per_input: f64,
    /// An input's place and the output's that match.
    anchor: (u64, u64),
}

/// What is sent along a connection at one time.
pub(crate) struct Batch {
    pub(crate) items: Items,
    /// Each with the number of its items before it.
    pub(crate) tags: Vec<(usize, Tag)>,
}

impl Pending {
    fn end(&self) -> u64 {
        self.first + self.items.len() as u64
    }

    fn insert(&mut self, place: u64, tag: Tag) {
        self.tags.insert(self.tags.partition_point(|other| other.0 <= place), (place, tag));
    }

    /// Brings forward the tags that wait for items which will not come.
    pub(crate) fn release_tags(&mut self) {
        let end = self.end();
        self.tags.iter_mut().for_each(|(place, _)| *place = end.min(*place));
    }

    /// Whether it has nothing that could be taken.
    pub(crate) fn is_empty(&self) -> bool {
        self.items.is_empty() && self.tags.front().is_none_or(|it| it.0 > self.first)
    }

    /// All of its items, and the tags that wait for no later ones.
    pub(crate) fn take(&mut self) -> Batch {
        let (first, end) = (self.first, self.end());
        let due = self.tags.drain(..self.tags.partition_point(|it| it.0 <= end));
        let tags = due.map(|(place, tag)| (place.saturating_sub(first) as usize, tag)).collect();
        self.first = end;
        Batch { items: self.items.take(), tags }
    }
}

/// A block's outputs, and its way to report events.
pub struct Outputs {
    pub(crate) ports: Vec<Pending>,
    pub(crate) events: Vec<Event>,
    pub(crate) waits: VecDeque<Wait>,
    /// Items that have arrived at the first input.
    pub(crate) received: u64,
    /// Samples flow on across transmissions; everything else is counted afresh in each.
    is_continuous: bool,
}

impl Outputs {
    pub(crate) fn new(input: Option<&Stream>, outputs: &[Stream]) -> Self {
        let pending = |output: &Stream| Pending {
            items: output.item.none(),
            first: 0,
            tags: VecDeque::new(),
            items_per_input: input.map_or(0.0, |input| output.rate_hz / input.rate_hz),
            anchor: (0, 0),
        };
        Self {
            ports: outputs.iter().map(pending).collect(),
            events: Vec::new(),
            waits: VecDeque::new(),
            received: 0,
            is_continuous: input.is_some_and(|input| ItemType::SAMPLES.contains(&input.item)),
        }
    }

    /// The first output's items, to append to.
    pub fn items<T: Item>(&mut self) -> Result<&mut Vec<T>, BlockError> {
        self.items_of(0)
    }

    /// The items of output number `port`, to append to.
    pub fn items_of<T: Item>(&mut self, port: usize) -> Result<&mut Vec<T>, BlockError> {
        let items = self.ports.get_mut(port).and_then(|pending| T::within(&mut pending.items));
        items.ok_or_else(wrong_type)
    }

    /// Appends items of any type to the first output.
    pub(crate) fn extend(&mut self, items: Slice) -> Result<(), BlockError> {
        self.ports
            .first_mut()
            .and_then(|pending| pending.items.extend(items))
            .ok_or_else(wrong_type)
    }

    /// Puts a tag on every output, after the items so far.
    pub fn tag(&mut self, tag: Tag) {
        self.ports.iter_mut().for_each(|pending| pending.insert(pending.end(), tag));
    }

    /// Puts a tag on every output, before the item at `place` in its whole stream.
    pub(crate) fn tag_at(&mut self, place: u64, tag: Tag) {
        self.ports.iter_mut().for_each(|pending| pending.insert(place, tag));
    }

    /// Passes on a tag of the first input, in the place that the ratio of the rates gives it. It
    /// waits there for items that the block is still holding back.
    pub fn forward(&mut self, tag: Tag) {
        for pending in &mut self.ports {
            if tag == Tag::End && !self.is_continuous {
                pending.release_tags();
                pending.anchor = (self.received, pending.end());
            }
            let since_anchor = (self.received - pending.anchor.0) as f64 * pending.items_per_input;
            pending.insert(pending.anchor.1 + since_anchor.round() as u64, tag);
        }
    }

    /// Reports an event.
    pub fn event(&mut self, event: Event) {
        self.events.push(event);
    }

    /// Suspends the block until `future` is done, without holding up a thread. Futures are
    /// awaited in the order given.
    pub fn wait_for(&mut self, future: impl Future<Output = ()> + Send + 'static) {
        self.waits.push_back(Box::pin(future));
    }
}

fn wrong_type() -> BlockError {
    BlockError::new("it wrote a port as the wrong type")
}
