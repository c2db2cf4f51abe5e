//! Bounded channels between flowgraphs.
//!
//! FutureSDR cannot rewire a running graph. So a source runs in a graph of its own, whose `output`
//! block is a [`Feed`]; each receiver is another graph, whose `input` block is an [`Inlet`].

use std::sync::{Arc, Mutex};

use async_channel::{Receiver, Sender};

use super::control::lock;
use crate::{Piece, Stream};

/// Pieces that may wait for one reader.
const QUEUED_PIECES: usize = 8;

/// A piece of a stream, and where in the source it begins.
pub(crate) struct Delivery {
    pub(crate) time_s: f64,
    pub(crate) center_hz: f64,
    pub(crate) piece: Piece,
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
}

/// The way into a graph. When it is dropped the graph drains and ends.
pub struct Inlet(Sender<Arc<Delivery>>);

impl Inlet {
    pub(crate) fn new() -> (Self, Receiver<Arc<Delivery>>) {
        let (sender, receiver) = async_channel::bounded(QUEUED_PIECES);
        (Self(sender), receiver)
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
    is_closed: bool,
}

/// The way out of a graph, to any number of others. It waits for its slowest reader.
#[derive(Clone)]
pub struct Feed {
    stream: Stream,
    readers: Arc<Mutex<Readers>>,
}

impl Feed {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, readers: Arc::default() }
    }

    /// What it carries.
    pub fn stream(&self) -> Stream {
        self.stream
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
    pub(crate) async fn send(self, delivery: Delivery) {
        let senders: Vec<_> = {
            let mut readers = lock(&self.readers);
            readers.position_s = delivery.time_s;
            readers.inlets.retain(|(_, inlet)| !inlet.0.is_closed());
            readers.inlets.iter().map(|(_, inlet)| inlet.0.clone()).collect()
        };
        let delivery = Arc::new(delivery);
        for sender in senders {
            // A reader that has failed is no concern of the others.
            drop(sender.send(delivery.clone()).await);
        }
    }

    pub(crate) fn close(&self) {
        let mut readers = lock(&self.readers);
        readers.is_closed = true;
        readers.inlets.clear();
    }
}
