//! What sets one use of a host apart from another.

use std::sync::Arc;

use serde_json::{Map, Value};
use toneflow_blocks::{BlockError, Declaration, Stream};

use crate::{Engine, Graph, GraphError, Validated};

/// How a [`Host`](crate::Host) runs.
///
/// Its other differences come with its parts. Whether a slow reader is waited for or loses samples
/// is the source's [`Stream::is_live`]. The skimmer's receivers run in lock-step, and all others
/// freely. Each graph has its [`Trust`]. And only a transceiver with a
/// [`Keyer`](crate::Keyer) can key a radio.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Policy {
    /// How long it lasts.
    pub lifetime: Lifetime,
    /// The most memory that its graphs may hold together. Each has a budget of its own anyway.
    pub budget_bytes: Option<u64>,
    /// How much of the source is kept. A graph that only reports events starts there when it is put,
    /// and its text is joined to that of the one which it replaces.
    pub history_s: f64,
}

/// How long a host lasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lifetime {
    /// It has one source, and its events end when that has drained. A graph that is refused or
    /// fails ends the source, and is the host's failure.
    #[default]
    OneSource,
    /// Sources and graphs come and go until it is finished. One that is refused or fails is kept,
    /// with its reason, and is tried again on the next source.
    UntilFinished,
}

type Guard = dyn Fn(&Declaration, &mut Map<String, Value>) -> Result<(), BlockError> + Send + Sync;

/// Whether a graph may do all that its blocks can. By default it may.
#[derive(Clone, Default)]
pub struct Trust(Option<Arc<Guard>>);

impl Trust {
    /// Whenever the graph is built, `guard` sees each block's values first, and may change or refuse
    /// them.
    pub fn confined(
        guard: impl Fn(&Declaration, &mut Map<String, Value>) -> Result<(), BlockError>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self(Some(Arc::new(guard)))
    }

    pub(super) fn validate(
        &self,
        engine: &Engine,
        graph: &Graph,
        input: Option<Stream>,
    ) -> Result<Validated, GraphError> {
        match &self.0 {
            Some(guard) => engine.validate_guarded(graph, input, &**guard),
            None => engine.validate(graph, input),
        }
    }
}
