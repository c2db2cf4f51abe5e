//! The flags of the transmitter and the bridges, which `modem` and `serve` share.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use clap::builder::PossibleValuesParser;
use toneflow_bridges::modem::{Options, Output, PttInput};
use toneflow_flowgraphs::{Graph, Mode};
use toneflow_sdr::{STANDARD_STREAM, SampleFormat};

use crate::endpoints::{never_wait, sink_graph_as};
use crate::{arguments, console};

#[derive(Args)]
#[command(next_help_heading = "Transmitter and bridges")]
pub(crate) struct TransmitFlags {
    /// Where to send: audio:[NAME], a WAV, SigMF or raw file, - for raw samples on standard
    /// output, or HOST:PORT after udp://, tcp:// or zmq://
    #[arg(long, short, value_name = "SINK")]
    pub(crate) output: Option<String>,
    /// The output's samples per second
    #[arg(long, value_name = "HZ", default_value = "48k", value_parser = arguments::hertz)]
    output_rate: f64,
    /// How the output's samples are stored; those that begin with c are IQ [default: by the file's
    /// ending, or else s16]
    #[arg(long, value_name = "FORMAT", value_parser = PossibleValuesParser::new(SampleFormat::NAMES))]
    output_format: Option<String>,
    /// The first mode
    #[arg(long, default_value = "thor-16", value_parser = arguments::mode)]
    mode: &'static Mode,
    /// The signal's centre: audio frequency for audio, radio frequency for IQ with a known centre,
    /// otherwise the offset [default: the mode's usual one]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = arguments::hertz)]
    pub(crate) freq: Option<f64>,
    /// Receive and send mirrored, for the other sideband
    #[arg(long)]
    reverse: bool,
    /// Follow the RSIDs that are heard, and send one before each over
    #[arg(long)]
    rsid: bool,
    /// Answer fldigi's XML-RPC calls, for flmsg, flamp and pyFldigi [default: 127.0.0.1:7362]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "7362", value_parser = arguments::address)]
    xmlrpc: Option<SocketAddr>,
    /// Open fldigi's ARQ socket, which flamp needs too [default: 127.0.0.1:7322]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "7322", value_parser = arguments::address)]
    arq: Option<SocketAddr>,
    /// Be a KISS TNC over TCP and UDP [default: 127.0.0.1:7342]
    #[arg(long, value_name = "[HOST:]PORT", num_args = 0..=1, default_missing_value = "7342", value_parser = arguments::address)]
    kiss: Option<SocketAddr>,
    /// The radio keys itself, so --rigctld only gives its dial
    #[arg(long)]
    vox: bool,
    /// The input that --rigctld keys: mic or data [default: data while the radio is in a data mode]
    #[arg(long, value_name = "INPUT", requires = "rigctld", conflicts_with = "vox", value_parser = PossibleValuesParser::new(["mic", "data"]))]
    ptt: Option<String>,
    /// Cut a transmission that lasts this long, and release the radio of --rigctld
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = limit)]
    tx_limit: Duration,
    /// Hold PTT this long after the audio has left, for a player at the end of a pipe
    #[arg(long, value_name = "SECONDS", default_value = "0.1", value_parser = tail)]
    ptt_tail: Duration,
    /// Play and write files and pipes at this many times real time, for tests
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = speed)]
    pub(crate) speed: f64,
}

fn within(text: &str, lowest: f64, highest: f64) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (lowest..=highest).contains(number));
    number.ok_or_else(|| format!("give a number from {lowest} to {highest}"))
}

fn limit(text: &str) -> Result<Duration, String> {
    within(text, 0.1, 86400.0).map(Duration::from_secs_f64)
}

fn tail(text: &str) -> Result<Duration, String> {
    within(text, 0.0, 10.0).map(Duration::from_secs_f64)
}

fn speed(text: &str) -> Result<f64, String> {
    within(text, 0.1, 1000.0)
}

impl TransmitFlags {
    /// The ids of those that mean nothing without `--output`.
    pub(crate) fn need_output() -> impl Iterator<Item = String> {
        arguments::ids_of::<Self>().filter(|id| !["output", "speed"].contains(&id.as_str()))
    }

    /// For a transmitter that sends to `sink`, which is `--output`.
    pub(crate) fn options(&self, source: Graph, sink: &str, is_json: bool) -> Result<Options> {
        ensure!(
            sink != STANDARD_STREAM || !is_json,
            "--json needs standard output, which --output - takes"
        );
        let mut graph = sink_graph_as(sink, "--output-format", self.output_format.as_deref())?;
        ensure!(!graph.has("audio-sink") || self.speed == 1.0, "--speed does not apply to {sink}");
        never_wait(sink, &mut graph, self.speed)?;
        let format = self.output_format.as_ref().and_then(|name| name.parse().ok());
        let format = format.or_else(|| SampleFormat::of_file(Path::new(sink)));
        let mut output = Output::new(graph, self.output_rate);
        (output.is_iq, output.speed) = (format.is_some_and(SampleFormat::is_iq), self.speed);

        let mut options = Options::new(source, output, self.mode);
        (options.freq_hz, options.reverse, options.rsid) = (self.freq, self.reverse, self.rsid);
        (options.xmlrpc, options.arq, options.kiss) = (self.xmlrpc, self.arq, self.kiss);
        (options.vox, options.tx_limit, options.ptt_tail) =
            (self.vox, self.tx_limit, self.ptt_tail);
        let input = |name: &str| if name == "data" { PttInput::Data } else { PttInput::Mic };
        options.ptt = self.ptt.as_deref().map(input);
        Ok(options)
    }
}

/// Says where each bridge listens.
pub(crate) fn announce(bridges: Vec<(&str, SocketAddr)>) {
    for (bridge, address) in bridges {
        console::say(format_args!("{bridge} is at {address}"));
        if !address.ip().is_loopback() {
            console::say(format_args!("warning: whoever reaches {address} can transmit"));
        }
    }
}
