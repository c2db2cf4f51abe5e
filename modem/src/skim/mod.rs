//! Finding and separating every signal in a band.
//!
//! A [`Band`] transforms the samples once and keeps the recent spectra. From them it cuts any
//! narrow channel, now or from the past, at the cost of that channel's width alone. A [`Finder`]
//! looks for stretches of the spectrum as wide as some mode, and probes each for that mode's keying.

mod clutter;
mod finder;
mod sighting;
mod survey;
mod watches;

pub use finder::Finder;
pub use sighting::Sighting;

pub use crate::band::{Band, Carrier, Channelizer, Diversity, FmSignal, HIGHEST_AUDIO_HZ, Tap};
