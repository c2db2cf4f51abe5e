//! Prints the server's events on a thread of its own, since no decoder waits for a reader.

use std::io::{self, Write};
use std::sync::mpsc::{
    Receiver, RecvTimeoutError, Sender, SyncSender, TryRecvError, channel, sync_channel,
};
use std::time::Duration;

use toneflow_bridges::outlets::Report;

use crate::printer::json_line;

const WAITING_EVENTS: usize = 4096;
const TICK: Duration = Duration::from_millis(50);
/// How long a reader is waited for at the end.
const PATIENCE: Duration = Duration::from_secs(2);

/// Dropping it prints what is left.
pub(super) struct Printing {
    reports: SyncSender<Report>,
    open: Option<Sender<()>>,
    done: Receiver<()>,
}

impl Printing {
    pub(super) fn start() -> io::Result<Self> {
        let ((reports, waiting), (open, closed), (working, done)) =
            (sync_channel(WAITING_EVENTS), channel(), channel());
        let print = move || {
            let _working: Sender<()> = working;
            loop {
                match waiting.recv_timeout(TICK) {
                    Ok(report) => io::stdout().write_all(json_line(&report)?.as_bytes())?,
                    Err(RecvTimeoutError::Timeout)
                        if closed.try_recv() == Err(TryRecvError::Empty) => {}
                    Err(_) => return io::Result::Ok(()),
                }
            }
        };
        std::thread::Builder::new().name("terminal".into()).spawn(print)?;
        Ok(Self { reports, open: Some(open), done })
    }

    pub(super) fn sender(&self) -> SyncSender<Report> {
        self.reports.clone()
    }
}

impl Drop for Printing {
    fn drop(&mut self) {
        self.open = None;
        self.done.recv_timeout(PATIENCE).unwrap_or_default();
    }
}
