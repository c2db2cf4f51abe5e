//! `toneflow decode`

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Engine, Host, Mode, Receivers, SkimOptions, Trust};

use super::receive::{Plan, Receive};
use crate::arguments;
use crate::printer::Layout;

/// How far from `--freq` a signal of unknown mode is looked for.
const SEARCH_HZ: f64 = 250.0;

#[derive(Args)]
pub(crate) struct Decode {
    /// The mode, such as thor-16 [default: it is found]
    #[arg(long, value_parser = arguments::mode)]
    mode: Option<&'static Mode>,
    /// The signal's centre: audio frequency for audio, radio frequency for IQ with a known centre,
    /// otherwise the offset [default: it is found]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = arguments::hertz)]
    freq: Option<f64>,
    /// The signal is on the other sideband
    #[arg(long)]
    reverse: bool,
    #[command(flatten)]
    pub(super) receive: Receive,
}

impl Decode {
    pub(super) fn run(mut self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let Some((mode, freq_hz)) = self.mode.zip(self.freq) else {
            return self.find(engine, receivers);
        };
        receivers.require(&[mode], if self.reverse { &["reverse"] } else { &[] })?;
        let mut receiver = receivers.graph(mode);
        receiver.set("freq_hz", freq_hz)?;
        if self.reverse {
            receiver.set("reverse", true)?;
        }
        receiver.set_known(&self.receive.parameters());
        let prepare = &|host: &Host| {
            host.keep("receiver", receiver.clone(), Trust::default());
            Ok(())
        };
        let plan = Plan { engine, freq_hz: self.freq, layout: Layout::Plain, prepare };
        self.receive.run(&plan, |_| {}).map(drop)
    }

    fn find(mut self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let mut options = SkimOptions::default();
        options.modes = self.mode.map_or(options.modes, |mode| vec![mode]);
        options.receivers = receivers;
        options.include_hz.extend(self.freq.map(|hz| hz - SEARCH_HZ..hz + SEARCH_HZ));
        (options.reverse, options.parameters) =
            (self.reverse.then_some(true), self.receive.parameters());
        let prepare = &|host: &Host| Ok(host.skim(Some(options.clone()))?);
        let plan = Plan { engine, freq_hz: self.freq, layout: Layout::Turns, prepare };
        self.receive.run(&plan, |_| {}).map(drop)
    }
}
