//! What the modem is set to, and the graphs that follow from it.

use serde_json::{Map, Value};
use toneflow_blocks::{ItemType, Port, Registry};
use toneflow_flowgraphs::{BlockSpec, Graph, GraphError, Mode, Receivers};

/// The top of the audio band, which holds the widest mode.
pub(super) const HIGHEST_AUDIO_HZ: f64 = 8000.0;
/// A carrier that has to move keeps the signal above a radio's low cut.
const LOWEST_AUDIO_HZ: f64 = 200.0;

/// The parameter in which a receiver names the block that gives the bytes as they are on the air.
const RAW_FROM: &str = "raw_from";

/// The signal that a receiver or a transmitter is built for.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Signal {
    pub(super) mode: &'static Mode,
    pub(super) freq_hz: f64,
    pub(super) reverse: bool,
}

impl Signal {
    fn set(&self, mut graph: Graph) -> Result<Graph, GraphError> {
        graph.set("freq_hz", self.freq_hz)?;
        // A user's own graph need not have it, unless it is wanted.
        if self.reverse || graph.parameters.contains_key("reverse") {
            graph.set("reverse", self.reverse)?;
        }
        Ok(graph)
    }

    /// The mode's receiver, with a tap on the block that it marks as giving the raw bytes, or else on
    /// the one that first makes text.
    pub(super) fn receiver(
        &self,
        receivers: &Receivers,
        registry: &Registry,
    ) -> Result<Graph, GraphError> {
        let mut graph = self.set(receivers.graph(self.mode))?;
        let is_text = |ports: &[Port]| ports.first().is_some_and(|it| it.types == [ItemType::Text]);
        let makes_text = |(_, kind): &(&str, &str)| {
            registry.get(kind).is_some_and(|it| is_text(it.outputs()) && !is_text(it.inputs()))
        };
        let marked = graph.parameters.get(RAW_FROM).and_then(Value::as_str);
        // Without either, validation says that the tap is loose.
        let block = marked.or(graph.kinds().find(makes_text).map(|(name, _)| name));
        let connection = block.map(|block| format!("{block} > modem-tap"));
        graph.connections.extend(connection);
        graph.blocks.insert("modem-tap".into(), BlockSpec::default());
        Ok(graph)
    }

    /// The mode's transmitter, taking raw bytes at an `input` block in the place of its `text`.
    pub(super) fn transmitter(&self, rate_hz: f64) -> Result<Graph, GraphError> {
        let mut graph = self.set(Graph::transmitter(self.mode))?;
        graph.set("rate_hz", rate_hz)?;
        graph.set_known(&Map::from_iter([("raw".into(), true.into())]));
        let mut input = BlockSpec::default();
        input.kind = Some("input".into());
        graph.blocks.insert("text".into(), input);
        Ok(graph)
    }

    /// Whether all of it lies within the audio band.
    pub(super) fn is_audio(&self) -> bool {
        let half_hz = self.mode.width_hz() / 2.0;
        (half_hz..=HIGHEST_AUDIO_HZ - half_hz).contains(&self.freq_hz)
    }
}

/// The settings that clients can change. Frequencies are audio frequencies.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    pub(super) mode: &'static Mode,
    /// Where the modem sends. AFC and RSID move it within the receiver's reach.
    pub(super) carrier_hz: f64,
    /// The middle of the receiver's search.
    pub(super) listen_hz: f64,
    /// Where the modem sends instead, while the transmit frequency is locked.
    pub(super) locked_hz: Option<f64>,
    /// For IQ, the frequency in the source that 0 Hz of audio stands for.
    pub(super) base_hz: f64,
    pub(super) reverse: bool,
    pub(super) has_afc: bool,
    pub(super) follows_rsid: bool,
    pub(super) sends_rsid: bool,
    pub(super) has_squelch: bool,
    pub(super) squelch_level: f64,
}

impl Tuning {
    /// A `freq_hz` that is no audio frequency is one in IQ, and stands for the usual centre.
    pub(super) fn new(mode: &'static Mode, freq_hz: Option<f64>) -> Self {
        let audio_hz =
            freq_hz.filter(|&freq_hz| Signal { mode, freq_hz, reverse: false }.is_audio());
        let carrier_hz = audio_hz.unwrap_or(mode.centre_hz());
        Self {
            mode,
            carrier_hz,
            listen_hz: carrier_hz,
            locked_hz: None,
            base_hz: freq_hz.map_or(0.0, |freq_hz| freq_hz - carrier_hz),
            reverse: false,
            has_afc: false,
            follows_rsid: false,
            sends_rsid: false,
            has_squelch: false,
            squelch_level: 0.0,
        }
    }

    pub(super) fn set_carrier(&mut self, freq_hz: f64) {
        (self.carrier_hz, self.listen_hz) = (freq_hz, freq_hz);
    }

    /// The carrier stays, unless either mode has a centre of its own or the new one would not fit.
    pub(super) fn set_mode(&mut self, mode: &'static Mode) {
        let old = std::mem::replace(&mut self.mode, mode);
        let is_too_low = self.carrier_hz - mode.width_hz() / 2.0 < LOWEST_AUDIO_HZ;
        if old != mode && (old.centre_hz() != mode.centre_hz() || is_too_low) {
            self.set_carrier(mode.centre_hz());
        }
    }

    /// Goes where an RSID says. A receiver that can copy the station is left to it.
    pub(super) fn follow(&mut self, heard: Signal, is_lower_sideband: bool) {
        let is_in_reach = (heard.freq_hz - self.listen_hz).abs() < 0.9 * heard.mode.search_hz();
        // fldigi mirrors an RSID even where it does not mirror the signal.
        let reverse = match heard.mode.abilities().ignores_sideband {
            true => self.reverse,
            false => heard.reverse != is_lower_sideband,
        };
        if !is_in_reach || (heard.mode, reverse) != (self.mode, self.reverse) {
            self.listen_hz = heard.freq_hz;
        }
        (self.mode, self.reverse, self.carrier_hz) = (heard.mode, reverse, heard.freq_hz);
    }

    /// Moves the carrier onto a station at this frequency of the source, unless that is the last
    /// word of a receiver which was tuned elsewhere.
    pub(super) fn drift_to(&mut self, freq_hz: f64) {
        let heard = self.signal(freq_hz - self.base_hz, false);
        if heard.is_audio() && (heard.freq_hz - self.listen_hz).abs() <= self.mode.search_hz() {
            self.carrier_hz = heard.freq_hz;
        }
    }

    /// As in fldigi, the lower sideband mirrors the tones back.
    fn signal(&self, freq_hz: f64, is_lower_sideband: bool) -> Signal {
        let is_mirrored = is_lower_sideband && !self.mode.abilities().ignores_sideband;
        Signal { mode: self.mode, freq_hz, reverse: self.reverse != is_mirrored }
    }

    /// What is listened for, in the source's frequencies.
    pub(super) fn received(&self, is_lower_sideband: bool) -> Signal {
        self.signal(self.base_hz + self.listen_hz, is_lower_sideband)
    }

    pub(super) fn sent(&self, is_lower_sideband: bool) -> Signal {
        self.signal(self.locked_hz.unwrap_or(self.carrier_hz), is_lower_sideband)
    }
}
