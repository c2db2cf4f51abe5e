//! From a frame of several channels to one sample of audio or IQ.

use crate::error::{Problem, refuse};

/// Far beyond any real level, yet small enough that powers and their sums stay finite.
const LARGEST_VALUE: f32 = 1e10;

pub(crate) struct Selection {
    channels: usize,
    pick: Pick,
}

enum Pick {
    /// This many neighbouring values, from the first.
    Take { first: usize, count: usize },
    /// The signal may be on either side of stereo audio, or on both.
    MixStereo,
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
            None if channels == 2 && !is_iq => Pick::MixStereo,
            _ => Pick::Take { first: channel.unwrap_or(0) * count, count },
        };
        if channel.is_none() && channels > 2 {
            tracing::info!("taking channel 0 of {available}; choose another with --channel");
        }
        Ok(Self { channels, pick })
    }

    /// Reduces whole frames in place. Values that are not numbers, or absurd, become silence.
    pub(crate) fn apply(&self, values: &mut Vec<f32>) {
        silence_absurd(values);
        let frames = values.chunks_exact(self.channels);
        *values = match self.pick {
            Pick::Take { count, .. } if count == self.channels => return,
            Pick::Take { first, count } => {
                frames.flat_map(|f| &f[first..first + count]).copied().collect()
            }
            Pick::MixStereo => frames.map(|frame| 0.5 * (frame[0] + frame[1])).collect(),
        };
    }
}

/// Replaces values that are not numbers, or far too large, which would poison every filter.
pub(crate) fn silence_absurd(values: &mut [f32]) {
    for value in values {
        *value = if value.abs() <= LARGEST_VALUE { *value } else { 0.0 };
    }
}
