//! The data folder, and the rule that keeps graphs inside it.
//!
//! A schema does not tell which texts a block will open as files, least of all within a device's
//! arguments. So every text of every block is taken for a path, whole and word by word.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde_json::{Map, Value};
use toneflow_blocks::{BlockError, Declaration};
use toneflow_sdr::{Recorder, path_as_text, path_from_text};

use crate::refusal::{Refusal, Result};
use crate::windows_names::{has_stream, leads_astray};
use crate::{lock, loopback};

pub(crate) const FILES: &str = "files";
pub(crate) const PICTURES: &str = "pictures";
pub(crate) const FORMS: &str = "forms";
pub(crate) const SESSION: &str = "session.json";
pub(crate) const LOG: &str = "log.sqlite";
const LOCK: &str = ".toneflow-lock";
/// How the name of an upload begins until it is whole. The first release began it with `.tmp`.
pub(crate) const DRAFTS: [&str; 2] = [".upload-", ".tmp"];

/// The shipped blocks' parameters that are only ever sent on the air.
const MESSAGES: [(&str, &str); 3] =
    [("text-source", "text"), ("text-source", "secondary"), ("thor-framer", "text_after")];
/// Beyond so many, the names of recordings that never began or have gone are forgotten.
const MOST_RECORDINGS: usize = 256;
const PASSWORD: &str = "password_from";
/// What may stand before a path within a longer text, as in `driver=x,file=/etc/passwd`.
const SEPARATORS: &str = "=,;:|<>@'\"()[]{}";

#[derive(Clone)]
pub(crate) struct Folder {
    root: PathBuf,
    /// The subfolders that the command line has put elsewhere.
    moved: Vec<(&'static str, PathBuf)>,
    /// No graph may touch a name that begins like these, which covers drafts and journals too.
    reserved: Vec<String>,
    /// The names that graphs have been given to record to in the folder itself. Nothing else there
    /// is listed, since it may be any folder of the user's.
    recordings: Arc<Mutex<BTreeSet<String>>>,
    /// The folder itself, which needs no room on the disk and is let go however the process ends.
    _lock: Arc<File>,
}

impl Folder {
    /// Makes the folder, keeps other servers out of it, and makes it the current one. `moved`
    /// and `log` are absolute.
    pub(crate) fn enter(
        path: &Path,
        moved: Vec<(&'static str, PathBuf)>,
        log: Option<&Path>,
    ) -> io::Result<Self> {
        let mut folders = [FILES, PICTURES]
            .map(|name| path.join(name))
            .into_iter()
            .chain(moved.iter().map(|it| it.1.clone()));
        folders.try_for_each(std::fs::create_dir_all)?;
        let root = dunce::canonicalize(path)?;
        // Windows cannot open a folder.
        let lock = File::open(&root).or_else(|_| File::create(root.join(LOCK)))?;
        // A file system that has no locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(io::Error::other(
                "another server is using this folder; give each its own --data",
            ));
        }
        remove_drafts(&root.join(FILES));
        let log = log
            .and_then(|log| Some(dunce::canonicalize(log.parent()?).ok()?.join(log.file_name()?)));
        let inner = log
            .as_ref()
            .and_then(|log| Some(log.strip_prefix(&root).ok()?.to_string_lossy().to_lowercase()));
        let reserved = [SESSION, LOG, LOCK].map(String::from).into_iter().chain(inner).collect();
        std::env::set_current_dir(&root).map(|()| Self {
            root,
            moved,
            reserved,
            recordings: Arc::default(),
            _lock: lock.into(),
        })
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    /// A subfolder such as [`PICTURES`]: from the data folder, unless it has been put elsewhere.
    pub(crate) fn place(&self, within: &str) -> PathBuf {
        let moved = |(name, place): &(_, PathBuf)| {
            Some(place.join(Path::new(within).strip_prefix(name).ok()?))
        };
        self.moved.iter().find_map(moved).unwrap_or_else(|| within.into()).components().collect()
    }

    /// The path of a file that a request names, directly within the folder `within`.
    pub(crate) fn file(&self, within: &str, name: &str) -> Result<PathBuf> {
        let is_odd = |letter: char| letter.is_control() || "/\\".contains(letter);
        let is_special =
            cfg!(windows) && (leads_astray(name) || has_stream(name) || name.ends_with(['.', ' ']));
        if !(1..=200).contains(&name.len())
            || name.starts_with('.')
            || name.contains(is_odd)
            || is_special
        {
            return Err(Refusal::invalid(format!("{name:?} is not a plain file name")));
        }
        let (place, path) = (self.place(within), self.root.join(self.place(within)).join(name));
        let is_within = if place.is_absolute() { !path.is_symlink() } else { self.holds(&path) };
        is_within.then_some(path).ok_or_else(|| Refusal::missing("such file"))
    }

    pub(crate) fn note_recordings(&self, names: impl IntoIterator<Item = String>) {
        let mut recordings = lock(&self.recordings);
        if recordings.len() > MOST_RECORDINGS {
            recordings.retain(|name| self.root.join(name).exists());
        }
        recordings.extend(names);
    }

    /// Those that exist.
    pub(crate) fn recordings(&self) -> Vec<String> {
        lock(&self.recordings).iter().filter(|it| self.root.join(it).is_file()).cloned().collect()
    }

    /// The path of one of the files that are listed.
    pub(crate) fn listed(&self, name: &str) -> Result<PathBuf> {
        let is_recorded = self.recordings().iter().any(|it| it == name);
        self.file(if is_recorded { "" } else { FILES }, name)
    }

    /// Where a recorder that is given `path` writes. No two listed files share a name.
    fn recording(&self, path: &Path) -> PathBuf {
        if path.components().count() > 1 {
            return unused(path);
        }
        let is_taken =
            |it: &Path| [it, &Path::new(FILES).join(it)].iter().any(|it| unused(it) != **it);
        let path = numbered(path, is_taken);
        self.note_recordings(Recorder::files(&path).iter().map(|it| it.display().to_string()));
        path
    }

    fn holds(&self, path: &Path) -> bool {
        if path.starts_with("~") || path.components().any(|part| part == Component::ParentDir) {
            return false;
        }
        if cfg!(windows) && leads_astray(&path.to_string_lossy()) {
            return false;
        }
        // What does not exist yet cannot be a link. One that leads nowhere fails to resolve.
        let path = self.root.join(path);
        let existing = path.ancestors().find(|part| part.symlink_metadata().is_ok());
        let is_reserved = |path: &Path| {
            let inner = path.strip_prefix(&self.root);
            let name = inner.unwrap_or(Path::new("")).to_string_lossy().to_lowercase();
            self.reserved.iter().any(|reserved| name.starts_with(reserved))
        };
        let real = existing.and_then(|part| dunce::canonicalize(part).ok());
        real.is_some_and(|real| real.starts_with(&self.root) && !is_reserved(&real))
            && !is_reserved(&path)
    }

    fn check(&self, value: &Value) -> std::result::Result<(), String> {
        match value {
            Value::String(text) if text == toneflow_sdr::STANDARD_STREAM => {
                Err("standard input and output cannot be used from here".into())
            }
            Value::String(text) => {
                let words = text.split(|it: char| it.is_whitespace() || SEPARATORS.contains(it));
                match words.chain([text.as_str()]).find(|word| !self.holds(&path_from_text(word))) {
                    Some(word) => Err(format!(
                        "{word:?} is out of reach: a graph may use only files inside the data folder, apart from the session's and the log's"
                    )),
                    None => Ok(()),
                }
            }
            Value::Array(values) => values.iter().try_for_each(|value| self.check(value)),
            Value::Object(table) => table.iter().try_for_each(|(key, value)| {
                self.check(&key.as_str().into()).and_then(|()| self.check(value))
            }),
            _ => Ok(()),
        }
    }

    /// Refuses values that could lead outside, unless they are as `trusted` has them, and spares existing files.
    pub(crate) fn confine(
        &self,
        block: &Declaration,
        values: &mut Map<String, Value>,
        trusted: Option<&Map<String, Value>>,
    ) -> std::result::Result<(), BlockError> {
        let is_trusted =
            |name: &str, value: &Value| trusted.is_some_and(|it| it.get(name) == Some(value));
        // Any variable of the server's could otherwise be sent to any host.
        let is_as_given = |name| values.get(name).is_some_and(|value| is_trusted(name, value));
        if block.name() == "kiwi-source"
            && values.get(PASSWORD).is_some_and(|it| !it.is_null())
            && !(is_as_given(PASSWORD) && is_as_given("address"))
        {
            return Err(BlockError::parameter(
                PASSWORD,
                "a password goes only to the receiver that the server was started on",
            ));
        }
        if block.name() == "text-source" && values.get("text").is_none_or(Value::is_null) {
            return Err(BlockError::parameter("text", "it must be set"));
        }
        for (name, value) in values.iter_mut() {
            if !MESSAGES.contains(&(block.name(), name)) && !is_trusted(name, value) {
                let refusal = |problem| BlockError::parameter(name, problem);
                self.check(value).map_err(refusal)?;
                let is_file = ["path", "folder", "picture"].contains(&name.as_str());
                if cfg!(windows) && is_file && value.as_str().is_some_and(has_stream) {
                    return Err(refusal(
                        "a file's name may have a colon only after its drive".into(),
                    ));
                }
                if name == "address" {
                    loopback::confine(block.name(), value).map_err(refusal)?;
                }
            }
            if name == "folder" && value == PICTURES {
                *value = path_as_text(self.place(PICTURES).as_os_str()).into();
            }
            // A recorder starts afresh at each swap and restart, and would wipe what it had written.
            if name == "path" && !block.inputs().is_empty() && !value.is_null() {
                // A number is a name too.
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                *value = path_as_text(self.recording(&path_from_text(&text)).as_os_str()).into();
            }
        }
        Ok(())
    }
}

/// Removes the uploads that a killed server has left unfinished. No request can name them.
fn remove_drafts(folder: &Path) {
    const RANDOM_LETTERS: usize = 6;
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap_or_default();
        let is_random =
            |it: &str| it.len() == RANDOM_LETTERS && it.chars().all(char::is_alphanumeric);
        let is_draft = DRAFTS.iter().any(|start| name.strip_prefix(start).is_some_and(is_random));
        if is_draft && std::fs::remove_file(entry.path()).is_ok() {
            tracing::info!("removed {FILES}/{name}, an upload that was never finished");
        }
    }
}

/// A path like `path` at which a recorder would replace nothing.
pub(crate) fn unused(path: &Path) -> PathBuf {
    let is_there = |path: &PathBuf| path.symlink_metadata().is_ok_and(|it| !it.is_dir());
    numbered(path, |path| Recorder::files(path).iter().any(is_there))
}

/// `path`, or the first of `name-2.wav`, `name-3.wav` and so on that is not taken.
pub(crate) fn numbered(path: &Path, is_taken: impl Fn(&Path) -> bool) -> PathBuf {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let ending = path.extension().map(|it| format!(".{}", it.display())).unwrap_or_default();
    let mut candidate = path.to_owned();
    for count in 2u64.. {
        if !is_taken(&candidate) {
            break;
        }
        candidate = path.with_file_name(format!("{stem}-{count}{ending}"));
    }
    candidate
}
