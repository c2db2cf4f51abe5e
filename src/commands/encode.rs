//! `toneflow encode`

use anyhow::{Result, ensure};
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
    /// The signal's centre [default: the mode's usual one]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = arguments::hertz)]
    freq: Option<f64>,
    /// The message [default: standard input]
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
    /// Secondary text, sent after the message in the modes that have it
    #[arg(long, value_name = "TEXT")]
    secondary: Option<String>,
    /// Send for the other sideband
    #[arg(long)]
    reverse: bool,
    /// Send an RSID first [default: only in the modes that always do]
    #[arg(long)]
    rsid: bool,
    /// Send no RSID
    #[arg(long, conflicts_with = "rsid")]
    no_rsid: bool,
    /// Leave out the pilot, in the modes that have one
    #[arg(long)]
    no_pilot: bool,
    /// Shape the tones as fldigi 4.2.13 does: less splatter, and less power
    #[arg(long)]
    shaped: bool,
    #[command(flatten)]
    picture: SendFlags,
    #[command(flatten)]
    sink: SinkFlags,
}

impl Encode {
    pub(super) fn run(self, engine: &Engine) -> Result<()> {
        let mode = self.mode.name();
        ensure!(
            self.secondary.is_none() || self.mode.abilities().secondary_text,
            "--secondary does not apply to {mode}"
        );
        let mut transmitter = Graph::transmitter(self.mode);
        transmitter.set("reverse", self.reverse)?;
        transmitter.set("text.text", self.text)?;
        transmitter.set("text.secondary", self.secondary)?;
        if self.rsid || self.no_rsid {
            transmitter.set("rsid", self.rsid)?;
        }
        for (name, _) in
            [("shaped", self.shaped), ("no_pilot", self.no_pilot)].iter().filter(|flag| flag.1)
        {
            let kind = transmitter.kinds().find(|(block, _)| *block == "modulator");
            let modulator = kind.and_then(|(_, kind)| engine.registry().get(kind));
            let applies = modulator.is_some_and(|it| it.params().iter().any(|it| it.name == *name));
            ensure!(applies, "--{} does not apply to {mode}", name.replace('_', "-"));
            transmitter.set(&format!("modulator.{name}"), true)?;
        }
        self.picture.apply(self.mode, &mut transmitter)?;
        super::follow::run_chain(Chain::start(engine, &self.sink.graphs(transmitter, self.freq)?)?)
    }
}
