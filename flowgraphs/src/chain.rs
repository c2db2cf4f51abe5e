//! Graphs in a row: a source, then each graph on the output of the one before.

use toneflow_blocks::Feed;

use crate::{
    Engine, EventReceiver, Fault, FileUses, Graph, GraphError, Handle, Host, Policy, Validated,
};

/// Graphs that run as flowgraphs of their own, each `output` block feeding the next `input` block.
/// It is the simplest use of a [`Host`].
pub struct Chain {
    host: Host,
    source: Option<Feed>,
}

impl Chain {
    /// Checks every graph against the one before it, and that none writes over a file that any of
    /// them uses, and connects them. Nothing runs yet.
    pub fn validate(engine: &Engine, graphs: &[Graph]) -> Result<Vec<Validated>, GraphError> {
        let mut files = FileUses::default();
        graphs.iter().for_each(|graph| files.add_graph(graph, engine.registry()));
        files.check()?;
        let mut validated: Vec<Validated> = Vec::new();
        for graph in graphs {
            let feed = validated.last().map(|before| {
                before
                    .feed()
                    .ok_or(Fault::in_graph("the graph has no output block to pass samples on"))
            });
            let feed = feed.transpose()?;
            let mut next = engine.validate(graph, feed.map(Feed::stream))?;
            if let Some(feed) = feed {
                let inlet = next.take_inlet();
                feed.connect(
                    inlet.ok_or(Fault::in_graph("the graph has no input block for the source"))?,
                );
            }
            validated.push(next);
        }
        Ok(validated)
    }

    /// Validates all of the graphs, then runs them.
    pub fn start(engine: &Engine, graphs: &[Graph]) -> Result<Self, GraphError> {
        Self::start_validated(engine, Self::validate(engine, graphs)?)
    }

    /// Runs what [`Self::validate`] gave.
    pub fn start_validated(engine: &Engine, validated: Vec<Validated>) -> Result<Self, GraphError> {
        let host = Host::new(engine, Policy::default());
        host.start_chain(validated)?;
        Ok(Self { source: host.feed(), host })
    }

    /// The host that runs it.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// The first graph's output, which tells how far it has come.
    pub fn source(&self) -> Option<&Feed> {
        self.source.as_ref()
    }

    /// The way to finish or retune the first graph from any thread.
    pub fn source_handle(&self) -> Option<Handle> {
        self.host.graph(Host::SOURCE)?.handle
    }

    /// The events of all its graphs, until the last of them has ended.
    pub fn events(&self) -> EventReceiver {
        self.host.events()
    }

    /// Ends the source. What it has given drains through the other graphs.
    pub fn finish(&self) {
        self.host.finish();
    }

    /// Waits for the end, dropping events that have not been taken, and gives the first failure.
    pub fn wait(self) -> Result<(), GraphError> {
        self.host.events().close();
        self.host.wait_for_graphs()
    }
}
