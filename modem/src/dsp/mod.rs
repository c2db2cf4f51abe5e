//! Signal processing that no one family owns.

mod afc;
mod blanker;
mod dot;
mod lanes;
mod measures;
mod mixer;
mod polyphase;
mod resampler;
mod spectrum;
mod timeline;
mod whitener;
mod wide;

pub(crate) use afc::comb_sightings;
pub use afc::{Afc, Grid, Keying, Retune};
pub use blanker::Blanker;
pub(crate) use lanes::{ComplexLanes, LANES, Lanes};
pub(crate) use measures::{median, strongest, vertex};
pub(crate) use mixer::{Mixer, phasor};
pub use resampler::Resampler;
pub(crate) use spectrum::{Spectrum, Taper, Transform, fast_size, hann};
pub(crate) use timeline::{Timeline, triangle};
pub(crate) use whitener::Whitener;
pub(crate) use wide::{each, exp_negative, sum, wide};

/// A complex tone of unit amplitude, for tests.
#[cfg(test)]
pub(crate) fn tone(freq_hz: f64, rate_hz: f64, length: usize) -> Vec<crate::Complex32> {
    (0..length).map(|n| phasor(freq_hz * n as f64 / rate_hz)).collect()
}
