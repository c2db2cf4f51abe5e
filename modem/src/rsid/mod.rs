//! RSID: a burst of 15 tones that names a mode and marks its frequency.

mod code;
mod detector;
mod reading;
mod sender;
mod spectrogram;
mod table;

pub use detector::{Detector, Identified};
pub use sender::burst;

/// The symbol rate, which is also the tone spacing.
const BAUD: f64 = 11025.0 / 1024.0;
const SYMBOLS: usize = 15;
const TONES: usize = 16;
/// The tone at the announced frequency.
const CENTRE_TONE: f64 = 7.0;
/// The word that announces a second one.
const ESCAPE: u16 = 6;

/// Whether a code is one of fldigi's, which are all that a detector listens for.
#[doc(hidden)]
pub fn is_listed(code: u16) -> bool {
    code != ESCAPE && table::PRIMARY.iter().chain(&table::EXTENDED).any(|row| row.0 == code)
}

/// The tones of one word, in order of sending.
type Word = [u8; SYMBOLS];
