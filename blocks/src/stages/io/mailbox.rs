//! How a source block waits for a thread or another graph.

use std::sync::{Arc, Mutex};

use async_channel::{Receiver, Sender, TryRecvError};

use crate::framework::control::lock;
use crate::framework::error::catch_panic;
use crate::{BlockError, Outputs};

/// A channel that a source reads without blocking its thread.
pub(super) struct Mailbox<T> {
    receiver: Receiver<T>,
    /// What arrived while the block was waiting.
    awaited: Arc<Mutex<Option<T>>>,
}

pub(super) enum Mail<T> {
    Arrived(T),
    /// Nothing yet; the block is suspended until there is.
    Awaited,
    Closed,
}

impl<T: Send + 'static> Mailbox<T> {
    pub(super) fn new(receiver: Receiver<T>) -> Self {
        Self { receiver, awaited: Arc::default() }
    }

    pub(super) fn check(&mut self, outputs: &mut Outputs) -> Mail<T> {
        match lock(&self.awaited).take().map_or_else(|| self.receiver.try_recv(), Ok) {
            Ok(mail) => Mail::Arrived(mail),
            Err(TryRecvError::Closed) => Mail::Closed,
            Err(TryRecvError::Empty) => {
                let (receiver, awaited) = (self.receiver.clone(), self.awaited.clone());
                outputs.wait_for(async move {
                    let mail = receiver.recv().await.ok();
                    *lock(&awaited) = mail;
                });
                Mail::Awaited
            }
        }
    }
}

impl<T: Send + 'static> Mailbox<Result<T, BlockError>> {
    /// Calls `read`, which may block, on a thread of its own until it gives `None` or fails, or
    /// the mailbox is dropped.
    pub(super) fn filled_by(
        mut read: impl FnMut() -> Result<Option<T>, BlockError> + Send + 'static,
    ) -> Result<Self, BlockError> {
        let (sender, receiver): (Sender<_>, _) = async_channel::bounded(4);
        let fill = move || {
            while let Some(mail) = catch_panic(&mut read).transpose() {
                let has_failed = mail.is_err();
                if sender.send_blocking(mail).is_err() || has_failed {
                    return;
                }
            }
        };
        std::thread::Builder::new().name("reader".into()).spawn(fill).map_err(BlockError::new)?;
        Ok(Self::new(receiver))
    }
}
