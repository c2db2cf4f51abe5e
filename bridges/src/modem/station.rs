//! What the bridges' clients share.

use std::sync::{Arc, Mutex, MutexGuard};

use toneflow_flowgraphs::{Host, HostError, Mode, Transceiver, Tuning};

use super::Radio;
use super::inbox::Inbox;
use super::xmlrpc::Contact;
use crate::lock;

pub(super) struct Station {
    pub(super) host: Host,
    pub(super) transceiver: Transceiver,
    pub(super) radio: Radio,
    pub(super) state: Arc<Mutex<State>>,
    pub(super) has_kiss: bool,
    /// What a client's order to end the program does.
    pub(super) terminate: Arc<dyn Fn() + Send + Sync>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) inbox: Inbox,
    pub(super) contact: Contact,
    /// Which of the two ports a client has last chosen. Both work regardless.
    pub(super) prefers_kiss: bool,
}

impl Station {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn tuning(&self) -> Tuning {
        self.transceiver.status().tuning
    }

    /// Gives the old mode.
    pub(super) fn set_mode(&self, mode: &'static Mode) -> Result<&'static Mode, HostError> {
        Ok(self.transceiver.retune(|tuning| tuning.set_mode(mode))?.mode)
    }

    /// Whether the source tells its own radio frequency.
    pub(super) fn has_center(&self) -> bool {
        self.host.feed().is_some_and(|feed| feed.stream().center_hz != 0.0)
    }
}
