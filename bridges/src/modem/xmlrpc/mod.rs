//! fldigi's XML-RPC port: the HTTP around the calls.

mod calls;
mod contact;
mod radio;
mod value;

use std::io;
use std::net::{IpAddr, TcpStream};
use std::time::Duration;

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, header};
use axum::response::IntoResponse;
pub(super) use contact::Contact;

use super::station::Station;
use crate::http;

const LONGEST_HEAD_BYTES: usize = 8192;
const LONGEST_BODY_BYTES: usize = 2 << 20;
/// How long a client may take over the next request's head, and then over its body.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(120), Duration::from_secs(10));

type Refusal = (StatusCode, &'static str);

pub(super) fn serve(station: &Station, client: &TcpStream) -> io::Result<()> {
    answer_requests(client, PATIENCE, |body| {
        let call = value::read_call(body);
        value::write_answer(call.and_then(|(name, params)| calls::call(station, &name, &params)))
    })
}

/// The client has this thread to itself, so `answer` may block.
fn answer_requests(
    client: &TcpStream,
    patience: (Duration, Duration),
    answer: impl Fn(&[u8]) -> Vec<u8>,
) -> io::Result<()> {
    let is_on_loopback = client.local_addr()?.ip().to_canonical().is_loopback();
    let respond = async |request: Request| {
        let called = async {
            check(&request, is_on_loopback)?;
            let body = axum::body::to_bytes(request.into_body(), LONGEST_BODY_BYTES);
            let body = tokio::time::timeout(patience.1, body).await;
            let body = body.or(Err((StatusCode::REQUEST_TIMEOUT, "the request took too long")))?;
            body.or(Err((StatusCode::BAD_REQUEST, "the request is cut off")))
        };
        match called.await {
            Ok(call) => ([(header::CONTENT_TYPE, "text/xml")], answer(&call)).into_response(),
            Err((status, problem)) => {
                (status, [(header::CONNECTION, "close")], format!("{problem}\n")).into_response()
            }
        }
    };
    let client = client.try_clone()?;
    client.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        http::attend(tokio::net::TcpStream::from_std(client)?, patience.0, &respond).await
    })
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

/// Any path is taken: clients use `/RPC2`, `/` and `//`.
fn check(request: &Request, is_on_loopback: bool) -> Result<(), Refusal> {
    let headers = request.headers();
    let header = |name| headers.get(name).map(|it| String::from_utf8_lossy(it.as_bytes()));
    if headers.iter().map(|(name, it)| name.as_str().len() + it.len()).sum::<usize>()
        > LONGEST_HEAD_BYTES
    {
        return Err((StatusCode::BAD_REQUEST, "the request's head is too long"));
    }
    if header("origin").or(header("sec-fetch-site")).is_some() {
        return Err((StatusCode::FORBIDDEN, "requests from web pages are refused"));
    }
    // Another site's name can be pointed at this address.
    if is_on_loopback && header("host").is_some_and(|host| !is_loopback(&host)) {
        return Err((StatusCode::FORBIDDEN, "the Host must be localhost or a loopback address"));
    }
    if request.method() != Method::POST {
        return Err((StatusCode::METHOD_NOT_ALLOWED, "XML-RPC calls are sent by POST"));
    }
    let length = header("content-length").filter(|_| header("transfer-encoding").is_none());
    match length.and_then(|length| length.parse().ok()) {
        None => Err((StatusCode::LENGTH_REQUIRED, "a call needs its Content-Length")),
        Some(0..=LONGEST_BODY_BYTES) => Ok(()),
        Some(_) => Err((StatusCode::PAYLOAD_TOO_LARGE, "a call may not be larger than 2 MiB")),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::{Shutdown, TcpListener};

    use super::*;

    #[test]
    fn a_silent_or_unfinished_request_is_hung_up_on() {
        for (sent, answer) in [("", ""), ("POST / HTTP/1.1\r\nContent-Length: 9\r\n\r\na", "408")] {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            client.write_all(sent.as_bytes()).unwrap();
            let patience = Duration::from_millis(50);
            let (server, patience) = (listener.accept().unwrap().0, (patience, patience));
            let server =
                std::thread::spawn(move || answer_requests(&server, patience, <[u8]>::to_vec));
            let response = io::read_to_string(&client).unwrap();
            drop(client.shutdown(Shutdown::Both));
            drop(server.join().unwrap());
            assert_eq!(response.split(' ').nth(1).unwrap_or_default(), answer);
        }
    }
}
