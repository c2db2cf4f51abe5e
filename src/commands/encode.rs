//! `toneflow encode`

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Chain, Engine, Graph, Mode};

use crate::arguments;
use crate::endpoints::SinkFlags;
use crate::pictures::SendFlags;

#[derive(Args)]
pub(crate) struct Encode {
    /// The mode, such as thor-16
    #[arg(long, value_parser = arguments::mode)]
    mode: &'static Mode,
    /// The signal's centre
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = arguments::hertz)]
    freq: Option<f64>,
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
    #[command(flatten)]
    picture: SendFlags,
    #[command(flatten)]
    sink: SinkFlags,
}

impl Encode {
    pub(super) fn run(self, engine: &Engine) -> Result<()> {
        let mut transmitter = Graph::transmitter(self.mode);
        transmitter.set("reverse", self.reverse)?;
        transmitter.set("text.text", self.text)?;
        transmitter.set("text.secondary", self.secondary)?;
        transmitter.set("modulator.shaped", self.shaped)?;
        self.picture.apply(self.mode, &mut transmitter)?;
        super::follow(Chain::start(engine, &self.sink.graphs(transmitter, self.freq)?)?, false)
    }
}
