//! From a frame of several channels to one sample of audio or IQ.

use crate::error::{Problem, refuse};

/// Far beyond any real level, yet small enough that powers and their sums stay finite.
const LARGEST_VALUE: f32 = 1e10;

/// The sides' correlation is averaged over this many frames, and acted on after the fewest.
const CORRELATED_FRAMES: (f64, f64) = (16384.0, 256.0);
/// Independent sides stay well within this correlation, so they never change the polarity.
const CLEAR_CORRELATION: f64 = 0.4;

pub(crate) struct Selection {
    channels: usize,
    pick: Pick,
}

enum Pick {
    /// This many neighbouring values, from the first.
    Take { first: usize, count: usize },
    /// The signal may be on either side of stereo audio, or on both.
    MixStereo(StereoMix),
}

/// Adds the two sides, or subtracts them while they are in antiphase, as a balanced output on a
/// stereo plug leaves them.
#[derive(Default)]
struct StereoMix {
    /// Decaying sums of 1, left, right, left², right² and left × right.
    moments: [f64; 6],
    is_antiphase: bool,
    has_told: bool,
}

impl StereoMix {
    fn mix(&mut self, frames: &[[f32; 2]]) -> Vec<f32> {
        let decay = (-(frames.len() as f64) / CORRELATED_FRAMES.0).exp();
        self.moments = self.moments.map(|sum| sum * decay);
        for [left, right] in frames.iter().map(|frame| frame.map(f64::from)) {
            let terms = [1.0, left, right, left * left, right * right, left * right];
            self.moments.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let [_, left, right, left_power, right_power, product] =
            self.moments.map(|sum| sum / self.moments[0]);
        let variances = [left_power - left * left, right_power - right * right];
        let correlation = (product - left * right) / (variances[0] * variances[1]).sqrt();
        // Crosstalk on an unused side is correlated too, and must not flip a signal's phase.
        let is_on_both = (0.01..100.0).contains(&(variances[0] / variances[1]));
        if self.moments[0] >= CORRELATED_FRAMES.1
            && is_on_both
            && correlation.abs() > CLEAR_CORRELATION
        {
            self.is_antiphase = correlation < 0.0;
        }
        if self.is_antiphase && !std::mem::replace(&mut self.has_told, true) {
            tracing::info!("left and right are in antiphase, so their difference is taken");
        }
        let polarity = if self.is_antiphase { -1.0 } else { 1.0 };
        frames.iter().map(|[left, right]| 0.5 * (left + polarity * right)).collect()
    }
}

impl Selection {
    pub(crate) fn new(
        channels: usize,
        is_iq: bool,
        channel: Option<usize>,
    ) -> Result<Self, Problem> {
        let count = 1 + usize::from(is_iq);
        let available = channels / count;
        let pick = match channel {
            _ if available == 0 => refuse!("it has one channel, so it cannot be IQ"),
            Some(channel) if channel >= available => {
                refuse!("there is no channel {channel}: it has {available}, counted from 0")
            }
            None if channels == 2 && !is_iq => Pick::MixStereo(StereoMix::default()),
            _ => Pick::Take { first: channel.unwrap_or(0) * count, count },
        };
        if channel.is_none() && channels > 2 {
            tracing::info!("taking channel 0 of {available}; choose another with --channel");
        }
        Ok(Self { channels, pick })
    }

    /// Reduces whole frames in place. Values that are not numbers, or absurd, become silence.
    pub(crate) fn apply(&mut self, values: &mut Vec<f32>) {
        silence_absurd(values);
        let frames = values.chunks_exact(self.channels);
        *values = match self.pick {
            Pick::Take { count, .. } if count == self.channels => return,
            Pick::Take { first, count } => {
                frames.flat_map(|f| &f[first..first + count]).copied().collect()
            }
            Pick::MixStereo(ref mut stereo) => stereo.mix(values.as_chunks().0),
        };
    }
}

/// Replaces values that are not numbers, or far too large, which would poison every filter.
pub(crate) fn silence_absurd(values: &mut [f32]) {
    for value in values {
        *value = if value.abs() <= LARGEST_VALUE { *value } else { 0.0 };
    }
}
