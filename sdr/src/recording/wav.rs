//! WAV and RF64, read without seeking and without trusting their lengths.
//!
//! Recorders crash before they write a length, let it wrap past 4 GiB, or cut the samples into
//! hundreds of chunks. So wherever a data chunk claims to end, what follows decides: another chunk,
//! or more samples.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::{Bytes, Container, Pcm};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};

/// The most that may stand before the samples, and in any one chunk between them.
const LARGEST_HEADER: u64 = 64 << 20;
/// How much of a descriptive chunk is looked at.
const LARGEST_DESCRIPTION: u64 = 64 << 10;
/// Lengths this close below 2 or 4 GiB stand for "unknown", as written to a pipe.
const PLACEHOLDER_RANGE: u64 = 1 << 20;
const WRAP: u64 = 1 << 32;
const TO_THE_END: u64 = u64::MAX;

pub(super) fn is_wav(magic: &[u8]) -> bool {
    let riff = [b"RIFF", b"RF64", b"BW64"].iter().any(|id| magic.starts_with(*id));
    riff && magic.get(8..).is_none_or(|form| b"WAVE".starts_with(form))
}

/// A little-endian number of `length` bytes, or 0 beyond the end.
fn number(bytes: &[u8], at: usize, length: usize) -> u64 {
    let field = bytes.get(at..at + length).unwrap_or_default();
    field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn read_up_to(bytes: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut read = Vec::new();
    bytes.take(length).read_to_end(&mut read)?;
    Ok(read)
}

fn skip(bytes: &mut impl Read, length: u64) -> io::Result<u64> {
    io::copy(&mut bytes.take(length), &mut io::sink())
}

pub(super) fn open(mut bytes: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    let mut position = skip(&mut bytes, 12)?;
    let (mut format, mut long_length, mut center_hz, mut is_kiwi) = (None, None, None, false);
    let claimed = loop {
        let header = read_up_to(&mut bytes, 8)?;
        if header.len() < 8 {
            refuse!("the WAV header is cut off before any samples");
        }
        let length = number(&header, 4, 4);
        position += 8;
        if header.starts_with(b"data") {
            break long_length.unwrap_or(length);
        }
        position += length.next_multiple_of(2);
        if position > LARGEST_HEADER {
            refuse!(
                "the WAV header is damaged, or above the limit of {} MiB",
                LARGEST_HEADER >> 20
            );
        }
        let body = read_up_to(&mut bytes, length.min(LARGEST_DESCRIPTION))?;
        skip(&mut bytes, length.next_multiple_of(2) - body.len() as u64)?;
        match &header[..4] {
            b"fmt " => format = Some(body),
            b"ds64" => long_length = Some(number(&body, 8, 8)),
            b"auxi" => center_hz = Some(auxi_center_hz(&body)),
            b"kiwi" => is_kiwi = true,
            _ => {}
        }
    };
    let Some(format) = format.filter(|format| format.len() >= 16) else {
        refuse!("the WAV header does not describe its samples");
    };
    let (encoding, channels) = encoding(&format)?;
    let available = size.map(|size| size.saturating_sub(position));
    let remaining = true_length(claimed, available, long_length.is_some() || is_kiwi);
    let data =
        DataChunks { bytes, remaining, is_padded: remaining % 2 == 1, misread: VecDeque::new() };
    // Little after the samples is a description. Much is more samples.
    let expected = available.map(|available| match available.checked_sub(remaining) {
        Some(after) if after < LARGEST_DESCRIPTION && remaining > 0 && !is_kiwi => remaining,
        _ => available,
    });
    Ok(Container {
        rate_hz: Some(number(&format, 4, 4) as f64),
        // KiwiSDR's chunk tells that this is IQ, but not where.
        center_hz: center_hz.or(is_kiwi.then_some(0.0)),
        ..Pcm::container(Box::new(data), encoding, channels, expected)?
    })
}

/// The centre in an `auxi` chunk, or 0. It follows two times, or is in XML of either width.
fn auxi_center_hz(body: &[u8]) -> f64 {
    let text: String = body.iter().filter(|b| b.is_ascii_graphic()).map(|&b| b as char).collect();
    match text.split_once("RadioCenterFreq") {
        Some((_, rest)) => {
            let value = rest.trim_start_matches(['=', '"', '\'', '>']);
            value.split(['"', '\'', '<']).next().and_then(|it| it.parse().ok()).unwrap_or(0.0)
        }
        None if text.starts_with("<?xml") => 0.0,
        None => number(body, 32, 4) as f64,
    }
}

fn encoding(format: &[u8]) -> Result<(Encoding, usize), Problem> {
    const EXTENSIBLE: u64 = 0xFFFE;
    let channels = number(format, 2, 2) as usize;
    // The frame's size gives a value's slot, which may be wider than its bits.
    let slot_bytes = (number(format, 12, 2) as usize).checked_div(channels).unwrap_or(0);
    let bytes = slot_bytes.max((number(format, 14, 2) as usize).div_ceil(8));
    let tag = number(format, if number(format, 0, 2) == EXTENSIBLE { 24 } else { 0 }, 2);
    let number = match tag {
        1 if bytes == 1 => Number::Unsigned,
        1 => Number::Signed,
        3 => Number::Float,
        6 => Number::ALaw,
        7 => Number::MuLaw,
        _ => refuse!(
            "its samples are compressed (WAV format {tag:#06x}), which is not supported; convert it to PCM"
        ),
    };
    Ok((Encoding { number, bytes, is_big_endian: false }, channels))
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
                tracing::warn!("the recording is cut off: {} bytes are missing", self.remaining);
                self.remaining = TO_THE_END;
            }
        }
        Ok(count)
    }
}
