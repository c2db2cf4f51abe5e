//! A graph from its start to its end.

use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_io::Timer;
use futures_util::future::select;
use toneflow_blocks::{Event, Inlet, Piece, Stream};

use crate::activity::Activity;
use crate::{Engine, EventReceiver, Fault, Graph, GraphError, Handle, event_channel};

/// How long anything that must go on waits for a graph to drain.
pub(crate) const PATIENCE: Duration = Duration::from_secs(5);

/// Comes when a graph or a thread has reported its last event.
#[derive(Clone)]
pub(crate) struct Ending {
    closed: async_channel::Receiver<()>,
    outcome: Arc<OnceLock<Result<(), GraphError>>>,
}

/// Its [`Ending`] comes when it is dropped.
pub(crate) struct Life {
    _open: async_channel::Sender<()>,
    outcome: Arc<OnceLock<Result<(), GraphError>>>,
}

impl Life {
    pub(crate) fn begin() -> (Self, Ending) {
        let ((open, closed), outcome) = (async_channel::bounded(1), Arc::<OnceLock<_>>::default());
        (Self { _open: open, outcome: outcome.clone() }, Ending { closed, outcome })
    }

    pub(crate) fn note(&self, outcome: Result<(), GraphError>) {
        self.outcome.get_or_init(|| outcome);
    }
}

impl Ending {
    pub(crate) fn has_come(&self) -> bool {
        self.closed.is_closed()
    }

    pub(crate) async fn comes_by(&self, deadline: Instant) {
        if !self.has_come() {
            select(pin!(self.closed.recv()), Timer::at(deadline)).await;
        }
    }

    pub(crate) fn wait_until(&self, deadline: Instant) {
        async_io::block_on(self.comes_by(deadline));
    }

    /// How it ended, once it has.
    pub(crate) fn outcome(&self) -> Option<&Result<(), GraphError>> {
        self.outcome.get()
    }

    pub(crate) fn wait(&self) -> Result<(), GraphError> {
        self.closed.recv_blocking().unwrap_or_default();
        let lost = || Err(Fault::in_graph("the engine stopped before the graph ended").into());
        self.outcome().cloned().unwrap_or_else(lost)
    }
}

/// A graph that has been started. Dropping this asks it to finish.
pub struct Running {
    pub(crate) handle: Handle,
    pub(crate) activity: Arc<Activity>,
    pub(crate) ending: Ending,
    /// The way in, if it is given its items by hand.
    pub(crate) inlet: Option<Inlet>,
    /// Whether it is left to its input, so that no sample is cut off.
    pub(crate) is_draining: bool,
    /// Keeps its thread alive, should the engine be dropped first.
    pub(crate) _thread: crate::engine::Thread,
}

impl Running {
    /// Ends its sources. What they have given drains through the other blocks.
    pub fn finish(&self) {
        self.handle.finish();
    }

    /// A way to finish or change it from any thread.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Waits for its end. Someone must be taking its events meanwhile, or have closed their queue.
    pub fn wait(mut self) -> Result<(), GraphError> {
        self.inlet = None;
        self.ending.wait()
    }

    /// Gives it a piece, and waits while it has no room. Its 0 Hz stands for `center_hz`.
    pub(crate) fn send(&self, time_s: f64, center_hz: f64, piece: Piece) {
        if let Some(inlet) = &self.inlet {
            inlet.send_piece(time_s, center_hz, piece);
        }
    }

    /// The first failure of a block.
    pub(crate) fn check(&self) -> Result<(), GraphError> {
        self.handle.failure().map_or(Ok(()), |fault| Err(fault.into()))
    }

    /// Leaves it running until its input ends.
    pub(crate) fn let_drain(mut self) -> Ending {
        self.is_draining = true;
        self.ending.clone()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if !self.is_draining {
            self.finish();
        }
    }
}

/// A graph in lock-step: its caller gives it samples, and takes all that they lead to before it goes
/// on. So the same samples give the same events, in the same order, on every run.
pub(crate) struct Stepped {
    pub(crate) running: Running,
    queue: EventReceiver,
}

impl Stepped {
    pub(crate) fn start(engine: &Engine, graph: &Graph, input: Stream) -> Result<Self, GraphError> {
        let (sender, queue) = event_channel();
        Ok(Self {
            running: engine.start_fed(engine.validate(graph, Some(input))?, &sender)?,
            queue,
        })
    }

    /// Everything that the samples so far lead to.
    pub(crate) fn events(&self) -> Vec<Event> {
        let mut events = Vec::new();
        // A graph that waits for room for its events looks settled too.
        loop {
            self.running.activity.wait_until_settled();
            let before = events.len();
            events.extend(std::iter::from_fn(|| self.queue.try_next()));
            if events.len() == before {
                return events;
            }
        }
    }

    /// Ends its input, and gives the rest of its events.
    pub(crate) fn drain(mut self) -> Vec<Event> {
        self.running.inlet = None;
        self.queue.clone().collect()
    }
}
