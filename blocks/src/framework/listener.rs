//! Reads a [`Feed`](crate::Feed) from a thread, without a graph.

use std::sync::Arc;

use async_channel::Receiver;

use super::feed::{Delivery, Parcel};
use crate::{Inlet, Items, Piece, Stream};

/// Gives the samples that reach its [`Inlet`], and waits while there are none.
pub struct Listener(Receiver<Parcel>);

/// A run of samples.
#[non_exhaustive]
pub struct Heard {
    /// Samples of a live source that were dropped just before, because the listener was too slow.
    pub dropped: u64,
    delivery: Arc<Delivery>,
}

impl Heard {
    /// The source time of the first.
    pub fn time_s(&self) -> f64 {
        self.delivery.time_s
    }

    /// The frequency that 0 Hz stands for.
    pub fn center_hz(&self) -> f64 {
        self.delivery.center_hz
    }

    /// The samples.
    pub fn items(&self) -> &Items {
        static NONE: Items = Items::Floats(Vec::new());
        if let Piece::Items(items) = &self.delivery.piece { items } else { &NONE }
    }
}

impl Listener {
    /// A listener, and the inlet to connect to a feed of `stream`.
    pub fn new(stream: &Stream) -> (Inlet, Self) {
        let (inlet, receiver) = Inlet::new(stream);
        (inlet, Self(receiver))
    }

    /// The next samples or tag, where iterating leaves the tags out.
    pub fn next_piece(&mut self) -> Option<Piece> {
        Some(self.0.recv_blocking().ok()?.delivery?.piece.clone())
    }
}

impl Iterator for Listener {
    type Item = Heard;

    fn next(&mut self) -> Option<Heard> {
        let mut dropped = 0;
        loop {
            let parcel = self.0.recv_blocking().ok()?;
            dropped += parcel.dropped;
            let heard = Heard { dropped, delivery: parcel.delivery? };
            if !heard.items().is_empty() {
                return Some(heard);
            }
        }
    }
}
