//! The graphs for a SINK and its flags.

use std::io::IsTerminal;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use clap::Args;
use clap::builder::PossibleValuesParser;
use serde_json::Value;
use toneflow_flowgraphs::{Graph, Mode};
use toneflow_sdr::{STANDARD_STREAM, SampleFormat};

use super::{AUDIO, FILE, SOCKETS, TCP, UDP, USUAL_OFFSET_HZ, ZMQ, locate};
use crate::arguments;

/// The sources that have a sink to match, and its block.
const SINKS: [(&str, &str); 5] = [
    (FILE, "file-sink"),
    (AUDIO, "audio-sink"),
    (UDP, "udp-sink"),
    (TCP, "tcp-sink"),
    (ZMQ, "zmq-sink"),
];
/// Every sound card has this rate.
const USUAL_RATE_HZ: f64 = 48000.0;
/// Where the signal is made on its way to IQ: as far as can be from its mirror images.
const INTERMEDIATE_HZ: f64 = USUAL_RATE_HZ / 4.0;

/// The graph that takes samples to `sink`.
pub(crate) fn sink_graph(sink: &str) -> Result<Graph> {
    let (source, place, rest) = locate(sink);
    let Some((_, block)) = SINKS.into_iter().find(|(its_source, _)| *its_source == source) else {
        bail!(
            "{sink} cannot transmit; a sink is a file, -, audio:[NAME], or HOST:PORT after udp://, \
             tcp:// or zmq://"
        );
    };
    if sink == STANDARD_STREAM && std::io::stdout().is_terminal() {
        bail!("samples cannot go to a terminal; pipe or redirect standard output");
    }
    let mut graph = Graph::line(&["input", block]);
    graph.set(&format!("{block}.{place}"), rest)?;
    Ok(graph)
}

/// The same, in the `format` that `flag` has given.
pub(crate) fn sink_graph_as(sink: &str, flag: &str, format: Option<&str>) -> Result<Graph> {
    let mut graph = sink_graph(sink)?;
    if let Some(format) = format {
        ensure!(!graph.has("audio-sink"), "{flag} does not apply to {sink}");
        set_in_sink(&mut graph, "format", format)?;
    }
    Ok(graph)
}

/// Readies a sink's graph for a transmitter that keeps `speed` times real time by itself. While a
/// radio may be keyed, nothing must wait for a socket's reader.
pub(crate) fn never_wait(sink: &str, graph: &mut Graph, speed: f64) -> Result<()> {
    if SOCKETS.contains(&locate(sink).0) {
        set_in_sink(graph, "wait_s", 0)?;
        // Ahead of that clock, so that it only spreads bursts.
        set_in_sink(graph, "speed", 2.0 * speed)?;
    }
    Ok(())
}

fn set_in_sink(graph: &mut Graph, parameter: &str, value: impl Into<Value>) -> Result<()> {
    let block = graph.blocks.keys().last().cloned().unwrap_or_default();
    Ok(graph.set(&format!("{block}.{parameter}"), value)?)
}

/// Where a transmitter's samples go.
#[derive(Args)]
pub(crate) struct SinkFlags {
    /// A WAV, SigMF or raw file, - for raw samples on standard output, audio:[NAME], or HOST:PORT
    /// after udp://, tcp:// or zmq://
    #[arg(long, short, value_name = "SINK")]
    output: String,
    /// Samples per second [default: the mode's own; 48k for IQ and sound cards]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    rate: Option<f64>,
    /// Write IQ, in which --freq is the offset
    #[arg(long)]
    iq: bool,
    /// Write IQ with this radio frequency at its middle, in which --freq is a radio frequency
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = arguments::hertz)]
    center: Option<f64>,
    /// How samples are stored; those that begin with c are IQ [default: by the file's ending, or
    /// else s16 or cs16; for zmq://, f32 or cf32]
    #[arg(long, value_parser = PossibleValuesParser::new(SampleFormat::NAMES))]
    format: Option<String>,
}

impl SinkFlags {
    /// The transmitter, tuned to `freq_hz` if that is given, and the graphs that follow it.
    pub(crate) fn graphs(
        &self,
        mut transmitter: Graph,
        freq_hz: Option<f64>,
    ) -> Result<Vec<Graph>> {
        let sink = sink_graph_as(&self.output, "--format", self.format.as_deref())?;
        let is_card = sink.has("audio-sink");
        let format = self.format.as_ref().and_then(|name| name.parse().ok());
        let format = format.or_else(|| SampleFormat::of_file(Path::new(&self.output)));
        if !(self.iq || self.center.is_some() || format.is_some_and(SampleFormat::is_iq)) {
            let rate_hz = self.rate.or(is_card.then_some(USUAL_RATE_HZ));
            freq_hz.map_or(Ok(()), |freq_hz| transmitter.set("freq_hz", freq_hz))?;
            rate_hz.map_or(Ok(()), |rate_hz| transmitter.set("rate_hz", rate_hz))?;
            return Ok(vec![transmitter, sink]);
        }
        let mode = transmitter.parameters.get("mode").and_then(Value::as_str).unwrap_or_default();
        let (width_hz, center_hz) = (Mode::named(mode)?.width_hz(), self.center.unwrap_or(0.0));
        transmitter.set("freq_hz", INTERMEDIATE_HZ)?;
        transmitter.set("rate_hz", USUAL_RATE_HZ)?;
        let mut upconverter = Graph::line(&["input", "upconverter", "output"]);
        upconverter.set("upconverter.audio_hz", INTERMEDIATE_HZ)?;
        upconverter.set("upconverter.width_hz", width_hz)?;
        upconverter.set("upconverter.rate_hz", self.rate.unwrap_or(USUAL_RATE_HZ))?;
        upconverter.set("upconverter.center_hz", center_hz)?;
        upconverter.set("upconverter.freq_hz", freq_hz.unwrap_or(center_hz + USUAL_OFFSET_HZ))?;
        Ok(vec![transmitter, upconverter, sink])
    }
}
