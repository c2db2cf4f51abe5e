//! Reports the stations that are heard on the air to PSK Reporter, by UDP.

mod ipfix;
mod schedule;

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ipfix::Sender;
use schedule::{MOST_JITTER, Schedule};
use tokio::net::{UdpSocket, lookup_host};
use toneflow_blocks::EventKind;
use toneflow_flowgraphs::Mode;

use super::backlog::Backlog;
use super::health::Health;
use super::spots::home_call;
use super::worker::{Closing, Worker};
use super::{Alarm, Intake, Locator, Operator, OutletError, Report};

const BACKLOG_BYTES: usize = 1 << 20;
const TICK: Duration = Duration::from_secs(1);
/// How long the service's name may take to be looked up.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Reporter {
    own_call: String,
    home: Option<Locator>,
    /// Each with its antenna's locator.
    backlog: Arc<Backlog<(String, Sender)>>,
    withheld: Alarm,
}

fn random() -> u32 {
    getrandom::u32().unwrap_or_else(|_| std::process::id())
}

/// ADIF's submode, or else its mode.
fn mode_name(name: &str) -> Option<String> {
    let speed = Mode::all().iter().find(|mode| mode.name() == name)?.speed();
    Some(speed.adif_speed(name).unwrap_or_else(|| speed.adif_names().0))
}

impl Reporter {
    pub(super) fn start(
        address: &str,
        operator: &Operator,
        health: Arc<Health>,
    ) -> Result<(Self, Worker), OutletError> {
        let lacking =
            || OutletError("PSK Reporter needs the station's call sign: give --call".into());
        let own_call = operator.call.as_ref().ok_or_else(lacking)?.to_string();
        let backlog = Arc::new(Backlog::new(BACKLOG_BYTES, health.pskreporter.losses.clone()));
        health.pskreporter.is_open.store(true, Relaxed);
        health.pskreporter.is_up.store(true, Relaxed);
        let link = Link { address: address.to_owned(), socket: None, health };
        let (schedule, taken) = (Schedule::new(own_call.clone(), random()), backlog.clone());
        let worker = Worker::spawn("PSK Reporter", async move |closing| {
            link.run(schedule, &taken, closing).await
        })?;
        Ok((
            Self { own_call, home: operator.locator.clone(), backlog, withheld: Alarm::default() },
            worker,
        ))
    }

    /// Takes a spot that was heard on the air, at a known frequency and place.
    pub(super) fn offer(&self, Report { event, unix_ms, .. }: &Report, intake: &Intake) {
        let is_other = |call: &&String| home_call(call) != home_call(&self.own_call);
        let Some(call) =
            event.call.as_ref().filter(|_| event.event == EventKind::Spot).filter(is_other)
        else {
            return;
        };
        let Some(mode) = event.mode.as_deref().and_then(mode_name) else { return };
        let reason = match (
            intake.antenna(self.home.as_ref()),
            event.radio_hz.filter(|hz| (1e3..1e12).contains(hz)),
        ) {
            _ if !intake.is_on_air(event.time_s) => "its source is not on the air",
            (None, _) => "its antenna's place is not known; give --antenna-locator",
            (_, None) => "its radio frequency is not known; give --dial or --rigctld",
            (Some(locator), Some(radio_hz)) => {
                let snr_db = event.snr_db.unwrap_or_default().round() as i8;
                let (freq_hz, unix_s) = (radio_hz.round() as u64, (unix_ms / 1000) as u32);
                let sender = Sender { call: call.clone(), freq_hz, snr_db, mode, unix_s };
                return self.backlog.push(
                    (locator.to_string(), sender),
                    size_of::<Sender>(),
                    false,
                );
            }
        };
        self.withheld
            .raise(format_args!("PSK Reporter is not told of {call}, or any like it: {reason}"));
    }
}

struct Link {
    address: String,
    /// One for the whole run, since the service knows its clients by address and port.
    socket: Option<UdpSocket>,
    health: Arc<Health>,
}

impl Link {
    async fn run(
        mut self,
        mut schedule: Schedule,
        backlog: &Backlog<(String, Sender)>,
        closing: Closing,
    ) {
        let draw = || MOST_JITTER.mul_f64(f64::from(random()) / f64::from(u32::MAX));
        let (began, mut jitter) = (Instant::now(), draw());
        loop {
            let (is_last, now) = (closing.has_come(), began.elapsed());
            let heard = std::iter::from_fn(|| backlog.pop());
            let mut datagrams: Vec<_> =
                heard.filter_map(|(locator, it)| schedule.add(now, locator, it)).collect();
            datagrams.extend(schedule.due(now, jitter));
            match is_last.then(|| schedule.finish(now)) {
                Some(Ok(last)) => datagrams.extend(last),
                Some(Err(count)) => {
                    tracing::info!(
                        "PSK Reporter takes a message only every 5 minutes; reports left unsent: {count}"
                    )
                }
                None => {}
            }
            for datagram in datagrams {
                jitter = draw();
                let sent = tokio::time::timeout(PATIENCE, self.send(&datagram)).await;
                self.tell(sent.unwrap_or_else(|elapsed| Err(elapsed.into())));
            }
            if is_last {
                return;
            }
            closing.sleep(TICK).await;
        }
    }

    async fn send(&mut self, datagram: &[u8]) -> io::Result<()> {
        let place = lookup_host(&self.address).await?.min_by_key(SocketAddr::is_ipv6);
        let place = place.ok_or(io::ErrorKind::AddrNotAvailable)?;
        let any = if place.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let socket = match &mut self.socket {
            Some(socket) => socket,
            none => none.insert(UdpSocket::bind(SocketAddr::new(any, 0)).await?),
        };
        socket.send_to(datagram, place).await.map(drop)
    }

    fn tell(&self, sent: io::Result<()>) {
        let (outlet, address) = (&self.health.pskreporter, &self.address);
        outlet.is_up.store(sent.is_ok(), Relaxed);
        outlet.losses.add(sent.is_err().into());
        match sent {
            Ok(()) => outlet.alarm.clear("PSK Reporter is being reached again"),
            Err(error) => outlet
                .alarm
                .raise(format_args!("PSK Reporter at {address} cannot be reached: {error}")),
        };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn modes_have_adifs_names() {
        let modes = ["thor-micro", "thor-50x1", "thor-56", "throb-2", "throbx-4", "ofdm-500f"];
        let names = modes.map(|name| super::mode_name(name).unwrap());
        assert_eq!(names, ["THOR-M", "THOR50X1", "THOR", "THROB2", "THRBX4", "OFDM"]);
    }
}
