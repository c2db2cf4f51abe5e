//! A picture's header, such as `Pic:160x120Cp4;`, and the flush after it.

use std::collections::VecDeque;
use std::fmt;

use toneflow_blocks::pictures::Format;
use toneflow_blocks::{Bit, BlockError};
use toneflow_modem::text::VaricodeDecoder;

use crate::keying::Keying;

/// A pixel's samples at the native rate, at the usual speed.
const USUAL_SAMPLES: u8 = 8;
/// More than the longest header.
const KEPT_CHARACTERS: usize = 24;
/// The zeros that must follow a header's 1, and how many of them may have come wrong. No word ends
/// in so many.
pub(super) const FLUSH_ZEROS: usize = 20;
const MOST_ONES: usize = 3;

pub(crate) fn usual_speed() -> u8 {
    1
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Header {
    pub(crate) format: Format,
    pixel_samples: u8,
}

impl Header {
    pub(crate) fn new(format: Format, speed: u8) -> Result<Self, BlockError> {
        match speed {
            1 | 2 | 4 => Ok(Self { format, pixel_samples: USUAL_SAMPLES / speed }),
            _ => Err(BlockError::parameter("picture_speed", format!("{speed} is not 1, 2 or 4"))),
        }
    }

    pub(crate) fn pixel_rate_hz(&self, keying: &Keying) -> f64 {
        keying.native_rate_hz / f64::from(self.pixel_samples)
    }

    pub(super) fn duration_s(&self, keying: &Keying) -> f64 {
        let planes = if self.format.is_colour() { 3 } else { 1 };
        (self.format.width() * self.format.height() * planes) as f64 / self.pixel_rate_hz(keying)
    }

    /// The header that `text` ends with. Errors before its size are forgiven, since prose is not
    /// followed by a flush.
    fn ending(text: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(text.strip_suffix(b";")?);
        let (rest, pixel_samples) = match text.rsplit_once('p') {
            Some((rest, speed @ ("2" | "4" | "8"))) => (rest, speed.parse().ok()?),
            _ => (&*text, USUAL_SAMPLES),
        };
        let size = rest.strip_suffix('C').unwrap_or(rest);
        let (before, height) = size.rsplit_once('x')?;
        let name = before.trim_end_matches(|letter: char| letter.is_ascii_digit());
        (name.ends_with(':')
            || name.ends_with("Pic")
            || name.strip_suffix(|_| true).is_some_and(|it| it.ends_with("Pic")))
        .then_some(())?;
        let format =
            Format::sized(before[name.len()..].parse().ok()?, height.parse().ok()?, size != rest);
        Some(Self { format: format.ok()?, pixel_samples })
    }
}

impl fmt::Display for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let colour = if self.format.is_colour() { "C" } else { "" };
        write!(formatter, "Pic:{}x{}{colour}", self.format.width(), self.format.height())?;
        match self.pixel_samples {
            USUAL_SAMPLES => formatter.write_str(";"),
            samples => write!(formatter, "p{samples};"),
        }
    }
}

/// Watches decoded bits for a header.
#[derive(Default)]
pub(super) struct HeaderReader {
    varicode: VaricodeDecoder,
    text: VecDeque<u8>,
    /// A header whose flush is still to be seen, with the bits since its 1 and the ones among them.
    found: Option<(Header, usize, usize)>,
}

impl HeaderReader {
    /// Whether a header's flush is under way.
    pub(super) fn is_pending(&self) -> bool {
        self.found.is_some()
    }

    /// Gives a header [`FLUSH_ZEROS`] bits after the 1 that follows it.
    pub(super) fn push(&mut self, bit: Bit) -> Option<Header> {
        if let Some((_, bits, ones)) = &mut self.found {
            (*bits, *ones) = (*bits + 1, *ones + usize::from(bit.value));
        }
        if let Some(character) = self.varicode.push(bit.value) {
            self.text.push_back(character.byte);
            self.text.drain(..self.text.len().saturating_sub(KEPT_CHARACTERS));
            self.found =
                Header::ending(self.text.make_contiguous()).map(|it| (it, 0, 0)).or(self.found);
        }
        let (header, _, ones) = self.found.take_if(|it| it.1 == FLUSH_ZEROS)?;
        (ones <= MOST_ONES).then_some(header)
    }
}

#[cfg(test)]
mod tests {
    use toneflow_modem::text::varicode_bits;

    use super::*;

    fn read(text: &str, is_flushed: bool) -> Option<String> {
        let flush = (0..40).map(|place| place == 0).filter(|_| is_flushed);
        let bits = text.bytes().flat_map(|byte| varicode_bits(byte.into())).chain(flush);
        let mut reader = HeaderReader::default();
        bits.filter_map(|bit| reader.push(bit.into())).last().map(|it| it.to_string())
    }

    #[test]
    fn a_header_needs_its_size_and_its_flush() {
        for header in ["Pic:1x1;", "Pic:59x74C;", "Pic:160x120p2;", "Pic:4095x4095Cp4;"] {
            assert_eq!(read(&format!("\nSending {header}"), true).as_deref(), Some(header));
        }
        assert_eq!(read("Sendtn Qic:20x30;", true).as_deref(), Some("Pic:20x30;"));
        for text in [" Pic:0x5;", " Pic:4096x9;", " Pic:12x;", " Pic:1 2x3;", " size 20x30;"] {
            assert_eq!(read(text, true), None, "{text}");
        }
        assert_eq!(read(" Pic:20x30; is how a header looks", false), None);
    }
}
