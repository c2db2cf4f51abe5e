//! How a sink hands its samples to a thread that may block.

use std::sync::Arc;

use async_channel::{Receiver, Sender};
use toneflow_sdr::Signal;

use crate::framework::control::Control;
use crate::framework::error::catch_panic;
use crate::{BlockError, ItemType, Outputs, Stream};

/// Readings that the block may be ahead of the thread.
const AHEAD: usize = 2;

/// The nature of what a sink is given.
pub(super) fn signal_of(input: Stream) -> Signal {
    match input.item {
        ItemType::Real => Signal::audio(input.rate_hz),
        _ => Signal::iq(input.rate_hz, Some(input.center_hz).filter(|&center| center != 0.0)),
    }
}

/// Its channels need no bound: the block waits for a receipt after each reading.
pub(super) struct Outbox<T> {
    readings: Sender<T>,
    receipts: Receiver<Result<(), BlockError>>,
    control: Arc<Control>,
    kind: &'static str,
}

impl<T: Send + 'static> Outbox<T> {
    /// Starts a thread that calls `write` for each reading, and `finish` after the last.
    pub(super) fn new<W: Send + 'static, E: Into<BlockError> + 'static>(
        (kind, control): (&'static str, Arc<Control>),
        mut writer: W,
        write: fn(&mut W, T) -> Result<(), E>,
        finish: fn(W) -> Result<(), E>,
    ) -> Result<Self, BlockError> {
        let ((readings, queue), (receipt, receipts)) =
            (async_channel::unbounded(), async_channel::unbounded());
        (0..AHEAD).for_each(|_| drop(receipt.try_send(Ok(()))));
        let work = move || {
            let outcome = catch_panic(|| {
                while let Ok(reading) = queue.recv_blocking() {
                    write(&mut writer, reading).map_err(E::into)?;
                    drop(receipt.try_send(Ok(())));
                }
                finish(writer).map_err(E::into)
            });
            // In this order, so that the block finds the failure once it cannot send.
            drop(receipt.try_send(outcome));
            queue.close();
        };
        std::thread::Builder::new().name("writer".into()).spawn(work).map_err(BlockError::new)?;
        Ok(Self { readings, receipts, control, kind })
    }

    pub(super) fn send(&self, reading: T, outputs: &mut Outputs) -> Result<(), BlockError> {
        if self.readings.try_send(reading).is_err() {
            std::iter::from_fn(|| self.receipts.try_recv().ok()).try_for_each(|receipt| receipt)?;
            // An earlier wait has taken the failure and reported it.
            return Err(BlockError::new("its writer has stopped"));
        }
        self.await_receipts(1, outputs);
        Ok(())
    }

    /// Holds the graph open until everything is written.
    pub(super) fn finish(&self, outputs: &mut Outputs) {
        self.readings.close();
        self.await_receipts(usize::MAX, outputs);
    }

    fn await_receipts(&self, count: usize, outputs: &mut Outputs) {
        let (receipts, control, kind) = (self.receipts.clone(), self.control.clone(), self.kind);
        outputs.wait_for(async move {
            for _ in 0..count {
                match receipts.recv().await {
                    Ok(Ok(())) => {}
                    Ok(Err(error)) => control.fail(kind, &error),
                    Err(_) => return,
                }
            }
        });
    }
}
