//! `toneflow decode`

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Chain, Engine, Graph, Mode};

use crate::arguments;
use crate::endpoints::SourceFlags;
use crate::pictures::ReceiveFlags;

#[derive(Args)]
pub(crate) struct Decode {
    /// A WAV, SigMF or raw recording
    source: String,
    /// The mode, such as thor-16
    #[arg(long, value_parser = arguments::mode)]
    mode: &'static Mode,
    /// The signal's centre: audio frequency for audio, radio frequency for IQ with a known centre,
    /// otherwise the offset
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = arguments::hertz)]
    freq: Option<f64>,
    /// The signal is on the other sideband
    #[arg(long)]
    reverse: bool,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    flags: SourceFlags,
}

impl Decode {
    pub(super) fn run(self, engine: &Engine) -> Result<()> {
        let mut receiver = Graph::receiver(self.mode);
        receiver.set("freq_hz", self.freq.unwrap_or(self.mode.centre_hz()))?;
        receiver.set("reverse", self.reverse)?;
        for (name, value) in self.pictures.parameters() {
            receiver.parameters.entry(name).and_modify(|old| *old = value);
        }
        super::follow(
            Chain::start(engine, &[self.flags.graph(&self.source)?, receiver])?,
            self.json,
        )
    }
}
