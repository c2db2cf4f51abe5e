//! Offset incremental frequency keying (IFK+): each symbol is a step between 18 tones, and carries
//! four bits. THOR sends a code's bits this way, and a plugin can send anything else.

mod demapper;
mod detector;
mod keying;
mod modulator;
mod phase;
mod probe;

pub use demapper::{Demapper, HardDemapper};
pub use detector::Detector;
pub use keying::Keying;
pub use modulator::Modulator;
pub use phase::PhaseTracker;

/// How many tones there are.
pub const TONES: usize = crate::dsp::TONES;
/// Bits per symbol.
pub const BITS_PER_SYMBOL: usize = 4;
/// A nibble v moves the tone up by v and this much, modulo 18.
pub const LEAST_STEP: usize = 2;
/// Symbols of nibble 0 that make a preamble.
pub(crate) const PREAMBLE_SYMBOLS: usize = 16;
/// The receiver's sample rate, in tone spacings: room for the signal, half its width of mistuning
/// either way, and a cheap filter's skirts.
const BASEBAND_TONES: usize = 64;
