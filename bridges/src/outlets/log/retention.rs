//! Keeps the log and its pictures within an age and a size.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, TransactionBehavior};

use crate::outlets::report::now_ms;

const ENTRIES_AT_A_TIME: usize = 500;
/// What a row takes besides its text, with its place in the index.
const ROW_BYTES: u64 = 150;
const DAY_MS: f64 = 86_400_000.0;

/// How much a log keeps. The oldest entries go first. One from a recording ages from when it was
/// written, so that decoding an old recording does not lose it at once.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Retention {
    /// The age at which an entry goes, if any.
    pub days: Option<f64>,
    /// The most that the entries and their pictures may take, if there is a limit.
    pub bytes: Option<u64>,
    /// Pictures' files outlive their entries, and do not count.
    pub keeps_pictures: bool,
}

impl Default for Retention {
    fn default() -> Self {
        Self { days: Some(365.0), bytes: Some(1_000_000_000), keeps_pictures: false }
    }
}

/// A scan and its picture, if it has a name that the receiver gives: `20260314T091500Z_1500Hz.scan`.
/// So no row, whoever wrote it, can have another file deleted.
fn picture_files(scan: &Path) -> impl Iterator<Item = PathBuf> {
    let name = scan.file_name().unwrap_or_default().to_string_lossy();
    let is_received = name.split_once("Z_").is_some_and(|(time, rest)| {
        jiff::civil::DateTime::strptime("%Y%m%dT%H%M%S", time).is_ok()
            && rest.contains("Hz")
            && rest.ends_with(".scan")
    });
    ["scan", "png"]
        .map(|ending| scan.with_extension(ending))
        .into_iter()
        .filter(move |_| is_received)
}

pub(super) fn picture_bytes(scan: &Path) -> u64 {
    picture_files(scan).filter_map(|path| path.metadata().ok()).map(|it| it.len()).sum()
}

impl Retention {
    /// What counts against the limit.
    pub(super) fn size_bytes(&self, connection: &Connection) -> rusqlite::Result<u64> {
        connection
            .prepare_cached(
                "SELECT (page_count - freelist_count) * page_size + ? * (SELECT
                 coalesce(sum(picture_bytes), 0) FROM entries WHERE picture_bytes IS NOT NULL)
                 FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
            )?
            .query_row([!self.keeps_pictures], |row| row.get(0))
    }

    /// Removes some of what is beyond the limits. It is true once there was nothing to remove.
    pub(super) fn prune(
        &self,
        connection: &mut Connection,
        folder: &Path,
    ) -> rusqlite::Result<bool> {
        let oldest_ms = self.days.map_or(i64::MIN, |days| (now_ms() as f64 - days * DAY_MS) as i64);
        let mut excess =
            self.size_bytes(connection)?.saturating_sub(self.bytes.unwrap_or(u64::MAX));
        let mut doomed: Vec<(i64, Option<String>)> = Vec::new();
        {
            let mut oldest = connection.prepare_cached(
                "SELECT id, scan_path, began_ms, octet_length(text) + ?1 * coalesce(picture_bytes, 0)
                 FROM entries WHERE id NOT IN (SELECT id FROM backdated) UNION ALL
                 SELECT id, scan_path, logged_ms, octet_length(text) + ?1 * coalesce(picture_bytes, 0)
                 FROM backdated JOIN entries USING (id) ORDER BY 3, 1",
            )?;
            let mut rows = oldest.query([!self.keeps_pictures])?;
            while doomed.len() < ENTRIES_AT_A_TIME
                && let Some(row) = rows.next()?
                && (excess > 0 || row.get::<_, i64>(2)? < oldest_ms)
            {
                excess = excess.saturating_sub(ROW_BYTES + row.get::<_, u64>(3)?);
                doomed.push((row.get(0)?, row.get(1)?));
            }
        }
        if doomed.is_empty() {
            return Ok(true);
        }
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        for (id, scan) in doomed {
            // The files first: that makes room, and after a kill none is left without its entry.
            if let Some(scan) = scan.filter(|_| !self.keeps_pictures) {
                picture_files(&folder.join(scan)).for_each(|path| drop(std::fs::remove_file(path)));
            }
            transaction.prepare_cached("DELETE FROM entries WHERE id = ?")?.execute([id])?;
            transaction.prepare_cached("DELETE FROM backdated WHERE id = ?")?.execute([id])?;
        }
        transaction.commit().map(|()| false)
    }
}
