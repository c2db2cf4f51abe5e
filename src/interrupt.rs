//! Ctrl-C and SIGTERM: the first asks for an orderly end, the second insists.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::{Handle, Signals};

/// `timeout` and some shells send one signal twice: to the process, and to its group.
const ECHO: Duration = Duration::from_millis(300);
/// The log and MQTT have given up by then, so what still holds the process after a signal is a line
/// that nobody reads.
const LAST_WORDS: Duration = Duration::from_secs(20);

/// Listens until it is dropped. Signals are ignored from then on, unless another listens.
#[must_use]
pub(crate) struct Listening {
    handle: Handle,
    /// When the first signal was obeyed.
    pub(crate) stopped_at: Arc<OnceLock<Instant>>,
}

/// Calls `finish` on another thread at the first Ctrl-C or SIGTERM. A second one ends the process.
pub(crate) fn on_interrupt(finish: impl FnOnce() + Send + 'static) -> Result<Listening> {
    listen(vec![SIGINT, SIGTERM], |_| drop(std::thread::spawn(finish)), || {})
}

/// The same for a process that may have keyed a radio. It heeds every signal that would end it, and
/// a second one only once `stop` has released PTT. `abort` releases it before Ctrl-Z suspends the
/// process.
pub(crate) fn guarding_ptt(
    stop: impl FnOnce() + Send + 'static,
    abort: impl Fn() + Send + 'static,
) -> Result<Listening> {
    let hangup = (!ignores_hangup()).then_some(SIGHUP);
    let first = |signal| {
        stop();
        std::thread::spawn(move || {
            std::thread::sleep(LAST_WORDS);
            std::process::exit(128 + signal);
        });
    };
    listen([SIGINT, SIGTERM, SIGQUIT, SIGTSTP].into_iter().chain(hangup).collect(), first, abort)
}

/// Whether the process was started to outlive its terminal, as by `nohup`.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

fn listen(
    heeded: Vec<i32>,
    first: impl FnOnce(i32) + Send + 'static,
    before_suspending: impl Fn() + Send + 'static,
) -> Result<Listening> {
    let mut signals = Signals::new(heeded).context("cannot listen for Ctrl-C")?;
    let listening = Listening { handle: signals.handle(), stopped_at: Arc::default() };
    let (stopped_at, mut first) = (listening.stopped_at.clone(), Some(first));
    std::thread::Builder::new().name("interrupt".into()).spawn(move || {
        for signal in signals.forever() {
            if signal == SIGTSTP {
                before_suspending();
                drop(signal_hook::low_level::emulate_default_handler(signal));
            } else if let Some(first) = first.take() {
                first(signal);
                stopped_at.get_or_init(Instant::now);
            } else if stopped_at.get().is_some_and(|then| then.elapsed() > ECHO) {
                std::process::exit(128 + signal);
            }
        }
    })?;
    Ok(listening)
}

impl Drop for Listening {
    fn drop(&mut self) {
        self.handle.close();
    }
}
