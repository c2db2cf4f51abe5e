//! Sun's AU: six big-endian words, a comment, and the samples.

use std::io::{self, Read};

use super::{Bytes, Container, Pcm};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};

const HEADER_BYTES: u64 = 24;

pub(super) fn open(mut bytes: Bytes, size: Option<u64>) -> Result<Container, Problem> {
    let mut words = [[0; 4]; 6];
    if bytes.read_exact(words.as_flattened_mut()).is_err() {
        refuse!("the AU header is cut off before any samples");
    }
    // Nothing follows the samples, so the length, which writers often leave wrong, only warns.
    let [_, start, length, coding, rate_hz, channels] = words.map(u32::from_be_bytes);
    let (number, value_bytes) = match coding {
        1 => (Number::MuLaw, 1),
        2..=5 => (Number::Signed, coding as usize - 1),
        6 => (Number::Float, 4),
        7 => (Number::Float, 8),
        27 => (Number::ALaw, 1),
        23..=26 => {
            refuse!("it is AU coded as G.722 or G.726, which is not supported; {}", super::CONVERT)
        }
        _ => refuse!("it is AU in coding {coding}, which is not supported; {}", super::CONVERT),
    };
    let start = u64::from(start).max(HEADER_BYTES);
    io::copy(&mut bytes.by_ref().take(start - HEADER_BYTES), &mut io::sink())?;
    let size = size.map(|size| size.saturating_sub(start));
    if let Some(size) = size.filter(|&size| length != u32::MAX && size < length.into()) {
        super::warn_cut_off(u64::from(length) - size);
    }
    let encoding = Encoding { number, bytes: value_bytes, is_big_endian: true };
    let container = Pcm::container(bytes, encoding, channels as usize, size)?;
    Ok(Container { rate_hz: Some(rate_hz.into()), ..container })
}
