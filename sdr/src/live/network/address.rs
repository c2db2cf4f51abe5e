//! Where a socket is, and which of its two ends waits for the other.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};

use crate::SdrError;
use crate::error::{Problem, refuse};

/// How raw samples cross a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Datagrams of whole samples. A source listens, and a sink sends.
    Udp,
    /// A stream of bytes. Either end connects unless it is told to listen.
    Tcp,
    /// ZeroMQ messages over TCP. Unless told otherwise a source connects, and a sink listens.
    Zmq,
}

impl Protocol {
    /// Every protocol.
    pub const ALL: &[Self] = &[Self::Udp, Self::Tcp, Self::Zmq];

    /// Its name in a URL.
    pub fn scheme(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Zmq => "zmq",
        }
    }
}

/// One end of a socket. It displays as a URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SocketAddress {
    protocol: Protocol,
    host: Host,
    port: u16,
    listens: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Host {
    Number(IpAddr),
    Name(String),
}

impl Host {
    fn parse(text: &str) -> Option<Self> {
        if let Some(inner) = text.strip_prefix('[') {
            return Some(Self::Number(IpAddr::V6(inner.strip_suffix(']')?.parse().ok()?)));
        }
        if text.is_empty() || text.eq_ignore_ascii_case("localhost") {
            return Some(Self::Number(Ipv4Addr::LOCALHOST.into()));
        }
        let is_name = text.chars().all(|it| it.is_ascii_alphanumeric() || ".-_".contains(it));
        is_name.then(|| text.parse().map_or_else(|_| Self::Name(text.into()), Self::Number))
    }
}

impl SocketAddress {
    /// Reads a source's `[HOST:]PORT`, which may end in `?listen` or `?connect`. Without a host it
    /// is on loopback. No name is looked up yet.
    pub fn of_source(protocol: Protocol, text: &str) -> Result<Self, SdrError> {
        Self::parse(protocol, text, protocol == Protocol::Udp)
    }

    /// The same for a sink.
    pub fn of_sink(protocol: Protocol, text: &str) -> Result<Self, SdrError> {
        Self::parse(protocol, text, protocol == Protocol::Zmq)
    }

    fn parse(protocol: Protocol, text: &str, usually_listens: bool) -> Result<Self, SdrError> {
        let scheme = protocol.scheme();
        let parse = || {
            let (place, listens) = match text.split_once('?') {
                None => (text, usually_listens),
                Some((place, "listen")) => (place, true),
                Some((place, "connect")) => (place, false),
                Some(_) => refuse!("only ?listen or ?connect can follow the port"),
            };
            if protocol == Protocol::Udp && listens != usually_listens {
                refuse!("over UDP a source always listens, and a sink never does");
            }
            let place = place.trim_end_matches('/');
            let (host, port) = place.rsplit_once(':').unwrap_or(("", place));
            match (Host::parse(host), port.parse().ok().filter(|&port| port > 0 || listens)) {
                (Some(host), Some(port)) => Ok(Self { protocol, host, port, listens }),
                _ => refuse!("write it like {scheme}://HOST:PORT, or {scheme}://PORT for loopback"),
            }
        };
        parse()
            .map_err(|problem: Problem| problem.at(format!("{scheme}://{}", text.escape_debug())))
    }

    /// Whether this end waits for the other.
    pub fn listens(&self) -> bool {
        self.listens
    }

    /// Whether it is sure to be on this computer alone. No name is, but `localhost`.
    pub fn is_loopback(&self) -> bool {
        matches!(self.host, Host::Number(number) if number.is_loopback())
    }

    pub(super) fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Calls `open` for each of the host's numbers, until one succeeds.
    pub(super) fn try_each<T>(
        &self,
        open: impl Fn(SocketAddr) -> std::io::Result<T>,
    ) -> Result<T, Problem> {
        let places = match &self.host {
            Host::Number(number) => vec![SocketAddr::new(*number, self.port)],
            Host::Name(name) => (name.as_str(), self.port).to_socket_addrs()?.collect(),
        };
        let none = Err(std::io::ErrorKind::AddrNotAvailable.into());
        Ok(places.into_iter().fold(none, |opened, place| opened.or_else(|_| open(place)))?)
    }

    /// Tells where it listens, since port 0 stands for any.
    pub(super) fn announce(&self, bound: SocketAddr) {
        let warning =
            if bound.ip().is_loopback() { "" } else { ", which other computers can reach" };
        tracing::info!("listening at {}://{bound}{warning}", self.protocol.scheme());
    }
}

impl fmt::Display for SocketAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { protocol, host, port, .. } = self;
        write!(formatter, "{}://", protocol.scheme())?;
        match host {
            Host::Number(number) => SocketAddr::new(*number, *port).fmt(formatter),
            Host::Name(name) => write!(formatter, "{name}:{port}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_host_that_is_named_leaves_loopback() {
        for (text, shown, is_loopback) in [
            ("7355", "127.0.0.1:7355", true),
            (":7355", "127.0.0.1:7355", true),
            ("LocalHost:7355/", "127.0.0.1:7355", true),
            ("[::1]:7355?listen", "[::1]:7355", true),
            ("0.0.0.0:7355", "0.0.0.0:7355", false),
            ("[::]:7355", "[::]:7355", false),
            ("127.0.0.1.invalid:7355", "127.0.0.1.invalid:7355", false),
        ] {
            let address = SocketAddress::of_source(Protocol::Tcp, text).unwrap();
            assert_eq!(address.to_string(), format!("tcp://{shown}"));
            assert_eq!(address.is_loopback(), is_loopback, "{text}");
        }
    }

    #[test]
    fn what_is_no_address_is_refused() {
        for text in
            ["", "host", "host:", "0", "65536", "::1:80", "[::1:80", "a b:1", "1?x", "a@b:1"]
        {
            assert!(SocketAddress::of_source(Protocol::Tcp, text).is_err(), "{text}");
        }
        assert!(SocketAddress::of_sink(Protocol::Udp, "1?listen").is_err());
    }
}
