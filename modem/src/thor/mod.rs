//! THOR: varicode, a convolutional code, an interleaver, and steps between 18 tones (IFK+).

mod demapper;
mod detector;
mod framer;
mod iterative;
mod mode;
mod modulator;
mod phase;
mod tones;

pub use demapper::{Demapper, HardDemapper};
pub use detector::{Detection, Detector, Report};
pub use framer::Framer;
pub use iterative::IterativeDecoder;
pub use mode::ThorMode;
pub use modulator::{Modulator, Waveform};
pub use phase::PhaseTracker;
pub use tones::Tones;

/// How many tones there are.
pub const TONES: usize = 18;
/// Coded bits per symbol.
pub const BITS_PER_SYMBOL: usize = 4;
/// A nibble v moves the tone up by v and this much, modulo 18.
const LEAST_STEP: usize = 2;
/// Symbols of nibble 0 that start every transmission.
const PREAMBLE_SYMBOLS: usize = 16;
