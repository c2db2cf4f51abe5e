//! Takes other sites' events, once each, and tells of those that never came.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crc::{CRC_64_XZ, Crc};
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Filter, Packet, Publish, SubscribeReasonCode};
use rumqttc::v5::{AsyncClient, Event as Traffic};
use toneflow_blocks::{Event, EventKind};

use super::message::{self, LARGEST_PAYLOAD_BYTES, Place};
use super::{Backoff, Broker, EVENTS, STATUS, SUBSCRIBERS_PAUSE, explain};
use crate::outlets::health::Health;
use crate::outlets::worker::Worker;
use crate::outlets::{OutletError, Report, SiteName, lock};

/// How long the broker keeps events for a subscriber that is away.
const SESSION_S: u32 = 86_400;
/// The broker keeps larger messages to itself.
const LARGEST_PACKET_BYTES: u32 = 4 * LARGEST_PAYLOAD_BYTES as u32;
const MOST_RUNS: usize = 1024;

/// `own` is this process's site and run if it publishes too, which makes it no other site.
pub(in crate::outlets) fn subscribe(
    broker: &Broker,
    identity: &str,
    own: Option<(SiteName, String)>,
    health: Arc<Health>,
    deliver: impl Fn(&Report) + Send + 'static,
) -> Result<Worker, OutletError> {
    health.subscriber.is_open.store(true, Relaxed);
    let digest = Crc::<u64>::new(&CRC_64_XZ).checksum(format!("{broker} {identity}").as_bytes());
    let mut subscriber = Subscriber {
        broker: broker.clone(),
        client_id: format!("toneflow-panel-{digest:016x}"),
        own,
        runs: Runs::default(),
        health,
        deliver: Box::new(deliver),
    };
    Worker::spawn("MQTT subscriber", async move |closing| {
        tokio::select! {
            () = closing.wait() => {}
            never = subscriber.stay_connected() => match never {},
        }
        subscriber.health.subscriber.losses.tell(true, MISSED);
        subscriber.health.refused.tell(true, "more MQTT messages refused");
    })
}

const MISSED: &str = "events of other sites that never came";

struct Subscriber {
    broker: Broker,
    client_id: String,
    own: Option<(SiteName, String)>,
    runs: Runs,
    health: Arc<Health>,
    deliver: Box<dyn Fn(&Report) + Send>,
}

impl Subscriber {
    async fn stay_connected(&mut self) -> Infallible {
        let (mut backoff, mut is_first) = (Backoff::up_to(SUBSCRIBERS_PAUSE), true);
        loop {
            let began = Instant::now();
            let Err(problem) = self.connect(std::mem::take(&mut is_first)).await;
            let outlet = &self.health.subscriber;
            outlet.is_up.store(false, Relaxed);
            outlet.alarm.raise(format_args!(
                "cannot subscribe to {}: {problem}; it will be tried again",
                self.broker
            ));
            // Those that are still there say so again.
            let remote = |((is_remote, _), _): &(&(bool, SiteName), _)| *is_remote;
            lock(&self.health.sites)
                .0
                .iter_mut()
                .filter(remote)
                .for_each(|(_, it)| it.is_online = false);
            tokio::time::sleep(backoff.after(began)).await;
        }
    }

    async fn connect(&mut self, is_first: bool) -> Result<Infallible, String> {
        let mut options = self.broker.options(&self.client_id);
        options.set_clean_start(false).set_session_expiry_interval(Some(SESSION_S));
        // A broker drops what exceeds its queue, but not what is in flight.
        options.set_max_packet_size(Some(LARGEST_PACKET_BYTES)).set_receive_maximum(Some(u16::MAX));
        options.set_outgoing_inflight_upper_limit(8);
        let (client, mut connection) = AsyncClient::new(options, 1);
        let filters = [EVENTS, STATUS]
            .map(|leaf| Filter::new(self.broker.topic("+", leaf), QoS::AtLeastOnce));
        client.try_subscribe_many(filters).map_err(|error| error.to_string())?;
        loop {
            match connection.poll().await.map_err(explain)? {
                Traffic::Incoming(Packet::Publish(message)) => self.take(&message),
                Traffic::Incoming(Packet::SubAck(answer)) => {
                    let is_refusal = |code: &_| !matches!(code, SubscribeReasonCode::Success(_));
                    if let Some(refusal) = answer.return_codes.into_iter().find(is_refusal) {
                        return Err(format!("it answers {refusal:?}"));
                    }
                    let relief = format!("subscribed to {}", self.broker);
                    if is_first {
                        tracing::info!("{relief}");
                    }
                    self.health.subscriber.is_up.store(true, Relaxed);
                    self.health.subscriber.alarm.clear(relief);
                }
                _ => {}
            }
        }
    }

    fn take(&mut self, Publish { topic, payload, retain, .. }: &Publish) {
        let taken = match (self.broker.read_topic(topic), &payload[..]) {
            (Some((site, STATUS)), _) if self.own.as_ref().is_some_and(|own| own.0 == site) => {
                Ok(())
            }
            (Some((site, STATUS)), status @ (b"online" | b"offline")) => {
                lock(&self.health.sites).tally(true, &site).is_online = status == b"online";
                Ok(())
            }
            // This is how a site that has been given up is taken off the broker.
            (Some((site, STATUS)), b"") => {
                lock(&self.health.sites).0.remove(&(true, site));
                Ok(())
            }
            // It would come again at every connection.
            (Some((_, EVENTS)), _) if *retain => Err("retained"),
            (Some((site, EVENTS)), _) => {
                message::read(&site, payload).map(|(report, place)| self.accept(report, place))
            }
            _ => Err("of no site"),
        };
        if let Err(reason) = taken {
            self.health.refused.add(1);
            self.health
                .refused
                .tell(false, format_args!("MQTT messages refused, the last as {reason}"));
        }
    }

    fn accept(&mut self, report: Report, place: Option<Place>) {
        let missed = match place {
            Some((run, _)) if self.own.as_ref().is_some_and(|own| own.1 == run) => return,
            Some(place) => self.runs.missed_before(&report.site, place),
            None => Some(0),
        };
        let Some(missed) = missed else { return };
        if missed > 0 {
            self.health.subscriber.losses.add(missed);
            self.health.subscriber.losses.tell(false, MISSED);
            let reason = format!("{missed} events were lost on their way from {}", report.site);
            let event = Event::new(EventKind::Gap, report.event.time_s).with_text(reason);
            (self.deliver)(&Report {
                event,
                graph: None,
                source: None,
                remote_path: None,
                ..report.clone()
            });
        }
        (self.deliver)(&report);
    }
}

/// The last number of each publishing process, the most recently heard first.
#[derive(Default)]
struct Runs(VecDeque<(SiteName, Place)>);

impl Runs {
    /// How many messages are missing before this one, or `None` if it has come before.
    fn missed_before(&mut self, site: &SiteName, (run, sequence): Place) -> Option<u64> {
        let known = self.0.iter().position(|(other, place)| other == site && place.0 == run);
        let last = known.and_then(|place| self.0.remove(place)).map(|(_, (_, last))| last);
        self.0.push_front((site.clone(), (run, sequence.max(last.unwrap_or(0)))));
        self.0.truncate(MOST_RUNS);
        last.map_or(Some(0), |last| sequence.checked_sub(last)?.checked_sub(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_and_holes_are_found_within_each_run() {
        let (mut runs, site) = (Runs::default(), "north".parse().unwrap());
        let messages = [("a", 7), ("a", 8), ("a", 7), ("a", 8), ("b", 1), ("a", 12), ("b", 2)];
        let missed =
            messages.map(|(run, sequence)| runs.missed_before(&site, (run.into(), sequence)));
        assert_eq!(missed, [Some(0), Some(0), None, None, Some(0), Some(3), Some(0)]);
    }
}
