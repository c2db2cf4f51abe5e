//! The graphs for a SOURCE and a SINK on the command line.

use std::io::IsTerminal;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use clap::Args;
use clap::builder::PossibleValuesParser;
use serde_json::{Value, json};
use toneflow_bridges::outlets::Operator;
use toneflow_flowgraphs::{Graph, Mode};
use toneflow_sdr::{Driver, STANDARD_STREAM, SampleFormat, is_pipe, path_as_text, path_from_text};

use crate::arguments;

const FILE: &str = "file-source";
const AUDIO: &str = "audio-source";
const SOAPY: &str = "soapy-source";
const RTL_TCP: &str = "rtl-tcp-source";
const KIWI: &str = "kiwi-source";
const UDP: &str = "udp-source";
const TCP: &str = "tcp-source";
const ZMQ: &str = "zmq-source";
/// How each live source begins, its block, and the parameter that takes the rest.
const SCHEMES: [(&str, &str, &str); 7] = [
    ("audio:", AUDIO, "device"),
    ("soapy:", SOAPY, "device"),
    ("rtl_tcp://", RTL_TCP, "address"),
    ("kiwi://", KIWI, "address"),
    ("udp://", UDP, "address"),
    ("tcp://", TCP, "address"),
    ("zmq://", ZMQ, "address"),
];
/// The sources that have a sink to match, and its block.
const SINKS: [(&str, &str); 5] = [
    (FILE, "file-sink"),
    (AUDIO, "audio-sink"),
    (UDP, "udp-sink"),
    (TCP, "tcp-sink"),
    (ZMQ, "zmq-sink"),
];
const SOCKETS: [&str; 3] = [UDP, TCP, ZMQ];

/// Every sound card has this rate.
const USUAL_RATE_HZ: f64 = 48000.0;
/// What a radio's block takes unless told.
const RADIO_RATE_HZ: f64 = 2.4e6;
/// Where the signal is made on its way to IQ: as far as can be from its mirror images.
const INTERMEDIATE_HZ: f64 = USUAL_RATE_HZ / 4.0;
/// Where a signal goes in IQ unless told: where `decode` looks in audio.
const USUAL_OFFSET_HZ: f64 = 1500.0;

/// A KiwiSDR's gain unless told: with its AGC, one strong station would move the whole band.
const KIWI_GAIN_DB: f64 = 50.0;
const KIWI_PASSWORD: &str = "TONEFLOW_KIWI_PASSWORD";
/// What every command says of its SOURCE.
pub(crate) const SOURCE_HELP: &str = "A recording, - for standard input, audio:[NAME], soapy:ARGS, \
    or rtl_tcp://, kiwi://, udp://, tcp:// or zmq://HOST:PORT";

/// Supplies or overrides what a source does not tell.
#[derive(Args)]
#[command(
    next_help_heading = "Source (a file, -, audio:[NAME], soapy:ARGS, or HOST:PORT after rtl_tcp://, kiwi://, udp://, tcp:// or zmq://)"
)]
pub(crate) struct SourceFlags {
    /// Samples per second [default: 48k for a sound card, 12k for a KiwiSDR, for a radio 2.4M, or
    /// the nearest that an Airspy has]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) rate: Option<f64>,
    /// The radio frequency at the middle of IQ, which a radio is tuned to
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = arguments::hertz)]
    pub(crate) center: Option<f64>,
    /// How raw samples are stored
    #[arg(long, value_parser = file_format())]
    pub(crate) format: Option<String>,
    /// The two channels are I and Q
    #[arg(long, conflicts_with = "audio")]
    pub(crate) iq: bool,
    /// The samples are audio
    #[arg(long)]
    audio: bool,
    /// The one channel to take: left, right or a number from 0 [default: stereo is mixed]
    #[arg(long, value_parser = arguments::channel)]
    channel: Option<usize>,
    /// Exchange I and Q, for a mirrored spectrum
    #[arg(long)]
    swap_iq: bool,
    /// Begin this far into a recording, in seconds or as [H:]MM:SS
    #[arg(long, value_name = "TIME", value_parser = arguments::seconds)]
    start: Option<f64>,
    /// When a recording began, such as 2026-03-14T09:15:00Z [default: as its header or its name
    /// tells, in UTC]
    #[arg(long, value_name = "DATE", value_parser = arguments::date)]
    pub(crate) recorded: Option<String>,
    /// End after this much of the source
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    duration: Option<f64>,
    /// How long a device or a sender may take to appear [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    wait: Option<f64>,
    /// A radio's gain, or SoapySDR's gains by name, as in IFGR=40,RFGR=2 [default: automatic; for
    /// a KiwiSDR, 50]
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = arguments::gain)]
    gain: Option<Value>,
    /// The error of a radio's clock
    #[arg(long, allow_hyphen_values = true, value_parser = arguments::finite)]
    ppm: Option<f64>,
    /// Leave the constant offset in a device's IQ
    #[arg(long)]
    keep_dc: bool,
    /// SoapySDR: the antenna
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// SoapySDR: one of the driver's own settings; repeat it for more
    #[arg(long, value_name = "KEY=VALUE")]
    device_setting: Vec<String>,
    /// RTL-SDR: the input sampled without the tuner [default: auto, which is q below 24 MHz]
    #[arg(long, value_name = "INPUT", value_parser = ["auto", "off", "i", "q"])]
    direct_sampling: Option<String>,
    /// rtl_tcp: power the antenna
    #[arg(long)]
    bias_tee: bool,
    /// KiwiSDR: the environment variable that holds its password [default: TONEFLOW_KIWI_PASSWORD]
    #[arg(long, value_name = "VARIABLE")]
    password_from: Option<String>,
}

/// The formats of raw samples, and that which holds any port type.
pub(crate) fn file_format() -> PossibleValuesParser {
    PossibleValuesParser::new(SampleFormat::NAMES.into_iter().chain(["npy"]))
}

/// The block for a source, the parameter that says where it is, and that parameter's value.
fn locate(source: &str) -> (&'static str, &'static str, &str) {
    let live = |(scheme, block, place)| Some((block, place, source.strip_prefix(scheme)?));
    SCHEMES.into_iter().find_map(live).unwrap_or((FILE, "path", source))
}

/// Whether a source or sink is a radio, a sound card or a socket.
pub(crate) fn is_live(name: &str) -> bool {
    locate(name).0 != FILE
}

/// Whether a source has a path.
pub(crate) fn is_file(source: &str) -> bool {
    !is_live(source) && source != STANDARD_STREAM
}

/// A source or a sink that means the same from any folder.
pub(crate) fn absolute(name: &str) -> Result<String> {
    if is_live(name) || name == STANDARD_STREAM || name.contains("://") && !Path::new(name).exists()
    {
        return Ok(name.into());
    }
    Ok(path_as_text(std::path::absolute(path_from_text(name))?.as_os_str()))
}

/// Whether a source gives the same samples when it is opened again.
pub(crate) fn is_repeatable(source: &str) -> bool {
    is_file(source) && !is_pipe(&path_from_text(source))
}

impl SourceFlags {
    /// The graph that gives this source's samples.
    pub(crate) fn graph(&self, source: &str) -> Result<Graph> {
        let (block, place, rest) = locate(source);
        if block == FILE && source.contains("://") && !Path::new(source).exists() {
            bail!(
                "{source}: a source is a file, -, audio:, soapy:ARGS, or HOST:PORT after \
                 rtl_tcp://, kiwi://, udp://, tcp:// or zmq://"
            );
        }
        let is_socket = SOCKETS.contains(&block);
        if is_socket {
            self.check_describes(source)?;
        }
        let mut graph = Graph::line(&[block, "output"]);
        graph.set(&format!("{block}.{place}"), rest)?;
        let all = [FILE, AUDIO, SOAPY, RTL_TCP, KIWI, UDP, TCP, ZMQ];
        let live = &all[1..];
        let is_radio = [SOAPY, RTL_TCP, KIWI].contains(&block);
        let flag = |is_set: bool| json!(is_set.then_some(true));
        // Saying of a radio or a socket what it gives anyway does no harm.
        let iq = (self.iq && !is_radio || self.audio).then_some(self.iq).filter(|_| !is_socket);
        let format = self.format.as_ref().filter(|_| !is_radio);
        let settings = Some(&self.device_setting).filter(|settings| !settings.is_empty());
        let of_radio = || Driver::Soapy(rest.into()).nearest_rate_hz(RADIO_RATE_HZ);
        let rate_hz = self.rate.or_else(|| (block == SOAPY).then(of_radio)?);
        let gain_if =
            |is_kind: fn(&Value) -> bool| json!(self.gain.as_ref().filter(|it| is_kind(it)));
        let is_unset = block == KIWI && self.gain.is_none();
        let gain_db = if is_unset { json!(KIWI_GAIN_DB) } else { gain_if(Value::is_number) };
        let usual =
            (block == KIWI && std::env::var_os(KIWI_PASSWORD).is_some()).then_some(KIWI_PASSWORD);
        let values: [(&str, &str, Value, &[&str]); 19] = [
            ("rate", "rate_hz", json!(rate_hz), &all),
            ("center", "center_hz", json!(self.center), &all),
            ("format", "format", json!(format), &[FILE, UDP, TCP, ZMQ]),
            ("audio", "iq", json!(iq), &[FILE, AUDIO]),
            ("channel", "channel", json!(self.channel), &[FILE, AUDIO, SOAPY]),
            ("swap-iq", "swap_iq", flag(self.swap_iq), &all),
            ("start", "start_s", json!(self.start), &[FILE]),
            ("recorded", "recorded", json!(self.recorded), &[FILE]),
            ("duration", "duration_s", json!(self.duration), &all),
            ("wait", "wait_s", json!(self.wait), live),
            ("keep-dc", "keep_dc", flag(self.keep_dc && !is_socket), live),
            ("gain", "gain_db", gain_db, &[SOAPY, RTL_TCP, KIWI]),
            ("gain by name", "gain_elements", gain_if(Value::is_array), &[SOAPY]),
            ("ppm", "ppm", json!(self.ppm), &[SOAPY, RTL_TCP]),
            ("antenna", "antenna", json!(self.antenna), &[SOAPY]),
            ("device-setting", "device_setting", json!(settings), &[SOAPY]),
            ("direct-sampling", "direct_sampling", json!(self.direct_sampling), &[SOAPY, RTL_TCP]),
            ("bias-tee", "bias_tee", flag(self.bias_tee), &[RTL_TCP]),
            (
                "password-from",
                "password_from",
                json!(self.password_from.as_deref().or(usual)),
                &[KIWI],
            ),
        ];
        for (flag, parameter, value, blocks) in values.into_iter().filter(|it| !it.2.is_null()) {
            if !blocks.contains(&block) {
                bail!("--{flag} does not apply to {source}");
            }
            graph.set(&format!("{block}.{parameter}"), value)?;
        }
        Ok(graph)
    }

    /// The same for a station. A KiwiSDR is told who is listening, and is tuned to hold `freq_hz`
    /// unless it has been given a centre.
    pub(crate) fn graph_for(
        &self,
        source: &str,
        operator: &Operator,
        freq_hz: Option<f64>,
    ) -> Result<Graph> {
        let mut graph = self.graph(source)?;
        if graph.has(KIWI) {
            let user = operator.call.as_ref().map(ToString::to_string).or(operator.name.clone());
            graph.set("kiwi-source.user", user.unwrap_or_default())?;
            graph.set(
                "kiwi-source.center_hz",
                self.center.or(freq_hz.map(|hz| hz - USUAL_OFFSET_HZ)),
            )?;
        }
        Ok(graph)
    }

    /// Samples on a socket have no header, and a wrong guess would only be heard as noise.
    fn check_describes(&self, source: &str) -> Result<()> {
        let format = self.format.as_ref().and_then(|name| name.parse::<SampleFormat>().ok());
        let Some(format) = format.filter(|_| self.rate.is_some()) else {
            let names = SampleFormat::NAMES.join(", ");
            bail!("{source} carries raw samples, so give their --rate and --format ({names})");
        };
        if self.iq && !format.is_iq() || self.audio && format.is_iq() {
            bail!("--format says otherwise: those that begin with c are IQ, and the others audio");
        }
        Ok(())
    }
}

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
