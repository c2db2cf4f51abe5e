//! A host's one transmitter, with its queue, watchdog and keyer, and the receiver that listens where
//! it sends.

mod loopback;
mod modulator;
mod options;
mod outbox;
mod receiver;
mod shared;
mod sink;
mod status;
mod timing;
mod transmitter;
mod tuning;
mod watchdog;

use std::sync::Arc;
use std::time::Duration;

pub use options::{Keyer, Notice, TransceiverOptions};
use outbox::{Full, MOST_QUEUED_BYTES};
use serde_json::{Map, Value};
use shared::{SHOWN_BYTES, Shared};
pub use sink::Output;
use sink::Sink;
pub use status::{Phase, Progress, TransceiverStatus};
use toneflow_blocks::Feed;
use toneflow_modem::text::plain_text;
use transmitter::{Transmitter, in_one_line};
pub use tuning::Tuning;

use super::HostError;
use crate::events::Aside;
use crate::running::Ending;
use crate::{Engine, EventSender, Mode};

/// How long a sink is given to close.
const CLOSING: Duration = Duration::from_secs(3);
/// How often a packet that waits looks for its turn.
const RETRY: Duration = Duration::from_millis(100);

/// What a client can ask of the transmitter. Text waits for [`Self::Transmit`] or [`Self::Finish`],
/// unless it joins an over that is on the air.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Order<'a> {
    /// Adds text as it is typed. LF becomes CR LF, and a backspace takes back what still waits.
    Type(&'a str),
    /// Adds text as fldigi's transmit pane takes it: LF becomes CR LF, and `^r` ends the over.
    Paste(&'a [u8]),
    /// Adds bytes that go out as they are, less a last `^r`, and end the over.
    Enqueue(&'a [u8]),
    /// Drops the text that waits.
    Clear,
    /// Sends the text, and idles when there is none.
    Transmit,
    /// Sends the text, and then receives.
    Finish,
    /// Sends a carrier.
    Tune,
    /// Closes the over in good order, and drops what it has not sent.
    Receive,
    /// Cuts the transmission at once, and drops all that waits.
    Abort,
}

/// The transmitter that all of a host's clients share, and the receiver on its mode and carrier.
/// [`Host::attach`](crate::Host::attach) gives it. Clones are the same one.
#[derive(Clone)]
pub struct Transceiver(Arc<Shared>);

impl From<Full> for HostError {
    fn from(_: Full) -> Self {
        Self::QueueFull(MOST_QUEUED_BYTES)
    }
}

impl Transceiver {
    pub(super) fn start(
        engine: &Engine,
        options: TransceiverOptions,
        events: Aside,
        on_stop: Box<dyn Fn() + Send + Sync>,
    ) -> Result<Self, HostError> {
        options.receivers.require_no_files(engine)?;
        let transceiver = Self(Arc::new(Shared::new(engine, options, events, on_stop)));
        let (shared, tuning) = (&transceiver.0, transceiver.status().tuning);
        shared.check(&tuning, None)?;
        Ok(transceiver)
    }

    /// Creates the output, or tries it if it is a card, and lets it send. Orders wait until then.
    /// Call it once the source is known to work, since a file of that name is replaced.
    pub fn open_output(&self) -> Result<(), HostError> {
        let (shared, output) = (&self.0, &self.0.options.output);
        let mut sink = Some(Sink::open(&shared.engine, output)?);
        // It was opened only to find out now that it can be.
        sink.take_if(|_| output.is_card()).map_or(Ok(()), Sink::close)?;
        self.spawn("watchdog", |shared| {
            watchdog::watch(shared);
            Ok(())
        })?;
        self.spawn("transmitter", |shared| {
            shared.guard(|| Transmitter::run(shared, sink));
            shared.change(|state| state.has_closed_sink = true);
            Ok(())
        })
    }

    /// A thread whose failure or panic stops the transceiver.
    fn spawn(
        &self,
        name: &str,
        work: impl FnOnce(&Shared) -> Result<(), HostError> + Send + 'static,
    ) -> Result<(), HostError> {
        let (shared, thread) = (self.0.clone(), std::thread::Builder::new().name(name.into()));
        let spawned = thread.spawn(move || shared.guard(|| work(&shared)));
        spawned.map(drop).map_err(|error| HostError::Thread(error.to_string()))
    }

    pub(super) fn listen(
        &self,
        source: &Feed,
        events: &EventSender,
        is_strict: bool,
    ) -> Result<Ending, HostError> {
        let listening = receiver::start(&self.0, source, events, is_strict);
        self.0.state().deafness = listening.as_ref().err().cloned();
        listening
    }

    /// A function that cuts any transmission for a reason, and leaves PTT to the watchdog.
    pub(super) fn cutter(&self) -> impl Fn(&str) + Send + use<> {
        let shared = Arc::downgrade(&self.0);
        move |reason| _ = shared.upgrade().map(|shared| shared.change(|state| state.cut(reason)))
    }

    /// How it stands.
    pub fn status(&self) -> TransceiverStatus {
        self.0.state().status()
    }

    /// What has gone out, and what waits.
    pub fn progress(&self) -> Progress {
        let state = self.0.state();
        Progress {
            sent: state.sent.text.clone(),
            sent_bytes: state.sent.count,
            unsent: plain_text(&state.outbox.waiting().take(SHOWN_BYTES).collect::<Vec<_>>()),
            unsent_bytes: state.outbox.waiting().count(),
            cut: state.cut_by.clone(),
        }
    }

    /// Whether it has a keyer.
    pub fn can_key(&self) -> bool {
        self.0.options.keyer.is_some()
    }

    /// Whether its output [is looped](Output::is_looped).
    pub fn is_looped(&self) -> bool {
        self.0.options.output.is_looped
    }

    /// Why it has stopped for good, or else why it cannot listen to the present source.
    pub fn failure(&self) -> Option<HostError> {
        let state = self.0.state();
        state.failure.clone().or(state.deafness.clone())
    }

    /// The same in one line, which names no block.
    pub fn trouble(&self) -> Option<String> {
        self.failure().as_ref().map(in_one_line)
    }

    /// Changes the tuning, unless the new one could not be received or sent. Gives the old one.
    /// `change` is tried on a copy first. An over that is on the air goes on in the new tuning.
    pub fn retune(&self, change: impl Fn(&mut Tuning)) -> Result<Tuning, HostError> {
        self.0.retune(change)
    }

    /// Carries out an order, without waiting for the transmitter.
    pub fn order(&self, order: Order) -> Result<(), HostError> {
        self.0.change(|state| {
            match order {
                Order::Abort => _ = state.cut("it was aborted"),
                Order::Receive => _ = state.outbox.receive(),
                Order::Clear => state.outbox.clear_text(),
                _ if state.is_stopping => return Err(HostError::Stopped),
                Order::Type(text) => state.outbox.add_keystrokes(text)?,
                Order::Paste(text) => state.outbox.add_text(text)?,
                Order::Enqueue(bytes) => state.outbox.add_message(bytes)?,
                Order::Transmit => state.outbox.transmit(),
                Order::Finish => state.outbox.finish(),
                Order::Tune => state.outbox.tune(),
            }
            Ok(())
        })?;
        self.0.tell_change();
        Ok(())
    }

    /// Queues bytes that go out by themselves, as they are. It waits while there is no room, or
    /// `must_wait`. If the queue is dropped meanwhile it fails, and the caller's further bytes
    /// should go too.
    pub fn send_packet(
        &self,
        bytes: &[u8],
        must_wait: impl Fn(&TransceiverStatus) -> bool,
    ) -> Result<(), HostError> {
        let clearings = self.0.state().outbox.clearings();
        let add = |state: &mut shared::State| {
            if state.is_stopping || state.outbox.clearings() != clearings {
                return Err(HostError::Aborted);
            }
            Ok(!must_wait(&state.status()) && state.outbox.add_packet(bytes).is_ok())
        };
        while !self.0.change(add)? {
            std::thread::sleep(RETRY);
        }
        Ok(())
    }

    /// Retunes, and sends one over by itself, unless it is on the air. `settings` are further
    /// parameters of that over's graph, as [`Graph::set`](crate::Graph::set) takes them. If anything
    /// is refused, nothing changes.
    pub fn send_over(
        &self,
        text: &str,
        settings: Map<String, Value>,
        retune: impl Fn(&mut Tuning),
    ) -> Result<(), HostError> {
        let mut trial = self.status().tuning;
        retune(&mut trial);
        let stream = self.0.state().source.as_ref().map(|(_, stream)| *stream);
        self.0.check(&trial, stream)?;
        self.0.plan(&trial, settings.clone())?;
        self.0.change(|state| {
            match state.outbox.is_transmitting() {
                _ if state.is_stopping => return Err(HostError::Stopped),
                true => return Err(HostError::Busy),
                false => state.outbox.add_over(text, settings)?,
            }
            retune(&mut state.tuning);
            Ok(())
        })
    }

    /// The length of an empty message without an RSID, in samples at the mode's own rate.
    pub fn overhead_samples(&self, mode: &'static Mode) -> Result<usize, HostError> {
        Ok(self.0.overheads.samples(&self.0.engine, mode)?)
    }

    /// Cuts any transmission, and returns once PTT is released.
    pub fn abort(&self) {
        self.0.change(|state| state.cut("it was aborted"));
        self.0.release();
    }

    /// Cuts any transmission, and returns once PTT is released for good. A host with one source is
    /// finished by it.
    pub fn stop(&self) {
        self.0.stop(None);
    }

    pub(super) fn retire(&self) {
        self.0.retire(None);
    }

    /// Lets an over that is under way end, waits for that and `linger`, stops, closes the output,
    /// and gives its first failure. After [`Self::stop`] it waits only for the output.
    pub fn close(&self, linger: Duration) -> Result<(), HostError> {
        let shared = &self.0;
        shared.change(|state| state.outbox.wind_up());
        shared.wait_until(linger, |state| state.is_stopping);
        let tx_limit = shared.options.tx_limit;
        shared.wait_until(tx_limit, |it| it.is_stopping || !it.outbox.is_transmitting());
        self.stop();
        shared.wait_until(CLOSING, |state| state.has_closed_sink);
        shared.state().failure.clone().map_or(Ok(()), Err)
    }
}
