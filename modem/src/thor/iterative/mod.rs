//! THOR as a serial turbo code.
//!
//! IFK+ adds each nibble to the tone before, so it is an accumulator behind the convolutional code
//! and its interleaver. A forward-backward pass over the tones and one over the code each tell the
//! other what it cannot know itself, over a window that slides along the transmission.

mod cascade;
mod feedback;
mod opening;
mod review;
mod steps;
mod turbo;

use cascade::Cascade;
use turbo::Turbo;

use super::{BITS_PER_SYMBOL, ThorMode, Tones};
use crate::fec::{Bit, ConvolutionalCode};

/// The least doubt that the tones' messages leave.
const TONES_DOUBT: f32 = 1e-4;

/// The probability that each bit of a nibble is 1, the most significant first.
type Nibble = [f32; BITS_PER_SYMBOL];
const UNKNOWN: Nibble = [0.5; BITS_PER_SYMBOL];

/// The chance that a decided coded bit is wrong, given the evidence of the 25 steps around it.
fn doubt(evidence: f32) -> f32 {
    (0.2 - 0.03 * evidence).clamp(0.02, 0.5)
}

/// Stands in for demapper, deinterleaver and Viterbi decoder. With K = 7 it exchanges probabilities
/// between tones and code, and with K = 15 decisions.
pub struct IterativeDecoder(Method);

enum Method {
    Turbo(Box<Turbo>),
    Cascade(Box<Cascade>),
}

impl IterativeDecoder {
    /// `expects_text` favours the bits of plain text, which costs a little on anything else.
    pub fn new(mode: &ThorMode, most_passes: usize, expects_text: bool) -> Self {
        Self(if mode.code == ConvolutionalCode::K7 {
            Method::Turbo(Turbo::new(mode, most_passes, expects_text).into())
        } else {
            Method::Cascade(Cascade::new(mode, most_passes, expects_text).into())
        })
    }

    /// Appends two bits for every symbol but a transmission's first.
    pub fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.process(input, output),
            Method::Cascade(cascade) => cascade.process(input, output),
        }
    }

    /// Appends the bits that the symbols so far make sure, though some of their coded bits are still
    /// to come, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.catch_up(output),
            Method::Cascade(cascade) => cascade.catch_up(output),
        }
    }

    /// Ends a transmission: decides every remaining bit and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.flush(output),
            Method::Cascade(cascade) => cascade.flush(output),
        }
    }
}
