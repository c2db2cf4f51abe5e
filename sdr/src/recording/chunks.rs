//! What the containers that are made of chunks have in common. `position` counts what has been read.

use std::io::{self, Read};

use super::{Bytes, warn_cut_off};
use crate::error::{Problem, refuse};

/// The most that may stand before the samples, and in any one chunk between them.
pub(super) const LARGEST_HEADER: u64 = 64 << 20;
/// How much of a descriptive chunk is looked at.
pub(super) const LARGEST_DESCRIPTION: u64 = 64 << 10;
/// A length above this stands for "unknown", as written to a pipe.
const LARGEST_LENGTH: u64 = 1 << 60;

pub(super) fn read_up_to(bytes: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut read = Vec::new();
    bytes.take(length).read_to_end(&mut read)?;
    Ok(read)
}

pub(super) fn skip(bytes: &mut impl Read, length: u64) -> io::Result<u64> {
    io::copy(&mut bytes.take(length), &mut io::sink())
}

pub(super) fn read_header(
    container: &str,
    bytes: &mut Bytes,
    length: u64,
    position: &mut u64,
) -> Result<Vec<u8>, Problem> {
    let header = read_up_to(bytes, length)?;
    if (header.len() as u64) < length {
        refuse!("the {container} header is cut off before any samples");
    }
    *position += length;
    Ok(header)
}

/// The start of a chunk's body, which is padded to a multiple of `alignment`. The rest is skipped.
pub(super) fn read_body(
    container: &str,
    bytes: &mut Bytes,
    (length, alignment): (u64, u64),
    position: &mut u64,
) -> Result<Vec<u8>, Problem> {
    if position.saturating_add(length) > LARGEST_HEADER {
        let limit_mib = LARGEST_HEADER >> 20;
        refuse!("the {container} header is damaged, or above the limit of {limit_mib} MiB");
    }
    let padded = length.next_multiple_of(alignment);
    *position += padded;
    let body = read_up_to(bytes, length.min(LARGEST_DESCRIPTION))?;
    skip(bytes, padded - body.len() as u64)?;
    Ok(body)
}

/// How many bytes of samples there are, if that is known, where the header has `claimed` and the
/// file has `available`. Little after the samples is a description, and much is more samples.
pub(super) fn trusted_length(claimed: u64, available: Option<u64>) -> Option<u64> {
    match (Some(claimed).filter(|it| (1..LARGEST_LENGTH).contains(it)), available) {
        (Some(claimed), Some(available)) if claimed > available => {
            warn_cut_off(claimed - available);
            Some(available)
        }
        (Some(claimed), Some(available)) if available - claimed < LARGEST_DESCRIPTION => {
            Some(claimed)
        }
        (claimed, available) => available.or(claimed),
    }
}
