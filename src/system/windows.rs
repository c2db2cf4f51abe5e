//! Windows.
#![allow(unsafe_code)]

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use toneflow_blocks::runtime::lock;
pub(crate) use toneflow_sdr::is_pipe as is_fed;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_LOGOFF_EVENT, SetConsoleCtrlHandler,
};
use windows_sys::core::BOOL;

use super::Signal;

/// As a shell reports Ctrl-C on Unix.
const INTERRUPTED: i32 = 130;
const QUEUED_SIGNALS: usize = 8;

/// A console's handler is the process's, and is given nothing but the event.
static CATCHERS: Mutex<Vec<Weak<SyncSender<Signal>>>> = Mutex::new(Vec::new());

/// Catches the console's events until it is dropped. They are ignored from then on, unless another
/// catches them.
pub(crate) struct Signals {
    _sender: Arc<SyncSender<Signal>>,
}

extern "system" fn handle(event: u32) -> BOOL {
    // Only a service is told of this, whoever logs off.
    if event == CTRL_LOGOFF_EVENT {
        return 1;
    }
    let catchers: Vec<_> = lock(&CATCHERS).iter().filter_map(Weak::upgrade).collect();
    catchers.into_iter().for_each(|it| drop(it.try_send(Signal::Stop(INTERRUPTED))));
    // When the console is closed, the process ends as this returns, or after some seconds. So it
    // leaves the ending to `main`, which releases PTT and finishes the files first.
    if ![CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event) {
        loop {
            std::thread::park();
        }
    }
    1
}

impl Signals {
    /// Catches Ctrl-C, Ctrl-Break, the closing of the console and a shutdown.
    pub(crate) fn catch(
        _is_keying: bool,
    ) -> io::Result<(Self, impl Iterator<Item = Signal> + Send)> {
        static IS_HANDLED: OnceLock<bool> = OnceLock::new();
        let (sender, signals) = sync_channel(QUEUED_SIGNALS);
        let sender = Arc::new(sender);
        let mut catchers = lock(&CATCHERS);
        catchers.retain(|it| it.strong_count() > 0);
        catchers.push(Arc::downgrade(&sender));
        // SAFETY: `handle` has the signature that is asked for, lives as long as the process, and
        // may run on any thread.
        match IS_HANDLED.get_or_init(|| unsafe { SetConsoleCtrlHandler(Some(handle), 1) } != 0) {
            true => Ok((Self { _sender: sender }, signals.into_iter())),
            false => Err(io::Error::last_os_error()),
        }
    }
}

/// Windows has no such limit.
pub(crate) fn survive_size_limit() -> io::Result<()> {
    Ok(())
}

/// Where programs keep the user's data.
pub(crate) fn data_folder() -> Option<PathBuf> {
    let named = std::env::var_os("LOCALAPPDATA").map(PathBuf::from).filter(|it| it.is_absolute());
    named.or_else(|| Some(std::env::home_dir()?.join(r"AppData\Local")))
}
