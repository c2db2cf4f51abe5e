//! Sends this site's events, and keeps each until the broker has confirmed it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rumqttc::Outgoing;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{LastWill, Packet, PubAckReason};
use rumqttc::v5::{AsyncClient, ConnectionError, Event, EventLoop};
use tokio::time::sleep;

use super::limits::Limits;
use super::{Backoff, Broker, EVENTS, FIRST_PAUSE, STATUS, SUBSCRIBERS_PAUSE, explain, message};
use crate::outlets::backlog::Backlog;
use crate::outlets::health::Health;
use crate::outlets::worker::{Closing, Worker};
use crate::outlets::{OutletError, Report, SiteName, lock};

const BACKLOG_BYTES: usize = 16 << 20;
const MOST_IN_FLIGHT: u16 = 64;
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// A broker that has just come up may have forgotten its subscribers, who get this long to return.
const GRACE: Duration = SUBSCRIBERS_PAUSE.saturating_add(Duration::from_secs(1));
/// How long the end waits for a broker that confirms nothing.
const PATIENCE: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(20);

pub(in crate::outlets) struct Publisher {
    backlog: Arc<Backlog<Vec<u8>>>,
    run: String,
    /// The last number given out. It is held while pushing, so that the numbers are in order.
    sequence: Mutex<u64>,
    health: Arc<Health>,
}

impl Publisher {
    pub(in crate::outlets) fn start(
        broker: &Broker,
        site: &SiteName,
        run: &str,
        health: Arc<Health>,
    ) -> Result<(Self, Worker), OutletError> {
        health.publisher.is_open.store(true, Relaxed);
        let backlog = Arc::new(Backlog::new(BACKLOG_BYTES, health.publisher.losses.clone()));
        let link = Link {
            broker: broker.clone(),
            site: site.clone(),
            client_id: format!("toneflow-{site}-{run}"),
            backlog: backlog.clone(),
            unconfirmed: RefCell::default(),
            limits: Cell::default(),
            progress: Cell::new(Instant::now()),
            health: health.clone(),
        };
        let worker = Worker::spawn("MQTT publisher", async move |closing| link.run(closing).await)?;
        Ok((Self { backlog, run: run.to_owned(), sequence: Mutex::new(0), health }, worker))
    }

    pub(in crate::outlets) fn publish(&self, report: &Report, may_wait: bool) {
        let mut sequence = lock(&self.sequence);
        *sequence += 1;
        let Some(mut payload) = message::write(report, &self.run, *sequence) else {
            return self.health.publisher.losses.add(1);
        };
        payload.shrink_to_fit();
        let bytes = payload.len();
        self.backlog.push(payload, bytes, may_wait);
        self.health.publisher_backlog.store(self.backlog.len() as u64, Relaxed);
    }
}

struct Link {
    broker: Broker,
    site: SiteName,
    client_id: String,
    backlog: Arc<Backlog<Vec<u8>>>,
    /// Oldest first, as a broker confirms them. The next connection sends them again.
    unconfirmed: RefCell<VecDeque<Vec<u8>>>,
    limits: Cell<Limits>,
    /// When the broker last took one.
    progress: Cell<Instant>,
    health: Arc<Health>,
}

impl Link {
    async fn run(self, closing: Closing) {
        tokio::select! {
            () = self.stay_connected(&closing) => {}
            () = self.lose_patience(&closing) => {}
        }
        self.health.publisher.losses.add(self.waiting() as u64);
        self.tell_losses(true);
    }

    fn waiting(&self) -> usize {
        self.backlog.len() + self.unconfirmed.borrow().len()
    }

    fn tell_losses(&self, is_urgent: bool) {
        let what = format_args!("events that did not reach {}", self.broker);
        self.health.publisher.losses.tell(is_urgent, what);
    }

    async fn lose_patience(&self, closing: &Closing) {
        closing.wait().await;
        self.progress.set(Instant::now());
        loop {
            let is_up = self.health.publisher.is_up.load(Relaxed);
            let patience = if is_up { PATIENCE + GRACE } else { PATIENCE };
            if self.progress.get().elapsed() > patience || !is_up && self.waiting() == 0 {
                return;
            }
            sleep(TICK).await;
        }
    }

    async fn stay_connected(&self, closing: &Closing) {
        let (mut backoff, mut grace) = (Backoff::up_to(LONGEST_PAUSE), Duration::ZERO);
        loop {
            let began = Instant::now();
            let Err(error) = self.connect(grace, closing).await else { return };
            let largest_bytes = self.unconfirmed.borrow().iter().map(Vec::len).max();
            if let Some(limits) = self.limits.get().avoiding(&error, largest_bytes) {
                self.limits.set(limits);
                self.progress.set(Instant::now());
                continue;
            }
            // It may come back with other settings.
            self.limits.take();
            let (outlet, problem) = (&self.health.publisher, explain(error));
            outlet.is_up.store(false, Relaxed);
            outlet.alarm.raise(format_args!(
                "cannot publish to {}: {problem}; events are kept for it",
                self.broker
            ));
            self.tell_losses(false);
            grace = GRACE;
            sleep(FIRST_PAUSE).await;
            closing.sleep(backoff.after(began) - FIRST_PAUSE).await;
        }
    }

    /// One connection, until it fails or all has been sent at the end.
    async fn connect(&self, grace: Duration, closing: &Closing) -> Result<(), ConnectionError> {
        let (mut options, status) =
            (self.broker.options(&self.client_id), self.broker.topic(&self.site, STATUS));
        let retains = self.limits.get().retains;
        options.set_last_will(LastWill::new(&status, "offline", QoS::AtMostOnce, retains, None));
        options.set_outgoing_inflight_upper_limit(MOST_IN_FLIGHT);
        let (client, mut connection) = AsyncClient::new(options, 1);
        if let Event::Incoming(Packet::ConnAck(answer)) = connection.poll().await? {
            self.limits.set(self.limits.get().as_told(&answer));
        }
        let outlet = &self.health.publisher;
        let was_up = outlet.is_up.swap(true, Relaxed);
        let relief = format!("publishing to {} as {}", self.broker, self.site);
        if grace.is_zero() && !was_up {
            tracing::info!("{relief}");
        }
        self.tell_losses(outlet.alarm.clear(relief));
        tokio::select! {
            ended = self.take_confirmations(&mut connection) => ended,
            Err(_) = self.send(&client, &status, if was_up { Duration::ZERO } else { grace }, closing) => Err(ConnectionError::RequestsDone),
        }
    }

    async fn take_confirmations(&self, connection: &mut EventLoop) -> Result<(), ConnectionError> {
        loop {
            match connection.poll().await? {
                Event::Incoming(Packet::PubAck(answer)) => self.confirm(answer.reason),
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }

    fn confirm(&self, reason: PubAckReason) {
        self.unconfirmed.borrow_mut().pop_front();
        self.progress.set(Instant::now());
        self.health.publisher_backlog.store(self.waiting() as u64, Relaxed);
        let (outlet, broker) = (&self.health.publisher, &self.broker);
        if matches!(reason, PubAckReason::Success | PubAckReason::NoMatchingSubscribers) {
            outlet.alarm.clear(format_args!("{broker} takes events again"));
        } else {
            outlet
                .alarm
                .raise(format_args!("{broker} refuses the events of {}: {reason:?}", self.site));
            outlet.losses.add(1);
        }
        self.tell_losses(false);
    }

    /// An event that the broker would hang up on is lost, so that those after it are not.
    fn admits(&self, topic: &str, payload: &[u8]) -> bool {
        let fits = self.limits.get().fits(topic, payload);
        if !fits {
            let (outlet, broker, bytes) = (&self.health.publisher, &self.broker, payload.len());
            outlet.alarm.raise(format_args!(
                "{broker} takes no event of {bytes} bytes, so such events are left out"
            ));
            outlet.losses.add(1);
        }
        fits
    }

    async fn send(
        &self,
        client: &AsyncClient,
        status: &str,
        grace: Duration,
        closing: &Closing,
    ) -> Result<Infallible, rumqttc::v5::ClientError> {
        let (topic, limits) = (self.broker.topic(&self.site, EVENTS), self.limits.get());
        client.publish(status, QoS::AtMostOnce, limits.retains, "online").await?;
        sleep(grace).await;
        self.unconfirmed.borrow_mut().retain(|payload| self.admits(&topic, payload));
        let again = self.unconfirmed.borrow().clone();
        let publish = async |payload| {
            client.publish(&topic, limits.qos, false, payload).await?;
            // No confirmation will come.
            if limits.qos == QoS::AtMostOnce {
                self.confirm(PubAckReason::Success);
            }
            Ok::<_, rumqttc::v5::ClientError>(())
        };
        for payload in again {
            publish(payload).await?;
        }
        loop {
            let payload = tokio::select! {
                biased;
                payload = self.backlog.next() => payload,
                () = closing.wait() => break,
            };
            if self.admits(&topic, &payload) {
                self.unconfirmed.borrow_mut().push_back(payload.clone());
                publish(payload).await?;
            }
        }
        while !self.unconfirmed.borrow().is_empty() {
            sleep(TICK).await;
        }
        client.publish(status, QoS::AtMostOnce, limits.retains, "offline").await?;
        client.disconnect().await?;
        std::future::pending().await
    }
}
