//! The session as the API shows it.

use std::time::UNIX_EPOCH;

use serde_json::{Value, json};
use toneflow_blocks::{Feed, Stream};
use toneflow_flowgraphs::Handle;

use super::{Entry, Run, SOURCE, Session};
use crate::refusal::Refusal;

impl Entry {
    pub(crate) fn describe(&self) -> Value {
        let failure = self.run.as_ref().and_then(Run::outcome).and_then(|it| it.clone().err());
        let failure = self.refusal.clone().or(failure.map(Refusal::from));
        let state = match failure {
            Some(_) => "failed",
            None if self.run.as_ref().is_some_and(|run| run.outcome().is_none()) => "running",
            None => "ended",
        };
        let connection = |(from, to, stream, items): (String, String, Stream, u64)| json!({ "from": from, "to": to, "item": stream.item, "rate_hz": stream.rate_hz, "items": items });
        json!({
            "name": self.name,
            "revision": self.revision,
            "state": state,
            "error": failure.as_ref().map(|it| &it.message),
            "faults": failure.as_ref().map_or(&[][..], |it| &it.faults),
            "graph": self.graph,
            "connections": self.handle().into_iter().flat_map(Handle::traffic).map(connection).collect::<Value>(),
        })
    }
}

impl Session {
    /// In the order of their opening, with the source last.
    pub(crate) fn graphs(&self) -> Value {
        let others = self.entries.iter().filter(|entry| entry.name != SOURCE);
        others.chain(self.entry(SOURCE).ok()).map(Entry::describe).collect()
    }

    pub(crate) fn state(&self) -> Value {
        let source = self.entry(SOURCE).ok().and_then(Entry::handle);
        let outlets = &self.hub.outlets;
        json!({
            "stream": self.feed.as_ref().map(Feed::stream),
            "time_s": self.feed.as_ref().map(Feed::position_s),
            "trouble": source.and_then(Handle::trouble).or(self.awaited.as_ref().map(|_| "the pipe has given no samples yet".into())),
            "is_overloaded": self.hub.spectrum.borrow().as_ref().is_some_and(|it| it.is_overloaded),
            "skimmer": self.wants_skimmer,
            "first_station": self.first_station,
            "unix_ms": UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64,
            "site": outlets.site(),
            "sites": self.hub.is_subscribed.then(|| outlets.sites()),
            "alarms": outlets.alarms().into_iter().chain(self.unsaved.trouble()).collect::<Value>(),
            "graphs": self.graphs(),
        })
    }
}
