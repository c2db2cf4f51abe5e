//! What a source delivers, and what a user can say about it.

use std::ops::RangeInclusive;

use crate::SampleFormat;
use crate::error::{Problem, refuse};

/// The sample rates accepted from any source.
pub const RATES_HZ: RangeInclusive<f64> = 100.0..=250e6;
/// The most channels in one recording.
pub const MOST_CHANNELS: usize = 64;

/// The nature of a stream of samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// Samples per second.
    pub rate_hz: f64,
    /// Complex samples, and not audio.
    pub is_iq: bool,
    /// The radio frequency at the middle of IQ, if known.
    pub center_hz: Option<f64>,
}

impl Signal {
    /// Audio.
    pub fn audio(rate_hz: f64) -> Self {
        Self { rate_hz, is_iq: false, center_hz: None }
    }

    /// IQ.
    pub fn iq(rate_hz: f64, center_hz: Option<f64>) -> Self {
        Self { rate_hz, is_iq: true, center_hz }
    }

    /// How many `f32` make one sample.
    pub fn values_per_sample(&self) -> usize {
        1 + usize::from(self.is_iq)
    }

    pub(crate) fn checked(self) -> Result<Self, Problem> {
        if !RATES_HZ.contains(&self.rate_hz) {
            let (lowest, highest) = RATES_HZ.into_inner();
            refuse!(
                "a sample rate of {} Hz is outside {lowest} Hz to {} MHz; give the true one with --rate",
                self.rate_hz,
                highest / 1e6
            );
        }
        if self.center_hz.is_some_and(|center| !center.is_finite()) {
            refuse!("the centre frequency is not a number; give it with --center");
        }
        Ok(self)
    }
}

/// Supplies or overrides what a source tells of itself.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Samples per second.
    pub rate_hz: Option<f64>,
    /// The radio frequency at the middle of IQ.
    pub center_hz: Option<f64>,
    /// How raw samples are stored.
    pub format: Option<SampleFormat>,
    /// Whether two channels are I and Q, and not stereo.
    pub is_iq: Option<bool>,
    /// The one channel to take, from 0. Stereo audio is otherwise mixed.
    pub channel: Option<usize>,
}

/// The next thing that a source has to tell.
#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    /// Samples.
    Samples(Vec<f32>),
    /// From here on, IQ is centred on this frequency.
    Center(f64),
    /// Samples are missing here. A long loss is told in parts, as it goes on.
    Lost {
        /// For how long; 0 if that is not known.
        duration_s: f64,
        /// Why.
        reason: String,
    },
}
