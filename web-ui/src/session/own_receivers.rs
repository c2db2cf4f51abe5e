//! Edited receivers that take the place of their families' shipped ones.

use serde_json::Value;
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Graph, Mode, SkimOptions};

use super::Context;
use crate::refusal::{Refusal, Result};

/// What a graph is tried on, to see which files and sockets it names.
const TRIAL_RATE_HZ: f64 = 48000.0;

#[derive(Clone, Default)]
pub(crate) struct OwnReceivers(pub(super) Vec<Graph>);

fn mode_of(graph: &Graph) -> Option<&'static Mode> {
    Mode::named(graph.parameters.get("mode").and_then(Value::as_str)?).ok()
}

/// The name of the shipped graph whose place it takes.
fn stands_for(graph: &Graph) -> Option<&'static str> {
    Some(mode_of(graph)?.speed().graphs()[0])
}

impl OwnReceivers {
    pub(crate) fn without(&self, shipped: &str) -> Self {
        Self(self.0.iter().filter(|it| stands_for(it) != Some(shipped)).cloned().collect())
    }

    pub(crate) fn with(&self, graph: Graph) -> Self {
        let mut others = self.without(stands_for(&graph).unwrap_or_default());
        others.0.push(graph);
        others
    }

    pub(super) fn names(&self) -> Vec<&'static str> {
        self.0.iter().filter_map(stands_for).collect()
    }

    /// The server's options with these in them. The skimmer trusts its graphs, so each must pass the
    /// folder's rule first.
    pub(super) fn skimming(&self, context: &Context) -> Result<SkimOptions> {
        let Context { engine, folder, skimming, .. } = context;
        let mut options = skimming.clone();
        for graph in &self.0 {
            mode_of(graph).into_iter().for_each(|mode| options.receivers.remove(mode));
            options.receivers.add(engine, "this receiver", graph.clone())?;
            let mut stream = Stream::new(ItemType::Complex, TRIAL_RATE_HZ);
            stream.center_hz = graph.parameters["freq_hz"].as_f64().unwrap_or_default();
            let guard = |block: &_, values: &mut _| folder.confine(block, values, None);
            engine.validate_guarded(graph, Some(stream), guard)?;
        }
        options.check(engine).map(|()| options).map_err(Refusal::from)
    }
}
