//! What the modem's threads and its clients share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use toneflow_blocks::runtime::catch_panic;
use toneflow_blocks::{Feed, Stream};
use toneflow_flowgraphs::{Engine, EventReceiver, GraphError, Handle, Mode};

use super::inbox::Inbox;
use super::modulator::Plan;
use super::outbox::Outbox;
use super::timing::Overheads;
use super::tuning::{Signal, Tuning};
use super::xmlrpc::Contact;
use super::{Dial, DialHistory, ModemError, Options, Rig, lock};

/// How long a closing modem tries to reach rigctld, to release PTT.
const LAST_RELEASE: Duration = Duration::from_secs(5);

/// The queue was dropped while a client waited to add to it, so the rest of its bytes must go too.
pub(super) struct Aborted;

pub(super) struct Station {
    pub(super) engine: Engine,
    pub(super) options: Options,
    pub(super) rig: Option<Rig>,
    /// How a radio that cannot be asked is tuned: at first as the options say.
    pub(super) told_dial: Mutex<Option<Dial>>,
    pub(super) was_lower_sideband: AtomicBool,
    pub(super) events: EventReceiver,
    pub(super) overheads: Overheads,
    pub(super) state: Mutex<State>,
    pub(super) changed: Condvar,
    pub(super) retirement: OnceLock<()>,
}

pub(super) struct State {
    pub(super) tuning: Tuning,
    pub(super) outbox: Outbox,
    pub(super) inbox: Inbox,
    /// What the receivers are given, once the source has opened.
    pub(super) stream: Option<Stream>,
    pub(super) source: Option<Handle>,
    pub(super) feed: Option<Feed>,
    /// Since when the transmitter has been waiting for its sink.
    pub(super) writing_since: Option<Instant>,
    /// Whether the radio ought to be keyed.
    pub(super) has_keyed: bool,
    /// No transmission begins before this.
    pub(super) rests_until: Instant,
    /// What clients have said of a radio that cannot be asked.
    pub(super) told_dials: DialHistory,
    pub(super) contact: Contact,
    /// Which of the two ports a client has last chosen. Both work regardless.
    pub(super) prefers_kiss: bool,
    /// By a client, which is answered first.
    pub(super) is_told_to_stop: bool,
    pub(super) is_stopping: bool,
    pub(super) has_closed_sink: bool,
    pub(super) failure: Option<ModemError>,
}

impl State {
    pub(super) fn new(options: &Options) -> Self {
        let mut tuning = Tuning::new(options.mode, options.freq_hz);
        tuning.reverse = options.reverse;
        (tuning.follows_rsid, tuning.sends_rsid) = (options.rsid, options.rsid);
        Self {
            tuning,
            outbox: Outbox::default(),
            inbox: Inbox::default(),
            stream: None,
            source: None,
            feed: None,
            writing_since: None,
            has_keyed: false,
            rests_until: Instant::now(),
            told_dials: DialHistory::default(),
            contact: Contact::default(),
            prefers_kiss: options.kiss.is_some() && options.arq.is_none(),
            is_told_to_stop: false,
            is_stopping: false,
            has_closed_sink: false,
            failure: None,
        }
    }

    /// Whether the source tells its own radio frequency.
    pub(super) fn has_center(&self) -> bool {
        self.feed.as_ref().is_some_and(|feed| feed.stream().center_hz != 0.0)
    }

    /// Whether a signal is being copied, and passes the squelch.
    pub(super) fn is_squelch_open(&self) -> bool {
        let is_too_weak =
            self.tuning.has_squelch && self.inbox.quality() < self.tuning.squelch_level;
        self.inbox.snr_db.is_some() && !is_too_weak
    }
}

impl Station {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Changes the state, and wakes whoever waits for that.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut self.state());
        self.changed.notify_all();
        outcome
    }

    /// Waits for at most `patience` until `is_done`, and tells whether it is.
    pub(super) fn wait_until(&self, patience: Duration, is_done: impl Fn(&State) -> bool) -> bool {
        let waited = self.changed.wait_timeout_while(self.state(), patience, |it| !is_done(it));
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// Queues bytes that go out by themselves. It waits while there is no room, or `must_wait`.
    pub(super) fn send_packet(
        &self,
        bytes: &[u8],
        must_wait: impl Fn(&State) -> bool,
    ) -> Result<(), Aborted> {
        let clearings = self.state().outbox.clearings();
        loop {
            let mut state = self.state();
            if state.is_stopping || state.outbox.clearings() != clearings {
                return Err(Aborted);
            }
            if !must_wait(&state) && state.outbox.add_packet(bytes).is_ok() {
                self.changed.notify_all();
                return Ok(());
            }
            drop(state);
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// The radio, if it is to be keyed.
    pub(super) fn ptt(&self) -> Option<&Rig> {
        self.rig.as_ref().filter(|_| !self.options.vox)
    }

    pub(super) fn dial(&self) -> Option<Dial> {
        self.rig.as_ref().map_or_else(|| lock(&self.told_dial).clone(), Rig::dial)
    }

    /// Takes a client's word for how a radio that cannot be asked is tuned.
    pub(super) fn tell_dial(&self, change: impl FnOnce(&mut Dial)) {
        let old = self.dial();
        let mut dial = old.clone().unwrap_or_else(|| Dial::fixed(0.0, false));
        change(&mut dial);
        let mut state = self.state();
        let position_s = state.feed.as_ref().map_or(0.0, Feed::position_s);
        for dial in [old, Some(dial.clone())] {
            state.told_dials.note(position_s, dial.filter(|dial| dial.freq_hz > 0.0));
        }
        *lock(&self.told_dial) = Some(dial);
    }

    /// As last known: the receiver goes on as it is while rigctld is away.
    pub(super) fn is_lower_sideband(&self) -> bool {
        if let Some(dial) = self.dial() {
            self.was_lower_sideband.store(dial.is_lower_sideband(), Ordering::Relaxed);
        }
        self.was_lower_sideband.load(Ordering::Relaxed)
    }

    pub(super) fn plan(&self, tuning: &Tuning) -> Result<Plan, GraphError> {
        let (output, mut signal) = (&self.options.output, tuning.sent(self.is_lower_sideband()));
        signal.freq_hz += output.shift_hz();
        Plan::new(&self.engine, signal, output.audio_rate_hz(), tuning.sends_rsid.then_some(true))
    }

    /// Refuses a tuning that could not be received or sent.
    pub(super) fn check(&self, tuning: &Tuning, stream: Option<Stream>) -> Result<(), ModemError> {
        let carrier = Signal { freq_hz: tuning.carrier_hz, ..tuning.sent(false) };
        if !carrier.is_audio() {
            return Err(ModemError::carrier(carrier.mode));
        }
        self.plan(tuning)?;
        if stream.is_some() {
            self.engine.validate(
                &tuning
                    .received(false)
                    .receiver(&self.options.receivers, self.engine.registry())?,
                stream,
            )?;
        }
        Ok(())
    }

    /// Changes the tuning, unless the new one would not work. Gives the old one.
    pub(super) fn retune(&self, change: impl Fn(&mut Tuning)) -> Result<Tuning, ModemError> {
        // Checking builds graphs, which must not hold up the release of PTT.
        let (mut trial, stream) = self.change(|state| (state.tuning, state.stream));
        change(&mut trial);
        self.check(&trial, stream)?;
        Ok(self.change(|state| {
            let old = state.tuning;
            change(&mut state.tuning);
            old
        }))
    }

    pub(super) fn set_mode(&self, mode: &'static Mode) -> Result<&'static Mode, ModemError> {
        Ok(self.retune(|tuning| tuning.set_mode(mode))?.mode)
    }

    /// Releases PTT. A failure is told of, and the rig keeps trying.
    pub(super) fn release(&self) {
        if let Some(Err(error)) = self.rig.as_ref().map(Rig::release) {
            tracing::warn!("the radio may still be keyed: {error}");
        }
    }

    /// Stops the modem if `work` fails or panics.
    pub(super) fn guard(&self, work: impl FnOnce() -> Result<(), ModemError>) {
        let outcome = catch_panic(|| Ok(work()));
        if let Err(error) = outcome.unwrap_or_else(|panic| Err(ModemError::Thread(panic.message))) {
            self.stop(Some(error));
        }
    }

    /// Cuts the transmission, releases PTT for good and ends the source. The first failure is kept.
    pub(super) fn stop(&self, failure: Option<ModemError>) {
        let source = self.change(|state| {
            state.outbox.abort();
            state.failure = state.failure.take().or(failure);
            state.is_stopping = true;
            state.source.clone()
        });
        // Every caller waits for it, so that none ends the process while another still tries.
        self.retirement.get_or_init(|| {
            if let Some(Err(error)) = self.rig.as_ref().map(|rig| rig.retire(LAST_RELEASE)) {
                self.state().failure = Some(ModemError::StillKeyed(error));
            }
        });
        match source {
            Some(source) => source.finish(),
            // A pipe that has given nothing yet cannot be woken.
            None => self.events.close(),
        }
    }
}
