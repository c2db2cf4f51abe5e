//! Sends samples to a socket, and accounts for those that nobody takes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::peers::{self, BACKLOG_BYTES, MOST_PEERS, Peers};
use super::{Protocol, SocketAddress, zmtp};
use crate::error::Problem;
use crate::live::STALL;
use crate::lock;
use crate::{SampleFormat, SdrError, Signal};

/// What fits an Ethernet frame, in whole samples of every format. All but the last are this long,
/// since GNU Radio's UDP Source throws away what is shorter than its payload size.
const DATAGRAM_BYTES: usize = 1472;
/// The most that is queued or dropped in one go.
const MESSAGE_BYTES: usize = 1 << 15;
/// Even a sender that never waits gives its first connection this long.
const FIRST_ATTEMPT: Duration = Duration::from_millis(500);
/// How often a sender that waits looks again.
const RETRY: Duration = Duration::from_millis(2);

/// A socket that is given raw samples. It connects or listens again whenever it must.
pub struct SocketSender {
    address: SocketAddress,
    signal: Signal,
    format: SampleFormat,
    /// How long it waits for a reader. Without this it never waits, and drops samples instead.
    patience: Option<Duration>,
    route: Route,
    is_silenced: Arc<AtomicBool>,
    /// Less than one datagram.
    unsent: Vec<u8>,
    opened: Instant,
    has_sent: bool,
    departures: u64,
    /// Since a reader last missed nothing.
    dropped_bytes: u64,
}

enum Route {
    /// Unset until the host has been looked up, which is tried again from that moment on.
    Datagrams(Option<(UdpSocket, SocketAddr)>, Instant),
    Peers(Arc<Mutex<Peers>>),
}

/// A socket that is no more widely reachable than `place`.
fn socket_towards(place: SocketAddr) -> std::io::Result<(UdpSocket, SocketAddr)> {
    let own: IpAddr = match (place.is_ipv4(), place.ip().is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    Ok((UdpSocket::bind((own, 0))?, place))
}

impl SocketSender {
    /// Refuses what could never be sent, without touching the network.
    pub fn check(
        address: &SocketAddress,
        signal: Signal,
        format: SampleFormat,
    ) -> Result<(), SdrError> {
        signal.checked().and(format.check_holds(signal)).map_err(|problem| problem.at(address))
    }

    /// The most that it will hold for its readers.
    pub fn memory_bytes(address: &SocketAddress) -> usize {
        // A queue doubles its room when it is full.
        2 * BACKLOG_BYTES * if address.listens() { MOST_PEERS } else { 1 }
    }

    /// Begins to connect or to listen.
    ///
    /// With a `wait_s` above 0, writing waits for the slowest reader, and fails once there has been
    /// none for that long. With 0 it does neither: what a reader cannot take is dropped and logged.
    pub fn open(
        address: &SocketAddress,
        signal: Signal,
        format: SampleFormat,
        wait_s: f64,
    ) -> Result<Self, SdrError> {
        Self::check(address, signal, format)?;
        let route = match address.protocol() {
            Protocol::Udp => Route::Datagrams(None, Instant::now()),
            _ => Route::Peers(peers::keep(address).map_err(|it| Problem::from(it).at(address))?),
        };
        let patience = Duration::try_from_secs_f64(wait_s).unwrap_or(Duration::MAX);
        Ok(Self {
            address: address.clone(),
            signal,
            format,
            patience: (wait_s > 0.0).then_some(patience),
            route,
            is_silenced: Arc::default(),
            unsent: Vec::new(),
            opened: Instant::now(),
            has_sent: false,
            departures: 0,
            dropped_bytes: 0,
        })
    }

    /// A function that silences it for good, from any thread. It then waits for nothing.
    pub fn silencer(&self) -> impl Fn() + Send + use<> {
        let is_silenced = self.is_silenced.clone();
        move || is_silenced.store(true, Ordering::SeqCst)
    }

    /// Whether it has been silenced.
    pub fn is_silenced(&self) -> bool {
        self.is_silenced.load(Ordering::SeqCst)
    }

    /// Sends samples, but for part of a datagram. Over UDP nothing holds them back, so the caller must pace them.
    pub fn write(&mut self, values: &[f32]) -> Result<(), SdrError> {
        let mut bytes = std::mem::take(&mut self.unsent);
        self.format.encode(values, &mut bytes);
        if self.address.protocol() == Protocol::Udp {
            self.unsent = bytes.split_off(bytes.len() - bytes.len() % DATAGRAM_BYTES);
        }
        self.send_all(&bytes)
    }

    fn send_all(&mut self, bytes: &[u8]) -> Result<(), SdrError> {
        let is_udp = self.address.protocol() == Protocol::Udp;
        for piece in bytes.chunks(if is_udp { DATAGRAM_BYTES } else { MESSAGE_BYTES }) {
            match self.send(piece) {
                _ if self.is_silenced() => break,
                Ok(()) => self.note_success(),
                Err(problem) if self.patience.is_some() => return Err(problem.at(&self.address)),
                Err(problem) => {
                    if self.dropped_bytes == 0 {
                        tracing::warn!("{}: {problem}; dropping samples meanwhile", self.address);
                    }
                    self.dropped_bytes += piece.len() as u64;
                }
            }
        }
        Ok(())
    }

    fn note_success(&mut self) {
        if !std::mem::replace(&mut self.has_sent, true) {
            let (format, rate_hz) = (self.format.name(), self.signal.rate_hz);
            tracing::info!("{}: sending {format} at {rate_hz} samples a second", self.address);
        }
        // A reader that is too slow takes a piece now and then, and that is still the same spell.
        if self.dropped_bytes > 0 && self.is_drained() {
            self.tell_dropped();
        }
    }

    fn is_drained(&self) -> bool {
        match &self.route {
            Route::Peers(peers) => lock(peers).are_drained(),
            Route::Datagrams(..) => true,
        }
    }

    fn tell_dropped(&mut self) {
        let samples = std::mem::take(&mut self.dropped_bytes) / self.format.sample_bytes() as u64;
        if samples > 0 {
            let dropped_s = samples as f64 / self.signal.rate_hz;
            tracing::warn!("{}: {dropped_s:.3} s of samples were dropped", self.address);
        }
    }

    fn send(&mut self, piece: &[u8]) -> Result<(), Problem> {
        match &mut self.route {
            _ if self.is_silenced.load(Ordering::SeqCst) => Ok(()),
            Route::Datagrams(Some((socket, place)), _) => {
                Ok(socket.send_to(piece, *place).map(drop)?)
            }
            Route::Datagrams(None, next_attempt) if Instant::now() < *next_attempt => {
                Err(Problem::Unavailable("the host is not known".into()))
            }
            Route::Datagrams(socket, next_attempt) => {
                let opened = self.address.try_each(socket_towards);
                *next_attempt = Instant::now() + STALL;
                *socket = Some(opened?);
                self.send(piece)
            }
            Route::Peers(peers) => {
                let peers = peers.clone();
                self.send_to_peers(&peers, piece)
            }
        }
    }

    fn send_to_peers(&mut self, peers: &Mutex<Peers>, piece: &[u8]) -> Result<(), Problem> {
        let mut message = Vec::new();
        match self.address.protocol() {
            Protocol::Zmq => zmtp::push_message(piece, &mut message),
            _ => message.extend_from_slice(piece),
        }
        let mut alone_since = Instant::now();
        while !self.is_silenced() {
            let mut peers = lock(peers);
            peers.pump();
            self.note_departures(&peers);
            let absence = || {
                let nobody = if self.has_sent { "its reader has gone" } else { "nobody reads it" };
                Problem::Unavailable(peers.trouble.clone().unwrap_or(nobody.into()))
            };
            match (peers.is_empty(), self.patience) {
                (true, Some(patience)) if alone_since.elapsed() < patience => {}
                (true, _) if !peers.has_tried && self.opened.elapsed() < FIRST_ATTEMPT => {}
                (true, _) => return Err(absence()),
                (false, Some(_)) if !peers.all_have_room() => alone_since = Instant::now(),
                (false, _) => {
                    let is_whole = peers.all_have_room();
                    peers.offer(&message);
                    let too_slow = || Problem::Unavailable("a reader is too slow".into());
                    return is_whole.then_some(()).ok_or_else(too_slow);
                }
            }
            drop(peers);
            std::thread::sleep(RETRY);
        }
        Ok(())
    }

    fn note_departures(&mut self, peers: &Peers) {
        if std::mem::replace(&mut self.departures, peers.departures) < peers.departures {
            tracing::warn!("{}: a reader has closed the connection", self.address);
        }
    }

    /// Waits until its readers have taken everything; if it never waits, for a moment at most.
    pub fn finish(mut self) -> Result<(), SdrError> {
        let last = std::mem::take(&mut self.unsent);
        self.send_all(&last)?;
        self.tell_dropped();
        let Route::Peers(peers) = &self.route else { return Ok(()) };
        let began = Instant::now();
        while !self.is_silenced() && (self.patience.is_some() || began.elapsed() < STALL) {
            let mut peers = lock(peers);
            let was_drained = peers.are_drained();
            peers.pump();
            if !was_drained && peers.is_empty() && self.patience.is_some() {
                return Err(Problem::Unavailable("its reader has gone".into()).at(&self.address));
            }
            if peers.are_drained() {
                break;
            }
            drop(peers);
            std::thread::sleep(RETRY);
        }
        Ok(())
    }
}
