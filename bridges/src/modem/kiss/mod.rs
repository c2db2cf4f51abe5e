//! A KISS TNC, over TCP and UDP.

mod framing;

use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use framing::{DATA, Deframer, FEND, FULL_DUPLEX, LONGEST_FRAME_BYTES, for_air, unescape};
use toneflow_flowgraphs::{HostError, Phase, TransceiverStatus};

use super::inbox::Bulletin;
use super::port::{MOST_CLIENTS, QUEUE_END, converse};
use super::station::Station;
use crate::lock;

/// A client that falls silent for this long within a frame has given it up.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A frame waits for a station that is being copied: until it has been quiet for the first, and
/// for the second at most.
const DEFERENCE: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(60));

/// What one program sends.
struct Host {
    deframer: Deframer,
    is_full_duplex: bool,
}

impl Host {
    /// Its first frame need not begin with a FEND.
    fn new() -> Self {
        Self { deframer: Deframer::within_frame(), is_full_duplex: false }
    }

    fn take(&mut self, station: &Station, bytes: &[u8]) -> Result<(), HostError> {
        for &byte in bytes {
            let Some(escaped) = self.deframer.push(byte) else { continue };
            match unescape(&escaped, false).as_deref() {
                Some([DATA, frame @ ..]) if frame.len() <= LONGEST_FRAME_BYTES => {
                    self.send(station, frame)?;
                }
                Some([FULL_DUPLEX, flag]) => self.is_full_duplex = *flag != 0,
                Some([DATA, ..]) | None => tracing::warn!(
                    "a KISS frame was dropped: it is damaged, or over {LONGEST_FRAME_BYTES} bytes"
                ),
                // KISS has no way to refuse a setting, or another port's frame.
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn send(&self, station: &Station, frame: &[u8]) -> Result<(), HostError> {
        let (mode, began) = (station.tuning().mode, Instant::now());
        let defers = |status: &TransceiverStatus| {
            let is_recent = status.heard_at.is_some_and(|at| at.elapsed() < DEFERENCE.0);
            let is_busy = is_recent && status.is_squelch_open() && status.phase == Phase::Receiving;
            is_busy && !self.is_full_duplex && began.elapsed() < DEFERENCE.1
        };
        if !mode.abilities().any_byte {
            tracing::warn!("a KISS frame was dropped: {} cannot carry bytes", mode.name());
        } else if !frame.is_empty() {
            station.transceiver.send_packet(&for_air(frame), defers)?;
        }
        Ok(())
    }
}

pub(super) fn serve(station: &Station, client: &TcpStream) -> io::Result<()> {
    let (mut host, mut from_air) = (Host::new(), Deframer::default());
    let take = |bytes: &[u8]| {
        if bytes.is_empty() {
            host.deframer.abandon();
        }
        host.take(station, bytes)
    };
    converse(station, client, LONGEST_PAUSE, take, |bulletin| match bulletin {
        Bulletin::Heard(bytes) => from_air.for_host(bytes).flatten().collect(),
        Bulletin::Sent => Vec::new(),
    })
}

/// Takes datagrams of whole frames. Those who have lately sent one get every frame that is heard.
pub(super) fn serve_datagrams(station: &Station, socket: &UdpSocket) {
    let (hosts, (_, bulletins)) = (Mutex::default(), station.state().inbox.subscribe());
    std::thread::scope(|scope| {
        scope.spawn(|| take_datagrams(station, socket, &hosts));
        let mut from_air = Deframer::default();
        for bulletin in bulletins {
            let Bulletin::Heard(bytes) = bulletin else { continue };
            for frame in from_air.for_host(bytes) {
                // A host that has gone is no concern of the others.
                lock(&hosts).iter().for_each(|(address, _)| drop(socket.send_to(&frame, address)));
            }
        }
    });
}

/// `hosts` has each one's address and whether it is full duplex, the latest first.
fn take_datagrams(
    station: &Station,
    socket: &UdpSocket,
    hosts: &Mutex<VecDeque<(SocketAddr, bool)>>,
) {
    let mut bytes = vec![0; 1 << 16];
    loop {
        let Ok((count, address)) = socket.recv_from(&mut bytes) else {
            // Some systems tell here of a host that has gone.
            std::thread::sleep(Duration::from_millis(10));
            continue;
        };
        // Nothing that a web page can send begins so.
        if bytes[..count].first() != Some(&FEND) {
            continue;
        }
        let mut known = lock(hosts);
        let place = known.iter().position(|(other, _)| *other == address);
        let is_full_duplex = place.and_then(|place| known.remove(place)).is_some_and(|it| it.1);
        known.push_front((address, is_full_duplex));
        known.truncate(MOST_CLIENTS);
        drop(known);
        let mut host = Host { is_full_duplex, ..Host::new() };
        if host.take(station, &bytes[..count]).is_err() {
            while socket.set_read_timeout(Some(QUEUE_END)).and(socket.recv(&mut bytes)).is_ok() {}
            drop(socket.set_read_timeout(None));
        }
        lock(hosts)[0].1 = host.is_full_duplex;
    }
}
