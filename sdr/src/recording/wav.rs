//! WAV, RF64 and Wave64, read without seeking and without trusting their lengths.
//!
//! Recorders crash before they write a length, let it wrap past 4 GiB, or cut the samples into
//! hundreds of chunks. So wherever a data chunk claims to end, what follows decides: another chunk,
//! or more samples.

use std::collections::VecDeque;
use std::io::{self, Read};

use symphonia::core::io::ReadOnlySource;

use super::chunks::{
    LARGEST_DESCRIPTION, LARGEST_HEADER, read_body, read_header, read_up_to, skip, trusted_length,
};
use super::coded::{self, adpcm};
use super::dates::{self, Dated};
use super::{Bytes, CONVERT, Container, Pcm, warn_cut_off};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};

/// Lengths this close below 2 or 4 GiB stand for "unknown", as written to a pipe.
const PLACEHOLDER_RANGE: u64 = 1 << 20;
const WRAP: u64 = 1 << 32;
const TO_THE_END: u64 = u64::MAX;

/// A little-endian number of `length` bytes, or 0 beyond the end.
fn number(bytes: &[u8], at: usize, length: usize) -> u64 {
    let field = bytes.get(at..at + length).unwrap_or_default();
    field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub(super) fn open(mut bytes: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    let mut position = skip(&mut bytes, 12)?;
    let (mut format, mut long_length, mut center_hz, mut is_kiwi) = (Vec::new(), None, None, false);
    let mut began = None;
    let claimed = loop {
        let header = read_header("WAV", &mut bytes, 8, &mut position)?;
        let length = number(&header, 4, 4);
        if header.starts_with(b"data") {
            break long_length.unwrap_or(length);
        }
        let body = read_body("WAV", &mut bytes, (length, 2), &mut position)?;
        match &header[..4] {
            b"fmt " => format = body,
            b"ds64" => long_length = Some(number(&body, 8, 8)),
            b"auxi" => (center_hz, began) = auxi(&body),
            b"kiwi" => is_kiwi = true,
            _ => {}
        }
    };
    let available = size.map(|size| size.saturating_sub(position));
    let remaining = true_length(claimed, available, long_length.is_some() || is_kiwi);
    let data =
        DataChunks { bytes, remaining, is_padded: remaining % 2 == 1, misread: VecDeque::new() };
    // Little after the samples is a description. Much is more samples.
    let expected = available.map(|available| match available.checked_sub(remaining) {
        Some(after) if after < LARGEST_DESCRIPTION && remaining > 0 && !is_kiwi => remaining,
        _ => available,
    });
    // KiwiSDR's chunk tells that this is IQ, but not where.
    let center_hz = center_hz.or(is_kiwi.then_some(0.0));
    Ok(Container { center_hz, began, ..samples(&format, Box::new(data), expected)? })
}

/// Wave64 names a chunk by a GUID that begins like its name in WAV, and its 64-bit length counts
/// the chunk's header too.
pub(super) fn open_wave64(mut bytes: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    const CHUNK_HEADER_BYTES: u64 = 24;
    let (mut position, mut format) = (skip(&mut bytes, 40)?, Vec::new());
    let claimed = loop {
        let header = read_header("Wave64", &mut bytes, CHUNK_HEADER_BYTES, &mut position)?;
        let length = number(&header, 16, 8).saturating_sub(CHUNK_HEADER_BYTES);
        if header.starts_with(b"data") {
            break length;
        }
        let body = read_body("Wave64", &mut bytes, (length, 8), &mut position)?;
        if header.starts_with(b"fmt ") {
            format = body;
        }
    };
    let available = size.map(|size| size.saturating_sub(position));
    let length = trusted_length(claimed, available);
    samples(&format, Box::new(bytes.take(length.unwrap_or(TO_THE_END))), available.and(length))
}

/// The centre in an `auxi` chunk, or 0, and the start. It holds XML of either width, or else two
/// of Windows' `SYSTEMTIME` and then the centre.
fn auxi(body: &[u8]) -> (Option<f64>, Option<Dated>) {
    let text: String = body.iter().filter(|b| b.is_ascii_graphic()).map(|&b| b as char).collect();
    let value = |name: &str| {
        let value = text.split_once(name)?.1.trim_start_matches(['=', '"', '\'', '>']);
        value.split(['"', '\'', '<']).next()?.parse::<f64>().ok()
    };
    if text.starts_with("<?xml") || text.contains("RadioCenterFreq") {
        let began = value("UTCSeconds").and_then(|it| dates::of_unix_ms((it * 1e3) as i64));
        return (value("RadioCenterFreq").or(Some(0.0)), began);
    }
    // The third field is the day of the week.
    let fields = [0, 1, 3, 4, 5, 6, 7].map(|place| number(body, 2 * place, 2));
    (Some(number(body, 32, 4) as f64), dates::of_fields(fields, false))
}

/// The `size` bytes of samples that a `fmt ` chunk describes.
fn samples(format: &[u8], data: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    const EXTENSIBLE: u64 = 0xFFFE;
    if format.len() < 16 {
        refuse!("the WAV header does not describe its samples");
    }
    let [channels, block_bytes, bits] = [2, 12, 14].map(|at| number(format, at, 2) as usize);
    // The frame's size gives a value's slot, which may be wider than its bits.
    let bytes = block_bytes.checked_div(channels).unwrap_or(0).max(bits.div_ceil(8));
    let tag = number(format, if number(format, 0, 2) == EXTENSIBLE { 24 } else { 0 }, 2);
    let pcm = |data, number| {
        Pcm::container(data, Encoding { number, bytes, is_big_endian: false }, channels, size)
    };
    let adpcm = |data, kind| adpcm::open(data, (kind, bits), (channels, block_bytes), size);
    let container = match tag {
        0x01 if bytes == 1 => pcm(data, Number::Unsigned)?,
        0x01 => pcm(data, Number::Signed)?,
        0x02 => adpcm(data, adpcm::Kind::Microsoft)?,
        0x03 => pcm(data, Number::Float)?,
        0x06 => pcm(data, Number::ALaw)?,
        0x07 => pcm(data, Number::MuLaw)?,
        0x11 => adpcm(data, adpcm::Kind::Ima)?,
        // MPEG frames tell their own rate.
        0x50 | 0x55 => return coded::open(Box::new(ReadOnlySource::new(data))),
        _ => refuse!("it is WAV coded as {}, which is not supported; {CONVERT}", coding_name(tag)),
    };
    Ok(Container { rate_hz: Some(number(format, 4, 4) as f64), ..container })
}

fn coding_name(tag: u64) -> String {
    match tag {
        0x20 => "Yamaha ADPCM".into(),
        0x22 => "TrueSpeech".into(),
        0x31 => "GSM 6.10".into(),
        0x40 | 0x45 | 0x64 => "G.726".into(),
        0x65 | 0x28F => "G.722".into(),
        0x160..=0x163 => "WMA".into(),
        0x2000 => "AC-3".into(),
        _ => format!("format {tag:#06x}"),
    }
}

fn true_length(claimed: u64, available: Option<u64>, is_exact: bool) -> u64 {
    let is_placeholder = (PLACEHOLDER_RANGE + 1..WRAP).contains(&claimed)
        && (claimed + PLACEHOLDER_RANGE) % (WRAP / 2) <= PLACEHOLDER_RANGE;
    match available {
        Some(available) if available >= claimed && !is_exact => {
            claimed + (available - claimed) / WRAP * WRAP
        }
        Some(available) if available >= claimed => claimed,
        _ if is_placeholder => TO_THE_END,
        _ => claimed,
    }
}

/// The contents of every data chunk in turn.
struct DataChunks {
    bytes: Bytes,
    remaining: u64,
    is_padded: bool,
    /// Bytes that were expected to be a chunk's header, but are samples.
    misread: VecDeque<u8>,
}

impl DataChunks {
    /// Finds more samples, if there are any.
    fn next_chunk(&mut self) -> io::Result<bool> {
        loop {
            let padding = usize::from(std::mem::take(&mut self.is_padded));
            let read = read_up_to(&mut self.bytes, padding as u64 + 8)?;
            let Some(header) = read.get(padding..padding + 8) else {
                return Ok(false);
            };
            let length = number(header, 4, 4);
            let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b" _".contains(byte);
            if header.starts_with(b"data") {
                (self.remaining, self.is_padded) =
                    (true_length(length, None, true), length % 2 == 1);
                return Ok(true);
            } else if header[..4].iter().all(is_name) && length <= LARGEST_HEADER {
                skip(&mut self.bytes, length.next_multiple_of(2))?;
            } else {
                tracing::warn!("the WAV header's length is too short; reading on to the end");
                (self.misread, self.remaining) = (read.into(), TO_THE_END);
                return Ok(true);
            }
        }
    }
}

impl Read for DataChunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.remaining == 0 {
            if !self.next_chunk()? {
                return Ok(0);
            }
        }
        if !self.misread.is_empty() {
            return self.misread.read(buffer);
        }
        let count = self.bytes.by_ref().take(self.remaining).read(buffer)?;
        if self.remaining != TO_THE_END {
            self.remaining -= count as u64;
            if count == 0 && !buffer.is_empty() {
                warn_cut_off(self.remaining);
                self.remaining = TO_THE_END;
            }
        }
        Ok(count)
    }
}
