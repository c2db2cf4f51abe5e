//! One graph on one channel of the band, run in step with the skimmer.

use std::ops::Range;

use toneflow_blocks::{Event, ItemType, Piece, Stream};
use toneflow_modem::skim::{Band, Tap};

use crate::running::Stepped;
use crate::{Engine, Graph, GraphError};

/// The source time and frequency of a band's zeros.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) time_s: f64,
    pub(super) center_hz: f64,
}

pub(super) struct Receiver {
    tap: Tap,
    next_frame: usize,
    origin: Origin,
    graph: Stepped,
}

impl Receiver {
    /// Runs `graph` on a channel from `from_s` of the band's time, as far as that is still kept.
    pub(super) fn start(
        engine: &Engine,
        graph: &Graph,
        band: &Band,
        origin: Origin,
        tap: Tap,
        from_s: f64,
    ) -> Result<Self, GraphError> {
        let mut stream = Stream::new(ItemType::Complex, tap.rate_hz());
        stream.center_hz = origin.center_hz + tap.centre_hz();
        let graph = Stepped::start(engine, graph, stream)?;
        Ok(Self { tap, next_frame: band.frame_at(from_s), origin, graph })
    }

    /// Gives it the frames that it has not had, filtered to `pass_hz`.
    pub(super) fn feed(&mut self, band: &Band, pass_hz: &Range<f64>) {
        let (channelizer, mut samples) = (band.channelizer(), Vec::new());
        let time_s = self.origin.time_s + self.next_frame as f64 * channelizer.hop_s();
        for frame in self.next_frame..channelizer.frames().end {
            channelizer.extract(&mut self.tap, frame, pass_hz.clone(), &mut samples);
        }
        self.next_frame = channelizer.frames().end;
        // It has settled since the last piece, so this never waits.
        let center_hz = self.origin.center_hz + self.tap.centre_hz();
        self.graph.running.send(time_s, center_hz, Piece::Items(samples.into()));
    }

    /// Everything that the samples so far lead to.
    pub(super) fn events(&mut self) -> Vec<Event> {
        self.graph.events()
    }

    /// Ends its input, and gives the rest of its events.
    pub(super) fn drain(self) -> Vec<Event> {
        self.graph.drain()
    }
}
