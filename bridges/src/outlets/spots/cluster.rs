//! Spots by telnet, as a DX cluster gives them to loggers.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::time::timeout;
use toneflow_blocks::EventKind;

use crate::outlets::health::Health;
use crate::outlets::worker::{Closing, Worker};
use crate::outlets::{OutletError, Report, SiteName, lock};

const MOST_CLIENTS: usize = 64;
const QUEUED_SPOTS: usize = 4096;
const RECENT_SPOTS: usize = 100;
const LONGEST_LINE_BYTES: usize = 256;
/// For logging in, and for taking a line.
const PATIENCE: Duration = Duration::from_secs(60);
/// Loggers read the frequency, the call and the time from these columns, counted from 0.
const FREQUENCY_COLUMNS: std::ops::Range<usize> = 16..24;
const TIME_COLUMN: usize = 70;

pub(in crate::outlets) struct Cluster {
    node: String,
    spots: broadcast::Sender<Arc<str>>,
    recent: Mutex<VecDeque<Arc<str>>>,
    lacks_dial: Once,
    health: Arc<Health>,
}

impl Cluster {
    pub(in crate::outlets) fn serve(
        address: SocketAddr,
        site: &SiteName,
        health: Arc<Health>,
    ) -> Result<(Arc<Self>, Worker), OutletError> {
        let cluster = Arc::new(Self {
            node: site.to_string().to_uppercase(),
            spots: broadcast::Sender::new(QUEUED_SPOTS),
            recent: Mutex::default(),
            lacks_dial: Once::new(),
            health,
        });
        let served = cluster.clone();
        let attend = move |client, closing| served.clone().attend(client, closing);
        let (worker, taken) = Worker::serve("DX cluster", address, MOST_CLIENTS, attend)?;
        tracing::info!("spots are at telnet://{taken}");
        Ok((cluster, worker))
    }

    pub(in crate::outlets) fn announce(&self, report: &Report) {
        if report.event.event != EventKind::Spot {
            return;
        }
        let Some(line) = spot_line(report).map(Arc::<str>::from) else {
            return self.lacks_dial.call_once(|| {
                tracing::warn!(
                    "the cluster leaves out spots that have no radio frequency; at {}, give --dial, --rigctld or --center",
                    report.site
                );
            });
        };
        let mut recent = lock(&self.recent);
        recent.push_front(line.clone());
        recent.truncate(RECENT_SPOTS);
        // Nobody has to listen.
        drop(self.spots.send(line));
    }

    async fn attend(self: Arc<Self>, stream: TcpStream, closing: Closing) -> io::Result<()> {
        // Before the prompt, so that a client misses no spot while it logs in.
        let spots = self.spots.subscribe();
        let mut client =
            Client { stream: BufReader::new(stream), line: Vec::new(), telnet: Telnet::Text };
        let call = tokio::select! {
            biased;
            call = timeout(PATIENCE, self.log_in(&mut client)) => call??,
            () = closing.wait() => return Ok(()),
        };
        self.health.cluster_clients.fetch_add(1, Relaxed);
        let ended = self.converse(&mut client, &call, spots, closing).await;
        self.health.cluster_clients.fetch_sub(1, Relaxed);
        ended
    }

    async fn log_in(&self, client: &mut Client) -> io::Result<String> {
        client.send(&format!("This is the toneflow skimmer {}.\r\n", self.node)).await?;
        loop {
            client.send("Please enter your call: ").await?;
            if let Some(call) = client.next_line().await?.split_whitespace().next() {
                return Ok(call.to_uppercase());
            }
        }
    }

    async fn converse(
        &self,
        client: &mut Client,
        call: &str,
        mut spots: broadcast::Receiver<Arc<str>>,
        closing: Closing,
    ) -> io::Result<()> {
        let prompt = format!("{call} de {} >\r\n", self.node);
        client.send(&format!("\r\nHello {call}.\r\n{prompt}")).await?;
        loop {
            let text = tokio::select! {
                biased;
                spot = spots.recv() => match spot {
                    Ok(line) => line.to_string(),
                    Err(RecvError::Lagged(count)) => format!("You have missed {count} spots.\r\n"),
                    Err(RecvError::Closed) => return Ok(()),
                },
                () = closing.wait() => return client.stream.shutdown().await,
                line = client.next_line() => match self.obey(&line?.to_lowercase()) {
                    Some(answer) => answer + &prompt,
                    None => return client.send("73\r\n").await,
                },
            };
            client.send(&text).await?;
        }
    }

    /// The answer to a command, or `None` if it is to leave.
    fn obey(&self, line: &str) -> Option<String> {
        let words: Vec<_> = line.split([' ', '/']).filter(|word| !word.is_empty()).collect();
        Some(match words[..] {
            [] => String::new(),
            ["b" | "bye" | "q" | "quit" | "exit"] => return None,
            ["sh" | "show", "dx" | "fdx", ref rest @ ..] => {
                let count = rest.first().and_then(|count| count.parse().ok()).unwrap_or(10);
                lock(&self.recent).iter().take(count).map(|line| &**line).collect()
            }
            _ => "The commands are SH/DX and BYE.\r\n".into(),
        })
    }
}

/// `DX de SPOTTER-#:  kHz  CALL  MODE n dB  CQ  hhmmZ` in the usual columns, to which the
/// spotter's name is cut.
fn spot_line(Report { event, site, unix_ms, .. }: &Report) -> Option<String> {
    let (call, khz) = (event.call.as_ref()?, event.radio_hz.filter(|hz| *hz > 0.0)? / 1e3);
    let frequency = format!("{khz:.*}", usize::from(khz < 999_999.95));
    let width = FREQUENCY_COLUMNS.end.saturating_sub(frequency.len() + 1);
    let room = width.min(FREQUENCY_COLUMNS.start).saturating_sub("DX de -#:".len());
    let spotter = format!("DX de {:.room$}-#:", site.to_string().to_uppercase());
    let mode = event.mode.iter().flat_map(|mode| mode.chars()).filter(char::is_ascii_alphanumeric);
    let mode = mode.take(12).collect::<String>().to_uppercase();
    let snr = event.snr_db.map(|db| format!(" {:3} dB", db.round() as i32)).unwrap_or_default();
    let cue = if event.cq == Some(true) { "CQ" } else { "DE" };
    let line = format!("{spotter:width$} {frequency}  {call:12} {mode}{snr}  {cue} ");
    let time = jiff::Timestamp::from_millisecond(*unix_ms).ok()?.strftime("%H%MZ");
    Some(format!("{line:TIME_COLUMN$}{time}\r\n"))
}

/// Where a client's bytes are within telnet's negotiation (RFC 854), all of which is ignored.
#[derive(Clone, Copy, PartialEq)]
enum Telnet {
    Text,
    AfterReturn,
    Command,
    Option,
    Subnegotiation,
}

struct Client {
    stream: BufReader<TcpStream>,
    line: Vec<u8>,
    telnet: Telnet,
}

impl Client {
    async fn send(&mut self, text: &str) -> io::Result<()> {
        timeout(PATIENCE, self.stream.write_all(text.as_bytes())).await?
    }

    /// The printable part of the next line. If it is cancelled, nothing is lost.
    async fn next_line(&mut self) -> io::Result<String> {
        const IAC: u8 = 255;
        const SB: u8 = 250;
        loop {
            let byte = self.stream.read_u8().await?;
            match (std::mem::replace(&mut self.telnet, Telnet::Text), byte) {
                (Telnet::Command, SB) => self.telnet = Telnet::Subnegotiation,
                (Telnet::Command, 251..=254) => self.telnet = Telnet::Option,
                (Telnet::Command | Telnet::Option, _) | (Telnet::AfterReturn, b'\n') => {}
                (_, IAC) => self.telnet = Telnet::Command,
                (Telnet::Subnegotiation, _) => self.telnet = Telnet::Subnegotiation,
                (_, b'\r' | b'\n') => {
                    self.telnet = if byte == b'\r' { Telnet::AfterReturn } else { Telnet::Text };
                    return Ok(self.line.drain(..).map(char::from).collect());
                }
                _ if self.line.len() >= LONGEST_LINE_BYTES => {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                (_, b' '..=b'~') => self.line.push(byte),
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use toneflow_blocks::Event;

    use super::*;

    #[test]
    fn a_spot_has_the_columns_that_loggers_read() {
        let mut event = Event::new(EventKind::Spot, 0.0);
        (event.call, event.cq, event.mode) =
            (Some("K1ABC".into()), Some(true), Some("thor-16".into()));
        (event.radio_hz, event.snr_db) = (Some(14_070_440.0), Some(-5.4));
        let mut report = Report::new(event, &"n0call".parse().unwrap(), None, 45_240_000);
        assert_eq!(
            spot_line(&report).unwrap(),
            "DX de N0CALL-#:  14070.4  K1ABC        THOR16  -5 dB  CQ              1234Z\r\n"
        );
        for site in ["a", "oe1abcd", "raspberrypi-in-the-attic.example"] {
            for khz in [137.5, 14_070.4, 144_070.4, 1_296_070.0, 10_368_100.0] {
                (report.site, report.event.radio_hz) = (site.parse().unwrap(), Some(khz * 1e3));
                let line = spot_line(&report).unwrap();
                assert_eq!(line[16..26].trim().parse(), Ok(khz), "{line}");
                assert_eq!((&line[26..32], &line[70..]), ("K1ABC ", "1234Z\r\n"), "{line}");
                assert!(line.contains("-#: "), "{line}");
            }
        }
        report.event.radio_hz = None;
        assert_eq!(spot_line(&report), None);
    }
}
