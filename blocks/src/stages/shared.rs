//! What several stages have in common.

use std::sync::{Arc, Mutex};

use async_channel::{Receiver, Sender, TryRecvError};
use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::Mode;
use toneflow_modem::fec::ConvolutionalCode;
use toneflow_modem::thor::ThorMode;

use crate::framework::control::lock;
use crate::framework::error::catch_panic;
use crate::{BlockError, Outputs};

/// A varicode character of plain text averages about this many bits.
pub(super) const BITS_PER_CHARACTER: f64 = 6.0;

/// This block has no parameters.
#[derive(Deserialize, JsonSchema)]
pub(super) struct NoParams {}

/// The parameters of the encoder and the decoder.
#[derive(Deserialize, JsonSchema)]
pub(super) struct CodeParams {
    /// The code's two masks in order of sending, with bit 0 on the newest input. Their length, 7
    /// to 15 bits, is the constraint length.
    polynomials: [u16; 2],
}

impl CodeParams {
    pub(super) fn code(&self) -> Result<ConvolutionalCode, BlockError> {
        Ok(ConvolutionalCode::new(self.polynomials)?)
    }
}

/// The figures of the mode in a `mode` parameter, if it is of the wanted family.
pub(super) fn mode_of<T>(
    name: &str,
    family: &str,
    figures: impl FnOnce(&'static Mode) -> Option<T>,
) -> Result<T, BlockError> {
    let mode = Mode::named(name).map_err(|error| BlockError::parameter("mode", error))?;
    figures(mode)
        .ok_or_else(|| BlockError::parameter("mode", format!("{name} is not a {family} mode")))
}

pub(super) fn thor_mode(name: &str) -> Result<&'static ThorMode, BlockError> {
    mode_of(name, "THOR", Mode::thor)
}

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

/// Leaves room for a sound card's own resampler to overshoot.
pub(super) fn default_level_db() -> f64 {
    -3.0
}
