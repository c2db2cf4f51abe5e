//! The flag that puts the user's own receivers in place of the shipped ones.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::Args;
use toneflow_flowgraphs::{Engine, FileUses, Graph, Receivers};

#[derive(Args)]
pub(crate) struct GraphFlags {
    /// Receive with this graph file or shipped graph, in the family of its mode; may be repeated
    #[arg(long, value_name = "GRAPH")]
    graph: Vec<PathBuf>,
}

impl GraphFlags {
    /// Loads the graphs, and checks the files that they name together with the command's own.
    pub(crate) fn receivers(&self, engine: &Engine, mut files: FileUses) -> Result<Receivers> {
        let mut receivers = Receivers::default();
        for path in &self.graph {
            let label = path.display().to_string();
            let graph =
                Graph::load_or_shipped(path).map_err(|error| anyhow!("{label}: {error}"))?;
            files.read("a graph", path);
            files.add_graph(&graph, engine.registry());
            files.check().map_err(|error| anyhow!("{label}: {error}"))?;
            receivers.add(engine, &label, graph)?;
        }
        Ok(receivers)
    }
}
