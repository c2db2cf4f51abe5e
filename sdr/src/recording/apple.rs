//! AIFF and CAF: big-endian chunks. As with WAV they are read without seeking and without trusting
//! their lengths, which Symphonia's readers need.

use std::io::{Cursor, Read};

use super::chunks::{read_body, read_header, skip, trusted_length};
use super::{Bytes, CONVERT, Container, Pcm};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};

/// A big-endian number of `length` bytes, or 0 beyond the end.
fn number(bytes: &[u8], at: usize, length: usize) -> u64 {
    let field = bytes.get(at..at + length).unwrap_or_default();
    field.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// What a header says of its samples.
struct Description {
    encoding: Encoding,
    channels: usize,
    rate_hz: f64,
}

impl Description {
    /// The samples that follow: `claimed` bytes by the header, and `available` by the file.
    fn container(
        self,
        bytes: Bytes,
        claimed: u64,
        available: Option<u64>,
    ) -> Result<Container, Problem> {
        let length = trusted_length(claimed, available);
        let data = Box::new(bytes.take(length.unwrap_or(u64::MAX)));
        let container = Pcm::container(data, self.encoding, self.channels, available.and(length))?;
        Ok(Container { rate_hz: Some(self.rate_hz), ..container })
    }
}

fn unsupported(container: &str, coding: &[u8]) -> Problem {
    let coding = coding.escape_ascii();
    Problem::Refused(format!(
        "it is {container} coded as \"{coding}\", which is not supported; {CONVERT}"
    ))
}

pub(super) fn open_aiff(mut bytes: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    let (mut position, mut common) = (skip(&mut bytes, 12)?, Vec::new());
    let length = loop {
        let header = read_header("AIFF", &mut bytes, 8, &mut position)?;
        if header.starts_with(b"SSND") {
            break number(&header, 4, 4);
        }
        let body = read_body("AIFF", &mut bytes, (number(&header, 4, 4), 2), &mut position)?;
        if header.starts_with(b"COMM") {
            common = body;
        }
    };
    if common.len() < 18 {
        refuse!("the AIFF header does not describe its samples before them; {CONVERT}");
    }
    let offset = number(&read_header("AIFF", &mut bytes, 8, &mut position)?, 0, 4);
    position += skip(&mut bytes, offset)?;
    let stated_bytes = (number(&common, 6, 2) as usize).div_ceil(8);
    let coding = common.get(18..22).unwrap_or(b"NONE").to_ascii_lowercase();
    let (kind, value_bytes) = match &coding[..] {
        b"none" | b"twos" | b"sowt" | b"in24" | b"in32" => (Number::Signed, stated_bytes),
        b"raw " => (Number::Unsigned, 1),
        b"fl32" => (Number::Float, 4),
        b"fl64" => (Number::Float, 8),
        b"ulaw" => (Number::MuLaw, 1),
        b"alaw" => (Number::ALaw, 1),
        _ => return Err(unsupported("AIFF", &coding)),
    };
    // An 80-bit float, whose mantissa has its leading 1 in place.
    let exponent = number(&common, 8, 2) as i32 - 16383 - 63;
    let description = Description {
        encoding: Encoding { number: kind, bytes: value_bytes, is_big_endian: coding != b"sowt" },
        channels: number(&common, 0, 2) as usize,
        rate_hz: number(&common, 10, 8) as f64 * 2f64.powi(exponent),
    };
    let available = size.map(|size| size.saturating_sub(position));
    description.container(bytes, length.saturating_sub(8 + offset), available)
}

/// Opens plain samples. Packets are left to `open_coded`.
pub(super) fn open_caf(
    mut bytes: Bytes,
    size: Option<u64>,
    open_coded: impl FnOnce(Bytes) -> Result<Container, Problem>,
) -> Result<Container, Problem> {
    const IS_FLOAT: u64 = 1;
    const IS_LITTLE_ENDIAN: u64 = 2;
    // The file's header, and the chunk that describes the samples, which must come first.
    let mut position = 0;
    let head = read_header("CAF", &mut bytes, 52, &mut position)?;
    let [flags, packet_bytes, channels] = [32, 36, 44].map(|at| number(&head, at, 4));
    let kind = match &head[28..32] {
        b"lpcm" if flags & IS_FLOAT != 0 => Number::Float,
        b"lpcm" => Number::Signed,
        b"ulaw" => Number::MuLaw,
        b"alaw" => Number::ALaw,
        b"aac " | b"alac" | b"opus" | b"flac" | b".mp3" => {
            return open_coded(Box::new(Cursor::new(head).chain(bytes)));
        }
        coding => return Err(unsupported("CAF", coding)),
    };
    let length = loop {
        let header = read_header("CAF", &mut bytes, 12, &mut position)?;
        if header.starts_with(b"data") {
            break number(&header, 4, 8);
        }
        read_body("CAF", &mut bytes, (number(&header, 4, 8), 1), &mut position)?;
    };
    // A count of edits stands before the samples.
    position += skip(&mut bytes, 4)?;
    let value_bytes = packet_bytes.checked_div(channels).unwrap_or(0) as usize;
    let is_big_endian = flags & IS_LITTLE_ENDIAN == 0;
    let description = Description {
        encoding: Encoding { number: kind, bytes: value_bytes, is_big_endian },
        channels: channels as usize,
        rate_hz: f64::from_bits(number(&head, 20, 8)),
    };
    let available = size.map(|size| size.saturating_sub(position));
    description.container(bytes, length.saturating_sub(4), available)
}
