//! `toneflow decode`

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Engine, Graph, Mode, Receivers, SkimOptions, Trust};

use super::follow::{follow, host_on};
use crate::arguments;
use crate::endpoints::{SOURCE_HELP, SourceFlags};
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::receivers::GraphFlags;
use crate::stations::Turns;

/// How far from `--freq` a signal of unknown mode is looked for.
const SEARCH_HZ: f64 = 250.0;

#[derive(Args)]
pub(crate) struct Decode {
    #[arg(help = SOURCE_HELP)]
    source: String,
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
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
}

impl Decode {
    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let source = self.flags.graph_for(&self.source, &self.outlets.operator(), self.freq)?;
        let Some((mode, freq_hz)) = self.mode.zip(self.freq) else {
            return self.find(engine, source, receivers);
        };
        receivers.require(&[mode], if self.reverse { &["reverse"] } else { &[] })?;
        let (mut receiver, outlets) = (receivers.graph(mode), self.outlets.open()?);
        receiver.set("freq_hz", freq_hz)?;
        if self.reverse {
            receiver.set("reverse", true)?;
        }
        receiver.set_known(&self.pictures.parameters());
        let host = host_on(engine, source, |host| {
            host.keep("receiver", receiver, Trust::default());
            Ok(())
        })?;
        follow(&host, self.json, &outlets, |event, printer| printer.print(event))
    }

    fn find(&self, engine: &Engine, source: Graph, receivers: Receivers) -> Result<()> {
        let mut options = SkimOptions::default();
        options.modes = self.mode.map_or(options.modes, |mode| vec![mode]);
        options.receivers = receivers;
        options.include_hz.extend(self.freq.map(|hz| hz - SEARCH_HZ..hz + SEARCH_HZ));
        (options.reverse, options.parameters) =
            (self.reverse.then_some(true), self.pictures.parameters());
        let (mut turns, outlets) = (Turns::default(), self.outlets.open()?);
        let host = host_on(engine, source, |host| Ok(host.skim(Some(options))?))?;
        follow(&host, self.json, &outlets, |event, printer| match self.json {
            true => printer.print(event),
            false => turns.push(event).iter().try_for_each(|event| printer.print(event)),
        })
    }
}
