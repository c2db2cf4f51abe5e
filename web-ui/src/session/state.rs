//! The session as the API shows it.

use std::time::UNIX_EPOCH;

use serde_json::{Value, json};
use toneflow_blocks::{Feed, Stream};
use toneflow_flowgraphs::{Handle, Host, Hosted, Transceiver};

use super::{Desk, Session};
use crate::refusal::{Refusal, Result};

fn joined(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}

pub(crate) fn describe_transmitter(transceiver: &Transceiver) -> Value {
    let status = transceiver.status();
    let tuning = status.tuning;
    let described = json!({
        "state": status.phase,
        "can_key": transceiver.can_key(),
        "is_keyed": status.is_keyed,
        "is_looped": transceiver.is_looped(),
        "mode": tuning.mode.name(),
        "carrier_hz": tuning.carrier_hz,
        "freq_hz": tuning.base_hz + tuning.carrier_hz,
        "reverse": tuning.reverse,
        "afc": tuning.has_afc,
        "follows_rsid": tuning.follows_rsid,
        "sends_rsid": tuning.sends_rsid,
        "snr_db": status.snr_db,
        "error": transceiver.trouble(),
    });
    joined(described, json!(transceiver.progress()))
}

impl Desk {
    pub(crate) fn describe(&self, hosted: &Hosted) -> Value {
        let failure = hosted.failure.clone().map(Refusal::from);
        let state = match failure {
            Some(_) => "failed",
            None if hosted.is_running => "running",
            None => "ended",
        };
        let connection = |(from, to, stream, items): (String, String, Stream, u64)| json!({ "from": from, "to": to, "item": stream.item, "rate_hz": stream.rate_hz, "items": items });
        json!({
            "name": hosted.name,
            "revision": self.revision(&hosted.name),
            "state": state,
            "error": failure.as_ref().map(|it| &it.message),
            "faults": failure.as_ref().map_or(&[][..], |it| &it.faults),
            "graph": hosted.graph,
            "connections": hosted.handle.iter().flat_map(Handle::traffic).map(connection).collect::<Value>(),
        })
    }

    /// In the order of their opening, with the source last.
    pub(crate) fn graphs(&self) -> Value {
        let mut graphs = self.host.graphs();
        graphs.sort_by_key(|it| it.name == Host::SOURCE);
        graphs.iter().map(|it| self.describe(it)).collect()
    }

    fn summary(&self) -> Value {
        let (feed, (skimmer, first_station)) = (self.host.feed(), self.host.skimming());
        json!({
            "source": self.name(),
            "stream": feed.as_ref().map(Feed::stream),
            "time_s": feed.as_ref().map(Feed::position_s),
            "trouble": self.host.trouble(),
            "error": self.host.graph(Host::SOURCE).and_then(|it| it.failure).map(|it| it.to_string()),
            "skimmer": skimmer,
            "first_station": first_station,
            "own_receivers": self.own_receivers.names(),
            "dial": self.intake.radio().dial().map(|it| json!({ "freq_hz": it.freq_hz, "mode": it.mode })),
        })
    }
}

impl Session {
    /// As seen from the source with this name, or else from the first.
    pub(crate) fn state(&mut self, source: Option<&str>) -> Result<Value> {
        let (hub, sources) =
            (self.context.hub.clone(), self.desks.iter().map(Desk::summary).collect::<Value>());
        let alarms = hub
            .outlets
            .alarms()
            .into_iter()
            .chain(self.unsaved.trouble())
            .chain(hub.transmitter_alarm.trouble());
        let (alarms, macros) = (alarms.collect::<Value>(), json!(self.macros));
        let desk = self.desk(source)?;
        let state = json!({
            "is_overloaded": desk.spectra.borrow().as_ref().is_some_and(|it| it.is_overloaded),
            "unix_ms": UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64,
            "site": hub.outlets.site(),
            "operator": hub.outlets.operator(),
            "sites": hub.is_subscribed.then(|| hub.outlets.sites()),
            "alarms": alarms,
            "macros": macros,
            "sources": sources,
            "transmitter": hub.transceiver.get().map(describe_transmitter),
            "graphs": desk.graphs(),
        });
        Ok(joined(desk.summary(), state))
    }
}
