//! All that is known of how one source's radio is tuned.

use std::sync::{Arc, Mutex};

use toneflow_blocks::{Event, Feed};

use super::dial::DialHistory;
use super::{Dial, Rig};
use crate::lock;

/// The radio behind a source: one that can be asked, one whose dial has been given, or one that a
/// logger tells of. The outlets and the bridges share it, so that both give the same frequencies.
#[derive(Clone, Default)]
pub struct Radio(Arc<Shared>);

#[derive(Default)]
struct Shared {
    rig: Option<Rig>,
    is_fixed: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// How a radio that cannot be asked is tuned.
    told: Option<Dial>,
    was_lower_sideband: bool,
    feed: Option<Feed>,
    history: DialHistory,
}

impl Radio {
    pub(crate) fn new(rig: Option<Rig>, fixed: Option<Dial>) -> Self {
        let (is_fixed, state) = (fixed.is_some(), State { told: fixed, ..State::default() });
        Self(Arc::new(Shared { rig, is_fixed, state: state.into() }))
    }

    pub(crate) fn rig(&self) -> Option<&Rig> {
        self.0.rig.as_ref()
    }

    /// Whether its dial was given at the start.
    pub(crate) fn is_fixed(&self) -> bool {
        self.0.is_fixed
    }

    /// How it is tuned now, if that is known. It never waits for the radio.
    pub fn dial(&self) -> Option<Dial> {
        self.rig().map_or_else(|| lock(&self.0.state).told.clone(), Rig::dial)
    }

    /// Takes a client's word for how a radio that cannot be asked is tuned.
    pub(crate) fn tell(&self, change: impl FnOnce(&mut Dial)) {
        self.note();
        change(lock(&self.0.state).told.get_or_insert_with(|| Dial::fixed(0.0, false)));
        self.note();
    }

    /// As last known: the receiver goes on as it is while rigctld is away.
    pub(crate) fn is_lower_sideband(&self) -> bool {
        let (dial, mut state) = (self.dial(), lock(&self.0.state));
        state.was_lower_sideband =
            dial.map_or(state.was_lower_sideband, |it| it.is_lower_sideband());
        state.was_lower_sideband
    }

    /// Sets the readings from now on against this feed's time. Without one, only now counts.
    pub(crate) fn follow(&self, feed: Option<&Feed>) {
        lock(&self.0.state).feed = feed.cloned();
    }

    /// Notes how it stands now.
    pub(crate) fn note(&self) {
        // A logger without a radio tells 0.
        let dial = self.dial().filter(|dial| dial.freq_hz > 0.0);
        let state = &mut *lock(&self.0.state);
        state.history.note(state.feed.as_ref().map_or(0.0, Feed::position_s), dial);
    }

    /// The radio frequency that an event's signal had, if it was audio.
    pub(crate) fn radio_hz(&self, graph: &str, event: &Event) -> Option<f64> {
        self.note();
        lock(&self.0.state).history.radio_hz(graph, event)
    }
}
