//! A socket as a device that gives samples.

use std::io::{ErrorKind, Read};
use std::net::{TcpListener, TcpStream, UdpSocket};

use socket2::SockRef;

use super::socket::{self, POLL, is_idle};
use super::{Protocol, SocketAddress, zmtp};
use crate::SampleFormat;
use crate::error::Problem;
use crate::live::{Device, Loss, READ_TIMEOUT};

/// It holds the largest datagram.
const BUFFER_BYTES: usize = 1 << 16;
/// Asked of the system, for the datagrams that come while the reader is held up.
const DATAGRAM_QUEUE_BYTES: usize = 4 << 20;

pub(in crate::live) fn open(
    address: &SocketAddress,
    format: SampleFormat,
) -> Result<Box<dyn Device>, Problem> {
    let protocol = address.protocol();
    Ok(match protocol {
        Protocol::Udp => Box::new(Datagrams::bind(address, format)?),
        _ if address.listens() => {
            Box::new(Host { listener: socket::listen(address)?, protocol, format, guest: None })
        }
        _ => Box::new(Connection::new(socket::connect(address)?, protocol, format)?),
    })
}

struct Datagrams {
    socket: UdpSocket,
    format: SampleFormat,
    buffer: Vec<u8>,
    has_cut: bool,
}

impl Datagrams {
    fn bind(address: &SocketAddress, format: SampleFormat) -> Result<Self, Problem> {
        let socket = address.try_each(UdpSocket::bind)?;
        socket.set_read_timeout(Some(READ_TIMEOUT))?;
        // A system that will not have so much keeps its usual size.
        drop(SockRef::from(&socket).set_recv_buffer_size(DATAGRAM_QUEUE_BYTES));
        address.announce(socket.local_addr()?);
        Ok(Self { socket, format, buffer: vec![0; BUFFER_BYTES], has_cut: false })
    }
}

impl Device for Datagrams {
    /// Each datagram starts with a sample, so one that is lost or stray shifts no others.
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        let length = match self.socket.recv(&mut self.buffer) {
            Err(error) if is_idle(&error) => 0,
            received => received?,
        };
        let whole = length - length % self.format.sample_bytes();
        self.has_cut |= whole < length;
        self.format.encoding().decode(&mut self.buffer[..whole], values);
        Ok(None)
    }

    fn remarks(&self) -> Vec<String> {
        let remark = "a datagram ended within a sample, which is left out; check --format";
        self.has_cut.then(|| remark.into()).into_iter().collect()
    }
}

struct Connection {
    stream: TcpStream,
    format: SampleFormat,
    deframer: Option<zmtp::Deframer>,
    buffer: Vec<u8>,
    /// Between reads, less than one sample.
    undecoded: Vec<u8>,
}

impl Connection {
    fn new(
        mut stream: TcpStream,
        protocol: Protocol,
        format: SampleFormat,
    ) -> Result<Self, Problem> {
        let deframer = (protocol == Protocol::Zmq).then(zmtp::Deframer::default);
        if deframer.is_some() {
            zmtp::subscribe(&mut stream)?;
        }
        stream.set_read_timeout(Some(READ_TIMEOUT))?;
        Ok(Self { stream, format, deframer, buffer: vec![0; BUFFER_BYTES], undecoded: Vec::new() })
    }
}

impl Device for Connection {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        let closed = || Problem::Unavailable("the sender closed the connection".into());
        let received = match self.stream.read(&mut self.buffer) {
            Ok(0) => return Err(closed()),
            Ok(length) => &self.buffer[..length],
            Err(error) if is_idle(&error) => return Ok(None),
            Err(error) if error.kind() == ErrorKind::ConnectionReset => return Err(closed()),
            Err(error) => return Err(error.into()),
        };
        let sample_bytes = self.format.sample_bytes();
        match &mut self.deframer {
            Some(deframer) => deframer.push(received, sample_bytes, &mut self.undecoded)?,
            None => self.undecoded.extend_from_slice(received),
        }
        let whole = self.undecoded.len() - self.undecoded.len() % sample_bytes;
        self.format.encoding().decode(&mut self.undecoded[..whole], values);
        self.undecoded.drain(..whole);
        Ok(None)
    }
}

/// Takes one sender after another. It keeps its port meanwhile, so the next can wait its turn.
struct Host {
    listener: TcpListener,
    protocol: Protocol,
    format: SampleFormat,
    guest: Option<Connection>,
}

impl Host {
    fn attend(&mut self, values: &mut Vec<f32>) -> Result<(), Problem> {
        if let Some(guest) = &mut self.guest {
            return guest.read(values).map(drop);
        }
        match socket::accept(&self.listener) {
            Some(stream) => self.guest = Some(Connection::new(stream, self.protocol, self.format)?),
            None => std::thread::sleep(POLL),
        }
        Ok(())
    }
}

impl Device for Host {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        let Err(problem) = self.attend(values) else { return Ok(None) };
        self.guest = None;
        Ok(Some(Loss::Break(problem.to_string())))
    }
}
