//! Bounded channels between flowgraphs.
//!
//! FutureSDR cannot rewire a running graph. So a source runs in a graph of its own, whose `output`
//! block is a [`Feed`]; each receiver is another graph, whose `input` block is an [`Inlet`].

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_channel::{Receiver, Sender};

use super::control::Control;
use super::lock;
use super::memory::Memory;
use crate::{Complex32, Items, Piece, Stream};

/// Pieces of a file that may wait for one reader.
const QUEUED_PIECES: usize = 3;
/// How far a reader may fall behind a live source: in seconds, in pieces and in samples.
const LIVE_BACKLOG: (f64, usize, f64) = (4.0, 1024, 8e6);
/// How much of a lead over the clock a live source can save up, or fall into debt.
const MOST_LEAD_S: f64 = 2.0;
/// How often a live source that is ahead looks for room again.
const RETRY: Duration = Duration::from_millis(2);

/// The most that a feed's history holds: 10 s at 2.4 MS/s.
const MOST_KEPT_SAMPLES: u64 = (192 << 20) / size_of::<Complex32>() as u64;

/// A piece of a stream, and where in the source it begins.
pub(crate) struct Delivery {
    pub(crate) time_s: f64,
    pub(crate) center_hz: f64,
    pub(crate) piece: Piece,
}

impl Delivery {
    fn samples(&self) -> u64 {
        if let Piece::Items(items) = &self.piece { items.len() as u64 } else { 0 }
    }
}

/// What one reader is handed.
pub(crate) struct Parcel {
    /// Samples that were dropped for this reader just before.
    pub(crate) dropped: u64,
    /// `None` if the stream ended among them.
    pub(crate) delivery: Option<Arc<Delivery>>,
    /// What a reader that starts in the history is given first.
    pub(crate) past: Vec<Arc<Delivery>>,
}

impl Parcel {
    fn new(dropped: u64, delivery: Option<Arc<Delivery>>) -> Self {
        Self { dropped, delivery, past: Vec::new() }
    }
}

/// How one graph joins others, as found out while its blocks are built.
#[derive(Default)]
#[non_exhaustive]
pub struct Link {
    /// What its `input` block will be given.
    pub input: Option<Stream>,
    /// The way into its `input` block.
    pub inlet: Option<Inlet>,
    /// The way out of its `output` block.
    pub feed: Option<Feed>,
    /// For the engine: the way to its blocks once they run.
    #[doc(hidden)]
    pub control: Arc<Control>,
    pub(crate) memory: Memory,
}

impl Link {
    /// The most memory that the blocks built so far will hold.
    pub fn memory_bytes(&self) -> u64 {
        self.memory.bytes()
    }
}

/// The way into a graph. When it is dropped the graph drains and ends.
pub struct Inlet {
    sender: Sender<Parcel>,
    /// Samples of a live source that have been queued, in all and before each waiting piece.
    queued: u64,
    queued_before: VecDeque<u64>,
    dropped: u64,
}

impl Inlet {
    pub(crate) fn new(stream: &Stream) -> (Self, Receiver<Parcel>) {
        // One place more, for the news of a last gap.
        let pieces = if stream.is_live { LIVE_BACKLOG.1 + 1 } else { QUEUED_PIECES };
        let (sender, receiver) = async_channel::bounded(pieces);
        (Self { sender, queued: 0, queued_before: VecDeque::new(), dropped: 0 }, receiver)
    }

    /// Gives the graph samples directly, without a feed, and waits while it has no room. They begin
    /// at `time_s` of the source, and their 0 Hz stands for `center_hz`.
    pub fn send(&self, time_s: f64, center_hz: f64, items: Items) {
        self.send_piece(time_s, center_hz, Piece::Items(items));
    }

    /// As [`Self::send`], for a tag too.
    pub fn send_piece(&self, time_s: f64, center_hz: f64, piece: Piece) {
        let delivery = Arc::new(Delivery { time_s, center_hz, piece });
        // A graph that has failed says so itself.
        drop(self.sender.send_blocking(Parcel::new(0, Some(delivery))));
    }

    /// A reader that is losing samples must first catch up half-way, so that its gaps are few.
    fn has_room(&mut self, rate_hz: f64) -> bool {
        let waiting = self.sender.len();
        self.queued_before.drain(..self.queued_before.len().saturating_sub(waiting));
        let backlog = self.queued_before.front().map_or(0, |before| self.queued - before);
        let share = if self.dropped > 0 { 0.5 } else { 1.0 };
        let most_pieces = self.sender.capacity().unwrap_or(0).saturating_sub(1);
        (backlog as f64) < share * LIVE_BACKLOG.2.min(LIVE_BACKLOG.0 * rate_hz)
            && (waiting as f64) < share * most_pieces as f64
    }

    fn offer(&mut self, delivery: &Arc<Delivery>, rate_hz: f64) {
        if !self.has_room(rate_hz) {
            self.dropped += delivery.samples();
            return;
        }
        let dropped = std::mem::take(&mut self.dropped);
        drop(self.sender.try_send(Parcel::new(dropped, Some(delivery.clone()))));
        self.queued_before.push_back(self.queued);
        self.queued += delivery.samples();
    }
}

impl Drop for Inlet {
    fn drop(&mut self) {
        if self.dropped > 0 {
            drop(self.sender.try_send(Parcel::new(self.dropped, None)));
        }
    }
}

/// One reader's place on a [`Feed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subscription(u64);

#[derive(Default)]
struct Readers {
    inlets: Vec<(Subscription, Inlet)>,
    subscriptions: u64,
    position_s: f64,
    center_hz: f64,
    /// How far a live source was ahead of the clock, and when.
    lead: Option<(f64, Instant)>,
    is_closed: bool,
    /// The latest samples, how many those are, and for how long they are kept.
    history: VecDeque<Arc<Delivery>>,
    kept_samples: u64,
    kept_s: f64,
    insert: Option<Insert>,
}

type Insert = Box<dyn FnMut(&mut Items) + Send>;

impl Readers {
    /// Call with the lock under which the readers are given it.
    fn remember(&mut self, delivery: &Arc<Delivery>) {
        if self.kept_s == 0.0 || delivery.samples() == 0 {
            return;
        }
        self.kept_samples += delivery.samples();
        self.history.push_back(delivery.clone());
        let oldest_s = delivery.time_s - self.kept_s;
        while self.history.front().is_some_and(|it| it.time_s < oldest_s)
            || self.kept_samples > MOST_KEPT_SAMPLES
        {
            self.kept_samples -= self.history.pop_front().map_or(0, |it| it.samples());
        }
    }

    /// Adds `gained_s` of signal to the source's lead, and gives the lead as of now.
    fn lead_s(&mut self, gained_s: f64) -> f64 {
        let now = Instant::now();
        let kept_s = self.lead.map_or(0.0, |(lead_s, then)| lead_s - (now - then).as_secs_f64());
        let lead_s = (kept_s + gained_s).clamp(-MOST_LEAD_S, MOST_LEAD_S);
        self.lead = Some((lead_s, now));
        lead_s
    }
}

/// The way out of a graph, to any number of others.
///
/// A file waits for its slowest reader. A live source waits only while it is ahead of the clock,
/// as a replayed one is. Otherwise it drops samples for the slow reader alone, whose graph reports
/// a `gap` event.
#[derive(Clone)]
pub struct Feed {
    stream: Stream,
    readers: Arc<Mutex<Readers>>,
}

impl Feed {
    pub(crate) fn new(stream: Stream) -> Self {
        let readers = Readers { center_hz: stream.center_hz, ..Readers::default() };
        Self { stream, readers: Arc::new(Mutex::new(readers)) }
    }

    /// What it carries, with the centre of the latest piece.
    pub fn stream(&self) -> Stream {
        Stream { center_hz: lock(&self.readers).center_hz, ..self.stream }
    }

    /// The source time of the latest piece.
    pub fn position_s(&self) -> f64 {
        lock(&self.readers).position_s
    }

    /// Gives `inlet` everything from now on.
    pub fn connect(&self, inlet: Inlet) -> Subscription {
        let mut readers = lock(&self.readers);
        readers.subscriptions += 1;
        let subscription = Subscription(readers.subscriptions);
        drop(readers);
        self.replace(subscription, inlet);
        subscription
    }

    /// Keeps this much of what it gives from now on, up to 192 MiB, for [`Self::replay`].
    pub fn keep(&self, history_s: f64) {
        lock(&self.readers).kept_s = history_s;
    }

    /// The source time of the oldest sample that is kept.
    pub fn kept_since_s(&self) -> Option<f64> {
        Some(lock(&self.readers).history.front()?.time_s)
    }

    /// Gives an `input` block's `inlet` what is kept from `from_s` on, and then everything.
    pub fn replay(&self, inlet: Inlet, from_s: f64) -> Subscription {
        let mut readers = lock(&self.readers);
        readers.subscriptions += 1;
        let subscription = Subscription(readers.subscriptions);
        let past = readers.history.iter().filter(|it| it.time_s >= from_s).cloned().collect();
        drop(inlet.sender.try_send(Parcel { past, ..Parcel::new(0, None) }));
        if !readers.is_closed {
            readers.inlets.push((subscription, inlet));
        }
        subscription
    }

    /// Lets `insert` change each piece before any reader has it.
    pub fn insert(&self, insert: impl FnMut(&mut Items) + Send + 'static) {
        lock(&self.readers).insert = Some(Box::new(insert));
    }

    /// Hands a reader's place to another. Every item goes to exactly one of the two.
    pub fn replace(&self, subscription: Subscription, inlet: Inlet) {
        let mut readers = lock(&self.readers);
        readers.inlets.retain(|(other, _)| *other != subscription);
        if !readers.is_closed {
            readers.inlets.push((subscription, inlet));
        }
    }

    /// Ends a reader's input, so that its graph drains and ends.
    pub fn disconnect(&self, subscription: Subscription) {
        lock(&self.readers).inlets.retain(|(other, _)| *other != subscription);
    }

    /// Delivers to those who are reading when the future is first polled.
    pub(crate) async fn send(self, mut delivery: Delivery) {
        if let (Some(insert), Piece::Items(items)) =
            (&mut lock(&self.readers).insert, &mut delivery.piece)
        {
            insert(items);
        }
        let delivery = Arc::new(delivery);
        let senders: Vec<_> = {
            let mut readers = lock(&self.readers);
            (readers.position_s, readers.center_hz) = (delivery.time_s, delivery.center_hz);
            readers.inlets.retain(|(_, inlet)| !inlet.sender.is_closed());
            if !self.stream.is_live {
                readers.remember(&delivery);
            }
            let waited_for = readers.inlets.iter().filter(|_| !self.stream.is_live);
            waited_for.map(|(_, inlet)| inlet.sender.clone()).collect()
        };
        for sender in senders {
            // A reader that has failed is no concern of the others.
            drop(sender.send(Parcel::new(0, Some(delivery.clone()))).await);
        }
        while self.stream.is_live && !self.offer(&delivery) {
            async_io::Timer::after(RETRY).await;
        }
    }

    /// Gives a live piece to all who have room, unless there is time to wait for the rest.
    fn offer(&self, delivery: &Arc<Delivery>) -> bool {
        let (mut readers, rate_hz) = (lock(&self.readers), self.stream.rate_hz);
        let is_worth_waiting = |(_, inlet): &mut (_, Inlet)| {
            inlet.dropped == 0 && !inlet.sender.is_closed() && !inlet.has_room(rate_hz)
        };
        if readers.lead_s(0.0) > 0.0 && readers.inlets.iter_mut().any(is_worth_waiting) {
            return false;
        }
        readers.inlets.iter_mut().for_each(|(_, inlet)| inlet.offer(delivery, rate_hz));
        readers.remember(delivery);
        readers.lead_s(delivery.samples() as f64 / rate_hz);
        true
    }

    pub(crate) fn close(&self) {
        let mut readers = lock(&self.readers);
        readers.is_closed = true;
        readers.inlets.clear();
        readers.insert = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{EventKind, ItemType, Registry, Tag};

    #[test]
    fn a_live_source_drops_for_the_slow_reader_alone_and_keeps_its_time() {
        let stream = Stream { is_live: true, ..Stream::new(ItemType::Real, 100.0) };
        let (feed, registry) = (Feed::new(stream), Registry::standard());
        let mut link = Link { input: Some(stream), ..Link::default() };
        let slow = registry.get("input").unwrap().build(&Default::default(), &[], &mut link);
        feed.connect(link.inlet.unwrap());
        let (inlet, quick) = Inlet::new(&stream);
        feed.connect(inlet);
        let (inlet, recovering) = Inlet::new(&stream);
        feed.connect(inlet);
        for second in 0..10 {
            // As with a real radio, there is no time to wait.
            lock(&feed.readers).lead = None;
            let piece = Piece::Items(vec![1f32; 100].into());
            async_io::block_on(feed.clone().send(Delivery {
                time_s: second.into(),
                center_hz: 0.0,
                piece,
            }));
            assert_eq!(quick.try_recv().unwrap().dropped, 0);
            while second == 6 && recovering.try_recv().is_ok() {}
        }
        feed.close();
        assert_eq!(recovering.try_recv().unwrap().dropped, 300);
        let (outputs, events) = slow.unwrap().run_alone([]).unwrap();
        assert_eq!(outputs[0], [Piece::Items(vec![1f32; 400].into())]);
        let gaps: Vec<_> = events.iter().map(|it| (it.event, it.time_s, it.duration_s)).collect();
        assert_eq!(gaps, [(EventKind::Gap, 4.0, Some(6.0))]);
    }

    #[test]
    fn after_dropped_samples_the_time_is_right() {
        let stream = Stream { is_live: true, ..Stream::new(ItemType::Real, 100.0) };
        let items = |values: Vec<f32>| Piece::Items(values.into());
        for (dropped, wanted) in [
            (2, vec![items(vec![0.0, 0.0, 1.0])]),
            (300, vec![Piece::Tag(Tag::Time(3.0)), items(vec![1.0])]),
        ] {
            let (registry, mut link) =
                (Registry::standard(), Link { input: Some(stream), ..Link::default() });
            let input = registry.get("input").unwrap().build(&Default::default(), &[], &mut link);
            let next = Delivery {
                time_s: dropped as f64 / 100.0,
                center_hz: 0.0,
                piece: items(vec![1.0]),
            };
            let mut inlet = link.inlet.unwrap();
            inlet.dropped = dropped;
            inlet.offer(&Arc::new(next), 100.0);
            drop(inlet);
            assert_eq!(input.unwrap().run_alone([]).unwrap().0[0], wanted);
        }
    }
}
