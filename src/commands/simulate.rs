//! `toneflow simulate`

use std::path::Path;

use anyhow::{Result, bail};
use clap::Args;
use toneflow_blocks::ItemType;
use toneflow_flowgraphs::{Chain, Engine, EventKind, Graph, Mode, demo_band};

use crate::arguments;
use crate::endpoints::{SourceFlags, is_repeatable, sink_graph};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Simulate {
    /// A recording of the clean signal
    #[arg(required_unless_present_any = ["mode", "band"], conflicts_with = "mode")]
    source: Option<String>,
    /// Make the clean signal in this mode instead
    #[arg(long, requires = "text", value_parser = arguments::mode)]
    mode: Option<&'static Mode>,
    /// Its message
    #[arg(long, requires = "mode", allow_hyphen_values = true)]
    text: Option<String>,
    /// Its centre
    #[arg(long, value_name = "HZ", requires = "mode", value_parser = arguments::hertz)]
    freq: Option<f64>,
    /// Make a minute of IQ with stations in several modes and a picture instead
    #[arg(long, conflicts_with_all = ["source", "mode", "snr", "fading", "offset", "drift", "clock_ppm", "pad"])]
    band: bool,
    /// Signal over noise in 2500 Hz [default: no noise]
    #[arg(long, value_name = "DB", value_parser = arguments::finite)]
    snr: Option<f64>,
    /// Watterson fading: good, moderate, poor or nvis
    #[arg(long, value_name = "CHANNEL")]
    fading: Option<String>,
    /// Mistuning
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    offset: Option<f64>,
    /// How fast the mistuning grows
    #[arg(long, value_name = "HZ_PER_S", value_parser = arguments::finite)]
    drift: Option<f64>,
    /// How much faster than its nominal rate the receiver samples
    #[arg(long, value_name = "PPM", value_parser = arguments::finite)]
    clock_ppm: Option<f64>,
    /// Time without signal to add before and after
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    pad: Option<f64>,
    /// Picks the noise and the fading
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// A WAV, SigMF or raw file, - for raw samples on standard output, or audio:[NAME]
    #[arg(long, short, value_name = "SINK")]
    output: String,
    #[command(flatten)]
    flags: SourceFlags,
}

impl Simulate {
    pub(super) fn run(self, engine: &Engine) -> Result<()> {
        let sink = sink_graph(&self.output, self.source.as_deref())?;
        if self.band {
            return Ok(demo_band(engine, self.seed, &sink)?);
        }
        let mut clean = self.clean_signal()?;
        let is_fleeting = self.source.as_deref().is_some_and(|source| !is_repeatable(source));
        let folder = is_fleeting.then(tempfile::tempdir).transpose()?;
        if let Some(folder) = &folder {
            clean = recorded(engine, clean, &folder.path().join("clean.sigmf-meta"))?;
        }
        let mut path = Graph::line(&["input", "channel", "output"]);
        path.set("channel.signal_power", keyed_power(engine, &clean)?)?;
        path.set("channel.snr_db", self.snr)?;
        path.set("channel.fading", self.fading)?;
        path.set("channel.offset_hz", self.offset)?;
        path.set("channel.drift_hz_per_s", self.drift)?;
        path.set("channel.clock_ppm", self.clock_ppm)?;
        path.set("channel.pad_s", self.pad)?;
        path.set("channel.seed", self.seed)?;
        super::follow(Chain::start(engine, &[clean, path, sink])?, false)
    }

    fn clean_signal(&self) -> Result<Graph> {
        let Some(mode) = self.mode else {
            return self.flags.graph(self.source.as_deref().unwrap_or_default());
        };
        let mut transmitter = Graph::transmitter(mode);
        transmitter.set("text.text", self.text.clone())?;
        // An RSID is far stronger than OFDM, and would count towards the signal's power.
        transmitter.set("rsid", false)?;
        self.flags.rate.map_or(Ok(()), |rate| transmitter.set("rate_hz", rate))?;
        self.freq.map_or(Ok(()), |freq| transmitter.set("freq_hz", freq))?;
        Ok(transmitter)
    }
}

/// Records a source that can be read only once, and gives the source that replays it.
fn recorded(engine: &Engine, source: Graph, path: &Path) -> Result<Graph> {
    let source = engine.validate(&source, None)?;
    let Some(feed) = source.feed() else { bail!("the source gives no samples") };
    let (path, stream) = (path.to_string_lossy(), feed.stream());
    let mut sink = sink_graph(&path, None)?;
    sink.set("file-sink.format", if stream.item == ItemType::Real { "f32" } else { "cf32" })?;
    let mut sink = engine.validate(&sink, Some(stream))?;
    if let Some(inlet) = sink.take_inlet() {
        feed.connect(inlet);
    }
    super::follow(Chain::start_validated(engine, vec![source, sink])?, false)?;
    let mut replay = Graph::line(&["file-source", "output"]);
    replay.set("file-source.path", path)?;
    Ok(replay)
}

/// The noise is set against the signal's power, which takes a pass of its own to learn.
fn keyed_power(engine: &Engine, signal: &Graph) -> Result<f64> {
    let chain = Chain::start(engine, &[signal.clone(), Graph::line(&["input", "power-meter"])])?;
    let measured = chain.events().find(|event| event.event == EventKind::Level);
    chain.wait()?;
    match measured.and_then(|event| event.level_db) {
        Some(level_db) => Ok(10f64.powf(level_db / 10.0)),
        None => bail!("the source is silent, so there is no signal to simulate"),
    }
}
