//! What a transceiver's threads and its clients share.

use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Map, Value};
use toneflow_blocks::runtime::catch_panic;
use toneflow_blocks::{Event, EventKind, Feed, Stream};
use toneflow_modem::text::plain_text;

use super::modulator::Plan;
use super::outbox::Outbox;
use super::timing::Overheads;
use super::transmitter::in_one_line;
use super::{HostError, Notice, Phase, TransceiverOptions, TransceiverStatus, Tuning, receiver};
use crate::events::Aside;
use crate::{Engine, GraphError, Host, News, lock};

/// How much of an over is kept, for [`Progress`](super::Progress).
pub(super) const SHOWN_BYTES: usize = 16 << 10;

pub(super) struct Shared {
    pub(super) engine: Engine,
    pub(super) options: TransceiverOptions,
    pub(super) overheads: Overheads,
    pub(super) loopback: super::loopback::Loopback,
    /// Nobody who is slow to take its events may hold up the release of PTT.
    events: Aside,
    on_stop: Box<dyn Fn() + Send + Sync>,
    state: Mutex<State>,
    changed: Condvar,
    retirement: OnceLock<()>,
}

pub(super) struct State {
    pub(super) tuning: Tuning,
    pub(super) outbox: Outbox,
    /// The source, and what the receivers are given of it.
    pub(super) source: Option<(Feed, Stream)>,
    /// Why it cannot listen to the present source.
    pub(super) deafness: Option<HostError>,
    /// Of the signal that is being copied.
    pub(super) snr_db: Option<f64>,
    pub(super) heard_at: Option<Instant>,
    /// The source time of the last character that was copied.
    pub(super) copied_s: f64,
    pub(super) sent: Sent,
    /// Why the latest keying has ended early.
    pub(super) cut_by: Option<String>,
    /// Since when the transmitter has been waiting for its sink.
    pub(super) writing_since: Option<Instant>,
    /// Whether the radio ought to be keyed.
    pub(super) has_keyed: bool,
    /// No transmission begins before this.
    pub(super) rests_until: Instant,
    pub(super) is_stopping: bool,
    pub(super) has_closed_sink: bool,
    pub(super) failure: Option<HostError>,
}

/// What the latest keying has sent.
#[derive(Default)]
pub(super) struct Sent {
    pub(super) count: usize,
    pub(super) text: String,
    /// The start of a character in UTF-8, whose rest is in the next batch.
    partial: Vec<u8>,
}

impl Sent {
    /// Gives the characters that these bytes complete.
    fn add(&mut self, bytes: &[u8]) -> String {
        self.count += bytes.len();
        self.partial.extend(bytes);
        let last = self.partial.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_open = std::str::from_utf8(last).is_err_and(|error| error.error_len().is_none());
        let whole = self.partial.len() - if is_open { last.len() } else { 0 };
        let lines: Vec<_> =
            self.partial[..whole].split(|&byte| byte == 8).map(plain_text).collect();
        self.partial.drain(..whole);
        let text = lines.join("\u{8}");
        for letter in text.chars() {
            if letter == '\u{8}' { _ = self.text.pop() } else { self.text.push(letter) }
        }
        while self.text.len() > SHOWN_BYTES {
            self.text.remove(0);
        }
        text
    }
}

impl State {
    pub(super) fn status(&self) -> TransceiverStatus {
        let phase = match self.outbox.is_transmitting() {
            true if self.outbox.is_tuning() => Phase::Tuning,
            true => Phase::Sending,
            false => Phase::Receiving,
        };
        let Self { tuning, snr_db, heard_at, has_keyed, .. } = *self;
        TransceiverStatus { tuning, phase, is_keyed: has_keyed, snr_db, heard_at }
    }

    /// Cuts any transmission for this reason, and gives the count of bytes that are dropped.
    pub(super) fn cut(&mut self, reason: impl Into<String>) -> usize {
        if self.outbox.live_since().is_some() {
            self.cut_by = Some(reason.into());
        }
        self.outbox.abort()
    }
}

impl Shared {
    pub(super) fn new(
        engine: &Engine,
        options: TransceiverOptions,
        events: Aside,
        on_stop: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let mut tuning = Tuning::new(options.mode, options.freq_hz);
        tuning.reverse = options.reverse;
        (tuning.follows_rsid, tuning.sends_rsid) = (options.rsid, options.rsid);
        let state = State {
            tuning,
            outbox: Outbox::default(),
            source: None,
            deafness: None,
            snr_db: None,
            heard_at: None,
            copied_s: 0.0,
            sent: Sent::default(),
            cut_by: None,
            writing_since: None,
            has_keyed: false,
            rests_until: Instant::now(),
            is_stopping: false,
            has_closed_sink: false,
            failure: None,
        };
        let (engine, state) = (engine.clone(), Mutex::new(state));
        let (overheads, changed, retirement) = Default::default();
        Self {
            engine,
            options,
            loopback: Default::default(),
            overheads,
            events,
            on_stop,
            state,
            changed,
            retirement,
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Changes the state, and wakes whoever waits for that.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut self.state());
        self.changed.notify_all();
        outcome
    }

    /// Waits for at most `patience` until `is_done`.
    pub(super) fn wait_until(&self, patience: Duration, is_done: impl Fn(&State) -> bool) {
        let waited = self.changed.wait_timeout_while(self.state(), patience, |it| !is_done(it));
        drop(waited.unwrap_or_else(PoisonError::into_inner));
    }

    pub(super) fn notify(&self, notice: Notice) {
        self.options.observer.iter().for_each(|observe| observe(notice));
    }

    pub(super) fn tell_change(&self) {
        self.events.tell(News::Change);
    }

    /// Reports what the transmitter does.
    pub(super) fn announce(&self, kind: EventKind, text: Option<String>) {
        let state = self.state();
        let time_s = state.source.as_ref().map_or(0.0, |(feed, _)| feed.position_s());
        let (mut event, tuning) = (Event::new(kind, time_s), state.tuning);
        drop(state);
        (event.mode, event.text) = (Some(tuning.mode.name().into()), text);
        event.freq_hz = Some(tuning.base_hz + tuning.sent(false).freq_hz);
        self.events.tell(News::Event(Host::MODEM.into(), event.into()));
        if kind != EventKind::Sent {
            self.tell_change();
        }
    }

    /// Tells of bytes that have gone out.
    pub(super) fn echo(&self, bytes: &[u8]) {
        self.notify(Notice::Sent(bytes));
        let text = self.state().sent.add(bytes);
        if !text.is_empty() {
            self.announce(EventKind::Sent, Some(text));
        }
    }

    pub(super) fn is_lower_sideband(&self) -> bool {
        self.options.is_lower_sideband.as_ref().is_some_and(|ask| ask())
    }

    pub(super) fn plan(
        &self,
        tuning: &Tuning,
        mut settings: Map<String, Value>,
    ) -> Result<Plan, GraphError> {
        let (output, mut signal) = (&self.options.output, tuning.sent(self.is_lower_sideband()));
        signal.freq_hz += output.shift_hz();
        // Otherwise the mode's transmitter decides.
        if tuning.sends_rsid {
            settings.entry("rsid").or_insert(signal.mode.rsid_code().is_some().into());
        }
        Plan::new(&self.engine, signal, output.audio_rate_hz(), &settings)
    }

    /// Refuses a tuning that could not be sent, or not be received from `stream`.
    pub(super) fn check(&self, tuning: &Tuning, stream: Option<Stream>) -> Result<(), HostError> {
        tuning.check()?;
        self.plan(tuning, Map::new())?;
        if stream.is_some() {
            self.engine.validate(&receiver::graph(self, tuning.received(false))?, stream)?;
        }
        Ok(())
    }

    /// Changes the tuning, unless the new one would not work. Gives the old one.
    pub(super) fn retune(&self, change: impl Fn(&mut Tuning)) -> Result<Tuning, HostError> {
        // Checking builds graphs, which must not hold up the release of PTT.
        let (before, stream) = self.change(|it| (it.tuning, it.source.as_ref().map(|it| it.1)));
        let mut trial = before;
        change(&mut trial);
        // Mirroring cannot move a signal out of reach.
        let places =
            |it: &Tuning| (it.mode, it.carrier_hz, it.locked_hz, it.received(false).freq_hz);
        if places(&trial) != places(&before) {
            self.check(&trial, stream)?;
        }
        let old = self.change(|state| {
            let old = state.tuning;
            change(&mut state.tuning);
            old
        });
        self.tell_change();
        Ok(old)
    }

    /// Releases PTT. A failure is told of, and the keyer keeps trying.
    pub(super) fn release(&self) {
        if let Some(Err(error)) = self.options.keyer.as_ref().map(|keyer| keyer.release()) {
            tracing::warn!("the radio may still be keyed: {error}");
        }
    }

    /// Stops the transceiver if `work` fails or panics.
    pub(super) fn guard(&self, work: impl FnOnce() -> Result<(), HostError>) {
        let outcome = catch_panic(|| Ok(work()));
        if let Err(error) = outcome.unwrap_or_else(|panic| Err(HostError::Thread(panic.message))) {
            self.stop(Some(error));
        }
    }

    /// Cuts the transmission and releases PTT for good. The first failure is kept.
    pub(super) fn retire(&self, failure: Option<HostError>) {
        self.change(|state| {
            state.cut(failure.as_ref().map_or("the station is closing".into(), in_one_line));
            state.failure = state.failure.take().or(failure);
            state.is_stopping = true;
        });
        // Every caller waits for it, so that none ends the process while another still tries.
        self.retirement.get_or_init(|| {
            if let Some(Err(error)) = self.options.keyer.as_ref().map(|keyer| keyer.retire()) {
                self.state().failure = Some(HostError::StillKeyed(error));
            }
        });
        self.tell_change();
    }

    /// The same, and its host is told.
    pub(super) fn stop(&self, failure: Option<HostError>) {
        self.retire(failure);
        (self.on_stop)();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_sent_is_told_in_whole_characters() {
        let mut sent = Sent::default();
        let told: Vec<_> = "ö\r\nab\u{8}\u{1b}".bytes().map(|byte| sent.add(&[byte])).collect();
        assert_eq!(told, ["", "ö", "", "\n", "a", "b", "\u{8}", ""]);
        assert_eq!((sent.count, sent.text.as_str()), (8, "ö\na"));
    }
}
