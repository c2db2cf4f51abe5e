//! One graph on one channel of the band, run in step with the skimmer.

use std::ops::Range;

use toneflow_blocks::{Event, Inlet, ItemType, Items, Stream};
use toneflow_modem::skim::{Band, Tap};

use crate::{Engine, EventReceiver, Graph, GraphError, Running, event_channel};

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
    inlet: Option<Inlet>,
    running: Running,
    queue: EventReceiver,
    events: Vec<Event>,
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
        let mut validated = engine.validate(graph, Some(stream))?;
        let (inlet, (sender, queue)) = (validated.take_inlet(), event_channel());
        let running = engine.start(validated, &sender)?;
        Ok(Self {
            tap,
            next_frame: band.frame_at(from_s),
            origin,
            inlet,
            running,
            queue,
            events: Vec::new(),
        })
    }

    /// Gives it the frames that it has not had, filtered to `pass_hz`.
    pub(super) fn feed(&mut self, band: &Band, pass_hz: &Range<f64>) {
        let (channelizer, mut samples) = (band.channelizer(), Vec::new());
        let time_s = self.origin.time_s + self.next_frame as f64 * channelizer.hop_s();
        for frame in self.next_frame..channelizer.frames().end {
            channelizer.extract(&mut self.tap, frame, pass_hz.clone(), &mut samples);
        }
        self.next_frame = channelizer.frames().end;
        if let Some(inlet) = &self.inlet {
            // It has settled since the last piece, so this never waits.
            inlet.send(time_s, self.origin.center_hz + self.tap.centre_hz(), Items::from(samples));
        }
    }

    /// Everything that the samples so far lead to.
    pub(super) fn events(&mut self) -> Vec<Event> {
        // A graph that waits for room for its events looks settled too.
        loop {
            self.running.wait_until_settled();
            let before = self.events.len();
            self.events.extend(std::iter::from_fn(|| self.queue.try_next()));
            if self.events.len() == before {
                return std::mem::take(&mut self.events);
            }
        }
    }

    /// Ends its input, and gives the rest of its events.
    pub(super) fn drain(mut self) -> Vec<Event> {
        self.inlet = None;
        self.queue.clone().collect()
    }
}
