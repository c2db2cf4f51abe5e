//! A client of hamlib's rigctld: the dial frequency, and PTT.

mod connection;
mod dial;
mod keyer;
mod radio;
#[cfg(test)]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use connection::{CHECK_VFO, Connection};
pub use dial::Dial;
pub(super) use keyer::RigKeyer;
pub use radio::Radio;

use super::port::is_timeout;
use crate::lock;

/// How often the dial is read, and a lost rigctld is tried again.
const POLL: Duration = Duration::from_millis(500);
/// How long a reading may hold up an order.
const READING_PATIENCE: Duration = Duration::from_secs(1);
/// How long an order waits. hamlib repeats what a radio has missed, about every two seconds.
const ORDER_PATIENCE: Duration = Duration::from_secs(5);
/// While readings are late or fail, the last one holds for this long, and nothing is said.
const STALE: Duration = Duration::from_secs(10);
const SILENT: &str = "it does not answer";
const NO_PTT: &str = "it refuses PTT; does it have its --ptt-type?";

/// Which of a radio's inputs goes on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PttInput {
    /// The microphone's, or the only one.
    Mic,
    /// The data socket, or the radio's own sound card.
    Data,
}

/// Why rigctld did not do as it was asked.
#[derive(Clone, Debug, thiserror::Error)]
#[error("rigctld at {address}: {problem}")]
pub struct RigError {
    address: SocketAddr,
    problem: String,
}

/// A radio behind rigctld. A thread follows its dial, and reconnects, until every clone has gone.
#[derive(Clone)]
pub struct Rig(Arc<Shared>);

struct Shared {
    address: SocketAddr,
    line: Mutex<Line>,
    /// Apart from `line`, so that a slow radio holds up no reader.
    dial: Mutex<Option<Dial>>,
    /// Keyed on purpose, over a connection that has lasted since.
    is_keyed: AtomicBool,
}

#[derive(Default)]
struct Line {
    connection: Option<Connection>,
    /// When the dial was last read, or left alone on purpose.
    read_at: Option<Instant>,
    /// From before the radio is keyed until `T 0` is confirmed.
    may_be_keyed: bool,
    is_retired: bool,
    has_warned: bool,
}

impl Line {
    /// Whether rigctld is there, and has answered everything.
    fn is_answering(&mut self) -> bool {
        self.connection.as_mut().is_some_and(|it| it.catch_up(Duration::ZERO).unwrap_or(false))
    }
}

impl Rig {
    /// The port on which rigctld listens unless told otherwise.
    pub const USUAL_PORT: u16 = 4532;

    /// Reads the dial once, and from then on twice a second. A rigctld that is not there, now or
    /// later, gets one warning and is waited for.
    pub fn follow(address: SocketAddr) -> Self {
        let (line, dial, is_keyed) = Default::default();
        let shared = Arc::new(Shared { address, line, dial, is_keyed });
        shared.poll(ORDER_PATIENCE);
        let weak = Arc::downgrade(&shared);
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(POLL);
                let Some(shared) = weak.upgrade() else { return };
                shared.poll(READING_PATIENCE);
            }
        });
        Self(shared)
    }

    /// The latest reading, or `None` while rigctld gives none. It never waits.
    pub fn dial(&self) -> Option<Dial> {
        lock(&self.0.dial).clone()
    }

    /// Turns the dial.
    pub fn tune(&self, freq_hz: f64) -> Result<(), RigError> {
        let mut line = lock(&self.0.line);
        self.0.order(&mut line, &format!("F {freq_hz:.0}"))?;
        self.0.read_dial(&mut line, ORDER_PATIENCE)
    }

    /// Keys the radio, on its data input if it is in a data mode. If that fails it is released, in
    /// case the order got through.
    pub fn key(&self) -> Result<(), RigError> {
        self.key_input(None)
    }

    fn key_input(&self, input: Option<PttInput>) -> Result<(), RigError> {
        let mut line = lock(&self.0.line);
        if line.is_retired {
            return Err(self.0.error("the modem is closing"));
        }
        if !self.0.talk(&mut line, |connection| connection.may_have_ptt(ORDER_PATIENCE))? {
            return Err(self.0.error(NO_PTT));
        }
        let was_in_doubt = std::mem::replace(&mut line.may_be_keyed, true);
        let is_data = self.dial().is_some_and(|dial| dial.is_data());
        let keyed = match input {
            Some(PttInput::Data) => self.0.order(&mut line, "T 3"),
            None if is_data => match self.0.ask(&mut line, "T 3") {
                // A radio with one input may not know the order.
                Ok(answer) if answer != "RPRT 0" => self.0.order(&mut line, "T 1"),
                outcome => outcome.map(drop),
            },
            _ => self.0.order(&mut line, "T 1"),
        };
        self.0.is_keyed.store(keyed.is_ok(), Ordering::SeqCst);
        // A radio that refuses both orders has no PTT, and is not asked for ever.
        if keyed.is_err() && line.is_answering() && self.0.release(&mut line).is_err() {
            line.may_be_keyed = was_in_doubt || !line.is_answering();
            return Err(self.0.error(NO_PTT));
        }
        keyed
    }

    /// Whether it is keyed and still within reach. Once this is false, it is being released.
    pub fn is_keyed(&self) -> bool {
        self.0.is_keyed.load(Ordering::SeqCst)
    }

    /// Releases PTT, if this client may have keyed it. After a failure the order is repeated at
    /// every poll, until rigctld confirms it.
    pub fn release(&self) -> Result<(), RigError> {
        self.0.release(&mut lock(&self.0.line))
    }

    /// Releases a radio that is keyed already, as one is after a modem was killed outright.
    pub fn reclaim(&self) -> Result<(), RigError> {
        let mut line = lock(&self.0.line);
        let answer = self.0.talk(&mut line, |connection| connection.read_ptt(ORDER_PATIENCE))?;
        // Other numbers than 1 name the input that is on the air.
        let is_keyed =
            answer.ok_or_else(|| self.0.error(SILENT))?.parse().is_ok_and(|ptt: u8| ptt > 0);
        line.may_be_keyed |= is_keyed;
        self.0.release(&mut line)
    }

    /// Releases PTT for good, trying for up to `patience`.
    pub fn retire(&self, patience: Duration) -> Result<(), RigError> {
        let began = Instant::now();
        lock(&self.0.line).is_retired = true;
        loop {
            match self.release() {
                Err(_) if began.elapsed() < patience => std::thread::sleep(POLL / 5),
                outcome => return outcome,
            }
        }
    }
}

impl Shared {
    fn error(&self, problem: impl ToString) -> RigError {
        RigError { address: self.address, problem: problem.to_string() }
    }

    fn poll(&self, patience: Duration) {
        let mut line = lock(&self.line);
        let outcome = if self.is_keyed.load(Ordering::SeqCst) {
            // A radio is at its slowest while it sends, and a reading could hold up its release.
            line.read_at = Some(Instant::now());
            self.read(&mut line, CHECK_VFO, 1, patience).map(drop)
        } else {
            let released = self.release(&mut line);
            self.read_dial(&mut line, patience).and(released)
        };
        let awaits_release = line.may_be_keyed && !self.is_keyed.load(Ordering::SeqCst);
        let is_passing = line.connection.is_some() && !awaits_release;
        let outcome = outcome.or_else(|error| {
            let is_fresh = line.read_at.is_some_and(|when| when.elapsed() < STALE);
            if is_passing && is_fresh { Ok(()) } else { Err(error) }
        });
        if outcome.is_err() && line.read_at.is_none_or(|when| when.elapsed() >= STALE) {
            *lock(&self.dial) = None;
        }
        let had_warned = std::mem::replace(&mut line.has_warned, outcome.is_err());
        // A log that nobody reads must not hold up a release.
        drop(line);
        match (had_warned, outcome) {
            (false, Err(error)) => tracing::warn!("{error}; it will be tried again"),
            (true, Ok(())) => tracing::info!("rigctld at {} answers", self.address),
            _ => {}
        }
    }

    fn read_dial(&self, line: &mut Line, patience: Duration) -> Result<(), RigError> {
        let answer = self.read(line, "f", 1, patience)?;
        let freq_hz = answer.parse().ok().filter(|hz: &f64| hz.is_finite() && *hz >= 0.0);
        let freq_hz = freq_hz.ok_or_else(|| self.error(format!("it answers f with {answer:?}")))?;
        let mode = match self.read(line, "m", 2, patience) {
            Err(error) if line.connection.is_none() => return Err(error),
            answer => answer.ok().filter(|mode| !mode.starts_with("RPRT")),
        };
        let mut dial = lock(&self.dial);
        // A mode that was missed must not flip the sideband.
        *dial = Some(Dial { freq_hz, mode: mode.or_else(|| dial.take()?.mode) });
        line.read_at = Some(Instant::now());
        Ok(())
    }

    fn read(
        &self,
        line: &mut Line,
        question: &str,
        lines: usize,
        patience: Duration,
    ) -> Result<String, RigError> {
        let answer = self.talk(line, |connection| connection.read(question, lines, patience))?;
        answer.ok_or_else(|| self.error(SILENT))
    }

    fn release(&self, line: &mut Line) -> Result<(), RigError> {
        self.is_keyed.store(false, Ordering::SeqCst);
        if line.may_be_keyed {
            // The first try may only find out that the connection has died, or be missed.
            self.order(line, "T 0").or_else(|error| {
                let is_busy = line.connection.is_some() && !line.is_answering();
                if is_busy { Err(error) } else { self.order(line, "T 0") }
            })?;
            line.may_be_keyed = false;
        }
        Ok(())
    }

    fn order(&self, line: &mut Line, command: &str) -> Result<(), RigError> {
        match self.ask(line, command)?.as_str() {
            "RPRT 0" => Ok(()),
            answer => Err(self.error(format!("it answers {command} with {answer:?}"))),
        }
    }

    /// Sends a command at once, whatever is owed, and gives its answer of one line.
    fn ask(&self, line: &mut Line, command: &str) -> Result<String, RigError> {
        let ask = |connection: &mut Connection| {
            connection.ask(command, 1, ORDER_PATIENCE).inspect(|_| connection.forget())
        };
        self.talk(line, ask)?.ok_or_else(|| self.error(SILENT))
    }

    /// Connects if need be. After a failure nothing is known of the radio.
    fn talk<T>(
        &self,
        line: &mut Line,
        talk: impl FnOnce(&mut Connection) -> io::Result<T>,
    ) -> Result<T, RigError> {
        let open = || Connection::open(self.address, 2 * READING_PATIENCE);
        let connection = line.connection.take().map_or_else(open, Ok);
        connection.and_then(|it| talk(line.connection.insert(it))).map_err(|error| {
            (line.connection, *lock(&self.dial)) = (None, None);
            self.is_keyed.store(false, Ordering::SeqCst);
            if is_timeout(&error) { self.error(SILENT) } else { self.error(error) }
        })
    }
}

/// The last resort, as when a panic unwinds.
impl Drop for Shared {
    fn drop(&mut self) {
        drop(self.release(&mut lock(&self.line)));
    }
}
