//! A KiwiSDR's sound channel, as IQ over its WebSocket.
//!
//! These receivers are private and have few channels. So this client gives a name, holds one
//! channel, closes it when done, and never comes back after a limit or a refusal for good.

mod messages;
mod socket;
mod sound;

use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use socket::Socket;
pub(super) use socket::host_and_port;
use sound::Sound;

use super::{Device, Loss, Tuning};
use crate::error::{Problem, refuse};

/// The least pause after a lost connection, and the longest of any.
pub(super) const BACK_OFF: (Duration, Duration) =
    (Duration::from_secs(5), Duration::from_secs(600));
/// The internet pauses for seconds at a time.
pub(super) const STALL: Duration = Duration::from_secs(10);
const KEEPALIVE: Duration = Duration::from_secs(1);
/// The share of the rate that is asked for. Beyond it the receiver's own filter falls.
const PASSBAND: f64 = 0.9;

/// A KiwiSDR, and who calls on it.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Kiwi {
    /// `HOST` or `HOST:PORT`.
    pub address: String,
    /// The listener's call sign or name, which the owner sees after the program's.
    pub user: String,
    /// Most receivers have none.
    pub password: String,
}

impl Kiwi {
    /// Without a name or a password.
    pub fn at(address: String) -> Self {
        Self { address, user: String::new(), password: String::new() }
    }
}

/// Leaves out the password.
impl std::fmt::Debug for Kiwi {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "kiwi://{}", self.address)
    }
}

pub(super) struct Connection {
    socket: Socket,
    user: String,
    tuning: Tuning,
    rate_hz: f64,
    greeting: messages::Greeting,
    /// There from when samples have been asked for.
    sound: Option<Sound>,
    kept_alive: Instant,
}

pub(super) fn open(kiwi: &Kiwi, rate_hz: f64, tuning: &Tuning) -> Result<Connection, Problem> {
    let mut socket = Socket::open(&kiwi.address)?;
    let password = utf8_percent_encode(&kiwi.password, NON_ALPHANUMERIC);
    socket.command(format_args!("auth t=kiwi p={password}"));
    Ok(Connection {
        socket,
        user: format!("toneflow {}", kiwi.user).trim().to_owned(),
        tuning: tuning.clone(),
        rate_hz,
        greeting: Default::default(),
        sound: None,
        kept_alive: Instant::now(),
    })
}

impl Connection {
    fn begin(&mut self, nominal_hz: f64) -> Result<(), Problem> {
        let true_hz = self.greeting.sample_rate_hz.unwrap_or(nominal_hz);
        let band_hz = PASSBAND * true_hz.min(self.rate_hz);
        self.sound = Some(Sound::new(true_hz, self.rate_hz, band_hz)?);
        let user = utf8_percent_encode(&self.user, NON_ALPHANUMERIC);
        self.socket.command(format_args!("ident_user={user}"));
        self.socket.command("compression=0");
        self.tune(&self.tuning.clone(), None)?;
        self.socket.command(format_args!("AR OK in={nominal_hz:.0} out=44100"));
        Ok(())
    }
}

impl Device for Connection {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        if self.sound.is_some() && self.kept_alive.elapsed() >= KEEPALIVE {
            self.kept_alive = Instant::now();
            self.socket.command("keepalive");
        }
        let message = self.socket.receive()?;
        match (message.split_first_chunk(), &mut self.sound) {
            (Some((b"SND", frame)), Some(sound)) => return Ok(sound.take(frame, values)),
            (Some((b"MSG", text)), _) => self.greeting.take(&String::from_utf8_lossy(text))?,
            _ => {}
        }
        let due = self.greeting.audio_rate_hz.filter(|_| self.sound.is_none());
        due.map_or(Ok(()), |nominal_hz| self.begin(nominal_hz)).map(|()| None)
    }

    /// Only what has changed is sent, since retuning would put off the owner's time limit.
    fn tune(&mut self, tuning: &Tuning, before: Option<&Tuning>) -> Result<(), Problem> {
        self.tuning = tuning.clone();
        let Some(sound) = &self.sound else { return Ok(()) };
        let (center_hz, (lowest_hz, highest_hz)) =
            (tuning.center_hz.unwrap_or_default(), self.greeting.range_hz());
        if !(lowest_hz..=highest_hz).contains(&center_hz) {
            refuse!("it tunes from {lowest_hz} to {highest_hz} Hz, and not to {center_hz} Hz");
        }
        if before.is_none_or(|before| before.center_hz != tuning.center_hz) {
            let (cut_hz, khz) = ((sound.band_hz / 2.0).floor(), (center_hz - lowest_hz) / 1e3);
            self.socket
                .command(format_args!("mod=iq low_cut=-{cut_hz} high_cut={cut_hz} freq={khz:.3}"));
        }
        if before.is_none_or(|before| before.gain_db != tuning.gain_db) {
            let (has_agc, gain_db) = (u8::from(tuning.gain_db.is_none()), tuning.gain_db);
            self.socket.command(format_args!(
                "agc={has_agc} hang=0 thresh=-100 slope=6 decay=1000 manGain={:.0}",
                gain_db.unwrap_or(50.0).clamp(0.0, 120.0)
            ));
        }
        Ok(())
    }

    fn remarks(&self) -> Vec<String> {
        self.sound.iter().flat_map(Sound::remarks).collect()
    }

    /// A receiver that has reached its limit for programs may just stay silent.
    fn silence(&self) -> Problem {
        Problem::Busy("it sends no samples; it may be full".into(), messages::BUSY_PAUSE)
    }
}
