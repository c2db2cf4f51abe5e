//! Error correction.
//!
//! A soft bit is a log-likelihood ratio, ln(P(1) / P(0)); 0 is an erasure.

mod aligner;
mod bcjr;
mod code;
mod gate;
mod interleaver;
mod parity;
mod slips;
mod viterbi;

pub use aligner::{Aligned, PairAligner};
pub use bcjr::Bcjr;
pub(crate) use bcjr::share;
pub use code::{ConvolutionalCode, ConvolutionalEncoder};
pub use gate::{Gate, Gated};
pub use interleaver::Interleaver;
pub use slips::{Framing, SlipMender};
pub use viterbi::Viterbi;

/// A decided bit, and how well what was received bears it out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bit {
    /// The decision.
    pub value: bool,
    /// This bit's share, in nats, of the log-odds that the stream is a code word and not noise.
    /// It averages ln 2 on a clean signal, and less than 0 on anything that cannot be decoded.
    pub evidence: f32,
}

impl Bit {
    /// Decides a soft bit that no code protects. Only a confident one counts as signal.
    pub fn uncoded(soft: f32) -> Self {
        const EVEN_DOUBT_NATS: f32 = 0.2;
        let doubt = crate::dsp::softplus(-soft.abs().max(0.0));
        Self { value: soft > 0.0, evidence: EVEN_DOUBT_NATS - doubt }
    }
}

impl From<bool> for Bit {
    /// A bit that is known for certain.
    fn from(value: bool) -> Self {
        Self { value, evidence: std::f32::consts::LN_2 }
    }
}
