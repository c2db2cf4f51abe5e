//! The recordings among the files and folders that a command line names.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use toneflow_sdr::{Recording, path_as_text, path_from_text};

use crate::endpoints::{is_live, is_repeatable};

pub(crate) enum Entry {
    Recording(String),
    /// Some other file.
    Other(String),
    /// A folder that cannot be listed.
    Unreadable(String, anyhow::Error),
}

impl Entry {
    pub(crate) fn recording(&self) -> Option<&str> {
        if let Self::Recording(source) = self { Some(source) } else { None }
    }
}

/// Whether the sources are more than one recording, or may be.
pub(crate) fn are_several(sources: &[String]) -> bool {
    sources.len() > 1 || sources.iter().any(|it| !is_live(it) && path_from_text(it).is_dir())
}

/// In the order given, and within a folder by name. Each recording comes once. `has_format` says
/// that raw samples are expected, and `spared` are folders that the command itself fills.
pub(crate) fn list(sources: &[String], has_format: bool, spared: &[&Path]) -> Result<Vec<Entry>> {
    let seen = spared.iter().filter_map(|it| it.canonicalize().ok()).collect();
    let mut listing = Listing { entries: Vec::new(), seen, has_format };
    for source in sources {
        let path = path_from_text(source);
        ensure!(
            is_repeatable(source),
            "{source} is no file or folder, so it must be the only source"
        );
        listing.add(&path, true);
    }
    Ok(listing.entries)
}

struct Listing {
    entries: Vec<Entry>,
    /// Links lead here, so that none makes a loop.
    seen: HashSet<PathBuf>,
    has_format: bool,
}

impl Listing {
    fn is_new(&mut self, path: &Path) -> bool {
        self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.into()))
    }

    fn add(&mut self, path: &Path, is_named: bool) {
        let name = path_as_text(path.as_os_str());
        if path.is_dir() {
            if self.is_new(path) || is_named {
                self.add_folder(path, name);
            }
        } else if path.is_file() && Recording::is_meant(path, self.has_format)
            || is_named && !path.exists()
        {
            // Either half of a SigMF pair stands for both.
            let files = Recording::files(path);
            if files.iter().take(1).all(|it| self.is_new(it)) {
                files.iter().for_each(|it| _ = self.is_new(it));
                self.entries.push(Entry::Recording(name));
            }
        } else if self.is_new(path) {
            self.entries.push(Entry::Other(name));
        }
    }

    fn add_folder(&mut self, folder: &Path, name: String) {
        let paths = folder.read_dir().and_then(|all| all.map(|it| Ok(it?.path())).collect());
        let mut paths: Vec<PathBuf> = match paths {
            Ok(paths) => paths,
            Err(error) => {
                let error = anyhow!("{name}: {}", error.kind());
                return self.entries.push(Entry::Unreadable(name, error));
            }
        };
        paths
            .retain(|it| !it.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b".")));
        paths.sort();
        // A description goes before its samples, whatever those are called.
        let described: HashSet<_> = paths
            .iter()
            .filter(|it| crate::annotations::is_description(it))
            .flat_map(|it| Recording::files(it).into_iter().skip(1))
            .collect();
        paths.iter().filter(|it| !described.contains(*it)).for_each(|path| self.add(path, false));
    }
}
