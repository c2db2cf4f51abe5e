//! What has been received and sent, kept for the clients that ask and passed to those that listen.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Instant;

/// For each kind of record.
const MOST_KEPT_BYTES: usize = 1 << 20;
/// Notices that may wait for a client, beyond what its socket holds.
const MOST_NOTICES: usize = 4096;
/// The marks around a form that flmsg has wrapped.
const WRAP: (&[u8], &[u8]) = (b"[WRAP:beg]", b"[WRAP:end]");

/// The newest bytes of a stream.
#[derive(Default)]
pub(super) struct Record {
    bytes: VecDeque<u8>,
    forgotten: usize,
}

impl Record {
    pub(super) fn add(&mut self, bytes: impl IntoIterator<Item = u8>) {
        self.bytes.extend(bytes);
        let excess = self.bytes.len().saturating_sub(MOST_KEPT_BYTES);
        self.bytes.drain(..excess);
        self.forgotten += excess;
    }

    pub(super) fn take(&mut self) -> Vec<u8> {
        std::mem::take(self).bytes.into()
    }

    /// Counts what has been forgotten too, so that a reader's place stays true.
    pub(super) fn len(&self) -> usize {
        self.forgotten + self.bytes.len()
    }

    /// Up to `count` bytes, unless `start` is beyond the end or forgotten.
    pub(super) fn part(&self, start: usize, count: usize) -> Option<Vec<u8>> {
        let start = start.checked_sub(self.forgotten).filter(|&start| start <= self.bytes.len())?;
        Some(self.bytes.range(start..).take(count).copied().collect())
    }
}

/// Picks flmsg's forms out of the received bytes.
#[derive(Default)]
pub(super) struct Forms {
    /// A form that has begun, or else the last few bytes.
    partial: Vec<u8>,
    pub(super) whole: VecDeque<Vec<u8>>,
}

impl Forms {
    fn push(&mut self, byte: u8) {
        self.partial.push(byte);
        let (length, has_begun) = (self.partial.len(), self.partial.starts_with(WRAP.0));
        if !has_begun || self.partial.ends_with(WRAP.0) || length > MOST_KEPT_BYTES {
            self.partial.drain(..length.saturating_sub(WRAP.0.len()));
        } else if self.partial.ends_with(WRAP.1) {
            self.whole.push_back(std::mem::take(&mut self.partial));
            while self.whole.iter().map(Vec::len).sum::<usize>() > MOST_KEPT_BYTES {
                self.whole.pop_front();
            }
        }
    }
}

/// What a connected client is told.
#[derive(Clone)]
pub(super) enum Notice {
    Heard(Vec<u8>),
    /// The modem has gone back to receiving.
    Sent,
}

#[derive(Default)]
pub(super) struct Inbox {
    /// Bytes as they were on the air, but for NULs.
    pub(super) received: Record,
    pub(super) sent: Record,
    pub(super) both: Record,
    /// The messages as text, as fldigi's receive pane shows them.
    pub(super) pane: Record,
    pub(super) forms: Forms,
    /// Of the signal that is being copied.
    pub(super) snr_db: Option<f64>,
    pub(super) heard_at: Option<Instant>,
    listeners: BTreeMap<u64, SyncSender<Notice>>,
    subscriptions: u64,
}

impl Inbox {
    /// 0 without a signal or at −20 dB, and 100 at +20 dB.
    pub(super) fn quality(&self) -> f64 {
        self.snr_db.map_or(0.0, |snr_db| (2.5 * (snr_db + 20.0)).clamp(0.0, 100.0))
    }

    pub(super) fn hear(&mut self, bytes: Vec<u8>) {
        // flmsg keeps what it polls in C strings, and fldigi gives it no NULs either.
        let text = || bytes.iter().copied().filter(|&byte| byte != 0);
        self.received.add(text());
        self.both.add(text());
        text().for_each(|byte| self.forms.push(byte));
        if !bytes.is_empty() {
            self.tell(&Notice::Heard(bytes));
        }
    }

    pub(super) fn echo(&mut self, bytes: &[u8]) {
        self.sent.add(bytes.iter().copied());
        self.both.add(bytes.iter().copied());
    }

    /// A listener that has fallen too far behind is let go.
    pub(super) fn tell(&mut self, notice: &Notice) {
        self.listeners.retain(|_, listener| listener.try_send(notice.clone()).is_ok());
    }

    pub(super) fn subscribe(&mut self) -> (u64, Receiver<Notice>) {
        let (listener, notices) = sync_channel(MOST_NOTICES);
        self.subscriptions += 1;
        self.listeners.insert(self.subscriptions, listener);
        (self.subscriptions, notices)
    }

    pub(super) fn unsubscribe(&mut self, subscription: u64) {
        self.listeners.remove(&subscription);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_are_picked_out_whole_and_one_that_was_cut_off_is_not() {
        let mut inbox = Inbox::default();
        inbox.hear(b"[WRAP:end] [WRAP:beg]lost [[WRAP:beg]one\r\n\0\xff[WRAP:".into());
        inbox.hear(b"end][WRAP:beg]two[WRAP:end] [WRAP:beg]open".into());
        let wanted: [&[u8]; 2] = [b"[WRAP:beg]one\r\n\xff[WRAP:end]", b"[WRAP:beg]two[WRAP:end]"];
        assert_eq!(inbox.forms.whole, wanted);
    }

    #[test]
    fn records_and_listeners_are_bounded() {
        let mut inbox = Inbox::default();
        let (_, notices) = inbox.subscribe();
        inbox.hear(WRAP.0.into());
        (0..=MOST_NOTICES).for_each(|_| inbox.hear(vec![b'x'; 300]));
        inbox.hear(b"last".into());
        assert_eq!(notices.iter().count(), MOST_NOTICES);
        assert_eq!(inbox.forms.partial.len(), WRAP.0.len());
        let received = &mut inbox.received;
        assert_eq!(received.part(0, 1), None);
        assert_eq!(received.part(received.len() - 4, 9).unwrap(), b"last");
        assert_eq!(received.take().len(), MOST_KEPT_BYTES);
    }
}
