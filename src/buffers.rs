//! Keeps the graphs' buffers off a disk that may fill.
//!
//! FutureSDR maps each buffer from a sparse file in `TMPDIR`. If that disk is full, the first
//! sample written to a new receiver's buffer ends the process with SIGBUS.

use std::os::unix::process::CommandExt;
use std::process::Command;

use clap::ArgMatches;
use clap::parser::ValueSource;
use rustix::fs::{Access, access, statvfs};

const SHARED_MEMORY: &str = "/dev/shm";
/// A thousand receivers take about 110 MB, which is more than a container usually has there.
const LEAST_ROOM_BYTES: u64 = 200 << 20;

/// Whether a command keeps a log or pictures. The demo's folder is temporary, and stays on disk.
pub(crate) fn may_fill_disk((command, flags): (&str, &ArgMatches)) -> bool {
    let given = flags.ids().map(|id| id.as_str());
    let given: Vec<_> =
        given.filter(|id| flags.value_source(id) == Some(ValueSource::CommandLine)).collect();
    command == "serve" && !given.contains(&"demo")
        || ["log", "pictures", "forms", "data", "report"].iter().any(|flag| given.contains(flag))
}

/// Unless `TMPDIR` is set, starts this program afresh with one in memory, since no safe call changes
/// a process's own environment. It returns only if that is not needed or not possible.
pub(crate) fn move_to_memory() {
    let has_room =
        statvfs(SHARED_MEMORY).is_ok_and(|it| it.f_bavail * it.f_frsize >= LEAST_ROOM_BYTES);
    if std::env::var_os("TMPDIR").is_none()
        && has_room
        && access(SHARED_MEMORY, Access::WRITE_OK).is_ok()
        && let Ok(program) = std::env::current_exe()
    {
        let mut arguments = std::env::args_os();
        let name = arguments.next().unwrap_or_default();
        drop(Command::new(program).arg0(name).args(arguments).env("TMPDIR", SHARED_MEMORY).exec());
    }
}
