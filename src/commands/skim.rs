//! `toneflow skim`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use toneflow_flowgraphs::{Engine, EventKind, Receivers};

use super::follow::{follow, host_on};
use crate::annotations::Annotations;
use crate::endpoints::{SOURCE_HELP, SourceFlags};
use crate::outlets::OutletFlags;
use crate::pictures::ReceiveFlags;
use crate::receivers::GraphFlags;
use crate::skimming::SkimFlags;
use crate::stations::Lines;

#[derive(Args)]
pub(crate) struct Skim {
    #[arg(help = SOURCE_HELP)]
    source: String,
    #[command(flatten)]
    skimming: SkimFlags,
    /// Add each transmission to this SigMF description, as an annotation
    #[arg(long, value_name = "FILE")]
    annotations: Option<PathBuf>,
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

impl Skim {
    pub(super) fn run(self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let mut options = self.skimming.options();
        (options.receivers, options.parameters) = (receivers, self.pictures.parameters());
        let mut annotations =
            self.annotations.map(|path| Annotations::new(path, &self.source)).transpose()?;
        let source = self.flags.graph_for(&self.source, &self.outlets.operator(), None)?;
        let (mut lines, outlets) = (Lines::default(), self.outlets.open()?);
        let host = host_on(engine, source, |host| Ok(host.skim(Some(options))?))?;
        follow(&host, self.json, &outlets, |event, printer| {
            annotations.iter_mut().for_each(|annotations| annotations.note(event));
            match event.event {
                EventKind::Start | EventKind::Text | EventKind::End if !self.json => {
                    lines.push(event).iter().try_for_each(|line| printer.write(line))
                }
                _ => printer.print(event),
            }
        })?;
        annotations
            .zip(host.feed())
            .map_or(Ok(()), |(annotations, feed)| annotations.save(&feed.stream()))
    }
}
