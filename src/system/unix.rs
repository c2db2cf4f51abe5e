//! Linux and macOS.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGXFSZ};
use signal_hook::iterator::Handle;
use toneflow_sdr::STANDARD_STREAM;

use super::Signal;

/// Catches signals until it is dropped. They are ignored from then on, unless another catches them.
pub(crate) struct Signals(Handle);

impl Signals {
    /// Catches Ctrl-C and SIGTERM, or with `is_keying` all that would end or pause the process.
    pub(crate) fn catch(
        is_keying: bool,
    ) -> io::Result<(Self, impl Iterator<Item = Signal> + Send)> {
        let others = [SIGQUIT, SIGTSTP].into_iter().chain((!ignores_hangup()).then_some(SIGHUP));
        let heeded = [SIGINT, SIGTERM].into_iter().chain(others.filter(|_| is_keying));
        let mut signals = signal_hook::iterator::Signals::new(heeded)?;
        let handle = signals.handle();
        let meaning = |number| match number {
            SIGTSTP => {
                Signal::Suspend(|| drop(signal_hook::low_level::emulate_default_handler(SIGTSTP)))
            }
            _ => Signal::Stop(128 + number),
        };
        Ok((Self(handle), std::iter::from_fn(move || signals.forever().next().map(meaning))))
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.0.close();
    }
}

/// Whether the process was started to outlive its terminal, as by `nohup`. Only Linux tells.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// Makes a limit on the size of files a failed write, like a full disk, and not the end.
pub(crate) fn survive_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}

/// Where programs keep the user's data.
pub(crate) fn data_folder() -> Option<PathBuf> {
    let named = std::env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    named.or_else(|| Some(std::env::home_dir()?.join(".local/share")))
}

/// Whether another program feeds this source at a pace of its own. A device has none.
pub(crate) fn is_fed(source: &Path) -> bool {
    let is_input = source == Path::new(STANDARD_STREAM);
    let metadata = match is_input {
        true => io::stdin()
            .as_fd()
            .try_clone_to_owned()
            .and_then(|it| std::fs::File::from(it).metadata()),
        false => source.metadata(),
    };
    metadata.map_or(is_input, |it| it.file_type().is_fifo() || it.file_type().is_socket())
}
