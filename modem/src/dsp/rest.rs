//! Notices that a signal rests on one tone, which shows no symbol clock.

use super::{greatest, median, strongest};

/// The share of each symbol in a bin's mean power.
const GAIN: f32 = 1.0 / 16.0;
/// The resting tone's excess over the noise is this multiple of any other's. The interleaver's first
/// two tones have 1 to 3, and a tone at a code's threshold over noise about 10.
const ALONE: f32 = 5.0;

pub(super) struct Rest {
    means: Vec<f32>,
}

impl Rest {
    pub(super) fn new(bins: usize) -> Self {
        Self { means: vec![0.0; bins] }
    }

    /// Takes a symbol's powers, and tells whether one tone has lately been alone.
    pub(super) fn push(&mut self, powers: &[f32]) -> bool {
        for (mean, power) in self.means.iter_mut().zip(powers) {
            *mean = if mean.is_finite() { *mean + GAIN * (power - *mean) } else { 0.0 };
        }
        let ((own, peak), noise) =
            (strongest(self.means.iter().copied()), median(self.means.iter().copied()));
        let others = [&self.means[..own], &self.means[own + 1..]].map(greatest);
        peak - noise > ALONE * (others[0].max(others[1]) - noise)
    }
}
