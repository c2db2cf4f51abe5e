//! Prints on a thread of its own, so that a modem whose output nobody reads can still be stopped.

use std::io;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use toneflow_flowgraphs::Event;

use crate::printer::{Layout, Printer};

const TICK: Duration = Duration::from_millis(20);
const WAITING_EVENTS: usize = 256;
/// How long a reader is waited for, once the modem has been stopped.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Terminal {
    events: SyncSender<Event>,
    printer: JoinHandle<io::Result<()>>,
    patience: Patience,
}

struct Patience {
    stopped_at: Arc<OnceLock<Instant>>,
    waited: Duration,
}

impl Patience {
    /// Waits a moment, unless it has waited long enough since the modem was stopped.
    fn wait(&mut self) -> bool {
        let is_left = self.waited < PATIENCE;
        if is_left {
            std::thread::sleep(TICK);
            self.waited += self.stopped_at.get().map_or(Duration::ZERO, |_| TICK);
        }
        is_left
    }
}

impl Terminal {
    pub(super) fn open(is_json: bool, stopped_at: Arc<OnceLock<Instant>>) -> io::Result<Self> {
        let (events, waiting) = sync_channel::<Event>(WAITING_EVENTS);
        let printer = std::thread::Builder::new().name("terminal".into()).spawn(move || {
            let mut printer = Printer::new(if is_json { Layout::Json } else { Layout::Plain });
            waiting.into_iter().try_for_each(|event| printer.print(&event))
        })?;
        Ok(Self { events, printer, patience: Patience { stopped_at, waited: Duration::ZERO } })
    }

    /// Waits for room, or drops the event when patience has run out. False if printing has failed.
    pub(super) fn show(&mut self, mut event: Event) -> bool {
        loop {
            match self.events.try_send(event) {
                Err(TrySendError::Full(again)) if self.patience.wait() => event = again,
                outcome => return !matches!(outcome, Err(TrySendError::Disconnected(_))),
            }
        }
    }

    /// Waits until all is printed, or patience has run out.
    pub(super) fn close(self) -> io::Result<()> {
        let Self { events, printer, mut patience } = self;
        drop(events);
        while !printer.is_finished() {
            if !patience.wait() {
                return Ok(());
            }
        }
        printer.join().unwrap_or_else(|_| Err(io::Error::other("printing has failed")))
    }
}
