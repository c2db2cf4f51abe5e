//! What a tone detector tells of a signal, beside its symbols.

use super::Tones;

/// The state of the signal at one symbol.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The input sample at which the symbol starts.
    pub sample: u64,
    /// The signal's centre in the input.
    pub offset_hz: f64,
    /// Signal over noise in 2500 Hz.
    pub snr_db: f64,
}

/// What a tone detector finds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detection {
    /// Something keyed at the mode's symbol rate has appeared, or a preamble has just ended.
    /// Noise passes for a signal now and then; only the code can confirm one.
    Start,
    /// Describes the next symbol. One follows every start, and then at least two a second.
    Report(Report),
    /// A symbol.
    Symbol(Tones),
    /// The signal has gone, or another transmission is about to start.
    End,
}
