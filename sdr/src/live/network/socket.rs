//! Makes TCP connections, from either end.

use std::io::{self, ErrorKind};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use super::SocketAddress;
use crate::error::Problem;
use crate::live::STALL;

/// How long a socket that has nothing to offer is left alone.
pub(super) const POLL: Duration = Duration::from_millis(20);
/// A quiet connection is kept, so only these probes notice a computer that has gone.
const PROBES: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(10)).with_interval(STALL);

/// Whether an error only means that there was nothing to do yet.
pub(super) fn is_idle(error: &io::Error) -> bool {
    // Elsewhere `TimedOut` is a connection that has died.
    let timeout = if cfg!(windows) { ErrorKind::TimedOut } else { ErrorKind::WouldBlock };
    [ErrorKind::WouldBlock, ErrorKind::Interrupted, timeout].contains(&error.kind())
}

pub(super) fn connect(address: &SocketAddress) -> Result<TcpStream, Problem> {
    address.try_each(|place| {
        let stream = TcpStream::connect_timeout(&place, STALL)?;
        // On loopback the system may pick the very port that nobody listens on.
        if stream.local_addr()? == place {
            return Err(ErrorKind::ConnectionRefused.into());
        }
        prepared(stream)
    })
}

pub(super) fn listen(address: &SocketAddress) -> Result<TcpListener, Problem> {
    let listener = address.try_each(TcpListener::bind)?;
    listener.set_nonblocking(true)?;
    address.announce(listener.local_addr()?);
    Ok(listener)
}

/// The next caller, if one is waiting and has not given up.
pub(super) fn accept(listener: &TcpListener) -> Option<TcpStream> {
    listener.accept().and_then(|(stream, _)| prepared(stream)).ok()
}

fn prepared(stream: TcpStream) -> io::Result<TcpStream> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(STALL))?;
    stream.set_write_timeout(Some(STALL))?;
    SockRef::from(&stream).set_tcp_keepalive(&PROBES)?;
    Ok(stream)
}
