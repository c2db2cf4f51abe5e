//! Ctrl-C and its like: the first asks for an orderly end, the second insists.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::system::{Signal, Signals};

/// `timeout` and some shells send one signal twice: to the process, and to its group.
const ECHO: Duration = Duration::from_millis(300);
/// The log and MQTT have given up by then, so what still holds the process after a signal is a line
/// that nobody reads.
const LAST_WORDS: Duration = Duration::from_secs(20);

/// Listens until it is dropped. Signals are ignored from then on, unless another listens.
#[must_use]
pub(crate) struct Listening {
    _signals: Signals,
    /// When the first signal was obeyed.
    pub(crate) stopped_at: Arc<OnceLock<Instant>>,
}

/// Calls `finish` on another thread at the first Ctrl-C or SIGTERM. A second one ends the process.
pub(crate) fn on_interrupt(finish: impl FnOnce() + Send + 'static) -> Result<Listening> {
    listen(false, |_| drop(std::thread::spawn(finish)), || {})
}

/// The same for a process that may have keyed a radio. It heeds every signal that would end it, and
/// a second one only once `stop` has released PTT. `abort` releases it before Ctrl-Z suspends the
/// process.
pub(crate) fn guarding_ptt(
    stop: impl FnOnce() + Send + 'static,
    abort: impl Fn() + Send + 'static,
) -> Result<Listening> {
    let first = |status| {
        stop();
        std::thread::spawn(move || {
            std::thread::sleep(LAST_WORDS);
            std::process::exit(status);
        });
    };
    listen(true, first, abort)
}

fn listen(
    is_keying: bool,
    first: impl FnOnce(i32) + Send + 'static,
    before_suspending: impl Fn() + Send + 'static,
) -> Result<Listening> {
    let (catching, signals) = Signals::catch(is_keying).context("cannot listen for Ctrl-C")?;
    let listening = Listening { _signals: catching, stopped_at: Arc::default() };
    let (stopped_at, mut first) = (listening.stopped_at.clone(), Some(first));
    std::thread::Builder::new().name("interrupt".into()).spawn(move || {
        for signal in signals {
            match signal {
                Signal::Suspend(suspend) => {
                    before_suspending();
                    suspend();
                }
                Signal::Stop(status) => {
                    if let Some(first) = first.take() {
                        first(status);
                        stopped_at.get_or_init(Instant::now);
                    } else if stopped_at.get().is_some_and(|then| then.elapsed() > ECHO) {
                        std::process::exit(status);
                    }
                }
            }
        }
    })?;
    Ok(listening)
}
