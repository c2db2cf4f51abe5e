//! `toneflow skim`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use toneflow_flowgraphs::{Engine, Host, Receivers};

use super::receive::{Plan, Receive};
use crate::annotations::Annotations;
use crate::printer::Layout;
use crate::recordings::are_several;
use crate::skimming::SkimFlags;

#[derive(Args)]
pub(crate) struct Skim {
    #[command(flatten)]
    skimming: SkimFlags,
    /// Add each transmission to this SigMF description, as an annotation
    #[arg(long, value_name = "FILE")]
    annotations: Option<PathBuf>,
    #[command(flatten)]
    pub(super) receive: Receive,
}

impl Skim {
    pub(super) fn run(mut self, engine: &Engine, receivers: Receivers) -> Result<()> {
        let mut options = self.skimming.options();
        (options.receivers, options.parameters) = (receivers, self.receive.parameters());
        let sources = &self.receive.source;
        ensure!(
            self.annotations.is_none() || !are_several(sources),
            "--annotations is for one recording"
        );
        let mut annotations =
            self.annotations.map(|path| Annotations::new(path, &sources[0])).transpose()?;
        let prepare = &|host: &Host| Ok(host.skim(Some(options.clone()))?);
        let plan = Plan { engine, freq_hz: None, layout: Layout::Lines, prepare };
        let stream = self
            .receive
            .run(&plan, |event| annotations.iter_mut().for_each(|it| it.note(event)))?;
        annotations.zip(stream).map_or(Ok(()), |(annotations, stream)| annotations.save(&stream))
    }
}
