//! `toneflow graphs`

use std::io::Write;

use anyhow::{Context, Result};
use clap::Args;
use toneflow_flowgraphs::{Graph, shipped_graphs};

#[derive(Args)]
pub(crate) struct Graphs {
    /// The graph to print, as a file to edit [default: all are listed]
    #[arg(id = "shipped", value_name = "NAME")]
    name: Option<String>,
}

impl Graphs {
    pub(super) fn run(self) -> Result<()> {
        let mut stdout = std::io::stdout().lock();
        if let Some(name) = self.name {
            let file = Graph::shipped_file(&name).with_context(|| format!("{name:?}"))?;
            return Ok(stdout.write_all(file.as_bytes())?);
        }
        let width = shipped_graphs().iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        for (name, file) in shipped_graphs() {
            writeln!(stdout, "{name:width$}  {}", Graph::parse(file)?.description)?;
        }
        Ok(())
    }
}
