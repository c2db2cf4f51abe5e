//! THOR as a serial turbo code.
//!
//! IFK+ adds each nibble to the tone before, so it is an accumulator behind the convolutional code
//! and its interleaver. A forward-backward pass over the tones and one over the code each tell the
//! other what it cannot know itself, over a window that slides along the transmission.

mod feedback;
mod steps;
mod turbo;

use feedback::Feedback;
use turbo::Turbo;

use super::{BITS_PER_SYMBOL, ThorMode, Tones};
use crate::fec::{Bit, ConvolutionalCode};

/// The least doubt that the tones' messages leave.
const TONES_DOUBT: f32 = 1e-4;

/// The probability that each bit of a nibble is 1, the most significant first.
type Nibble = [f32; BITS_PER_SYMBOL];
const UNKNOWN: Nibble = [0.5; BITS_PER_SYMBOL];

/// Stands in for demapper, deinterleaver and Viterbi decoder. It iterates in the modes with K = 7;
/// those with K = 15 feed their decisions back in a single pass.
pub struct IterativeDecoder(Method);

enum Method {
    Turbo(Box<Turbo>),
    Feedback(Box<Feedback>),
}

impl IterativeDecoder {
    /// `expects_text` favours the bits of plain text, which costs a little on anything else.
    pub fn new(mode: &ThorMode, most_passes: usize, expects_text: bool) -> Self {
        Self(if mode.code == ConvolutionalCode::K7 {
            Method::Turbo(Turbo::new(mode, most_passes, expects_text).into())
        } else {
            Method::Feedback(Feedback::new(mode, expects_text).into())
        })
    }

    /// Appends two bits for every symbol but a transmission's first.
    pub fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.process(input, output),
            Method::Feedback(feedback) => feedback.process(input, output),
        }
    }

    /// Appends the bits that the symbols so far make sure, though some of their coded bits are still
    /// to come, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.catch_up(output),
            Method::Feedback(feedback) => feedback.catch_up(output),
        }
    }

    /// Ends a transmission: decides every remaining bit and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        match &mut self.0 {
            Method::Turbo(turbo) => turbo.flush(output),
            Method::Feedback(feedback) => feedback.flush(output),
        }
    }
}
