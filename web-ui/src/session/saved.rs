//! The session file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use toneflow_flowgraphs::{Graph, Host};

use super::Macros;
use crate::folder::SESSION;
use crate::refusal::{Refusal, Result};

pub(super) const VERSION: u64 = 1;

/// A picture's slant and phase.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Straightening {
    pub(crate) slant_ppm: f64,
    pub(crate) phase_pixels: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedGraph {
    pub(super) name: String,
    pub(super) revision: u64,
    pub(super) graph: Graph,
}

/// A source and its graphs.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SavedSource {
    pub(super) name: String,
    pub(super) skimmer: bool,
    pub(super) graphs: Vec<SavedGraph>,
    /// What receives some families in place of the shipped graphs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) receivers: Vec<Graph>,
}

impl SavedSource {
    pub(super) fn has_source(&self) -> bool {
        self.graphs.iter().any(|it| it.name == Host::SOURCE)
    }

    pub(super) fn forget_source(&mut self) {
        self.graphs.retain(|it| it.name != Host::SOURCE);
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Saved {
    pub(super) version: u64,
    pub(super) revision: u64,
    pub(super) receivers_opened: u32,
    pub(super) skimmer: bool,
    pub(super) graphs: Vec<SavedGraph>,
    /// What receives some families in place of the shipped graphs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) receivers: Vec<Graph>,
    /// Those after the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) sources: Vec<SavedSource>,
    pub(super) pictures: BTreeMap<String, Straightening>,
    #[serde(skip_serializing_if = "Macros::is_usual")]
    pub(super) macros: Macros,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) recordings: Vec<String>,
}

impl Saved {
    /// A file that cannot be read is an error, since the next edit would replace it.
    pub(super) fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(SESSION);
        let unusable = |problem: &dyn std::fmt::Display| {
            Refusal::invalid(format!(
                "{}: {problem}; move it away or use another --data",
                path.display()
            ))
        };
        let value: Value = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::default()),
            Err(error) => return Err(unusable(&error)),
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| unusable(&error))?,
        };
        if value["version"] != VERSION {
            let found = &value["version"];
            return Err(unusable(&format!(
                "it has format version {found}, but this toneflow reads {VERSION}"
            )));
        }
        serde_json::from_value(value).map_err(|error| unusable(&error))
    }

    /// Replaces the file in one step, once the new one is on the disk.
    pub(super) fn store(&self, folder: &Path) -> std::io::Result<()> {
        let draft = folder.join(format!("{SESSION}.part"));
        let mut file = File::create(&draft)?;
        file.write_all(&serde_json::to_vec_pretty(self)?)?;
        file.sync_data()?;
        std::fs::rename(draft, folder.join(SESSION))
    }
}
