//! fldigi's XML-RPC port: the HTTP around the calls.

mod calls;
mod contact;
mod radio;
mod value;

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Shutdown, TcpStream};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use axum::http::uri::Authority;
pub(super) use contact::Contact;

use super::port::is_timeout;
use super::station::Station;

const LONGEST_HEAD_BYTES: usize = 8192;
const LONGEST_BODY_BYTES: usize = 2 << 20;
/// How long a client may be silent between requests, and how long one may take to arrive.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(120), Duration::from_secs(10));

pub(super) fn serve(station: &Station, client: &TcpStream) -> io::Result<()> {
    answer_requests(client, PATIENCE, |body| {
        let call = value::read_call(body);
        value::write_answer(call.and_then(|(name, params)| calls::call(station, &name, &params)))
    })
}

/// Why a connection ends.
enum Ending {
    Refused(StatusCode, &'static str),
    Lost(io::Error),
}

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        Self::Lost(error)
    }
}

struct Head {
    bytes: usize,
    body_bytes: usize,
    is_last: bool,
    awaits_leave: bool,
}

struct Connection<'a> {
    client: &'a TcpStream,
    unread: Vec<u8>,
}

fn answer_requests(
    client: &TcpStream,
    patience: (Duration, Duration),
    answer: impl Fn(&[u8]) -> Vec<u8>,
) -> io::Result<()> {
    let mut connection = Connection { client, unread: Vec::new() };
    loop {
        match connection.request(patience) {
            Ok((body, is_last)) => {
                connection.respond(StatusCode::OK, &answer(&body), is_last)?;
                if is_last {
                    return Ok(());
                }
            }
            Err(Ending::Lost(error)) => return Err(error),
            Err(Ending::Refused(status, problem)) => {
                connection.respond(status, format!("{problem}\n").as_bytes(), true)?;
                // Closing on unread bytes would reset the connection, and lose the refusal.
                client.shutdown(Shutdown::Write)?;
                let deadline = Instant::now() + patience.1;
                while connection.read_more(deadline).is_ok() {
                    connection.unread.clear();
                }
                return Ok(());
            }
        }
    }
}

impl Connection<'_> {
    fn read_more(&mut self, deadline: Instant) -> io::Result<()> {
        let left = deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?;
        self.client.set_read_timeout(Some(left))?;
        let mut bytes = [0; 16384];
        match self.client.read(&mut bytes) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => self.unread.extend(&bytes[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The next body, and whether the connection ends with it.
    fn request(&mut self, patience: (Duration, Duration)) -> Result<(Vec<u8>, bool), Ending> {
        if self.unread.is_empty() {
            self.read_more(Instant::now() + patience.0)?;
        }
        let (deadline, local) = (Instant::now() + patience.1, self.client.local_addr()?.ip());
        let late = |error: io::Error| match is_timeout(&error) {
            true => Ending::Refused(StatusCode::REQUEST_TIMEOUT, "the request took too long"),
            false => Ending::Lost(error),
        };
        let head = loop {
            match Head::parse(&self.unread, local.to_canonical().is_loopback())? {
                Some(head) => break head,
                None => self.read_more(deadline).map_err(late)?,
            }
        };
        if head.awaits_leave {
            self.client.write_all(b"HTTP/1.1 100 Continue\r\n\r\n")?;
        }
        let end = head.bytes + head.body_bytes;
        while self.unread.len() < end {
            self.read_more(deadline).map_err(late)?;
        }
        Ok((self.unread.drain(..end).skip(head.bytes).collect(), head.is_last))
    }

    fn respond(&mut self, status: StatusCode, body: &[u8], is_last: bool) -> io::Result<()> {
        let kind = if status.is_success() { "xml" } else { "plain" };
        let closing = if is_last { "Connection: close\r\n" } else { "" };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Type: text/{kind}\r\n{closing}Content-Length: {}\r\n\r\n",
            body.len()
        );
        self.client.write_all(&[head.as_bytes(), body].concat())
    }
}

fn is_loopback(host: &str) -> bool {
    // fldigi's XML-RPC library puts no brackets around an IPv6 address.
    let unbracketed = host.rsplit_once(':').and_then(|(ip, _)| ip.parse::<IpAddr>().ok());
    unbracketed.is_some_and(|ip| ip.is_loopback())
        || host.parse::<Authority>().is_ok_and(|authority| {
            let name = authority.host().trim_matches(['[', ']']);
            name.eq_ignore_ascii_case("localhost")
                || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        })
}

impl Head {
    /// `None` until all of it has come. Any path is taken: clients use `/RPC2`, `/` and `//`.
    fn parse(bytes: &[u8], is_on_loopback: bool) -> Result<Option<Self>, Ending> {
        let refuse = |status, problem| Err(Ending::Refused(status, problem));
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        let head_bytes = match request.parse(&bytes[..bytes.len().min(LONGEST_HEAD_BYTES)]) {
            Ok(httparse::Status::Complete(count)) => count,
            Ok(httparse::Status::Partial) if bytes.len() < LONGEST_HEAD_BYTES => return Ok(None),
            _ => return refuse(StatusCode::BAD_REQUEST, "the request's head is bad, or too long"),
        };
        let header = |name: &str| {
            let found = request.headers.iter().find(|it| it.name.eq_ignore_ascii_case(name));
            found.map(|it| String::from_utf8_lossy(it.value).trim().to_lowercase())
        };
        if header("origin").or(header("sec-fetch-site")).is_some() {
            return refuse(StatusCode::FORBIDDEN, "requests from web pages are refused");
        }
        // Another site's name can be pointed at this address.
        if is_on_loopback && header("host").is_some_and(|host| !is_loopback(&host)) {
            return refuse(
                StatusCode::FORBIDDEN,
                "the Host must be localhost or a loopback address",
            );
        }
        if request.method != Some("POST") {
            return refuse(StatusCode::METHOD_NOT_ALLOWED, "XML-RPC calls are sent by POST");
        }
        let length = header("content-length").filter(|_| header("transfer-encoding").is_none());
        let Some(body_bytes) = length.and_then(|length| length.parse().ok()) else {
            return refuse(StatusCode::LENGTH_REQUIRED, "a call needs its Content-Length");
        };
        if body_bytes > LONGEST_BODY_BYTES {
            return refuse(StatusCode::PAYLOAD_TOO_LARGE, "a call may not be larger than 2 MiB");
        }
        Ok(Some(Self {
            bytes: head_bytes,
            body_bytes,
            is_last: request.version == Some(0) || header("connection").as_deref() == Some("close"),
            awaits_leave: header("expect").as_deref() == Some("100-continue"),
        }))
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn a_silent_or_unfinished_request_is_hung_up_on() {
        for (sent, answer) in [("", ""), ("POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\na", "408")] {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            client.write_all(sent.as_bytes()).unwrap();
            let patience = Duration::from_millis(50);
            drop(answer_requests(
                &listener.accept().unwrap().0,
                (patience, patience),
                <[u8]>::to_vec,
            ));
            let response = io::read_to_string(client).unwrap();
            assert_eq!(response.split(' ').nth(1).unwrap_or_default(), answer);
        }
    }
}
