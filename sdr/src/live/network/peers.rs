//! The connections of a TCP or ZeroMQ sink, which a thread keeps up whether or not samples flow.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::socket::{self, POLL, is_idle};
use super::{Protocol, SocketAddress, zmtp};
use crate::error::Problem;
use crate::lock;

pub(super) const MOST_PEERS: usize = 16;
/// What may wait for one peer, beyond the system's own buffers.
pub(super) const BACKLOG_BYTES: usize = 1 << 19;
const RETRY: Duration = Duration::from_millis(250);

struct Peer {
    stream: TcpStream,
    backlog: VecDeque<u8>,
    /// A reader of plain TCP may close its own direction and go on reading.
    may_half_close: bool,
}

impl Peer {
    /// Sends what fits without waiting, and fails if the peer has gone.
    fn pump(&mut self) -> io::Result<()> {
        // What is left unread would turn closing into a reset, which loses the last samples.
        match self.stream.read(&mut [0; 4096]) {
            Ok(0) if !self.may_half_close => return Err(ErrorKind::ConnectionAborted.into()),
            Err(error) if !is_idle(&error) => return Err(error),
            _ => {}
        }
        while !self.backlog.is_empty() {
            match self.stream.write(self.backlog.as_slices().0) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => drop(self.backlog.drain(..written)),
                Err(error) if is_idle(&error) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn has_room(&self) -> bool {
        self.backlog.len() < BACKLOG_BYTES
    }
}

#[derive(Default)]
pub(super) struct Peers {
    connected: Vec<Peer>,
    /// Why the last attempt to listen or to connect failed, until one succeeds.
    pub(super) trouble: Option<String>,
    /// Whether any attempt has ended yet.
    pub(super) has_tried: bool,
    /// How many have gone.
    pub(super) departures: u64,
}

impl Peers {
    pub(super) fn pump(&mut self) {
        let before = self.connected.len();
        self.connected.retain_mut(|peer| peer.pump().is_ok());
        self.departures += (before - self.connected.len()) as u64;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.connected.is_empty()
    }

    pub(super) fn all_have_room(&self) -> bool {
        self.connected.iter().all(Peer::has_room)
    }

    pub(super) fn are_drained(&self) -> bool {
        self.connected.iter().all(|peer| peer.backlog.is_empty())
    }

    /// Gives `bytes` whole to each that has room.
    pub(super) fn offer(&mut self, bytes: &[u8]) {
        let ready = self.connected.iter_mut().filter(|peer| peer.has_room());
        ready.for_each(|peer| peer.backlog.extend(bytes));
        self.pump();
    }
}

/// Starts the thread, which ends soon after the result is dropped.
pub(super) fn keep(address: &SocketAddress) -> io::Result<Arc<Mutex<Peers>>> {
    let peers = Arc::default();
    let keeper = Keeper { address: address.clone(), peers: Arc::downgrade(&peers), listener: None };
    std::thread::Builder::new().name("peers".into()).spawn(|| keeper.run())?;
    Ok(peers)
}

struct Keeper {
    address: SocketAddress,
    peers: Weak<Mutex<Peers>>,
    listener: Option<TcpListener>,
}

impl Keeper {
    fn run(mut self) -> Option<()> {
        let most = if self.address.listens() { MOST_PEERS } else { 1 };
        let mut next_attempt = Instant::now();
        loop {
            let count = self.with_peers(|peers| {
                peers.pump();
                peers.connected.len()
            })?;
            if count < most && Instant::now() >= next_attempt {
                let found = self.find();
                if found.is_err() || !self.address.listens() {
                    next_attempt = Instant::now() + RETRY;
                }
                let is_listening = self.listener.is_some();
                self.with_peers(|peers| {
                    peers.has_tried = true;
                    match found {
                        Ok(peer) => {
                            peers.trouble = None;
                            peers.connected.extend(peer);
                        }
                        // A caller that is turned away takes nothing from the others.
                        Err(problem) if is_listening => {
                            tracing::warn!("{}: a caller was refused: {problem}", self.address);
                        }
                        Err(problem) => peers.trouble = Some(problem.to_string()),
                    }
                })?;
            }
            std::thread::sleep(POLL);
        }
    }

    fn with_peers<T>(&self, work: impl FnOnce(&mut Peers) -> T) -> Option<T> {
        self.peers.upgrade().map(|peers| work(&mut lock(&peers)))
    }

    fn find(&mut self) -> Result<Option<Peer>, Problem> {
        let stream = match &self.listener {
            Some(listener) => socket::accept(listener),
            // A graph that this one replaces may hold the port for a moment yet.
            None if self.address.listens() => {
                socket::accept(self.listener.insert(socket::listen(&self.address)?))
            }
            None => Some(socket::connect(&self.address)?),
        };
        let Some(mut stream) = stream else { return Ok(None) };
        let is_zmq = self.address.protocol() == Protocol::Zmq;
        if is_zmq {
            zmtp::publish(&mut stream)?;
        }
        stream.set_nonblocking(true)?;
        Ok(Some(Peer { stream, backlog: VecDeque::new(), may_half_close: !is_zmq }))
    }
}
