//! THOR as a serial turbo code.
//!
//! IFK+ adds each nibble to the tone before, so it is an accumulator behind the convolutional code
//! and its interleaver. A forward-backward pass over the tones and one over the code each tell the
//! other what it cannot know itself, over a window that slides along the transmission.

mod code;
mod prior;
mod steps;
mod turbo;

use turbo::Turbo;

use super::{BITS_PER_SYMBOL, Demapper, ThorMode, Tones};
use crate::SettingError;
use crate::fec::{Bit, ConvolutionalCode, Interleaver, Viterbi};

/// The least doubt that each side's messages leave. Beyond a signal's end the code makes up bits
/// to fit the noise, and must not then be able to overrule the clear tones before it.
const TONES_DOUBT: f32 = 1e-4;
const CODE_DOUBT: f32 = 3e-3;

/// The probability that each bit of a nibble is 1, the most significant first.
type Nibble = [f32; BITS_PER_SYMBOL];

/// The probability of the first of two cases, from their weights.
#[inline(always)]
fn share(one: f32, zero: f32, doubt: f32) -> f32 {
    ((one + f32::MIN_POSITIVE) / (one + zero + 2.0 * f32::MIN_POSITIVE)).clamp(doubt, 1.0 - doubt)
}

/// Stands in for demapper, deinterleaver and Viterbi decoder. It iterates in the modes with K = 7;
/// the 16384 states of K = 15 get those three stages in a single pass.
pub struct IterativeDecoder(Method);

enum Method {
    Turbo(Box<Turbo>),
    Staged(Box<(Demapper, Interleaver<f32>, Viterbi)>),
}

impl IterativeDecoder {
    /// `expects_text` favours the bits of plain text, which costs a little on anything else.
    pub fn new(
        mode: &ThorMode,
        most_passes: usize,
        expects_text: bool,
    ) -> Result<Self, SettingError> {
        Ok(Self(if mode.code == ConvolutionalCode::K7 {
            Method::Turbo(Box::new(Turbo::new(mode, most_passes, expects_text)))
        } else {
            let deinterleaver = Interleaver::inverse(&mode.interleaver_delays())?;
            Method::Staged(Box::new((Demapper::default(), deinterleaver, Viterbi::new(mode.code))))
        }))
    }

    /// Appends two bits for every symbol but a transmission's first.
    pub fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        self.run(input, false, output);
    }

    /// Ends a transmission: decides every remaining bit and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        self.run(&[], true, output);
    }

    fn run(&mut self, input: &[Tones], is_last: bool, output: &mut Vec<Bit>) {
        let (mut sent, mut coded) = (Vec::new(), Vec::new());
        match &mut self.0 {
            Method::Turbo(turbo) if is_last => turbo.flush(output),
            Method::Turbo(turbo) => turbo.process(input, output),
            Method::Staged(stages) if is_last => {
                stages.0.flush(&mut sent);
                stages.1.process(&sent, &mut coded);
                stages.1.flush(&mut coded);
                stages.2.process(&coded, output);
                stages.2.flush(output);
            }
            Method::Staged(stages) => {
                stages.0.process(input, &mut sent);
                stages.1.process(&sent, &mut coded);
                stages.2.process(&coded, output);
            }
        }
    }
}
