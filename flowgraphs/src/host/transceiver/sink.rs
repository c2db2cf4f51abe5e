//! Where the modem's audio goes, at the pace of a clock.

use std::time::{Duration, Instant};

use toneflow_blocks::{Feed, ItemType, Piece, Stream};

use super::tuning::HIGHEST_AUDIO_HZ;
use crate::{Engine, Graph, GraphError, Running, Validated, event_channel};

/// Audio is handed over in pieces this long, between which a transmission can be cut.
pub(super) const PIECE_S: f64 = 0.05;
/// How far the audio runs ahead of the clock.
const LEAD_S: f64 = 0.3;
/// A card's clock may be faster than the computer's. It holds back what comes too soon.
const CARD_SPEED: f64 = 1.003;
/// On its way to IQ the audio band is made this much higher, clear of its mirror image.
const IQ_SHIFT_HZ: f64 = HIGHEST_AUDIO_HZ;
const IQ_AUDIO_RATE_HZ: f64 = 48000.0;

/// Where a transceiver sends.
#[derive(Clone)]
#[non_exhaustive]
pub struct Output {
    /// `input`, and then an `audio-sink` or a `file-sink`.
    pub graph: Graph,
    /// Samples per second.
    pub rate_hz: f64,
    /// Whether to write IQ, whose 0 Hz stands for the dial frequency.
    pub is_iq: bool,
    /// How many times faster than real time a file or a pipe is written.
    pub speed: f64,
    /// Whether the audio is also added to a source that plays a recording, for practice.
    pub is_looped: bool,
}

impl Output {
    /// Audio in real time.
    pub fn new(graph: Graph, rate_hz: f64) -> Self {
        Self { graph, rate_hz, is_iq: false, speed: 1.0, is_looped: false }
    }

    pub(super) fn is_card(&self) -> bool {
        self.graph.has("audio-sink")
    }

    /// The rate at which a transmitter works for it.
    pub(super) fn audio_rate_hz(&self) -> f64 {
        if self.is_iq { IQ_AUDIO_RATE_HZ } else { self.rate_hz }
    }

    /// What a transmitter adds to its frequency for it.
    pub(super) fn shift_hz(&self) -> f64 {
        if self.is_iq { IQ_SHIFT_HZ } else { 0.0 }
    }

    /// The graph that makes IQ of the audio, before the output's own.
    fn upconverter(&self) -> Result<Graph, GraphError> {
        let mut graph = Graph::line(&["input", "upconverter", "output"]);
        graph.set("upconverter.audio_hz", IQ_SHIFT_HZ + HIGHEST_AUDIO_HZ / 2.0)?;
        graph.set("upconverter.width_hz", HIGHEST_AUDIO_HZ)?;
        graph.set("upconverter.freq_hz", HIGHEST_AUDIO_HZ / 2.0)?;
        graph.set("upconverter.rate_hz", self.rate_hz)?;
        Ok(graph)
    }
}

/// An open output.
pub(super) struct Sink {
    /// In the order in which the audio passes them.
    graphs: Vec<Running>,
    rate_hz: f64,
    speed: f64,
    written: u64,
    /// When all that has been written will have been played.
    played_at: Instant,
}

impl Sink {
    pub(super) fn open(engine: &Engine, output: &Output) -> Result<Self, GraphError> {
        let rate_hz = output.audio_rate_hz();
        let audio = Stream::new(ItemType::Real, rate_hz);
        let upconverter =
            output.is_iq.then(|| engine.validate(&output.upconverter()?, Some(audio)));
        let upconverter = upconverter.transpose()?;
        let iq = upconverter.as_ref().and_then(Validated::feed);
        let mut last = engine.validate(&output.graph, Some(iq.map_or(audio, Feed::stream)))?;
        if let Some((iq, inlet)) = iq.and_then(|iq| Some((iq, last.take_inlet()?))) {
            iq.connect(inlet);
        }
        let graphs = upconverter.into_iter().chain([last]);
        let graphs = graphs.map(|graph| engine.start_fed(graph, &event_channel().0));
        let graphs = graphs.collect::<Result<_, _>>()?;
        let speed = if output.is_card() { CARD_SPEED } else { output.speed };
        let sink = Self { graphs, rate_hz, speed, written: 0, played_at: Instant::now() };
        sink.check().map(|()| sink)
    }

    pub(super) fn samples_in(&self, duration_s: f64) -> usize {
        (duration_s * self.rate_hz).round() as usize
    }

    /// Writes a piece, and waits until the next is due or for as long as the sink has no room.
    pub(super) fn write(&mut self, audio: &[f32]) -> Result<(), GraphError> {
        let piece = Piece::Items(audio.to_vec().into());
        self.graphs[0].send(self.written as f64 / self.rate_hz, 0.0, piece);
        self.written += audio.len() as u64;
        let length = Duration::from_secs_f64(audio.len() as f64 / self.rate_hz / self.speed);
        self.played_at = self.played_at.max(Instant::now()) + length;
        let lead = Duration::from_secs_f64(LEAD_S / self.speed);
        std::thread::sleep(self.time_left().saturating_sub(lead));
        self.check()
    }

    /// How long what has been written takes to play, by the clock.
    pub(super) fn time_left(&self) -> Duration {
        self.played_at.saturating_duration_since(Instant::now())
    }

    fn check(&self) -> Result<(), GraphError> {
        self.graphs.iter().try_for_each(Running::check)
    }

    /// Waits until a card has played everything, or a file is complete.
    pub(super) fn close(self) -> Result<(), GraphError> {
        self.graphs.into_iter().map(Running::wait).fold(Ok(()), Result::and)
    }
}
