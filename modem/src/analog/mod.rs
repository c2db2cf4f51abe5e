//! Filters, gain control and analogue demodulation.
//!
//! Every stage takes complex samples. Audio goes in as their real part, and is the real part of
//! what comes out.

mod agc;
mod am;
mod filter;
mod fm;
mod notch;
mod shifter;
mod sideband;
#[cfg(test)]
mod tests;

pub use agc::Agc;
pub use am::AmDemodulator;
pub use filter::{Filter, Passband};
pub use fm::FmDemodulator;
pub use notch::Notch;
pub use shifter::Shifter;
pub use sideband::Sideband;

use crate::Complex32;

/// Silence in place of a sample that would spoil a stage's memory for good.
fn finite(sample: Complex32) -> Complex32 {
    if sample.is_finite() { sample } else { Complex32::ZERO }
}

/// A decaying memory is cleared below this, before it slows the processor as a subnormal number.
const NEGLIGIBLE: f64 = 1e-30;
