//! All that the command does differently from one operating system to another.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub(crate) use unix::{Signals, data_folder, is_fed, survive_size_limit};
#[cfg(windows)]
pub(crate) use windows::{Signals, data_folder, is_fed, survive_size_limit};

/// What the process is asked to do from outside.
pub(crate) enum Signal {
    /// To end, and with this exit status if it cannot do so in good order.
    Stop(i32),
    /// To pause, as by Ctrl-Z. It is paused when the function is called.
    #[cfg_attr(windows, expect(dead_code, reason = "a console cannot ask for it"))]
    Suspend(fn()),
}
