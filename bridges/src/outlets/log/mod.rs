//! The log: every transmission, picture and form, in SQLite.

mod export;
mod file;
mod ledger;
mod retention;
mod search;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use export::{ExportFormat, export_log};
use file::{Fault, LogFile};
use ledger::Ledger;
pub use retention::Retention;
pub(super) use search::Searcher;
pub use search::{Page, Query, SearchError};
use serde::Serialize;
use toneflow_blocks::{Event, EventKind};

use super::backlog::Backlog;
use super::health::Health;
use super::worker::{Closing, Worker};
use super::{OutletError, Report};

/// How often what has come is committed, which is what `kill -9` can cost.
const COMMIT_INTERVAL: Duration = Duration::from_millis(250);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
const LAST_PATIENCE: Duration = Duration::from_secs(5);
/// Entries grow old in a quiet band too.
const PRUNE_INTERVAL: Duration = Duration::from_secs(60);
const BACKLOG_BYTES: usize = 16 << 20;

/// A transmission, a picture or a form. `docs/station.md` describes the columns, which have these names.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// It is never given out again.
    pub id: i64,
    /// `transmission`, `picture` or `form`.
    pub kind: String,
    /// Where it was heard.
    pub site: String,
    /// Whether it came by MQTT.
    pub remote: bool,
    /// The server's graph that heard it.
    pub graph: Option<String>,
    /// Its first event, since 1970.
    pub began_ms: i64,
    /// Its last event so far.
    pub ended_ms: i64,
    /// How far into the source it began.
    pub time_s: f64,
    /// Whether its end was heard, or all its rows, or whether its checksum is right.
    pub complete: bool,
    /// The mode's name.
    pub mode: Option<String>,
    /// The radio frequency, if that is known, and otherwise the audio frequency or the offset.
    pub freq_hz: Option<f64>,
    /// The mean over its text.
    pub snr_db: Option<f64>,
    /// The call signs that it names.
    pub calls: Vec<String>,
    /// A local picture or form, from the log's folder.
    pub path: Option<String>,
    /// Where another site saved its picture.
    pub remote_path: Option<String>,
    /// The end of the secondary text.
    pub secondary: String,
    /// The message, a picture's format, or a form's name and fields.
    pub text: String,
}

/// Whether the log has any use for an event.
pub(super) fn takes(event: &Event) -> bool {
    use EventKind::{End, Form, Picture, Secondary, Start, Text};
    matches!(event.event, Start | Text | Secondary | End | Picture | Form)
}

/// A file that is no log, or can never be written, is refused. A full disk is waited out.
pub(super) fn start(
    path: &Path,
    retention: Retention,
    health: Arc<Health>,
) -> Result<(Arc<Backlog<Report>>, Worker), OutletError> {
    let refused =
        |problem: &dyn std::fmt::Display| OutletError(format!("{}: {problem}", path.display()));
    let whole = std::path::absolute(path).map_err(|error| refused(&error))?;
    let file = match LogFile::open(&whole) {
        Err(fault @ (Fault::Lasting(_) | Fault::Damaged(_))) => return Err(refused(&fault)),
        opened => opened.ok(),
    };
    health.log.is_open.store(true, Relaxed);
    health.log.is_up.store(file.is_some(), Relaxed);
    let backlog = Arc::new(Backlog::new(BACKLOG_BYTES, health.log.losses.clone()));
    let ledger = Ledger::new(whole.parent().unwrap_or(&whole));
    let writer = Writer { path: whole, file, retention, ledger, health, pruned: None };
    let taken = backlog.clone();
    Ok((backlog, Worker::spawn("log", async move |closing| writer.run(&taken, closing).await)?))
}

struct Writer {
    path: PathBuf,
    file: Option<LogFile>,
    retention: Retention,
    ledger: Ledger,
    health: Arc<Health>,
    /// When the log was last within its limits.
    pruned: Option<Instant>,
}

impl Writer {
    async fn run(mut self, backlog: &Backlog<Report>, closing: Closing) {
        let mut failed: Option<Instant> = None;
        loop {
            let (is_last, began) = (closing.has_come(), Instant::now());
            (0..backlog.len()).filter_map(|_| backlog.pop()).for_each(|it| self.ledger.note(it));
            if is_last || failed.is_none_or(|when| when.elapsed() >= RETRY_INTERVAL) {
                let mut saved = self.save(is_last);
                // A lock is usually brief, and at the end there is no later chance.
                let patience = if is_last { LAST_PATIENCE } else { COMMIT_INTERVAL };
                while matches!(saved, Err(Fault::Locked)) && began.elapsed() < patience {
                    std::thread::sleep(COMMIT_INTERVAL / 10);
                    saved = self.save(is_last);
                }
                failed = saved.is_err().then(Instant::now);
                self.tell(saved, is_last);
            }
            if is_last {
                return;
            }
            if failed.is_some() {
                self.health.log.losses.add(self.ledger.shed());
            }
            closing.sleep(COMMIT_INTERVAL.saturating_sub(began.elapsed())).await;
        }
    }

    fn save(&mut self, is_last: bool) -> Result<(), Fault> {
        if let Some(moved) = self.file.as_ref().filter(|file| !file.is_at(&self.path)) {
            // One that is damaged, or was deleted to make room, has nothing more to give.
            if let Err(locked @ Fault::Locked) = moved.gather() {
                return Err(locked);
            }
            (self.file, self.pruned) = (None, None);
        }
        let is_due = self.pruned.is_none_or(|when| when.elapsed() > PRUNE_INTERVAL);
        if !(is_due || self.ledger.unsaved() > 0) {
            return Ok(());
        }
        self.pruned = None;
        let file = self.file.take().map_or_else(|| LogFile::open(&self.path), Ok)?;
        let connection = &mut self.file.insert(file).connection;
        self.ledger.save(connection)?;
        let folder = self.path.parent().unwrap_or(&self.path);
        // Much pruning is spread over many commits, so that new entries do not wait for it.
        let began = Instant::now();
        while self.pruned.is_none()
            && (began.elapsed() < COMMIT_INTERVAL / 2
                || is_last && began.elapsed() < RETRY_INTERVAL)
        {
            self.pruned = self.retention.prune(connection, folder)?.then(Instant::now);
        }
        self.health.log_bytes.store(self.retention.size_bytes(connection)?, Relaxed);
        Ok(())
    }

    fn tell(&self, saved: Result<(), Fault>, is_last: bool) {
        let (log, path) = (&self.health.log, self.path.display());
        log.is_up.store(saved.is_ok(), Relaxed);
        let has_recovered = match saved {
            Ok(()) => log.alarm.clear(format_args!("the log {path} is being written again")),
            Err(fault) => {
                log.alarm.raise(format_args!(
                    "the log {path} cannot be written: {fault}; decoding goes on"
                ));
                false
            }
        };
        if is_last {
            log.losses.add(self.ledger.unsaved() as u64);
        }
        log.losses.tell(is_last || has_recovered, "entries, or parts of them, lost from the log");
    }
}
