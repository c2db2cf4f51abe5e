//! Opens a log's file, and leaves any other alone.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};

pub(super) const VERSION: u32 = 1;
/// "tflg", as SQLite's `application_id`.
const APPLICATION: u32 = 0x7466_6c67;
/// How long another writer is waited for at one go.
const PATIENCE: Duration = Duration::from_millis(500);
/// The write-ahead file is kept to about this size.
const JOURNAL_BYTES: u32 = 1 << 20;
const PAGE_BYTES: u32 = 4096;

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("another program has locked it")]
    Locked,
    /// Such as a full disk.
    #[error("{0}")]
    Passing(String),
    #[error("{0}")]
    Lasting(String),
    #[error(
        "it is damaged ({0}). Move it away, and a new log is begun; \
         `sqlite3 OLD .recover | sqlite3 NEW` saves what can be saved"
    )]
    Damaged(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Passing("the disk is full".into()),
            Some(ErrorCode::SystemIoFailure) => Self::Passing("the disk is full or failing".into()),
            Some(ErrorCode::DatabaseBusy) => Self::Locked,
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                Self::Damaged(error.to_string())
            }
            _ => Self::Lasting(error.to_string()),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                Self::Passing("the disk is full".into())
            }
            _ => Self::Lasting(error.to_string()),
        }
    }
}

fn check(application: u32, version: u32) -> Result<(), Fault> {
    let problem = match (application, version) {
        (APPLICATION, VERSION) => return Ok(()),
        (APPLICATION, _) => {
            format!("the log has schema version {version}, but this toneflow reads {VERSION}")
        }
        _ => "it is not a toneflow log".into(),
    };
    Err(Fault::Lasting(format!("{problem}; it is left as it is")))
}

/// Reads the header by hand, since SQLite may write to a file just for opening it.
fn check_header(path: &Path) -> Result<(), Fault> {
    if path.metadata().is_ok_and(|it| !it.is_file()) {
        return Err(Fault::Lasting("it is not a file".into()));
    }
    let (file, mut header) =
        (File::options().read(true).append(true).create(true).open(path)?, Vec::new());
    file.take(72).read_to_end(&mut header)?;
    let word = |at: usize| Some(u32::from_be_bytes(header.get(at..at + 4)?.try_into().ok()?));
    let application = word(68).filter(|_| header.starts_with(b"SQLite format 3\0"));
    if header.is_empty() { Ok(()) } else { check(application.unwrap_or(0), word(60).unwrap_or(0)) }
}

/// A log that is being written.
pub(super) struct LogFile {
    pub(super) connection: Connection,
    identity: Option<(u64, u64)>,
}

impl LogFile {
    /// Makes the log if the file is missing or empty. `path` is absolute.
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        check_header(path)?;
        Ok(Self { identity: identity(path), connection: connect(path)? })
    }

    /// Whether it has been neither renamed, replaced nor deleted.
    pub(super) fn is_at(&self, path: &Path) -> bool {
        identity(path) == self.identity
    }

    /// The newest entries are in the write-ahead file, which does not follow a log that is renamed,
    /// and which SQLite then leaves as it is. This moves them into the log, wherever that is now.
    pub(super) fn gather(&self) -> Result<(), Fault> {
        let checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)";
        let is_busy = self.connection.query_row(checkpoint, [], |row| row.get(0))?;
        if is_busy { Err(Fault::Locked) } else { Ok(()) }
    }
}

/// The device and the inode. Other systems let nobody rename a file that is open.
fn identity(path: &Path) -> Option<(u64, u64)> {
    #[cfg(unix)]
    use std::os::unix::fs::MetadataExt;
    #[cfg(unix)]
    return path.metadata().ok().map(|it| (it.dev(), it.ino()));
    #[cfg(not(unix))]
    path.exists().then_some((0, 0))
}

fn connect(path: &Path) -> Result<Connection, Fault> {
    let mut connection = Connection::open(path)?;
    connection.busy_timeout(PATIENCE)?;
    // A newer version may so far stand only in the write-ahead file, which must then stay too.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let pragma = |connection: &Connection, name| {
        connection.pragma_query_value(None, name, |row| row.get::<_, u32>(0))
    };
    if pragma(&connection, "page_count")? == 0 {
        create(&mut connection)?;
    }
    check(pragma(&connection, "application_id")?, pragma(&connection, "user_version")?)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    // So that pruning gives room back to the disk. A new file takes this on only by being rebuilt.
    if pragma(&connection, "auto_vacuum")? == 0 {
        connection
            .execute_batch("PRAGMA temp_store = MEMORY; PRAGMA auto_vacuum = FULL; VACUUM")?;
    }
    // A commit survives the process at once, and a power cut from the next checkpoint on.
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
         PRAGMA journal_size_limit = {JOURNAL_BYTES}; PRAGMA wal_autocheckpoint = {};",
        JOURNAL_BYTES / PAGE_BYTES
    ))?;
    // When the entries with a recording's times were written. Readers of version 1 can ignore it.
    connection.execute_batch(
        "CREATE TABLE IF NOT EXISTS backdated (id INTEGER PRIMARY KEY, logged_ms INTEGER NOT NULL);
         CREATE INDEX IF NOT EXISTS backdated_by_time ON backdated (logged_ms);",
    )?;
    Ok(connection)
}

/// In one step, so that a full disk or a kill leaves either a log or an empty file.
fn create(connection: &mut Connection) -> rusqlite::Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Exclusive)?;
    // Another process may have been quicker.
    if transaction.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))? == 0 {
        transaction.execute_batch(&format!(
            "PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {VERSION}; {}",
            include_str!("schema.sql")
        ))?;
    }
    transaction.commit()
}

pub(super) fn open_to_read(path: &Path) -> Result<Connection, Fault> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, u32>(0));
    check(pragma("application_id")?, pragma("user_version")?).map(|()| connection)
}
