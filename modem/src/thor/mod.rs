//! THOR: varicode, a convolutional code, an interleaver, and steps between 18 tones (IFK+).

mod framer;
mod iterative;
mod mode;
pub(crate) mod picture;
mod speeds;
#[cfg(test)]
mod tests;

pub use framer::Framer;
pub use iterative::IterativeDecoder;
pub use mode::ThorMode;
pub(crate) use speeds::SPEEDS;

pub use crate::dsp::{Detection, Report, Tones, Waveform};
pub use crate::ifk::{
    BITS_PER_SYMBOL, Demapper, Detector, HardDemapper, Modulator, PhaseTracker, TONES,
};
