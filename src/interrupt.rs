//! Ctrl-C and SIGTERM: the first asks for an orderly end, the second insists.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::{Handle, Signals};

/// `timeout` and some shells send one signal twice: to the process, and to its group.
const ECHO: Duration = Duration::from_millis(300);

/// Listens until it is dropped. Signals are ignored from then on, unless another listens.
#[must_use]
pub(crate) struct Listening(Handle);

/// Calls `finish` on another thread at the first Ctrl-C or SIGTERM. A second one ends the process.
pub(crate) fn on_interrupt(finish: impl FnOnce() + Send + 'static) -> Result<Listening> {
    let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot listen for Ctrl-C")?;
    let listening = Listening(signals.handle());
    std::thread::Builder::new().name("interrupt".into()).spawn(move || {
        let mut signals = signals.forever();
        if signals.next().is_none() {
            return;
        }
        let first = Instant::now();
        std::thread::spawn(finish);
        if let Some(signal) = signals.find(|_| first.elapsed() > ECHO) {
            std::process::exit(128 + signal);
        }
    })?;
    Ok(listening)
}

impl Drop for Listening {
    fn drop(&mut self) {
        self.0.close();
    }
}
