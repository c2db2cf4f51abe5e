//! Notices that a strong signal has ended, by a step down in some measure of it.

pub(super) struct Ending {
    /// The readings in a row that must be low.
    confirming: usize,
    /// The mean of those that were not, and how many have been low since.
    level: f32,
    low: usize,
}

/// The share of each reading in the level.
const GAIN: f32 = 1.0 / 16.0;

impl Ending {
    pub(super) fn after(confirming: usize) -> Self {
        Self { confirming, level: 0.0, low: 0 }
    }

    pub(super) fn confirming(&self) -> usize {
        self.confirming
    }

    /// What the readings have lately been.
    pub(super) fn level(&self) -> f32 {
        self.level
    }

    /// Takes a reading and whether it is low, and tells whether that confirms an end.
    pub(super) fn push(&mut self, reading: f32, is_low: bool) -> bool {
        self.low = if is_low { self.low + 1 } else { 0 };
        if !is_low {
            self.level += GAIN * (reading - self.level);
        }
        let has_ended = self.low == self.confirming;
        if has_ended || !self.level.is_finite() {
            (self.level, self.low) = (0.0, 0);
        }
        has_ended
    }
}
