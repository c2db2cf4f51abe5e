//! One run of a graph, from its start until it has drained.

use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use toneflow_flowgraphs::{Engine, GraphError, Handle, Validated, event_channel};

use crate::hub::Hub;
use crate::refusal::Result;

/// How long anything waits for a graph to drain.
const PATIENCE: Duration = Duration::from_secs(5);

/// Disconnects when a run has reported its last event.
pub(super) struct Ending(mpsc::Receiver<()>);

impl Ending {
    /// It comes when the sender is dropped.
    pub(super) fn new() -> (mpsc::Sender<()>, Self) {
        let (alive, ending) = mpsc::channel();
        (alive, Self(ending))
    }

    pub(super) fn wait(self) {
        self.0.recv_timeout(PATIENCE).unwrap_or_default();
    }
}

/// Dropping it leaves the graph running until its input ends, so that no sample is cut off.
pub(super) struct Run {
    pub(super) handle: Handle,
    pub(super) ending: Option<Ending>,
    pub(super) memory_bytes: u64,
    outcome: Arc<OnceLock<std::result::Result<(), GraphError>>>,
}

impl Run {
    /// Starts a graph. Its events wait for those of the run that it takes over from.
    pub(super) fn start(
        engine: &Engine,
        hub: &Arc<Hub>,
        name: &str,
        graph: Validated,
        predecessor: Option<&mut Run>,
    ) -> Result<Self> {
        let (sender, events) = event_channel();
        let memory_bytes = graph.memory_bytes();
        let running = engine.start(graph, &sender)?;
        let handle = running.handle();
        if let Some(fault) = handle.failure() {
            return Err(GraphError::from(fault).into());
        }
        let before = predecessor.and_then(|run| run.ending.take());
        let ((alive, ending), outcome) = (Ending::new(), Arc::new(OnceLock::new()));
        let (hub, name, report) = (hub.clone(), name.to_owned(), outcome.clone());
        let forward = move || {
            before.into_iter().for_each(Ending::wait);
            events.for_each(|event| hub.publish(&name, event));
            report.get_or_init(|| running.wait());
            hub.announce_change();
            drop(alive);
        };
        std::thread::Builder::new().name("events".into()).spawn(forward)?;
        Ok(Self { handle, ending: Some(ending), memory_bytes, outcome })
    }

    /// How it ended, once it has.
    pub(super) fn outcome(&self) -> Option<&std::result::Result<(), GraphError>> {
        self.outcome.get()
    }

    pub(super) fn is_running(&self) -> bool {
        self.outcome().is_none() && self.handle.failure().is_none()
    }
}
