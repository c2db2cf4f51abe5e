//! How a source block waits for a thread or another graph.

use std::pin::pin;
use std::sync::{Arc, Mutex, mpsc};
use std::task::Poll;
use std::time::{Duration, Instant};

use async_channel::{Receiver, Sender, TryRecvError};
use async_io::Timer;

use crate::framework::error::catch_panic;
use crate::framework::lock;
use crate::{BlockError, Outputs};

/// How long a thread is given to let go of its device.
const CLOSING: Duration = Duration::from_secs(1);

/// A channel that a source reads without blocking its thread.
pub(super) struct Mailbox<T> {
    receiver: Receiver<T>,
    /// What arrived while the block was waiting.
    awaited: Arc<Mutex<Option<T>>>,
    /// Disconnects when the thread that fills it has ended.
    filler: Option<mpsc::Receiver<()>>,
}

pub(super) enum Mail<T> {
    Arrived(T),
    /// Nothing yet; the block is suspended until there is.
    Awaited,
    Closed,
}

impl<T: Send + 'static> Mailbox<T> {
    pub(super) fn new(receiver: Receiver<T>) -> Self {
        Self { receiver, awaited: Arc::default(), filler: None }
    }

    /// Ends the thread that fills it, and waits a moment for that.
    pub(super) fn close(self) {
        self.receiver.close();
        if let Some(filler) = self.filler {
            filler.recv_timeout(CLOSING).unwrap_or_default();
        }
    }

    pub(super) fn check(&mut self, outputs: &mut Outputs) -> Mail<T> {
        self.check_until(None, outputs)
    }

    /// As [`Self::check`], but the block goes on at `deadline` even if nothing has come.
    pub(super) fn check_until(
        &mut self,
        deadline: Option<Instant>,
        outputs: &mut Outputs,
    ) -> Mail<T> {
        match lock(&self.awaited).take().map_or_else(|| self.receiver.try_recv(), Ok) {
            Ok(mail) => Mail::Arrived(mail),
            Err(TryRecvError::Closed) => Mail::Closed,
            Err(TryRecvError::Empty) => {
                let (receiver, awaited) = (self.receiver.clone(), self.awaited.clone());
                outputs.wait_for(async move {
                    let mut arrival = pin!(receiver.recv());
                    let mut timer = pin!(deadline.map_or_else(Timer::never, Timer::at));
                    let either =
                        std::future::poll_fn(|context| match arrival.as_mut().poll(context) {
                            Poll::Ready(mail) => Poll::Ready(mail.ok()),
                            Poll::Pending => timer.as_mut().poll(context).map(|_| None),
                        });
                    let mail = either.await;
                    *lock(&awaited) = mail;
                });
                Mail::Awaited
            }
        }
    }
}

impl<T: Send + 'static> Mailbox<Result<T, BlockError>> {
    /// Calls `read`, which may block, on a thread of its own until it gives `None` or fails, or
    /// the mailbox is dropped. Up to `queued` results wait.
    pub(super) fn filled_by(
        queued: usize,
        mut read: impl FnMut() -> Result<Option<T>, BlockError> + Send + 'static,
    ) -> Result<Self, BlockError> {
        let (sender, receiver): (Sender<_>, _) = async_channel::bounded(queued);
        let (alive, filler) = mpsc::channel();
        let fill = move || {
            while let Some(mail) = catch_panic(&mut read).transpose() {
                let has_failed = mail.is_err();
                if sender.send_blocking(mail).is_err() || has_failed {
                    break;
                }
            }
            drop((read, alive));
        };
        std::thread::Builder::new().name("reader".into()).spawn(fill).map_err(BlockError::new)?;
        Ok(Self { filler: Some(filler), ..Self::new(receiver) })
    }
}
