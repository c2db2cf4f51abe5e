//! `toneflow modem`

mod terminal;

use std::net::SocketAddr;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use clap::builder::PossibleValuesParser;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;
use terminal::Terminal;
use toneflow_bridges::modem::{self, Dial, ModemError, Options, Output, PttInput, Remote};
use toneflow_bridges::outlets::Tuning;
use toneflow_flowgraphs::{Engine, EventKind, Mode, Receivers};
use toneflow_sdr::{STANDARD_STREAM, SampleFormat};

use crate::endpoints::{SourceFlags, never_wait, sink_graph_as};
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::receivers::GraphFlags;
use crate::{arguments, console};

/// `timeout` and some shells send one signal twice: to the process, and to its group.
const ECHO: Duration = Duration::from_millis(300);
/// The log and MQTT have given up by then, so what still holds the process after a signal is a line
/// that nobody reads.
const LAST_WORDS: Duration = Duration::from_secs(20);
const TICK: Duration = Duration::from_millis(20);

#[derive(Args)]
pub(crate) struct Modem {
    /// A recording, - for standard input, audio:[NAME], soapy:ARGS, or rtl_tcp://, udp://,
    /// tcp:// or zmq://HOST:PORT
    source: String,
    /// Where to send: audio:[NAME], a WAV, SigMF or raw file, or - for raw samples on standard
    /// output
    #[arg(long, short, value_name = "SINK")]
    output: String,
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
    freq: Option<f64>,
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
    /// Play and write files and pipes this many times faster than real time, for tests
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = speed)]
    speed: f64,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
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
    within(text, 1.0, 1000.0)
}

/// Whether a source comes at a pace of its own, and may be long in coming.
fn is_pipe(source: &str) -> bool {
    let path = if source == STANDARD_STREAM { "/dev/stdin" } else { source };
    let kind = std::fs::metadata(path).map(|it| it.file_type());
    kind.map_or(source == STANDARD_STREAM, |kind| kind.is_fifo() || kind.is_socket())
}

impl Modem {
    fn output(&self) -> Result<Output> {
        let mut graph =
            sink_graph_as(&self.output, "--output-format", self.output_format.as_deref())?;
        let is_card = graph.has("audio-sink");
        ensure!(!is_card || self.speed == 1.0, "--speed does not apply to {}", self.output);
        never_wait(&self.output, &mut graph, self.speed)?;
        let format = self.output_format.as_ref().and_then(|name| name.parse().ok());
        let format = format.or_else(|| SampleFormat::of_file(Path::new(&self.output)));
        let mut output = Output::new(graph, self.output_rate);
        (output.is_iq, output.speed) = (format.is_some_and(SampleFormat::is_iq), self.speed);
        Ok(output)
    }

    fn options(&self) -> Result<Options> {
        let mut source = self.flags.graph(&self.source)?;
        if source.has("file-source") && !is_pipe(&self.source) {
            source.set("file-source.speed", self.speed)?;
        }
        let mut options = Options::new(source, self.output()?, self.mode);
        options.source_may_wait = is_pipe(&self.source);
        (options.freq_hz, options.reverse, options.rsid) = (self.freq, self.reverse, self.rsid);
        (options.xmlrpc, options.arq, options.kiss) = (self.xmlrpc, self.arq, self.kiss);
        (options.vox, options.tx_limit, options.ptt_tail) =
            (self.vox, self.tx_limit, self.ptt_tail);
        let input = |name: &str| if name == "data" { PttInput::Data } else { PttInput::Mic };
        options.ptt = self.ptt.as_deref().map(input);
        options.parameters = self.pictures.parameters();
        Ok(options)
    }

    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let has_stdout = self.output != STANDARD_STREAM;
        ensure!(has_stdout || !self.json, "--json needs standard output, which --output - takes");
        let mut options = self.options()?;
        options.receivers = receivers;
        let outlets = self.outlets.open()?;
        options.rig = outlets.rig().cloned();
        if options.rig.is_none()
            && let Some(Tuning::Fixed { dial_hz, is_lower_sideband }) =
                self.outlets.options()?.tuning
        {
            options.dial = Some(Dial::fixed(dial_hz, is_lower_sideband));
        }
        let mut modem = modem::Modem::start(engine, options).map_err(explain)?;
        // Before any client can key the radio.
        let stopped_at = stop_on_signals(modem.remote())?;
        for (bridge, address) in modem.serve()? {
            console::say(format_args!("{bridge} is at {address}"));
            if !address.ip().is_loopback() {
                console::say(format_args!("warning: whoever reaches {address} can transmit"));
            }
        }
        let mut terminal = Terminal::open(self.json, stopped_at)?;
        let is_shown = |kind| has_stdout || !matches!(kind, EventKind::Text | EventKind::End);
        let (follow, has_ended) = (
            || modem.source().inspect(|feed| outlets.follow(feed.stream(), Some(feed))).is_some(),
            AtomicBool::new(false),
        );
        let printed = std::thread::scope(|scope| {
            // A pipe tells what it carries only once its samples come.
            scope.spawn(|| {
                while !follow() && !has_ended.load(Ordering::Relaxed) {
                    std::thread::sleep(TICK);
                }
            });
            let events = modem.events().inspect(|_| _ = follow());
            let reports = events.flat_map(|event| outlets.pass(None, event));
            let mut shown = reports.filter(|report| is_shown(report.event.event));
            // It ends early if the terminal fails, which closing that tells.
            _ = shown.all(|report| terminal.show(report.event));
            has_ended.store(true, Ordering::Relaxed);
            terminal.close()
        });
        if printed.is_err() {
            modem.remote().stop();
        }
        let ended = modem.finish();
        outlets.close();
        ended.map_err(explain)?;
        Ok(printed?)
    }
}

/// Lets a graph's fault be told in terms of flags.
fn explain(error: ModemError) -> anyhow::Error {
    match error {
        ModemError::Graph(error) => error.into(),
        error => error.into(),
    }
}

/// Whether the process was started to outlive its terminal, as by `nohup`.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// Unlike the other commands' listener, this one heeds a second signal only once PTT is released,
/// and releases it before Ctrl-Z suspends the process too. It tells when it has stopped the modem.
fn stop_on_signals(modem: Remote) -> Result<Arc<OnceLock<Instant>>> {
    let hangup = (!ignores_hangup()).then_some(SIGHUP);
    let heeded = [SIGINT, SIGTERM, SIGQUIT, SIGTSTP].into_iter().chain(hangup);
    let mut signals = Signals::new(heeded).context("cannot listen for Ctrl-C")?;
    let told = Arc::<OnceLock<Instant>>::default();
    let stopped_at = told.clone();
    std::thread::Builder::new().name("interrupt".into()).spawn(move || {
        for signal in signals.forever() {
            match stopped_at.get() {
                _ if signal == SIGTSTP => {
                    modem.abort();
                    drop(signal_hook::low_level::emulate_default_handler(signal));
                }
                Some(then) if then.elapsed() > ECHO => std::process::exit(128 + signal),
                Some(_) => {}
                None => {
                    modem.stop();
                    stopped_at.get_or_init(Instant::now);
                    std::thread::spawn(move || {
                        std::thread::sleep(LAST_WORDS);
                        std::process::exit(128 + signal);
                    });
                }
            }
        }
    })?;
    Ok(told)
}
