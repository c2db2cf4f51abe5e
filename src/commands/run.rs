//! `toneflow run` and `toneflow check`

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use serde_json::Value;
use toneflow_blocks::{ItemType, Stream};
use toneflow_flowgraphs::{Chain, Engine, FileUses, Graph, GraphError, Validated};

use super::follow::follow;
use crate::endpoints::is_file;
use crate::endpoints::{SourceFlags, file_format, sink_graph_as};
use crate::outlets::OutletFlags;
use crate::printer::{Layout, Printer};
use crate::{arguments, console};

/// What `check` assumes of a source that it is told nothing about.
const ASSUMED_RATE_HZ: f64 = 48000.0;

#[derive(Args)]
pub(crate) struct GraphFile {
    /// A graph file, TOML or JSON, or the name of a shipped graph
    graph: PathBuf,
    /// What its input block is given
    source: Option<String>,
    /// Set a parameter of the graph (mode=thor-22) or of a block (afc.search_hz=20)
    #[arg(long, value_name = "NAME=VALUE", value_parser = arguments::setting)]
    set: Vec<(String, Value)>,
    #[command(flatten)]
    flags: SourceFlags,
}

#[derive(Args)]
pub(crate) struct Run {
    /// Where its output block's samples, or other items, go
    #[arg(long, short, value_name = "SINK")]
    output: Option<String>,
    /// How they are stored; npy holds any port type, with its tags [default: by the file's ending,
    /// or else s16 or cs16; for zmq://, f32 or cf32; for other types on standard output, npy]
    #[arg(long, value_name = "FORMAT", requires = "output", value_parser = file_format())]
    output_format: Option<String>,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    file: GraphFile,
    #[command(flatten)]
    outlets: OutletFlags,
}

impl GraphFile {
    fn name(&self) -> String {
        self.graph.display().to_string()
    }

    /// Loads the graph, and checks the files that it names together with the command's own.
    fn load(&self, engine: &Engine, mut files: FileUses) -> Result<Graph> {
        let mut graph = Graph::load_or_shipped(&self.graph).with_context(|| self.name())?;
        for (key, value) in &self.set {
            graph.set(key, value.clone()).context("--set")?;
        }
        files.add_graph(&graph, engine.registry());
        files.check().with_context(|| self.name())?;
        Ok(graph)
    }

    /// Validates the graph on its source, or else on the one that the flags describe.
    fn validate(&self, engine: &Engine, graph: Graph) -> Result<Result<Validated, GraphError>> {
        if let Some(source) = &self.source {
            let chain = Chain::validate(engine, &[self.flags.graph(source)?, graph]);
            return Ok(chain.map(|mut chain| chain.remove(1)));
        }
        let SourceFlags { rate, center, iq, .. } = self.flags;
        let item = if iq || center.is_some() { ItemType::Complex } else { ItemType::Real };
        let mut assumed = Stream::new(item, rate.unwrap_or(ASSUMED_RATE_HZ));
        assumed.center_hz = center.unwrap_or(0.0);
        Ok(engine.validate(&graph, Some(assumed)))
    }

    pub(super) fn check(self, engine: &Engine, files: FileUses) -> Result<()> {
        let validated = match self.validate(engine, self.load(engine, files)?)? {
            Ok(validated) => validated,
            Err(error) => {
                let mut lines: Vec<_> =
                    error.faults().iter().map(|f| format!("{}: {f}", self.name())).collect();
                let last = lines.pop().unwrap_or_default();
                lines.iter().for_each(console::say);
                bail!(last);
            }
        };
        let mut stdout = std::io::stdout().lock();
        for (from, to, Stream { item, rate_hz, .. }) in validated.connections() {
            writeln!(
                stdout,
                "{from} > {to}: {item}, {} per second",
                (rate_hz * 1e3).round() / 1e3
            )?;
        }
        Ok(writeln!(stdout, "{} is valid", self.name())?)
    }
}

impl Run {
    pub(super) fn run(self, engine: &Engine, files: FileUses) -> Result<()> {
        let (file, graph) = (&self.file, self.file.load(engine, files)?);
        let is_loose = |kind, given: &Option<String>| graph.has(kind) && given.is_none();
        if is_loose("input", &file.source) {
            bail!(
                "{0} has an input block, so it needs a source: toneflow run {0} SOURCE",
                file.name()
            );
        }
        if is_loose("output", &self.output) {
            bail!("{} has an output block, so it needs --output SINK", file.name());
        }
        if self.json && self.output.as_deref() == Some(toneflow_sdr::STANDARD_STREAM) {
            bail!("--json and --output - cannot share standard output");
        }
        let source = file
            .source
            .as_deref()
            .map(|it| file.flags.graph_for(it, &self.outlets.operator(), None))
            .transpose()?;
        let format = self.output_format.as_deref();
        let sink =
            self.output.map(|it| sink_graph_as(&it, "--output-format", format)).transpose()?;
        let graphs: Vec<_> = source.into_iter().chain([graph]).chain(sink).collect();
        let outlets = self.outlets.open()?;
        let chain = Chain::start(engine, &graphs).with_context(|| file.name())?;
        let printer = Printer::new(if self.json { Layout::Json } else { Layout::Plain });
        let file = file.source.as_deref().filter(|it| is_file(it));
        follow(
            chain.host(),
            printer.of(file, chain.host().feed().map(|it| it.stream())),
            &outlets,
            |_| {},
        )
    }
}
