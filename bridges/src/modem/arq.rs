//! fldigi's ARQ socket: raw bytes both ways, with commands among those that come in.

use std::io::{self, Write};
use std::net::TcpStream;
use std::time::Duration;

use toneflow_flowgraphs::{HostError, Mode, Order};

use super::ModemError;
use super::inbox::Bulletin;
use super::port::converse;
use super::station::Station;

const COMMAND: (&[u8], &[u8]) = (b"<cmd>", b"</cmd>");
/// Anything longer, or left unfinished for longer, was text after all.
const LONGEST_COMMAND: (usize, Duration) = (256, Duration::from_secs(2));
/// fldigi's answer to a change of mode, and its sign that a transmission is over.
const STX: u8 = 2;
const ACK: u8 = 6;

pub(super) fn serve(station: &Station, mut client: &TcpStream) -> io::Result<()> {
    let (mut splitter, stream) = (Splitter::default(), client);
    let take = |bytes: &[u8]| {
        for part in splitter.split(bytes) {
            match part {
                Part::Text(text) => station
                    .transceiver
                    .send_packet(&text, |_| false)
                    .inspect_err(|_| splitter = Splitter::default())?,
                Part::Command(command) => match obey(station, &command) {
                    Ok(answer) => drop(client.write_all(answer)),
                    Err(problem) => tracing::warn!("ARQ command {command:?}: {problem}"),
                },
            }
        }
        Ok(())
    };
    converse(station, stream, LONGEST_COMMAND.1, take, |bulletin| match bulletin {
        Bulletin::Heard(bytes) => bytes,
        Bulletin::Sent => vec![ACK],
    })
}

fn obey(station: &Station, command: &str) -> Result<&'static [u8], String> {
    let inside = |tag: &str| {
        command.trim().strip_prefix(&format!("<{tag}>"))?.strip_suffix(&format!("</{tag}>"))
    };
    let is_on = |word: &str| match word {
        "ON" | "OFF" => Ok(word == "ON"),
        _ => Err("it takes ON or OFF".to_owned()),
    };
    let refused = |error: HostError| ModemError::from(error).to_string();
    if let Some(name) = inside("mode") {
        let mode = Mode::named(name).map_err(|error| error.to_string())?;
        station.set_mode(mode).map_err(refused)?;
        return Ok(&[STX]);
    } else if let Some(is_on) = inside("rsid").map(is_on).transpose()? {
        station.transceiver.retune(|tuning| tuning.follows_rsid = is_on).map_err(refused)?;
    } else if let Some(is_on) = inside("txrsid").map(is_on).transpose()? {
        station.transceiver.retune(|tuning| tuning.sends_rsid = is_on).map_err(refused)?;
    } else if command == "abort" {
        station.transceiver.order(Order::Abort).map_err(refused)?;
    } else if command != "normal" {
        return Err("it is not supported".into());
    }
    Ok(&[])
}

#[derive(Debug, PartialEq)]
enum Part {
    Text(Vec<u8>),
    Command(String),
}

/// Tells commands from text, wherever the stream is cut.
#[derive(Default)]
struct Splitter {
    /// What may yet turn out to be a command.
    held: Vec<u8>,
    /// Line ends after a command belong to it.
    follows_command: bool,
}

impl Splitter {
    /// No bytes mean a pause, which settles what is held.
    fn split(&mut self, bytes: &[u8]) -> Vec<Part> {
        let (mut parts, mut text) = (Vec::new(), Vec::new());
        if bytes.is_empty() {
            text = std::mem::take(self).held;
        }
        for &byte in bytes {
            self.follows_command &= matches!(byte, b'\r' | b'\n');
            self.held.extend((!self.follows_command).then_some(byte));
            while !self.may_hold_command() {
                text.push(self.held.remove(0));
            }
            let inside =
                self.held.strip_prefix(COMMAND.0).and_then(|it| it.strip_suffix(COMMAND.1));
            if let Some(command) = inside.map(|it| String::from_utf8_lossy(it).into_owned()) {
                parts.extend([Part::Text(std::mem::take(&mut text)), Part::Command(command)]);
                *self = Self { held: Vec::new(), follows_command: true };
            }
        }
        parts.push(Part::Text(text));
        parts.retain(|part| !matches!(part, Part::Text(text) if text.is_empty()));
        parts
    }

    fn may_hold_command(&self) -> bool {
        let has_begun = self.held.starts_with(COMMAND.0) && self.held.len() <= LONGEST_COMMAND.0;
        has_begun || COMMAND.0.starts_with(&self.held)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The text, with each command in braces.
    fn read(stream: &str, piece_bytes: usize) -> String {
        let mut splitter = Splitter::default();
        let pieces = stream.as_bytes().chunks(piece_bytes).chain([&[][..]]);
        let show = |part| match part {
            Part::Text(text) => String::from_utf8(text).unwrap(),
            Part::Command(command) => format!("{{{command}}}"),
        };
        pieces.flat_map(|piece| splitter.split(piece)).map(show).collect()
    }

    #[test]
    fn commands_are_found_wherever_the_stream_is_cut_and_no_text_is_lost() {
        let long = format!("<cmd>{}</cmd>", "x".repeat(300));
        for piece_bytes in [1, 2, 3, 7, 1000] {
            let stream = "a<<cmd><mode>THOR22</mode></cmd>\r\n<cm\n<cmd>abort</cmd>b\n<cmd>op";
            let wanted = "a<{<mode>THOR22</mode>}<cm\n{abort}b\n<cmd>op";
            assert_eq!(read(stream, piece_bytes), wanted);
            assert_eq!(read(&long, piece_bytes), long);
        }
    }
}
