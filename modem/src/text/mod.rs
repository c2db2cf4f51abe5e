//! Between bits and readable text.

mod line_ends;
mod message;
mod prior;
mod utf8;
mod varicode;
mod varicode_table;

pub use line_ends::LineEnds;
pub use message::{MessageReader, Reading};
pub(crate) use prior::chances_of_one;
pub use utf8::plain_text;
pub(crate) use varicode::varicode_length;
pub use varicode::{VaricodeDecoder, varicode_bits};

/// A varicode character of plain text averages about this many bits.
pub const BITS_PER_CHARACTER: f64 = 6.0;

/// Letters per thousand characters of English, evened out for call signs and other languages.
pub(crate) const LETTER_SHARES: [u8; 26] = [
    60, 14, 24, 32, 90, 18, 17, 36, 52, 6, 10, 32, 21, 52, 56, 17, 7, 48, 48, 64, 23, 10, 18, 6,
    15, 6,
];

pub(crate) const NUL: u8 = 0;
pub(crate) const STX: u8 = 2;
pub(crate) const EOT: u8 = 4;
pub(crate) const LF: u8 = b'\n';
pub(crate) const CR: u8 = b'\r';

/// One byte as it is on the air, framing included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Character {
    /// The byte. Text is UTF-8, so a letter may take several.
    pub byte: u8,
    /// Whether it belongs to the secondary text and not to the message.
    pub is_secondary: bool,
}

impl From<u8> for Character {
    /// A byte of the message.
    fn from(byte: u8) -> Self {
        Self { byte, is_secondary: false }
    }
}
