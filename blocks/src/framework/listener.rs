//! Reads a [`Feed`](crate::Feed) from a thread, without a graph.

use std::sync::Arc;

use async_channel::Receiver;

use super::feed::{Delivery, Parcel};
use crate::{Inlet, Items, Piece, Stream, Tag};

/// Gives the samples that reach its [`Inlet`], and waits while there are none.
pub struct Listener {
    parcels: Receiver<Parcel>,
    /// Samples that were dropped before a lull.
    unreported: u64,
}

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
        (inlet, Self { parcels: receiver, unreported: 0 })
    }

    /// The next samples or tag, where iterating leaves the tags out.
    pub fn next_piece(&mut self) -> Option<Piece> {
        Some(self.parcels.recv_blocking().ok()?.delivery?.piece.clone())
    }

    /// As iterating, but a [`Tag::Lull`] is heard too, as a run with no samples.
    pub fn next_or_lull(&mut self) -> Option<Heard> {
        let mut dropped = std::mem::take(&mut self.unreported);
        loop {
            let parcel = self.parcels.recv_blocking().ok()?;
            dropped += parcel.dropped;
            let delivery = parcel.delivery?;
            match &delivery.piece {
                Piece::Items(items) if !items.is_empty() => {
                    return Some(Heard { dropped, delivery });
                }
                Piece::Tag(Tag::Lull) => {
                    self.unreported = dropped;
                    return Some(Heard { dropped: 0, delivery });
                }
                _ => {}
            }
        }
    }
}

impl Iterator for Listener {
    type Item = Heard;

    fn next(&mut self) -> Option<Heard> {
        std::iter::from_fn(|| self.next_or_lull()).find(|it| !it.items().is_empty())
    }
}
