//! A client of hamlib's rigctld: the dial frequency, and PTT.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::lock;

/// How often the dial is read, and a lost rigctld is tried again.
const POLL: Duration = Duration::from_millis(500);
/// A radio on a slow serial line answers well within this.
const PATIENCE: Duration = Duration::from_secs(2);
const LONGEST_LINE_BYTES: u64 = 256;

/// How the radio is tuned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dial {
    /// The frequency on its dial.
    pub freq_hz: f64,
    /// hamlib's name for its mode, such as `USB` or `PKTLSB`, if it tells.
    pub mode: Option<String>,
}

impl Dial {
    /// A radio that is known to be on this frequency and sideband.
    pub fn fixed(freq_hz: f64, is_lower_sideband: bool) -> Self {
        Self { freq_hz, mode: Some(if is_lower_sideband { "LSB" } else { "USB" }.into()) }
    }

    /// Whether higher audio is lower on the air.
    pub fn is_lower_sideband(&self) -> bool {
        let is_lower = |mode: &str| mode.contains("LSB") || ["CWR", "RTTY"].contains(&mode);
        self.mode.as_deref().is_some_and(is_lower)
    }

    /// The radio frequency of a signal that is heard at `audio_hz`.
    pub fn radio_hz(&self, audio_hz: f64) -> f64 {
        self.freq_hz + if self.is_lower_sideband() { -audio_hz } else { audio_hz }
    }
}

/// Why rigctld did not do as it was asked.
#[derive(Debug, thiserror::Error)]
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
    connection: Option<BufReader<TcpStream>>,
    /// From before `T 1` is sent until `T 0` is confirmed.
    may_be_keyed: bool,
    is_retired: bool,
    has_warned: bool,
}

impl Rig {
    /// The port on which rigctld listens unless told otherwise.
    pub const USUAL_PORT: u16 = 4532;

    /// Reads the dial once, and from then on twice a second. A rigctld that is not there, now or
    /// later, gets one warning and is waited for.
    pub fn follow(address: SocketAddr) -> Self {
        let (line, dial, is_keyed) = Default::default();
        let shared = Arc::new(Shared { address, line, dial, is_keyed });
        shared.poll();
        let weak = Arc::downgrade(&shared);
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(POLL);
                let Some(shared) = weak.upgrade() else { return };
                shared.poll();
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
        self.0.read_dial(&mut line)
    }

    /// Keys the radio. If that fails it is released, in case the order got through.
    pub fn key(&self) -> Result<(), RigError> {
        let mut line = lock(&self.0.line);
        if line.is_retired {
            return Err(self.0.error("the modem is closing"));
        }
        self.0.connect(&mut line).map_err(|error| self.0.error(error))?;
        let was_in_doubt = std::mem::replace(&mut line.may_be_keyed, true);
        let keyed = self.0.order(&mut line, "T 1");
        self.0.is_keyed.store(keyed.is_ok(), Ordering::SeqCst);
        // A radio that refuses both orders has no PTT, and is not asked for ever.
        if keyed.is_err() && line.connection.is_some() && self.0.release(&mut line).is_err() {
            line.may_be_keyed = was_in_doubt || line.connection.is_none();
            return Err(self.0.error("it refuses PTT; does it have its --ptt-type?"));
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
        // Other numbers than 1 name the input that is on the air.
        let is_keyed = self.0.ask(&mut line, "t", 1)?.parse().is_ok_and(|ptt: u8| ptt > 0);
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

    fn poll(&self) {
        let mut line = lock(&self.line);
        let is_keyed = self.is_keyed.load(Ordering::SeqCst);
        let released = if is_keyed { Ok(()) } else { self.release(&mut line) };
        let outcome = self.read_dial(&mut line).and(released);
        let had_warned = std::mem::replace(&mut line.has_warned, outcome.is_err());
        // A log that nobody reads must not hold up a release.
        drop(line);
        match (had_warned, outcome) {
            (false, Err(error)) => tracing::warn!("{error}; it will be tried again"),
            (true, Ok(())) => tracing::info!("rigctld at {} answers", self.address),
            _ => {}
        }
    }

    fn read_dial(&self, line: &mut Line) -> Result<(), RigError> {
        let mut read = || {
            let answer = self.ask(line, "f", 1)?;
            let freq_hz = answer.parse().ok().filter(|hz: &f64| hz.is_finite() && *hz >= 0.0);
            let freq_hz =
                freq_hz.ok_or_else(|| self.error(format!("it answers f with {answer:?}")))?;
            let mode = Some(self.ask(line, "m", 2)?).filter(|mode| !mode.starts_with("RPRT"));
            Ok(Dial { freq_hz, mode })
        };
        let dial = read();
        *lock(&self.dial) = dial.as_ref().ok().cloned();
        dial.map(drop)
    }

    fn release(&self, line: &mut Line) -> Result<(), RigError> {
        self.is_keyed.store(false, Ordering::SeqCst);
        if line.may_be_keyed {
            // The first try may only find out that the connection has died.
            self.order(line, "T 0").or_else(|_| self.order(line, "T 0"))?;
            line.may_be_keyed = false;
        }
        Ok(())
    }

    fn order(&self, line: &mut Line, command: &str) -> Result<(), RigError> {
        match self.ask(line, command, 1)?.as_str() {
            "RPRT 0" => Ok(()),
            answer => Err(self.error(format!("it answers {command} with {answer:?}"))),
        }
    }

    /// The first line of an answer that has `lines` of them, or one if it is a report.
    fn ask(&self, line: &mut Line, command: &str, lines: usize) -> Result<String, RigError> {
        let answer = self.connect(line).and_then(|connection| {
            connection.get_mut().write_all(format!("{command}\n").as_bytes())?;
            let first = read_line(connection)?;
            if !first.starts_with("RPRT") {
                (1..lines).try_for_each(|_| read_line(connection).map(drop))?;
            }
            Ok(first)
        });
        answer.map_err(|error| {
            // A late answer would be taken for the next command's.
            line.connection = None;
            self.is_keyed.store(false, Ordering::SeqCst);
            match error.kind() {
                ErrorKind::WouldBlock | ErrorKind::TimedOut => self.error("it does not answer"),
                _ => self.error(error),
            }
        })
    }

    fn connect<'a>(&self, line: &'a mut Line) -> io::Result<&'a mut BufReader<TcpStream>> {
        let open = || {
            let stream = TcpStream::connect_timeout(&self.address, PATIENCE)?;
            stream.set_read_timeout(Some(PATIENCE))?;
            stream.set_write_timeout(Some(PATIENCE))?;
            stream.set_nodelay(true)?;
            Ok::<_, io::Error>(BufReader::new(stream))
        };
        let connection = line.connection.take().map_or_else(open, Ok)?;
        Ok(line.connection.insert(connection))
    }
}

/// The last resort, as when a panic unwinds.
impl Drop for Shared {
    fn drop(&mut self) {
        drop(self.release(&mut lock(&self.line)));
    }
}

fn read_line(connection: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    connection.take(LONGEST_LINE_BYTES).read_line(&mut line)?;
    match line.strip_suffix('\n') {
        Some(line) => Ok(line.trim().to_owned()),
        None if line.is_empty() => Err(io::Error::other("it has closed the connection")),
        None => Err(io::Error::other("its answer is not a line")),
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    /// Answers each connection's commands in turn, a byte at a time, and then hangs up.
    fn scripted(connections: &'static [&[(&str, &str)]]) -> (Rig, std::thread::JoinHandle<()>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let server = std::thread::spawn(move || {
            for script in connections {
                let mut client = BufReader::new(listener.accept().unwrap().0);
                for (command, answer) in *script {
                    assert_eq!(read_line(&mut client).unwrap(), *command);
                    answer.bytes().for_each(|byte| client.get_mut().write_all(&[byte]).unwrap());
                }
            }
        });
        (Rig::follow(address), server)
    }

    #[test]
    fn the_dial_is_read_on_either_sideband_and_after_a_lost_connection() {
        let (rig, server) = scripted(&[
            &[("f", "7070000\n"), ("m", "PKTLSB\n2400\n")],
            &[("f", "14070000\n"), ("m", "RPRT -11\n"), ("f", "")],
        ]);
        assert_eq!(rig.dial().unwrap().radio_hz(1500.0), 7_068_500.0);
        let mut readings = vec![rig.dial()];
        while !server.is_finished() {
            readings.push(rig.dial());
            std::thread::sleep(POLL / 50);
        }
        server.join().unwrap();
        readings.dedup();
        let heard_hz = |dial: &Option<Dial>| dial.as_ref().map(|dial| dial.radio_hz(1500.0));
        let heard_hz: Vec<_> = readings.iter().take(3).map(heard_hz).collect();
        assert_eq!(heard_hz, [Some(7_068_500.0), None, Some(14_071_500.0)]);
    }
}
