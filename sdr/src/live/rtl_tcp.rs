//! The rtl_tcp protocol: a greeting, then cu8 one way and five-byte commands the other.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};

use super::{Device, DirectSampling, Overflow, READ_TIMEOUT, STALL, Tuning};
use crate::SampleFormat;
use crate::error::{Problem, refuse};

const USUAL_PORT: u16 = 1234;
/// The common tuners reach no lower.
const LOWEST_TUNED_HZ: f64 = 24e6;
/// The R828D, which in the RTL-SDR Blog V4 has an upconverter for HF.
const UPCONVERTING_TUNER: u32 = 6;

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
    tuner: u32,
    buffer: Vec<u8>,
    /// 1 if the buffer begins with an I whose Q has not come.
    left_over: usize,
}

pub(super) fn host_and_port(address: &str) -> Result<(&str, u16), Problem> {
    let address = address.trim_end_matches('/');
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok()),
        None => (address, Some(USUAL_PORT)),
    };
    match (host.trim_matches(['[', ']']), port) {
        ("", _) | (_, None | Some(0)) => refuse!("write it like rtl_tcp://HOST:{USUAL_PORT}"),
        (host, Some(port)) => Ok((host, port)),
    }
}

pub(super) fn open(address: &str, rate_hz: f64, tuning: &Tuning) -> Result<Connection, Problem> {
    let mut connected = Err(ErrorKind::AddrNotAvailable.into());
    for address in host_and_port(address)?.to_socket_addrs()? {
        connected = connected.or_else(|_| TcpStream::connect_timeout(&address, STALL));
    }
    let mut socket = connected?;
    socket.set_nodelay(true)?;
    socket.set_write_timeout(Some(STALL))?;
    socket.set_read_timeout(Some(STALL))?;
    let mut greeting = [[0; 4]; 3];
    if socket.read_exact(greeting.as_flattened_mut()).is_err() {
        return Err(Problem::Unavailable("it sends no greeting; is another client on it?".into()));
    }
    if greeting[0] != *b"RTL0" {
        refuse!("it is not an rtl_tcp server");
    }
    socket.set_read_timeout(Some(READ_TIMEOUT))?;
    let tuner = u32::from_be_bytes(greeting[1]);
    let mut connection = Connection { socket, tuner, buffer: vec![0; 1 << 16], left_over: 0 };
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
        let direct = match tuning.direct_sampling {
            DirectSampling::Auto => tuning.center_hz.map(|center_hz| {
                if center_hz < LOWEST_TUNED_HZ && self.tuner != UPCONVERTING_TUNER { 2 } else { 0 }
            }),
            DirectSampling::Off => Some(0),
            DirectSampling::I => Some(1),
            DirectSampling::Q => Some(2),
        };
        let signed = |value: f64| value.round() as i32 as u32;
        let values = [
            (Command::Ppm, tuning.ppm.map(signed)),
            (Command::DirectSampling, direct),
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
    fn read(&mut self, values: &mut Vec<f32>) -> Result<Option<Overflow>, Problem> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let filled = match self.socket.read(&mut self.buffer[self.left_over..]) {
            Ok(0) => return Err(Problem::Unavailable("the server closed the connection".into())),
            Ok(count) => self.left_over + count,
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {
                return Ok(None);
            }
            Err(error) => return Err(error.into()),
        };
        self.left_over = filled % 2;
        SampleFormat::Cu8.encoding().decode(&mut self.buffer[..filled - self.left_over], values);
        self.buffer[0] = self.buffer[filled - 1];
        Ok(None)
    }

    fn tune(&mut self, tuning: &Tuning, before: Option<&Tuning>) -> Result<(), Problem> {
        let sent = before.map(|before| self.commands(before)).unwrap_or_default();
        let mut commands = self.commands(tuning);
        // Changing the sampling mode resets the tuner, so all that follows a change is sent again.
        let unchanged = commands.iter().take_while(|command| sent.contains(command)).count();
        commands.drain(..unchanged);
        self.send(&commands);
        Ok(())
    }
}
