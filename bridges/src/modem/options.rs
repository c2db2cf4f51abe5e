//! How a modem is set up.

use std::net::SocketAddr;
use std::time::Duration;

use serde_json::{Map, Value};
use toneflow_flowgraphs::{Graph, Mode, Receivers, TransceiverOptions};

use super::{Dial, PttInput, Radio, Rig};

/// Where a modem sends.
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
}

/// How a [`Modem`](super::Modem) starts.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// A graph whose `output` block gives what is received.
    pub source: Graph,
    /// Whether opening the source may take for ever, as with a pipe. Clients are served meanwhile.
    pub source_may_wait: bool,
    /// Where it sends.
    pub output: Output,
    /// The first mode.
    pub mode: &'static Mode,
    /// The signal's centre in the source. Unset, it is the mode's usual one.
    pub freq_hz: Option<f64>,
    /// Whether the signal is mirrored.
    pub reverse: bool,
    /// Whether RSIDs are followed and sent.
    pub rsid: bool,
    /// Values for the parameters of any receiver graph that has them.
    pub parameters: Map<String, Value>,
    /// The graphs that receive each mode.
    pub receivers: Receivers,
    /// Where to listen for XML-RPC calls.
    pub xmlrpc: Option<SocketAddr>,
    /// Where to listen for ARQ clients.
    pub arq: Option<SocketAddr>,
    /// Where to listen for KISS clients, by TCP and UDP.
    pub kiss: Option<SocketAddr>,
    /// The radio to key.
    pub rig: Option<Rig>,
    /// Whether the radio keys itself on hearing audio, so that `rig` only tells how it is tuned.
    pub vox: bool,
    /// The input to key. Unset, it is the data input while the radio is in a data mode.
    pub ptt: Option<PttInput>,
    /// How a radio that cannot be asked is tuned.
    pub dial: Option<Dial>,
    /// The radio of [`Outlets::radio`](crate::outlets::Outlets::radio), in place of `rig` and `dial`.
    /// What a logger tells of the dial then reaches the log and the spots.
    pub radio: Option<Radio>,
    /// The longest that one keying may last.
    pub tx_limit: Duration,
    /// How long PTT is held after the audio has left.
    pub ptt_tail: Duration,
}

impl Options {
    /// No bridges and no radio, with a time limit of ten minutes.
    pub fn new(source: Graph, output: Output, mode: &'static Mode) -> Self {
        Self {
            source,
            source_may_wait: false,
            output,
            mode,
            freq_hz: None,
            reverse: false,
            rsid: false,
            parameters: Map::new(),
            receivers: Receivers::default(),
            xmlrpc: None,
            arq: None,
            kiss: None,
            rig: None,
            vox: false,
            ptt: None,
            dial: None,
            radio: None,
            tx_limit: Duration::from_secs(600),
            ptt_tail: Duration::ZERO,
        }
    }

    /// All that concerns neither the ports nor the radio.
    pub(super) fn of_transceiver(&self) -> TransceiverOptions {
        let mut output =
            toneflow_flowgraphs::Output::new(self.output.graph.clone(), self.output.rate_hz);
        (output.is_iq, output.speed) = (self.output.is_iq, self.output.speed);
        output.is_looped = self.output.is_looped;
        let mut options = TransceiverOptions::new(output, self.mode);
        (options.freq_hz, options.reverse, options.rsid) = (self.freq_hz, self.reverse, self.rsid);
        (options.parameters, options.receivers) = (self.parameters.clone(), self.receivers.clone());
        (options.tx_limit, options.ptt_tail) = (self.tx_limit, self.ptt_tail);
        options
    }
}
