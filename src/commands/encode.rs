//! `toneflow encode`

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Chain, Engine, Graph, Mode};

use crate::arguments;
use crate::endpoints::sink_graph;

#[derive(Args)]
pub(crate) struct Encode {
    /// The mode, such as thor-16
    #[arg(long, value_parser = arguments::mode)]
    mode: &'static Mode,
    /// The signal's centre
    #[arg(long, value_name = "HZ", default_value = "1500", allow_hyphen_values = true, value_parser = arguments::hertz)]
    freq: f64,
    /// The message [default: standard input]
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// THOR's secondary text, sent after the message
    #[arg(long, value_name = "TEXT")]
    secondary: Option<String>,
    /// Send for the other sideband
    #[arg(long)]
    reverse: bool,
    /// Ramp every THOR symbol, as fldigi 4.2.13 does: less splatter, and less power
    #[arg(long)]
    shaped: bool,
    /// Samples per second [default: the mode's own]
    #[arg(long, value_name = "HZ", value_parser = arguments::hertz)]
    rate: Option<f64>,
    /// The WAV file to write
    #[arg(long, short, value_name = "SINK")]
    output: String,
}

impl Encode {
    pub(super) fn run(self, engine: &Engine) -> Result<()> {
        let mut transmitter = Graph::transmitter(self.mode);
        transmitter.set("freq_hz", self.freq)?;
        transmitter.set("reverse", self.reverse)?;
        transmitter.set("rate_hz", self.rate)?;
        transmitter.set("text.text", self.text)?;
        transmitter.set("text.secondary", self.secondary)?;
        transmitter.set("modulator.shaped", self.shaped)?;
        super::follow(Chain::start(engine, &[transmitter, sink_graph(&self.output, None)?])?, false)
    }
}
