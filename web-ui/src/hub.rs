//! Carries news from the graphs to the outlets, and to any number of browsers without waiting.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use axum::extract::ws::Utf8Bytes;
use tokio::sync::{broadcast, watch};
use toneflow_bridges::outlets::{Outlets, Report, SiteName};
use toneflow_flowgraphs::{Event, EventKind};

use crate::lock;
use crate::spectrum::Frame;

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
    /// The highest channel so far, so that a new skimmer's stations get new numbers.
    pub(crate) last_channel: AtomicU32,
    /// Marked whenever the session's state changes.
    pub(crate) changes: watch::Sender<()>,
    pub(crate) spectrum: watch::Sender<Option<Arc<Frame>>>,
}

impl Hub {
    pub(crate) fn new(outlets: Outlets, is_subscribed: bool) -> Self {
        Self {
            outlets,
            is_subscribed,
            events: broadcast::Sender::new(KEPT_EVENTS),
            history: Mutex::default(),
            last_channel: AtomicU32::new(0),
            changes: watch::Sender::new(()),
            spectrum: watch::Sender::new(None),
        }
    }

    /// Takes an event of one of this server's graphs.
    pub(crate) fn publish(&self, graph: &str, event: Event) {
        if graph == crate::session::SKIMMER {
            self.last_channel.fetch_max(event.channel, Ordering::Relaxed);
        }
        if event.event == EventKind::Error {
            tracing::warn!("{graph}: {}", event.text.as_deref().unwrap_or_default());
        }
        self.outlets.pass(Some(graph), event).iter().for_each(|report| self.carry(report));
    }

    /// Tells the browsers, of any site's event.
    pub(crate) fn carry(&self, report: &Report) {
        let Ok(json) = serde_json::to_string(report).map(Utf8Bytes::from) else { return };
        let (event, site) = (&report.event, report.remote.then(|| report.site.clone()));
        let origin = (site, report.graph.clone(), event.channel);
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
