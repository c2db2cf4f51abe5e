//! `toneflow simulate`

use std::path::Path;

use anyhow::{Result, bail, ensure};
use clap::Args;
use toneflow_blocks::{Feed, ItemType, Stream};
use toneflow_flowgraphs::{Chain, Engine, EventKind, Graph, Mode, demo_band};

use crate::arguments;
use crate::endpoints::{SourceFlags, is_repeatable, sink_graph};

/// A neighbour is made at this rate and centre, which hold the widest mode.
const NEIGHBOUR_AUDIO_HZ: (f64, f64) = (12000.0, 3000.0);
/// It sends this often enough to fill about a minute, and then begins again.
const NEIGHBOUR_TEXT: &str = "CQ CQ DE N0NBR N0NBR THIS NEIGHBOUR IS SIMULATED K ";
/// Where `encode` puts a signal unless told, in audio or above the centre of IQ.
const USUAL_CENTRE_HZ: f64 = 1500.0;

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
    /// The signal's centre, which --carrier and --neighbour-offset count from [default: the mode's
    /// usual one, or 1500 Hz into a recording]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    freq: Option<f64>,
    /// Make a minute of IQ with stations in several modes and a picture instead
    #[arg(long, conflicts_with_all = ["source", "mode", "snr", "fading", "offset", "drift", "clock_ppm", "pad", "freq", "carrier", "neighbour", "clip", "lose"])]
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
    /// Add a steady carrier this far from the signal's centre
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    carrier: Option<f64>,
    /// Its power over the signal's [default: 0]
    #[arg(long, value_name = "DB", requires = "carrier", value_parser = arguments::finite)]
    carrier_db: Option<f64>,
    /// Add another station in this mode
    #[arg(long, value_name = "MODE", requires = "neighbour_offset", value_parser = arguments::mode)]
    neighbour: Option<&'static Mode>,
    /// How far its centre is from the signal's
    #[arg(long, value_name = "HZ", requires = "neighbour", value_parser = arguments::hertz)]
    neighbour_offset: Option<f64>,
    /// Its power over the signal's [default: 0]
    #[arg(long, value_name = "DB", requires = "neighbour", value_parser = arguments::finite)]
    neighbour_db: Option<f64>,
    /// Overdrive the receiver's input by this much, so that it clips
    #[arg(long, value_name = "DB", value_parser = arguments::finite)]
    clip: Option<f64>,
    /// Lose this much of the stream now and then; if negative, repeat it
    #[arg(long, value_name = "SECONDS", value_parser = arguments::finite)]
    lose: Option<f64>,
    /// The time to the first loss, and from each to the next [default: 12]
    #[arg(long, value_name = "SECONDS", requires = "lose", value_parser = arguments::finite)]
    lose_every: Option<f64>,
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
        let sink = sink_graph(&self.output)?;
        if self.band {
            return Ok(demo_band(engine, self.seed, &sink)?);
        }
        let mut clean = self.clean_signal()?;
        let is_fleeting = self.source.as_deref().is_some_and(|source| !is_repeatable(source));
        let folder =
            (is_fleeting || self.neighbour.is_some()).then(tempfile::tempdir).transpose()?;
        let scratch = |name: &str| folder.as_ref().map(|folder| folder.path().join(name));
        if let Some(file) = scratch("clean.sigmf-meta").filter(|_| is_fleeting) {
            clean = recorded(engine, clean, &file)?;
        }
        let mut path = Graph::line(&["input", "channel", "output"]);
        let (power, stream) = keyed_power(engine, &clean)?;
        path.set("channel.signal_power", power)?;
        let usual_hz = self.mode.map_or(USUAL_CENTRE_HZ, Mode::centre_hz);
        let centre_hz = self.freq.map_or(usual_hz, |freq_hz| freq_hz - stream.center_hz);
        if let Some((mode, file)) = self.neighbour.zip(scratch("neighbour.sigmf-meta")) {
            let freq_hz = centre_hz + self.neighbour_offset.unwrap_or_default();
            check_room(mode, freq_hz, &stream)?;
            recorded(engine, neighbour(mode)?, &file)?;
            path.set("channel.neighbour", file.to_string_lossy())?;
            path.set("channel.neighbour_audio_hz", NEIGHBOUR_AUDIO_HZ.1)?;
            path.set("channel.neighbour_hz", freq_hz)?;
            path.set("channel.neighbour_db", self.neighbour_db)?;
        }
        path.set("channel.carrier_hz", self.carrier.map(|offset_hz| centre_hz + offset_hz))?;
        path.set("channel.carrier_db", self.carrier_db)?;
        path.set("channel.clip_db", self.clip)?;
        path.set("channel.lose_s", self.lose)?;
        path.set("channel.lose_every_s", self.lose_every)?;
        path.set("channel.snr_db", self.snr)?;
        path.set("channel.fading", self.fading)?;
        path.set("channel.offset_hz", self.offset)?;
        path.set("channel.drift_hz_per_s", self.drift)?;
        path.set("channel.clock_ppm", self.clock_ppm)?;
        path.set("channel.pad_s", self.pad)?;
        path.set("channel.seed", self.seed)?;
        super::follow::run_chain(Chain::start(engine, &[clean, path, sink])?)
    }

    fn clean_signal(&self) -> Result<Graph> {
        let Some(mode) = self.mode else {
            return self.flags.graph(self.source.as_deref().unwrap_or_default());
        };
        let mut transmitter = transmitter(mode, self.text.as_deref().unwrap_or_default())?;
        self.flags.rate.map_or(Ok(()), |rate| transmitter.set("rate_hz", rate))?;
        self.freq.map_or(Ok(()), |freq| transmitter.set("freq_hz", freq))?;
        Ok(transmitter)
    }
}

fn transmitter(mode: &Mode, text: &str) -> Result<Graph> {
    let mut transmitter = Graph::transmitter(mode);
    transmitter.set("text.text", text)?;
    // An RSID is far stronger than OFDM, and would count towards the signal's power.
    transmitter.set("rsid", false)?;
    Ok(transmitter)
}

fn neighbour(mode: &Mode) -> Result<Graph> {
    let repeats = (60.0 * mode.characters_per_s() / NEIGHBOUR_TEXT.len() as f64).ceil();
    let mut transmitter = transmitter(mode, &NEIGHBOUR_TEXT.repeat(repeats as usize))?;
    transmitter.set("rate_hz", NEIGHBOUR_AUDIO_HZ.0)?;
    transmitter.set("freq_hz", NEIGHBOUR_AUDIO_HZ.1)?;
    Ok(transmitter)
}

/// What does not fit would be folded back onto the signal.
fn check_room(mode: &Mode, freq_hz: f64, stream: &Stream) -> Result<()> {
    let (half_hz, top_hz) = (mode.width_hz() / 2.0, stream.rate_hz / 2.0);
    let bottom_hz = if stream.item == ItemType::Real { 0.0 } else { -top_hz };
    ensure!(
        (bottom_hz + half_hz..=top_hz - half_hz).contains(&freq_hz),
        "--neighbour-offset: {} at {freq_hz} Hz does not fit between {bottom_hz} and {top_hz} Hz",
        mode.name()
    );
    Ok(())
}

/// Records a source, and gives the source that replays it.
fn recorded(engine: &Engine, source: Graph, path: &Path) -> Result<Graph> {
    let source = engine.validate(&source, None)?;
    let Some(feed) = source.feed() else { bail!("the source gives no samples") };
    let (path, stream) = (path.to_string_lossy(), feed.stream());
    let mut sink = sink_graph(&path)?;
    sink.set("file-sink.format", if stream.item == ItemType::Real { "f32" } else { "cf32" })?;
    let mut sink = engine.validate(&sink, Some(stream))?;
    if let Some(inlet) = sink.take_inlet() {
        feed.connect(inlet);
    }
    super::follow::run_chain(Chain::start_validated(engine, vec![source, sink])?)?;
    let mut replay = Graph::line(&["file-source", "output"]);
    replay.set("file-source.path", path)?;
    Ok(replay)
}

/// All levels are set against the signal's power, which takes a pass of its own to learn.
fn keyed_power(engine: &Engine, signal: &Graph) -> Result<(f64, Stream)> {
    let chain = Chain::start(engine, &[signal.clone(), Graph::line(&["input", "power-meter"])])?;
    let measured = chain.events().find(|event| event.event == EventKind::Level);
    let stream = chain.source().map(Feed::stream);
    chain.wait()?;
    match measured.and_then(|event| event.level_db).zip(stream) {
        Some((level_db, stream)) => Ok((10f64.powf(level_db / 10.0), stream)),
        None => bail!("the source is silent, so there is no signal to simulate"),
    }
}
