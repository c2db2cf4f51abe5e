//! Events between machines, through an MQTT 5 broker.

mod limits;
mod message;
mod publisher;
mod subscriber;

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::str::FromStr;
use std::time::{Duration, Instant};

pub(super) use publisher::Publisher;
use rumqttc::v5::mqttbytes::v5::ConnectReturnCode;
use rumqttc::v5::{ConnectionError, MqttOptions, StateError};
pub(super) use subscriber::subscribe;

use super::SiteName;
use super::report::is_plain;

const USUAL_PORT: u16 = 1883;
const USUAL_PREFIX: &str = "toneflow";
const LONGEST_PREFIX: usize = 128;
const KEEP_ALIVE: Duration = Duration::from_secs(15);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// A connection that has lasted this long was a success, and the pauses start afresh.
const STEADY: Duration = Duration::from_secs(10);
/// Subscribers try again at least this often, so that they are back before the publishers go on.
const SUBSCRIBERS_PAUSE: Duration = Duration::from_secs(2);
const EVENTS: &str = "events";
const STATUS: &str = "status";

/// A broker, and the prefix of toneflow's topics there: `mqtt://HOST[:PORT][/PREFIX]`.
#[derive(Clone)]
pub struct Broker {
    /// An IPv6 address has its brackets.
    host: String,
    port: u16,
    prefix: String,
    login: Option<(String, String)>,
}

impl FromStr for Broker {
    type Err = &'static str;

    fn from_str(url: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write it like mqtt://localhost, or mqtt://HOST:PORT/PREFIX";
        let rest = match url.split_once("://") {
            Some(("mqtt" | "tcp", rest)) => rest,
            Some(("mqtts" | "ssl", _)) => {
                return Err("there is no TLS; use a tunnel, or a local broker as a bridge");
            }
            Some(_) => return Err(FORM),
            None => url,
        };
        if rest.contains('@') {
            return Err("credentials go in TONEFLOW_MQTT_USER and TONEFLOW_MQTT_PASSWORD");
        }
        let (address, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0).ok_or(FORM)?),
            None => (address, USUAL_PORT),
        };
        let prefix =
            Some(prefix.trim_end_matches('/')).filter(|it| !it.is_empty()).unwrap_or(USUAL_PREFIX);
        let is_name = |name: &str| !name.is_empty() && name.chars().all(is_plain);
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        let is_host =
            bracketed.map_or(is_name(host), |it| it.parse::<std::net::Ipv6Addr>().is_ok());
        if !is_host || prefix.len() > LONGEST_PREFIX || !prefix.split('/').all(is_name) {
            return Err(FORM);
        }
        Ok(Self { host: host.into(), port, prefix: prefix.into(), login: None })
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "mqtt://{}:{}/{}", self.host, self.port, self.prefix)
    }
}

impl Broker {
    /// The same broker, logged in to.
    pub fn with_login(self, user: String, password: String) -> Self {
        Self { login: Some((user, password)), ..self }
    }

    fn options(&self, client_id: &str) -> MqttOptions {
        let mut options = MqttOptions::new(client_id, &self.host, self.port);
        let mut network = options.network_options();
        network.set_tcp_nodelay(true);
        options.set_keep_alive(KEEP_ALIVE).set_network_options(network);
        if let Some((user, password)) = &self.login {
            options.set_credentials(user, password);
        }
        options
    }

    fn topic(&self, site: impl fmt::Display, leaf: &str) -> String {
        format!("{}/{site}/{leaf}", self.prefix)
    }

    /// The site and the leaf of a topic.
    fn read_topic<'a>(&self, topic: &'a [u8]) -> Option<(SiteName, &'a str)> {
        let rest =
            std::str::from_utf8(topic).ok()?.strip_prefix(&self.prefix)?.strip_prefix('/')?;
        let (site, leaf) = rest.split_once('/')?;
        Some((site.parse().ok()?, leaf))
    }
}

/// A name that no other process has.
pub(super) fn new_run() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

fn explain(error: ConnectionError) -> String {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            "it refuses the login; set TONEFLOW_MQTT_USER and TONEFLOW_MQTT_PASSWORD".into()
        }
        ConnectionError::Io(error) | ConnectionError::MqttState(StateError::Io(error)) => {
            error.to_string()
        }
        ConnectionError::Timeout(_) | ConnectionError::MqttState(StateError::AwaitPingResp) => {
            "it does not answer".into()
        }
        ConnectionError::MqttState(StateError::ConnectionAborted) => {
            "it has closed the connection".into()
        }
        ConnectionError::MqttState(error) => error.to_string(),
        error => error.to_string(),
    }
}

/// Pauses between attempts that double, up to a limit.
struct Backoff {
    pause: Duration,
    longest: Duration,
}

impl Backoff {
    fn up_to(longest: Duration) -> Self {
        Self { pause: Duration::ZERO, longest }
    }

    fn after(&mut self, attempt_began: Instant) -> Duration {
        let doubled = (2 * self.pause).clamp(FIRST_PAUSE, self.longest);
        self.pause = if attempt_began.elapsed() > STEADY { FIRST_PAUSE } else { doubled };
        self.pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broker_is_a_host_with_perhaps_a_port_and_a_prefix() {
        for (given, whole) in [
            ("localhost", "mqtt://localhost:1883/toneflow"),
            ("mqtt://127.0.0.1:99/", "mqtt://127.0.0.1:99/toneflow"),
            ("mqtt://[::1]/club/hf", "mqtt://[::1]:1883/club/hf"),
        ] {
            assert_eq!(given.parse::<Broker>().unwrap().to_string(), whole);
        }
        for url in [
            "",
            "mqtt://",
            "mqtts://a",
            "http://a",
            "a:0",
            "a:x",
            "me:pw@a",
            "a/#",
            "a/b//c",
            "::1",
        ] {
            assert!(url.parse::<Broker>().is_err(), "{url}");
        }
    }

    #[test]
    fn pauses_double_up_to_their_limit() {
        let mut backoff = Backoff::up_to(SUBSCRIBERS_PAUSE);
        let pauses_ms = [(); 5].map(|()| backoff.after(Instant::now()).as_millis());
        assert_eq!(pauses_ms, [250, 500, 1000, 2000, 2000]);
    }
}
