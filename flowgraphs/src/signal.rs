//! A signal to receive or to send, the RSID that announces one, and the graphs that follow.

use std::ops::Range;

use serde_json::{Map, Value};
use toneflow_blocks::{Event, EventKind};

use crate::{Graph, GraphError, Mode, Receivers};

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Signal {
    pub(crate) mode: &'static Mode,
    pub(crate) freq_hz: f64,
    pub(crate) reverse: bool,
}

/// The graph that listens for RSIDs, within `range_hz` or else throughout its input. It runs in
/// lock-step, so that a receiver can start in the history where the RSID ended.
pub(crate) fn rsid_detector(range_hz: Option<Range<f64>>) -> Result<Graph, GraphError> {
    let mut graph = Graph::shipped("rsid")?;
    if let Some(Range { start, end }) = range_hz {
        graph.set("rsid-detector.low_hz", start)?;
        graph.set("rsid-detector.high_hz", end)?;
    }
    Ok(graph)
}

impl Signal {
    /// What an `rsid` event promises from its time on, if that is a mode of this program.
    pub(crate) fn announced_by(event: &Event) -> Option<Self> {
        let name = event.mode.as_deref().filter(|_| event.event == EventKind::Rsid)?;
        let mode = Mode::all().iter().find(|mode| mode.name() == name)?;
        Some(Self { mode, freq_hz: event.freq_hz?, reverse: event.reverse == Some(true) })
    }

    fn tune(&self, mut graph: Graph) -> Result<Graph, GraphError> {
        graph.set("freq_hz", self.freq_hz)?;
        // A user's own graph need not have it, unless it is wanted.
        if self.reverse || graph.parameters.contains_key("reverse") {
            graph.set("reverse", self.reverse)?;
        }
        Ok(graph)
    }

    /// Its receiver, with those of `parameters` that the graph has.
    pub(crate) fn receiver(
        &self,
        receivers: &Receivers,
        parameters: &Map<String, Value>,
    ) -> Result<Graph, GraphError> {
        let mut graph = receivers.graph(self.mode);
        graph.set_known(parameters);
        self.tune(graph)
    }

    pub(crate) fn transmitter(&self) -> Result<Graph, GraphError> {
        self.tune(Graph::transmitter(self.mode))
    }
}
