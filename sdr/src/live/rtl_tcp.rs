//! The rtl_tcp protocol: a greeting, then cu8 one way and five-byte commands the other.
//!
//! `rsp_tcp -E` adds a second greeting, and may then send 16 bits.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::ops::RangeInclusive;

use super::{Device, Loss, READ_TIMEOUT, STALL, Tuning, rtl, server};
use crate::SampleFormat;
use crate::error::{Problem, refuse};

const USUAL_PORT: u16 = 1234;
/// The dongle's rates. Asked for another, the server keeps its old one and says nothing.
const RATES_HZ: [RangeInclusive<f64>; 2] = [225_001.0..=300_000.0, 900_001.0..=3_200_000.0];
/// The second greeting: how it begins, its length, and where it numbers the sample format.
const RSP_MAGIC: &[u8] = b"RSP0";
const RSP_BYTES: usize = 45;
const RSP_FORMAT_AT: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Command {
    Frequency = 1,
    Rate = 2,
    ManualGain = 3,
    GainTenthsDb = 4,
    Ppm = 5,
    DigitalAgc = 8,
    DirectSampling = 9,
    BiasTee = 14,
}

pub(super) struct Connection {
    socket: TcpStream,
    converts_up: bool,
    remark: Option<String>,
    /// Unknown until it shows whether a second greeting comes.
    format: Option<SampleFormat>,
    buffer: Vec<u8>,
    /// The bytes at the buffer's start that are not yet a whole sample, or a whole greeting.
    left_over: usize,
}

pub(super) fn check_rate(rate_hz: f64) -> Result<(), Problem> {
    if !RATES_HZ.iter().any(|rates| rates.contains(&rate_hz.round())) {
        let [low, high] = RATES_HZ.map(|rates| format!("{} to {}", rates.start(), rates.end()));
        refuse!("it cannot sample at {rate_hz} Hz; give --rate one that it can: {low}, {high}");
    }
    Ok(())
}

/// The samples' format and the bytes before them, once `first` is enough to tell.
fn read_second_greeting(first: &[u8]) -> Result<Option<(SampleFormat, usize)>, Problem> {
    if !RSP_MAGIC.starts_with(&first[..first.len().min(RSP_MAGIC.len())]) {
        return Ok(Some((SampleFormat::Cu8, 0)));
    }
    match first.get(RSP_FORMAT_AT..RSP_BYTES) {
        None => Ok(None),
        Some([0, 0, 0, 1, ..]) => Ok(Some((SampleFormat::Cu8, RSP_BYTES))),
        Some([0, 0, 0, 2, ..]) => Ok(Some((SampleFormat::Cs16, RSP_BYTES))),
        Some(_) => refuse!("it is rsp_tcp with an unknown sample format; start it without -E"),
    }
}

pub(super) fn host_and_port(address: &str) -> Result<(&str, u16), Problem> {
    server::host_and_port("rtl_tcp", address, USUAL_PORT)
}

pub(super) fn open(address: &str, rate_hz: f64, tuning: &Tuning) -> Result<Connection, Problem> {
    let mut socket = server::connect(host_and_port(address)?, STALL)?;
    let mut greeting = [[0; 4]; 3];
    if socket.read_exact(greeting.as_flattened_mut()).is_err() {
        return Err(Problem::Unavailable("it sends no greeting; is another client on it?".into()));
    }
    if greeting[0] != *b"RTL0" {
        refuse!("it is not an rtl_tcp server");
    }
    socket.set_read_timeout(Some(READ_TIMEOUT))?;
    let converts_up = u32::from_be_bytes(greeting[1]) == rtl::UPCONVERTING_TUNER.1;
    let buffer = vec![0; 1 << 16];
    let mut connection =
        Connection { socket, converts_up, remark: None, format: None, buffer, left_over: 0 };
    connection.send(&[(Command::Rate, rate_hz.round() as u32)]);
    connection.tune(tuning, None)?;
    Ok(connection)
}

impl Connection {
    /// A broken connection shows at the next read, after the samples that had already come.
    fn send(&mut self, commands: &[(Command, u32)]) {
        let encode = |&(command, value): &(Command, u32)| {
            std::iter::once(command as u8).chain(value.to_be_bytes())
        };
        drop(self.socket.write_all(&commands.iter().flat_map(encode).collect::<Vec<_>>()));
    }

    /// In the order in which the dongle needs them: the sampling mode decides what tuning means.
    fn commands(&self, tuning: &Tuning) -> Vec<(Command, u32)> {
        let signed = |value: f64| value.round() as i32 as u32;
        let values = [
            (Command::Ppm, tuning.ppm.map(signed)),
            (Command::DirectSampling, rtl::direct_input(tuning, self.converts_up)),
            (Command::Frequency, tuning.center_hz.map(|center_hz| center_hz.round() as u32)),
            (Command::ManualGain, Some(tuning.gain_db.is_some().into())),
            (Command::GainTenthsDb, tuning.gain_db.map(|gain_db| signed(10.0 * gain_db))),
            (Command::DigitalAgc, Some(tuning.gain_db.is_none().into())),
            (Command::BiasTee, tuning.has_bias_tee.then_some(1)),
        ];
        values.into_iter().filter_map(|(command, value)| Some((command, value?))).collect()
    }
}

impl Device for Connection {
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Loss>, Problem> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let filled = match self.socket.read(&mut self.buffer[self.left_over..]) {
            Ok(0) => return Err(Problem::Unavailable("the server closed the connection".into())),
            Ok(count) => self.left_over + count,
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {
                return Ok(None);
            }
            Err(error) => return Err(error.into()),
        };
        let known = self.format.map(|format| Ok(Some((format, 0))));
        let Some((format, start)) =
            known.unwrap_or_else(|| read_second_greeting(&self.buffer[..filled]))?
        else {
            self.left_over = filled;
            return Ok(None);
        };
        // An SDRplay tunes HF by itself.
        self.converts_up |= start > 0;
        self.remark.take_if(|_| start > 0);
        self.format = Some(format);
        self.left_over = (filled - start) % (2 * format.encoding().bytes);
        let whole = filled - self.left_over;
        format.encoding().decode(&mut self.buffer[start..whole], values);
        self.buffer.copy_within(whole..filled, 0);
        Ok(None)
    }

    fn tune(&mut self, tuning: &Tuning, before: Option<&Tuning>) -> Result<(), Problem> {
        let sent = before.map(|before| self.commands(before)).unwrap_or_default();
        let mut commands = self.commands(tuning);
        // Changing the sampling mode resets the tuner, so all that follows a change is sent again.
        let unchanged = commands.iter().take_while(|command| sent.contains(command)).count();
        commands.drain(..unchanged);
        self.send(&commands);
        self.remark = rtl::remark(tuning, self.converts_up);
        Ok(())
    }

    fn remarks(&self) -> Vec<String> {
        self.remark.iter().cloned().collect()
    }
}
