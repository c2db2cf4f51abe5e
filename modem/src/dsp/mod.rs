//! Signal processing that no one family owns.

mod afc;
mod blanker;
mod canceller;
mod detection;
mod dot;
mod floors;
mod grid;
mod interference;
mod lanes;
mod leveller;
mod levels;
mod measures;
mod mixer;
mod occupancy;
mod pauses;
mod polyphase;
mod resampler;
mod rest;
mod spectrum;
mod synthesiser;
mod timeline;
mod tone_bank;
mod tone_clock;
mod tones;
mod waveform;
mod whitener;
mod wide;

pub(crate) use afc::comb_sightings;
pub use afc::{Afc, Retune};
pub use blanker::Blanker;
pub use canceller::Canceller;
pub use detection::{Detection, Report};
pub(crate) use floors::Floors;
pub use grid::{Grid, Keying};
pub(crate) use interference::Interference;
pub(crate) use lanes::{ComplexLanes, LANES, Lanes};
pub use leveller::Leveller;
pub use levels::{Level, Levels};
pub(crate) use measures::{energy, greatest, median, strongest, vertex};
pub(crate) use mixer::{Mixer, phasor};
pub(crate) use occupancy::{Peaks, level_lone_peak};
pub(crate) use pauses::Pauses;
pub use resampler::Resampler;
pub(crate) use spectrum::{Spectrum, Taper, Transform, fast_size, hann};
pub use synthesiser::Synthesiser;
pub(crate) use synthesiser::raised_cosine;
pub use timeline::Urgency;
pub(crate) use timeline::{Timeline, triangle};
pub use tone_bank::{ToneBank, WideSymbol};
pub(crate) use tones::TONES;
pub use tones::Tones;
pub use waveform::Waveform;
pub(crate) use whitener::{Layout, Whitener, beyond_chance};
#[cfg(test)]
pub(crate) use wide::IS_PORTABLE;
pub(crate) use wide::{cos_sin, each, exp_negative, quick_ln, softplus, sum, wide};

/// A complex tone of unit amplitude, for tests.
#[cfg(test)]
pub(crate) fn tone(freq_hz: f64, rate_hz: f64, length: usize) -> Vec<crate::Complex32> {
    (0..length).map(|n| phasor(freq_hz * n as f64 / rate_hz)).collect()
}
