//! Gathers events into entries, and holds each until it is saved.

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, Transaction, TransactionBehavior, params};
use toneflow_blocks::EventKind;

use super::Entry;
use super::retention::picture_bytes;
use crate::outlets::report::now_ms;
use crate::outlets::spots::calls_in;
use crate::outlets::{Report, SiteName};

/// An entry is written whole at every commit. So a long transmission goes on in another: from the
/// first of these lengths at the end of a line, and from the second anywhere.
const LONG_TEXT_BYTES: (usize, usize) = (12_000, 16_000);
const KEPT_SECONDARY: usize = 200;
const MOST_OPEN: usize = 4096;
const MOST_NAMED: usize = 1024;
/// Text that comes this long after the last is a new transmission, whose start was lost.
const LONGEST_PAUSE_MS: i64 = 30 * 60 * 1000;
/// How much waits in memory for room on the disk.
const MOST_UNSAVED_BYTES: usize = 8 << 20;

/// Whether it is remote, the site, the graph and the channel.
type Origin = (bool, SiteName, Option<String>, u32);

#[derive(Default)]
struct Draft {
    /// Its `id` is 0 until it has been saved.
    entry: Entry,
    /// Its place among all drafts, so that ids are in the order of starts.
    serial: u64,
    is_saved: bool,
    is_backdated: bool,
    snr_readings: f64,
    scan_path: Option<String>,
    picture_bytes: Option<u64>,
}

#[derive(Default)]
pub(super) struct Ledger {
    folder: PathBuf,
    open: HashMap<Origin, Draft>,
    closed: VecDeque<Draft>,
    /// The calls in the latest transmissions, newest first, and when each ended. A picture names none.
    named: VecDeque<(Origin, i64, Vec<String>)>,
    serial: u64,
}

impl Ledger {
    pub(super) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), ..Self::default() }
    }

    pub(super) fn note(&mut self, report: Report) {
        let origin =
            (report.remote, report.site.clone(), report.full_graph(), report.event.channel);
        if report.event.event == EventKind::Picture {
            return self.note_picture(&origin, &report);
        }
        if report.event.event == EventKind::Form {
            return self.note_form(&report);
        }
        let is_over = |Draft { entry, .. }: &Draft| match report.event.event {
            EventKind::Start => true,
            EventKind::Text => {
                let is_long = entry.text.len() >= LONG_TEXT_BYTES.0 && entry.text.ends_with('\n');
                is_long
                    || entry.text.len() >= LONG_TEXT_BYTES.1
                    || report.unix_ms - entry.ended_ms > LONGEST_PAUSE_MS
            }
            _ => false,
        };
        if self.open.get(&origin).is_some_and(is_over) {
            self.close(&origin);
        }
        if matches!(report.event.event, EventKind::Start | EventKind::Text)
            && !self.open.contains_key(&origin)
        {
            if self.open.len() >= MOST_OPEN {
                let stalest = self.open.iter().min_by_key(|(_, it)| it.entry.ended_ms);
                stalest.map(|it| it.0.clone()).iter().for_each(|origin| self.close(origin));
            }
            let draft = self.begin("transmission", &report);
            self.open.insert(origin.clone(), draft);
        }
        self.open.get_mut(&origin).into_iter().for_each(|draft| draft.extend(&report));
        if report.event.event == EventKind::End {
            self.close(&origin);
        }
    }

    fn begin(&mut self, kind: &str, report: &Report) -> Draft {
        let (event, unix_ms) = (&report.event, report.unix_ms);
        self.serial += 1;
        let entry = Entry {
            kind: kind.into(),
            site: report.site.to_string(),
            remote: report.remote,
            graph: report.full_graph(),
            began_ms: unix_ms,
            ended_ms: unix_ms,
            time_s: event.time_s,
            mode: event.mode.clone(),
            freq_hz: event.radio_hz.or(event.freq_hz),
            snr_db: event.snr_db,
            ..Entry::default()
        };
        Draft { entry, serial: self.serial, is_backdated: report.is_backdated, ..Draft::default() }
    }

    fn close(&mut self, origin: &Origin) {
        let Some(draft) = self.open.remove(origin) else { return };
        self.named.push_front((origin.clone(), draft.entry.ended_ms, calls_in(&draft.entry.text)));
        self.named.truncate(MOST_NAMED);
        self.closed.extend(Some(draft).filter(|draft| !draft.is_saved));
    }

    fn note_picture(&mut self, origin: &Origin, report: &Report) {
        let (mut draft, picture) =
            (self.begin("picture", report), report.event.picture.clone().unwrap_or_default());
        let entry = &mut draft.entry;
        // An avatar's call is written as a file's name.
        let owner = picture.call.map(|call| call.replace('_', "/"));
        let around = self.open.get(origin).map(|draft| draft.entry.text.as_str());
        let before = self.named.iter().find(|(other, ended_ms, _)| {
            other == origin && report.unix_ms - ended_ms < LONGEST_PAUSE_MS
        });
        entry.calls = match owner.as_deref().or(around) {
            Some(text) => calls_in(text),
            None => before.map(|(_, _, calls)| calls.clone()).unwrap_or_default(),
        };
        (entry.complete, entry.text) = (picture.rows == picture.height, picture.format);
        entry.remote_path = report.remote_path.clone();
        entry.path = report.event.path.as_deref().and_then(|path| self.located(path));
        draft.scan_path = picture.scan_path.as_deref().and_then(|path| self.located(path));
        draft.picture_bytes =
            draft.scan_path.as_ref().map(|it| picture_bytes(&self.folder.join(it)));
        self.closed.push_back(draft);
    }

    fn note_form(&mut self, report: &Report) {
        let Some(form) = &report.event.form else { return };
        let mut draft = self.begin("form", report);
        let fields =
            form.fields.iter().map(|field| format!("{}: {}", field.name, field.value.trim()));
        let lines: Vec<_> =
            [form.name.clone()].into_iter().chain(fields).chain([form.text.clone()]).collect();
        let entry = &mut draft.entry;
        append(&mut entry.text, Some(lines.join("\n").trim_end()));
        (entry.complete, entry.remote_path) = (form.is_intact, report.remote_path.clone());
        entry.path = report.event.path.as_deref().and_then(|path| self.located(path));
        self.closed.push_back(draft);
    }

    /// From the log's folder if it is within, so that the two can be moved together.
    fn located(&self, path: &str) -> Option<String> {
        let whole = std::path::absolute(path).ok()?;
        Some(whole.strip_prefix(&self.folder).unwrap_or(&whole).display().to_string())
    }

    /// How many entries have something that is not saved.
    pub(super) fn unsaved(&self) -> usize {
        self.closed.len() + self.open.values().filter(|draft| !draft.is_saved).count()
    }

    /// Saves all or nothing.
    pub(super) fn save(&mut self, connection: &mut Connection) -> rusqlite::Result<()> {
        let open = self.open.values_mut().filter(|draft| !draft.is_saved);
        let mut drafts: Vec<_> = self.closed.iter_mut().chain(open).collect();
        if drafts.is_empty() {
            return Ok(());
        }
        drafts.sort_by_key(|draft| draft.serial);
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let ids: Vec<_> =
            drafts.iter().map(|it| it.write(&transaction)).collect::<Result<_, _>>()?;
        transaction.commit()?;
        for (draft, id) in drafts.into_iter().zip(ids) {
            (draft.entry.id, draft.is_saved) = (id, true);
        }
        self.closed.clear();
        Ok(())
    }

    /// Gives up the oldest entries while too much is waiting, and tells how many.
    pub(super) fn shed(&mut self) -> u64 {
        let mut bytes = 0;
        let kept = self.closed.iter().rev().take_while(|draft| {
            bytes += size_of::<Draft>() + draft.entry.text.len() + draft.entry.secondary.len();
            bytes <= MOST_UNSAVED_BYTES
        });
        let excess = self.closed.len() - kept.count();
        self.closed.drain(..excess).count() as u64
    }
}

fn append(text: &mut String, more: Option<&str>) {
    for letter in more.unwrap_or_default().chars() {
        match letter {
            '\u{8}' => drop(text.pop()),
            _ if letter.is_control() && !matches!(letter, '\n' | '\t') => {}
            _ => text.push(letter),
        }
    }
}

impl Draft {
    fn extend(&mut self, Report { event, unix_ms, .. }: &Report) {
        let entry = &mut self.entry;
        (entry.ended_ms, self.is_saved) = (entry.ended_ms.max(*unix_ms), false);
        match event.event {
            EventKind::Text => {
                append(&mut entry.text, event.text.as_deref());
                // The receiver's reading settles as it goes on.
                entry.freq_hz = event.radio_hz.or(event.freq_hz).or(entry.freq_hz);
                if let Some(snr_db) = event.snr_db {
                    self.snr_readings += 1.0;
                    let mean_db = entry.snr_db.unwrap_or(snr_db);
                    entry.snr_db = Some(mean_db + (snr_db - mean_db) / self.snr_readings);
                }
            }
            EventKind::Secondary => {
                append(&mut entry.secondary, event.text.as_deref());
                let first_kept = entry.secondary.char_indices().nth_back(KEPT_SECONDARY - 1);
                entry.secondary.drain(..first_kept.map_or(0, |(place, _)| place));
            }
            EventKind::End => entry.complete = true,
            _ => {}
        }
    }

    /// Gives its row's id.
    fn write(&self, transaction: &Transaction) -> rusqlite::Result<i64> {
        let Entry { id, began_ms, ended_ms, complete, freq_hz, secondary, text, .. } = &self.entry;
        let entry = &self.entry;
        let calls =
            if entry.kind == "picture" { entry.calls.clone() } else { calls_in(text) }.join(" ");
        let snr_db = entry.snr_db.map(|db| (db * 10.0).round() / 10.0);
        // Its row may have been pruned, or the whole file replaced.
        let mut update = transaction.prepare_cached(
            "UPDATE entries SET ended_ms = ?, complete = ?, freq_hz = ?, snr_db = ?, calls = ?,
             secondary = ?, text = ? WHERE id = ? AND began_ms = ?",
        )?;
        if *id != 0
            && update.execute(params![
                ended_ms, complete, freq_hz, snr_db, calls, secondary, text, id, began_ms
            ])? > 0
        {
            return Ok(*id);
        }
        let mut insert = transaction.prepare_cached(
            "INSERT INTO entries (kind, site, remote, graph, began_ms, ended_ms, time_s, complete,
             mode, freq_hz, snr_db, calls, path, scan_path, picture_bytes, remote_path, secondary,
             text) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )?;
        let Entry { kind, site, remote, graph, time_s, mode, path, remote_path, .. } = entry;
        let id = insert.insert(params![
            kind,
            site,
            remote,
            graph,
            began_ms,
            ended_ms,
            time_s,
            complete,
            mode,
            freq_hz,
            snr_db,
            calls,
            path,
            self.scan_path,
            self.picture_bytes,
            remote_path,
            secondary,
            text
        ])?;
        if self.is_backdated {
            let mut insert = transaction.prepare_cached("INSERT INTO backdated VALUES (?, ?)")?;
            insert.execute([id, now_ms()])?;
        }
        Ok(id)
    }
}
