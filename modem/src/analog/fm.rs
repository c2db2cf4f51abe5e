//! Frequency demodulation.

use std::f64::consts::TAU;

use super::NEGLIGIBLE;
use crate::error::require;
use crate::{Complex32, SettingError};

/// Turns the step in phase from each sample to the next into audio.
pub struct FmDemodulator {
    per_radian: f64,
    /// How much of the last output the de-emphasis keeps.
    inertia: f64,
    previous: Complex32,
    audio: f64,
}

impl FmDemodulator {
    /// A carrier `deviation_hz` above 0 Hz gives full scale. A `deemphasis_s` of 0 is flat.
    pub fn new(rate_hz: f64, deviation_hz: f64, deemphasis_s: f64) -> Result<Self, SettingError> {
        require(deviation_hz > 0.0 && deviation_hz < rate_hz / 2.0, "deviation_hz", || {
            format!("it must be above 0 and below half the input's rate, {} Hz", rate_hz / 2.0)
        })?;
        Ok(Self {
            per_radian: rate_hz / (TAU * deviation_hz),
            inertia: if deemphasis_s > 0.0 { (-1.0 / (deemphasis_s * rate_hz)).exp() } else { 0.0 },
            previous: Complex32::ZERO,
            audio: 0.0,
        })
    }

    /// Takes samples and appends as many to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<f32>) {
        output.extend(input.iter().map(|&sample| {
            let step = sample * std::mem::replace(&mut self.previous, sample).conj();
            // Silence has no phase, though the signs of its zeros would give it one.
            let has_phase = step.is_finite() && step != Complex32::ZERO;
            let flat = if has_phase { f64::from(step.arg()) * self.per_radian } else { 0.0 };
            let audio = flat + (self.audio - flat) * self.inertia;
            self.audio = if audio.abs() < NEGLIGIBLE { 0.0 } else { audio };
            self.audio as f32
        }));
    }
}
