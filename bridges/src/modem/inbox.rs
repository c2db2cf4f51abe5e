//! What has been received and sent, kept for the clients that ask and passed to those that listen.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use toneflow_blocks::{Event, EventKind};
use toneflow_flowgraphs::Notice;

/// For each kind of record.
const MOST_KEPT_BYTES: usize = 1 << 20;
/// Bulletins that may wait for a client, beyond what its socket holds.
const MOST_BULLETINS: usize = 4096;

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

/// What a connected client is told.
#[derive(Clone)]
pub(super) enum Bulletin {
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
    /// The frames that wait for flmsg.
    pub(super) forms: VecDeque<Vec<u8>>,
    listeners: BTreeMap<u64, SyncSender<Bulletin>>,
    subscriptions: u64,
}

impl Inbox {
    pub(super) fn take(&mut self, notice: Notice) {
        match notice {
            Notice::Heard(bytes) => self.hear(bytes.into()),
            Notice::Event(event) => self.show(event),
            Notice::Sent(bytes) => [&mut self.sent, &mut self.both]
                .into_iter()
                .for_each(|it| it.add(bytes.iter().copied())),
            Notice::OffAir => self.tell(&Bulletin::Sent),
            _ => {}
        }
    }

    fn show(&mut self, event: &Event) {
        match event.event {
            EventKind::Text => self.pane.add(event.text.iter().flat_map(|text| text.bytes())),
            EventKind::End => self.pane.add([b'\n']),
            _ => {}
        }
        if let Some(form) = event.form.as_ref().filter(|form| form.is_framed()) {
            self.forms.push_back(form.frame.clone());
            while self.forms.iter().map(Vec::len).sum::<usize>() > MOST_KEPT_BYTES {
                self.forms.pop_front();
            }
        }
    }

    fn hear(&mut self, bytes: Vec<u8>) {
        // flmsg keeps what it polls in C strings, and fldigi gives it no NULs either.
        let text = || bytes.iter().copied().filter(|&byte| byte != 0);
        self.received.add(text());
        self.both.add(text());
        if !bytes.is_empty() {
            self.tell(&Bulletin::Heard(bytes));
        }
    }

    /// A listener that has fallen too far behind is let go.
    fn tell(&mut self, bulletin: &Bulletin) {
        self.listeners.retain(|_, listener| listener.try_send(bulletin.clone()).is_ok());
    }

    pub(super) fn subscribe(&mut self) -> (u64, Receiver<Bulletin>) {
        let (listener, bulletins) = sync_channel(MOST_BULLETINS);
        self.subscriptions += 1;
        self.listeners.insert(self.subscriptions, listener);
        (self.subscriptions, bulletins)
    }

    pub(super) fn unsubscribe(&mut self, subscription: u64) {
        self.listeners.remove(&subscription);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flmsg_gets_whole_frames_and_none_that_was_cut_off() {
        let mut inbox = Inbox::default();
        let frames: [&[u8]; 2] = [b"[WRAP:beg]one\r\n\xff[WRAP:end]", b"[WRAP:beg]open"];
        for frame in frames {
            let mut event = Event::new(EventKind::Form, 0.0);
            event.form = Some(toneflow_blocks::FormReport::of_frame(frame).into());
            inbox.take(Notice::Event(&event));
        }
        assert_eq!(inbox.forms, [frames[0]]);
    }

    #[test]
    fn records_and_listeners_are_bounded() {
        let mut inbox = Inbox::default();
        let (_, bulletins) = inbox.subscribe();
        (0..=MOST_BULLETINS).for_each(|_| inbox.hear(vec![b'x'; 300]));
        inbox.hear(b"last".into());
        assert_eq!(bulletins.iter().count(), MOST_BULLETINS);
        let received = &mut inbox.received;
        assert_eq!(received.part(0, 1), None);
        assert_eq!(received.part(received.len() - 4, 9).unwrap(), b"last");
        assert_eq!(received.take().len(), MOST_KEPT_BYTES);
    }
}
