//! `toneflow man`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

#[derive(Args)]
pub(crate) struct Man {
    /// The folder for toneflow.1, and a page for each command
    folder: PathBuf,
}

impl Man {
    pub(super) fn run(self) -> Result<()> {
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(crate::parser(), &self.folder))
            .with_context(|| self.folder.display().to_string())
    }
}
