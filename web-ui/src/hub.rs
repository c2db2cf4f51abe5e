//! Carries news from the graphs to the outlets, and to any number of browsers without waiting.

use std::collections::VecDeque;
use std::sync::mpsc::{SyncSender, TrySendError};
use std::sync::{Mutex, OnceLock};

use axum::extract::ws::Utf8Bytes;
use tokio::sync::{Notify, broadcast, watch};
use toneflow_bridges::outlets::{Alarm, Intake, Outlets, Report, SiteName};
use toneflow_flowgraphs::{EventKind, News, Transceiver};

use crate::lock;
use crate::refusal::Refusal;

/// How far a browser may fall behind, and how much one that joins is told.
const KEPT_EVENTS: usize = 4096;
/// Enough for the tallest picture.
const KEPT_ROWS: usize = 512;

#[derive(Default)]
struct History {
    events: VecDeque<Utf8Bytes>,
    /// Of pictures under way, with where each comes from.
    rows: VecDeque<(Origin, Utf8Bytes)>,
}

/// The site if it is another, the graph and the channel.
type Origin = (Option<SiteName>, Option<String>, u32);

pub(crate) struct Hub {
    pub(crate) outlets: Outlets,
    pub(crate) is_subscribed: bool,
    events: broadcast::Sender<Utf8Bytes>,
    history: Mutex<History>,
    /// Marked whenever the session's state changes.
    pub(crate) changes: watch::Sender<()>,
    /// The first source's, if the server has an output.
    pub(crate) transceiver: OnceLock<Transceiver>,
    pub(crate) transmitter_alarm: Alarm,
    copies: Option<(SyncSender<Report>, Alarm)>,
    pub(crate) stopped: Notify,
    pub(crate) failure: OnceLock<Refusal>,
}

impl Hub {
    pub(crate) fn new(
        outlets: Outlets,
        is_subscribed: bool,
        copies: Option<SyncSender<Report>>,
    ) -> Self {
        Self {
            outlets,
            is_subscribed,
            events: broadcast::Sender::new(KEPT_EVENTS),
            history: Mutex::default(),
            changes: watch::Sender::new(()),
            transceiver: OnceLock::new(),
            transmitter_alarm: Alarm::default(),
            copies: copies.zip(Some(Alarm::default())),
            stopped: Notify::new(),
            failure: OnceLock::new(),
        }
    }

    /// Releases PTT for good, and has the server end.
    pub(crate) fn stop(&self, failure: Option<Refusal>) {
        failure.into_iter().for_each(|failure| drop(self.failure.set(failure)));
        self.transceiver.get().into_iter().for_each(Transceiver::stop);
        self.stopped.notify_one();
    }

    /// Takes the news of one source's host.
    pub(crate) fn publish(&self, intake: &Intake, news: News) {
        if !matches!(news, News::Event(..)) {
            match self.transceiver.get().and_then(Transceiver::trouble) {
                Some(trouble) => {
                    self.transmitter_alarm.raise(format_args!("the transmitter: {trouble}"))
                }
                None => self.transmitter_alarm.clear("the transmitter listens again"),
            };
            self.announce_change();
        }
        for report in self.outlets.take(intake, news, true) {
            if let Some(text) =
                report.event.text.as_ref().filter(|_| report.event.event == EventKind::Error)
            {
                tracing::warn!("{}: {text}", report.full_graph().unwrap_or_default());
            }
            self.carry(&report);
        }
    }

    /// Tells the browsers, of any site's event.
    pub(crate) fn carry(&self, report: &Report) {
        let Ok(json) = serde_json::to_string(report).map(Utf8Bytes::from) else { return };
        if let Some((copies, alarm)) = &self.copies
            && let Err(TrySendError::Full(_)) = copies.try_send(report.clone())
        {
            alarm.raise("events are left out of standard output, which is not being read");
        }
        let (event, site) = (&report.event, report.remote.then(|| report.site.clone()));
        let origin = (site, report.full_graph(), event.channel);
        let History { events, rows } = &mut *lock(&self.history);
        if event.event == EventKind::Picture {
            rows.retain(|(other, _)| *other != origin);
        }
        match event.event {
            EventKind::Row => rows.push_back((origin, json.clone())),
            _ => events.push_back(json.clone()),
        }
        rows.drain(..rows.len().saturating_sub(KEPT_ROWS));
        events.drain(..events.len().saturating_sub(KEPT_EVENTS));
        // Nobody has to listen.
        drop(self.events.send(json));
    }

    /// The recent events, and every one after them.
    pub(crate) fn subscribe(&self) -> (Vec<Utf8Bytes>, broadcast::Receiver<Utf8Bytes>) {
        let history = lock(&self.history);
        let recent = history.events.iter().chain(history.rows.iter().map(|(_, row)| row));
        (recent.cloned().collect(), self.events.subscribe())
    }

    pub(crate) fn announce_change(&self) {
        self.changes.send_replace(());
    }
}
