//! The WebSocket to a KiwiSDR.

use std::fmt::Display;
use std::io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
use std::net::TcpStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::UNIX_EPOCH;

use tungstenite::client::client_with_config;
use tungstenite::http::header::LOCATION;
use tungstenite::http::{StatusCode, Uri};
use tungstenite::protocol::WebSocketConfig;
use tungstenite::{Bytes, Error, HandshakeError, Message, WebSocket};

use super::STALL;
use crate::error::{Problem, refuse};
use crate::live::{READ_TIMEOUT, server};

const USUAL_PORT: u16 = 8073;
const MOST_REDIRECTS: usize = 4;
/// A receiver's whole configuration comes in one message.
const LARGEST_MESSAGE_BYTES: usize = 4 << 20;

pub(in crate::live) fn host_and_port(address: &str) -> Result<(&str, u16), Problem> {
    server::host_and_port("kiwi", address, USUAL_PORT)
}

/// Dropping it frees the channel.
pub(super) struct Socket(WebSocket<TcpStream>);

/// The time, and yet another number for each connection of this process.
fn connection_number() -> u64 {
    static EARLIER: AtomicU64 = AtomicU64::new(0);
    UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() + EARLIER.fetch_add(1, Ordering::Relaxed)
}

impl Socket {
    pub(super) fn open(address: &str) -> Result<Self, Problem> {
        let mut address = address.trim_end_matches('/').to_owned();
        for _ in 0..=MOST_REDIRECTS {
            let (host, port) = host_and_port(&address)?;
            let stream = server::connect((host, port), STALL)?;
            let host = if host.contains(':') { format!("[{host}]") } else { host.into() };
            let url = format!("ws://{host}:{port}/{}/SND", connection_number());
            let limits = WebSocketConfig::default()
                .max_message_size(Some(LARGEST_MESSAGE_BYTES))
                .max_frame_size(Some(LARGEST_MESSAGE_BYTES))
                .max_write_buffer_size(LARGEST_MESSAGE_BYTES);
            address = match client_with_config(url, stream, Some(limits)) {
                Ok((socket, _)) => {
                    socket.get_ref().set_read_timeout(Some(READ_TIMEOUT))?;
                    return Ok(Self(socket));
                }
                Err(HandshakeError::Failure(Error::Http(answer))) => {
                    let place = answer.headers().get(LOCATION).and_then(|it| it.to_str().ok());
                    redirection(answer.status(), place)?
                }
                Err(HandshakeError::Failure(Error::Io(error))) => return Err(error.into()),
                Err(HandshakeError::Interrupted(_)) => {
                    return Err(Problem::Unavailable("it does not answer".into()));
                }
                Err(error) => {
                    return Err(Problem::Unavailable(format!("no KiwiSDR answers: {error}")));
                }
            };
        }
        refuse!("it redirects more than {MOST_REDIRECTS} times")
    }

    /// A broken connection shows at the next read, after what had already come.
    pub(super) fn command(&mut self, command: impl Display) {
        drop(self.0.send(Message::text(format!("SET {command}"))));
    }

    /// The next binary message, or nothing after a moment.
    pub(super) fn receive(&mut self) -> Result<Bytes, Problem> {
        match self.0.read() {
            Ok(Message::Binary(bytes)) => Ok(bytes),
            Err(Error::Io(error))
                if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) =>
            {
                Ok(Bytes::new())
            }
            Ok(Message::Close(_)) | Err(_) => {
                Err(Problem::Unavailable("it closed the connection".into()))
            }
            Ok(_) => Ok(Bytes::new()),
        }
    }
}

/// Where an answer that is no WebSocket leads, as `HOST:PORT`.
fn redirection(status: StatusCode, place: Option<&str>) -> Result<String, Problem> {
    let url = place.and_then(|it| it.parse::<Uri>().ok()).filter(|_| status.is_redirection());
    match url.as_ref().and_then(|url| Some((url.scheme_str()?, url.host()?, url.port_u16()))) {
        Some(("http" | "ws", host, port)) => Ok(format!("{host}:{}", port.unwrap_or(80))),
        Some((scheme, ..)) => refuse!("it has moved to {scheme}://, and only plain HTTP is spoken"),
        None => Err(Problem::Unavailable(format!("it answers {status}, as no KiwiSDR does"))),
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        drop(self.0.close(None));
    }
}
