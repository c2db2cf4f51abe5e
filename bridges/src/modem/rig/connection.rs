//! rigctld's line protocol, with answers that may come late.

use std::collections::{HashMap, VecDeque};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use crate::modem::port::is_timeout;

/// For connecting and writing, which wait for no radio.
const NETWORK_PATIENCE: Duration = Duration::from_secs(2);
/// hamlib has given up on any radio by then, so a rigctld that still owes an answer hangs.
const LONGEST_DEBT: Duration = Duration::from_secs(15);
const LONGEST_LINE_BYTES: usize = 256;
/// Whether every command must name a VFO. rigctld answers it without asking the radio.
pub(super) const CHECK_VFO: &str = "\\chk_vfo";
/// How PTT is wired. This names no VFO either.
pub(super) const PTT_TYPE: &str = "\\get_conf ptt_type";

/// A command that is not yet wholly answered.
struct Debt {
    command: String,
    sent: Instant,
    /// How many are still to come.
    lines: usize,
    first_line: Option<String>,
}

pub(super) struct Connection {
    stream: BufReader<TcpStream>,
    wants_vfo: bool,
    /// Whether the first reading of PTT was refused. hamlib gives later ones from its cache.
    is_ptt_in_doubt: Option<bool>,
    owed: VecDeque<Debt>,
    /// By command, the first line of an answer that nobody has taken.
    answers: HashMap<String, String>,
    partial: Vec<u8>,
}

impl Connection {
    pub(super) fn open(address: SocketAddr, patience: Duration) -> io::Result<Self> {
        let stream = TcpStream::connect_timeout(&address, NETWORK_PATIENCE)?;
        stream.set_write_timeout(Some(NETWORK_PATIENCE))?;
        stream.set_nodelay(true)?;
        let (stream, (owed, answers, partial)) = (BufReader::new(stream), Default::default());
        let mut opened =
            Self { stream, wants_vfo: false, is_ptt_in_doubt: None, owed, answers, partial };
        let answer = opened.ask(CHECK_VFO, 1, patience)?.ok_or(ErrorKind::TimedOut)?;
        // hamlib 3 puts the command's name first.
        opened.wants_vfo = answer.trim_start_matches("CHKVFO ") == "1";
        // An imitation that does not know the command may have said more.
        opened.stream.consume(opened.stream.buffer().len());
        Ok(opened)
    }

    /// The first line of an answer that has `lines` of them, or one if it is a report. It is `None`
    /// if it is late. After an error the connection is useless.
    pub(super) fn ask(
        &mut self,
        command: &str,
        lines: usize,
        patience: Duration,
    ) -> io::Result<Option<String>> {
        let vfo = if self.wants_vfo && ![CHECK_VFO, PTT_TYPE].contains(&command) {
            " currVFO"
        } else {
            ""
        };
        let (verb, rest) = command.split_at(command.find(' ').unwrap_or(command.len()));
        self.stream.get_mut().write_all(format!("{verb}{vfo}{rest}\n").as_bytes())?;
        let (sent, first_line) = (Instant::now(), None);
        self.owed.push_back(Debt { command: command.to_owned(), sent, lines, first_line });
        Ok(self.catch_up(patience)?.then(|| self.answers.remove(command)).flatten())
    }

    /// The same, but takes an answer that came late to the same question, and asks nothing while
    /// one is owed. So a radio that is always slow is read too.
    pub(super) fn read(
        &mut self,
        command: &str,
        lines: usize,
        patience: Duration,
    ) -> io::Result<Option<String>> {
        if !self.catch_up(patience)? {
            return Ok(None);
        }
        self.answers
            .remove(command)
            .map_or_else(|| self.ask(command, lines, patience), |it| Ok(Some(it)))
    }

    /// The answer to `t`, unless it is late.
    pub(super) fn read_ptt(&mut self, patience: Duration) -> io::Result<Option<String>> {
        let answer = self.ask("t", 1, patience)?;
        self.is_ptt_in_doubt = self.is_ptt_in_doubt.or(answer.as_ref().map(|it| it == "RPRT -11"));
        Ok(answer)
    }

    /// False if rigctld says that it has no PTT, which hamlib 4.6 does only when it is asked: it
    /// confirms the order all the same.
    pub(super) fn may_have_ptt(&mut self, patience: Duration) -> io::Result<bool> {
        if self.is_ptt_in_doubt.is_none() {
            self.read_ptt(patience)?;
        }
        // Some radios are keyed well, but cannot tell whether they are.
        if self.is_ptt_in_doubt == Some(true) {
            // Apart, since an older hamlib may answer this with any number of lines.
            let wiring = Self::open(self.stream.get_ref().peer_addr()?, NETWORK_PATIENCE)
                .and_then(|mut apart| apart.ask(PTT_TYPE, 1, NETWORK_PATIENCE));
            self.is_ptt_in_doubt =
                Some(wiring.is_ok_and(|it| it.as_deref() == Some("ptt_type=None")));
        }
        Ok(self.is_ptt_in_doubt != Some(true))
    }

    /// Drops the late answers, which an order may have outdated.
    pub(super) fn forget(&mut self) {
        self.answers.clear();
    }

    /// Waits for the answers that are owed, and tells whether all have come.
    pub(super) fn catch_up(&mut self, patience: Duration) -> io::Result<bool> {
        let deadline = Instant::now() + patience;
        while !self.owed.is_empty() {
            let Some(line) = self.next_line(deadline)? else { return Ok(false) };
            let debt = &mut self.owed[0];
            debt.lines = if line.starts_with("RPRT") { 0 } else { debt.lines - 1 };
            debt.first_line.get_or_insert(line);
            if debt.lines == 0
                && let Some(Debt { command, first_line: Some(line), .. }) = self.owed.pop_front()
            {
                self.answers.insert(command, line);
            }
        }
        Ok(true)
    }

    fn next_line(&mut self, deadline: Instant) -> io::Result<Option<String>> {
        let left = deadline.saturating_duration_since(Instant::now());
        self.stream.get_ref().set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
        let room = (LONGEST_LINE_BYTES - self.partial.len()) as u64;
        match (&mut self.stream).take(room).read_until(b'\n', &mut self.partial) {
            Err(error) if is_timeout(&error) => {
                let hangs = self.owed.front().is_some_and(|it| it.sent.elapsed() > LONGEST_DEBT);
                return if hangs { Err(error) } else { Ok(None) };
            }
            Err(error) => return Err(error),
            Ok(_) if self.partial.is_empty() => {
                return Err(io::Error::other("it has closed the connection"));
            }
            Ok(_) if !self.partial.ends_with(b"\n") => {
                return Err(io::Error::other("its answer is not a line"));
            }
            Ok(_) => {}
        }
        Ok(Some(String::from_utf8_lossy(&std::mem::take(&mut self.partial)).trim().to_owned()))
    }
}
