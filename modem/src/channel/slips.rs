//! A stream that loses samples, or gives some twice, at regular times and without a mark.

use std::collections::VecDeque;

use crate::error::require;
use crate::{Complex32, SettingError};

/// Bounds the memory that repeating takes.
const MOST_REPEATED_SAMPLES: f64 = 4e6;

pub(super) struct Slips {
    period_samples: u64,
    /// Where two periods meet. At most one of the two is not 0.
    lost: u64,
    repeated: usize,
    taken: u64,
    recent: VecDeque<Complex32>,
}

impl Slips {
    /// A negative `lose_s` repeats.
    pub(super) fn new(lose_s: f64, every_s: f64, rate_hz: f64) -> Result<Self, SettingError> {
        let (samples, period) = ((lose_s * rate_hz).round(), (every_s * rate_hz).round());
        require(samples.abs() < period, "lose_s", || {
            format!("it must be shorter than the {every_s} s from one loss to the next")
        })?;
        require(-samples <= MOST_REPEATED_SAMPLES, "lose_s", || {
            format!("at this rate {:.1} s can be repeated", MOST_REPEATED_SAMPLES / rate_hz)
        })?;
        Ok(Self {
            period_samples: period as u64,
            lost: samples.max(0.0) as u64,
            repeated: (-samples).max(0.0) as usize,
            taken: 0,
            recent: VecDeque::new(),
        })
    }

    pub(super) fn pass(&mut self, sample: Complex32, output: &mut Vec<Complex32>) {
        let (is_first_period, place) =
            (self.taken < self.period_samples, self.taken % self.period_samples);
        self.taken += 1;
        if place == 0 {
            output.extend(&self.recent);
        }
        if is_first_period || place >= self.lost {
            output.push(sample);
        }
        self.recent.push_back(sample);
        if self.recent.len() > self.repeated {
            self.recent.pop_front();
        }
    }
}
