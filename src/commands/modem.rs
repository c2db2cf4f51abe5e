//! `toneflow modem`

mod terminal;

use anyhow::Result;
use clap::Args;
use terminal::Terminal;
use toneflow_bridges::modem;
use toneflow_flowgraphs::{Engine, EventKind, Receivers};
use toneflow_sdr::{STANDARD_STREAM, path_from_text};

use crate::endpoints::{SOURCE_HELP, SourceFlags};
use crate::interrupt::guarding_ptt;
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::receivers::GraphFlags;
use crate::system;
use crate::transmitter::{TransmitFlags, announce};

#[derive(Args)]
#[command(mut_arg("output", |flag| flag.required(true)))]
pub(crate) struct Modem {
    #[arg(help = SOURCE_HELP)]
    source: String,
    /// Print every event as a line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pictures: ReceiveFlags,
    #[command(flatten)]
    pub(super) graphs: GraphFlags,
    #[command(flatten)]
    transmitter: TransmitFlags,
    #[command(flatten)]
    flags: SourceFlags,
    #[command(flatten)]
    outlets: OutletFlags,
}

impl Modem {
    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let (flags, is_pipe) = (&self.transmitter, system::is_fed(&path_from_text(&self.source)));
        let mut source =
            self.flags.graph_for(&self.source, &self.outlets.operator(), flags.freq)?;
        if source.has("file-source") && !is_pipe {
            source.set("file-source.speed", flags.speed)?;
        }
        let sink = flags.output.as_deref().unwrap_or_default();
        let (mut options, outlets) =
            (flags.options(source, sink, self.json)?, self.outlets.open()?);
        (options.source_may_wait, options.radio) = (is_pipe, Some(outlets.radio().clone()));
        (options.parameters, options.receivers) = (self.pictures.parameters(), receivers);
        let mut modem = modem::Modem::start(engine, options)?;
        // Before any client can key the radio.
        let (stopper, aborter) = (modem.remote(), modem.remote());
        let listening = guarding_ptt(move || stopper.stop(), move || aborter.abort())?;
        announce(modem.serve()?);
        let (mut terminal, events) =
            (Terminal::open(self.json, listening.stopped_at.clone())?, modem.events());
        let is_shown =
            |kind| sink != STANDARD_STREAM || !matches!(kind, EventKind::Text | EventKind::End);
        let reports = std::iter::from_fn(|| events.news())
            .flat_map(|it| outlets.take(outlets.intake(), it, false));
        // It ends early if the terminal fails, which closing that tells.
        _ = reports
            .filter(|report| is_shown(report.event.event))
            .all(|report| terminal.show(report.event));
        let printed = terminal.close().inspect_err(|_| modem.remote().stop());
        let ended = modem.finish();
        outlets.close();
        ended?;
        Ok(printed?)
    }
}
