//! The graphs for a SOURCE and a SINK on the command line.

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::PossibleValuesParser;
use toneflow_flowgraphs::Graph;
use toneflow_sdr::SampleFormat;

use crate::arguments;

/// Supplies or overrides what a source does not tell.
#[derive(Args)]
#[command(next_help_heading = "Source")]
pub(crate) struct SourceFlags {
    /// Samples per second
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) rate: Option<f64>,
    /// The radio frequency at the middle of IQ
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) center: Option<f64>,
    /// How raw samples are stored
    #[arg(long, value_parser = PossibleValuesParser::new(SampleFormat::NAMES))]
    format: Option<String>,
    /// The two channels are I and Q
    #[arg(long, conflicts_with = "audio")]
    pub(crate) iq: bool,
    /// The samples are audio
    #[arg(long)]
    audio: bool,
    /// The one channel to take: left, right or a number from 0 [default: stereo is mixed]
    #[arg(long, value_parser = arguments::channel)]
    channel: Option<usize>,
}

impl SourceFlags {
    /// The graph that gives this source's samples.
    pub(crate) fn graph(&self, source: &str) -> Result<Graph> {
        let mut graph = Graph::line(&["file-source", "output"]);
        graph.set("file-source.path", source)?;
        graph.set("file-source.rate_hz", self.rate)?;
        graph.set("file-source.center_hz", self.center)?;
        graph.set("file-source.format", self.format.clone())?;
        graph.set("file-source.iq", (self.iq || self.audio).then_some(self.iq))?;
        graph.set("file-source.channel", self.channel)?;
        Ok(graph)
    }
}

/// The graph that takes samples to `sink`, which must not be the file that they come from.
pub(crate) fn sink_graph(sink: &str, source: Option<&str>) -> Result<Graph> {
    let real_path = |path: &str| std::fs::canonicalize(path).ok();
    if real_path(sink).is_some_and(|sink| Some(sink) == source.and_then(real_path)) {
        bail!("{sink} is also the source; write to another file");
    }
    let mut graph = Graph::line(&["input", "file-sink"]);
    graph.set("file-sink.path", sink)?;
    Ok(graph)
}

/// Where a transmitter's samples go.
#[derive(Args)]
pub(crate) struct SinkFlags {
    /// The WAV file to write
    #[arg(long, short, value_name = "SINK")]
    output: String,
    /// Samples per second [default: the mode's own]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    rate: Option<f64>,
}

impl SinkFlags {
    /// The transmitter, tuned to `freq_hz` if that is given, and the graphs that follow it.
    pub(crate) fn graphs(
        &self,
        mut transmitter: Graph,
        freq_hz: Option<f64>,
    ) -> Result<Vec<Graph>> {
        freq_hz.map_or(Ok(()), |freq_hz| transmitter.set("freq_hz", freq_hz))?;
        self.rate.map_or(Ok(()), |rate_hz| transmitter.set("rate_hz", rate_hz))?;
        Ok(vec![transmitter, sink_graph(&self.output, None)?])
    }
}
