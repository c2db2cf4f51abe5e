//! Reaching a radio's server by TCP.

use std::io::ErrorKind;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use crate::error::{Problem, refuse};

/// Reads `HOST` or `HOST:PORT`, which followed `scheme://`.
pub(super) fn host_and_port<'a>(
    scheme: &str,
    address: &'a str,
    usual_port: u16,
) -> Result<(&'a str, u16), Problem> {
    let address = address.trim_end_matches('/');
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok()),
        None => (address, Some(usual_port)),
    };
    let host = host.trim_matches(['[', ']']);
    match port.filter(|&port| port > 0 && !host.is_empty() && !host.contains(['/', '@', '?', ' ']))
    {
        Some(port) => Ok((host, port)),
        None => refuse!("write it like {scheme}://HOST:{usual_port}"),
    }
}

/// Connecting, and each read and write, may take `patience`.
pub(super) fn connect(server: (&str, u16), patience: Duration) -> Result<TcpStream, Problem> {
    let mut connected = Err(ErrorKind::AddrNotAvailable.into());
    for address in server.to_socket_addrs()? {
        connected = connected.or_else(|_| TcpStream::connect_timeout(&address, patience));
    }
    let socket = connected?;
    socket.set_nodelay(true)?;
    socket.set_write_timeout(Some(patience))?;
    socket.set_read_timeout(Some(patience))?;
    Ok(socket)
}
