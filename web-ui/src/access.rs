//! Who may use the server: the checks of Host, Origin and the token.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::refusal::{Refusal, Result};

/// Nothing but the panel's own script runs, and no other page can frame it.
const POLICY: &str = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(crate) struct Access {
    address: SocketAddr,
    token: Option<String>,
}

fn header_text<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}

/// Takes as long wherever they differ.
fn is_same_secret(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b)) == 0
}

impl Access {
    pub(crate) fn new(address: SocketAddr, mut token: Option<String>) -> Result<Self> {
        if token.is_none() && !address.ip().is_loopback() {
            let mut bytes = [0; 16];
            getrandom::fill(&mut bytes).map_err(Refusal::internal)?;
            token = Some(format!("{:032x}", u128::from_le_bytes(bytes)));
        }
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.~".contains(letter);
        if token.as_ref().is_some_and(|token| token.is_empty() || !token.chars().all(is_plain)) {
            return Err(Refusal::invalid("a token is made of letters, digits and - _ . ~"));
        }
        Ok(Self { address, token })
    }

    pub(crate) fn url(&self) -> String {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let query = self.token.as_ref().map(|token| format!("?token={token}"));
        format!("http://{address}/{}", query.unwrap_or_default())
    }

    /// Browsers share cookies between ports.
    fn cookie_prefix(&self) -> String {
        format!("toneflow-{}=", self.address.port())
    }

    fn check(&self, request: &Request) -> Result<()> {
        let forbidden = |problem| Err(Refusal::new(StatusCode::FORBIDDEN, problem));
        let host = header_text(request, "host").unwrap_or_default();
        // Another site's name can be pointed at this address. It does not have the token, though.
        if self.token.is_none() && !is_loopback(host) {
            return forbidden("the Host must be localhost or a loopback address");
        }
        let is_own = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, named)| named.eq_ignore_ascii_case(host))
        };
        let is_embedded = request.uri().path() != "/"
            && matches!(header_text(request, "sec-fetch-site"), Some("cross-site" | "same-site"));
        if is_embedded || !header_text(request, "origin").is_none_or(is_own) {
            return forbidden("requests from other sites' pages are refused");
        }
        let Some(token) = &self.token else { return Ok(()) };
        let prefix = self.cookie_prefix();
        let bearer =
            header_text(request, "authorization").and_then(|it| it.strip_prefix("Bearer "));
        let query = request.uri().query().unwrap_or_default().split('&');
        let cookies = header_text(request, "cookie").unwrap_or_default().split(';');
        let mut offered = (bearer.into_iter())
            .chain(query.filter_map(|pair| pair.strip_prefix("token=")))
            .chain(cookies.filter_map(|cookie| cookie.trim().strip_prefix(&prefix)));
        let problem = "this server needs its token: open the address that it printed";
        (offered.any(|offered| is_same_secret(offered, token)).then_some(()))
            .ok_or_else(|| Refusal::new(StatusCode::UNAUTHORIZED, problem))
    }
}

/// Stands before every route.
pub(crate) async fn admit(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Response {
    if let Err(refusal) = access.check(&request) {
        return refusal.into_response();
    }
    let cookie = access.token.as_ref().filter(|_| request.uri().path() == "/").and_then(|token| {
        format!("{}{token}; HttpOnly; SameSite=Strict; Path=/", access.cookie_prefix()).parse().ok()
    });
    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    headers.extend(cookie.map(|cookie: HeaderValue| (header::SET_COOKIE, cookie)));
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}
