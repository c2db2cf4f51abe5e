//! One graph on one channel of the band, run in step with the skimmer.

use std::collections::VecDeque;
use std::ops::Range;

use toneflow_blocks::{Event, ItemType, Piece, Stream};
use toneflow_modem::skim::{Band, Diversity, Tap};

use crate::running::Stepped;
use crate::{Engine, Graph, GraphError};

/// Longer than any receiver looks ahead.
const REMEMBERED_S: f64 = 300.0;

/// The source time and frequency of a band's zeros.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) time_s: f64,
    pub(super) center_hz: f64,
    /// As [`Stream::start_unix_ms`].
    pub(super) start_unix_ms: Option<i64>,
}

pub(super) struct Receiver {
    tap: Tap,
    diversity: Option<Diversity>,
    next_frame: usize,
    origin: Origin,
    graph: Stepped,
    /// Where the graph takes its channel to be, and how far that is to move.
    tuned_hz: f64,
    drift_hz: f64,
    /// The source times at which it has moved, and how far from there in all.
    moves: VecDeque<(f64, f64)>,
}

impl Receiver {
    /// Runs `graph` on a channel from `from_s` of the band's time, as far as that is still kept.
    pub(super) fn start(
        engine: &Engine,
        graph: &Graph,
        band: &Band,
        origin: Origin,
        (tap, diversity): (Tap, Option<Diversity>),
        from_s: f64,
    ) -> Result<Self, GraphError> {
        let mut stream = Stream::new(ItemType::Complex, tap.rate_hz());
        stream.center_hz = origin.center_hz + tap.centre_hz();
        stream.start_unix_ms = origin.start_unix_ms;
        let graph = Stepped::start(engine, graph, stream)?;
        let (tuned_hz, next_frame) = (tap.centre_hz(), band.frame_at(from_s));
        Ok(Self {
            tap,
            diversity,
            next_frame,
            origin,
            graph,
            tuned_hz,
            drift_hz: 0.0,
            moves: VecDeque::new(),
        })
    }

    /// Moves the channel this far from where it began, by a bin in each frame. The graph sees only
    /// a slower drift, and its events are put right.
    pub(super) fn follow(&mut self, drift_hz: f64) {
        self.drift_hz = drift_hz;
    }

    /// Where in the band its signal's carrier is now, if it takes both sidebands of one.
    pub(super) fn carrier_hz(&self) -> Option<f64> {
        self.diversity.as_ref().map(Diversity::carrier_hz)
    }

    /// Gives it the frames that it has not had, filtered to `pass_hz`.
    pub(super) fn feed(&mut self, band: &Band, pass_hz: &Range<f64>) {
        let (channelizer, mut samples) = (band.channelizer(), Vec::new());
        for frame in self.next_frame..channelizer.frames().end {
            let behind_hz = self.tuned_hz + self.drift_hz - self.tap.centre_hz();
            if self.tap.step_towards(behind_hz, frame) {
                let moved_s = self.origin.time_s + frame as f64 * channelizer.hop_s();
                let stale = self.moves.partition_point(|it| it.0 < moved_s - REMEMBERED_S);
                self.moves.drain(..stale.saturating_sub(1));
                self.moves.push_back((moved_s, self.tap.centre_hz() - self.tuned_hz));
            }
            channelizer.extract(&mut self.tap, frame, pass_hz.clone(), &mut samples);
            self.diversity
                .iter_mut()
                .for_each(|it| it.extract(channelizer, &self.tap, frame, pass_hz));
        }
        self.diversity.iter_mut().for_each(|it| it.combine(&mut samples));
        self.send(band, Piece::Items(samples.into()));
        self.next_frame = channelizer.frames().end;
    }

    /// It has settled since the last piece, so this never waits.
    pub(super) fn send(&self, band: &Band, piece: Piece) {
        let time_s = self.origin.time_s + self.next_frame as f64 * band.channelizer().hop_s();
        self.graph.running.send(time_s, self.origin.center_hz + self.tuned_hz, piece);
    }

    /// Everything that the samples so far lead to.
    pub(super) fn events(&mut self) -> Vec<Event> {
        moved(self.graph.events(), &self.moves)
    }

    /// Ends its input, and gives the rest of its events.
    pub(super) fn drain(self) -> Vec<Event> {
        moved(self.graph.drain(), &self.moves)
    }
}

fn moved(mut events: Vec<Event>, moves: &VecDeque<(f64, f64)>) -> Vec<Event> {
    for Event { time_s, freq_hz, .. } in &mut events {
        if let Some((_, moved_hz)) = moves.iter().rfind(|it| it.0 <= *time_s) {
            *freq_hz = freq_hz.map(|hz| hz + moved_hz);
        }
    }
    events
}
