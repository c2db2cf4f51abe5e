//! Takes out one steady tone.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::{NEGLIGIBLE, finite};
use crate::error::require;
use crate::{Complex32, SettingError};

/// A single zero would leave a tone that is a tenth of the width off only 14 dB down. Three give 42.
const ORDER: usize = 3;

/// A Butterworth high-pass filter, moved from 0 Hz to the tone.
///
/// It holds nothing back, and away from the tone it leaves level and phase as they were.
pub struct Notch {
    rate_hz: f64,
    /// Audio has a second set, for the tone's negative frequency.
    sections: Vec<Section>,
    is_in_band: bool,
}

/// gain · (1 − turn/z) / (1 − pole · turn/z).
#[derive(Default)]
struct Section {
    gain: Complex64,
    pole: Complex64,
    turn: Complex64,
    memory: Complex64,
}

impl Section {
    /// The bilinear transform of s / (s − `pole`).
    fn new(pole: Complex64) -> Self {
        Self { gain: (1.0 - pole).inv(), pole: (1.0 + pole) / (1.0 - pole), ..Self::default() }
    }

    fn step(&mut self, input: Complex64) -> Complex64 {
        let scaled = input * self.gain;
        let output = scaled + self.memory;
        let next = self.turn * (output * self.pole - scaled);
        self.memory = if next.l1_norm() < NEGLIGIBLE { Complex64::ZERO } else { next };
        output
    }
}

impl Notch {
    /// A notch at `offset_hz` from 0 Hz, which is `width_hz` wide where it is 3 dB down.
    pub fn new(
        rate_hz: f64,
        offset_hz: f64,
        width_hz: f64,
        is_real: bool,
    ) -> Result<Self, SettingError> {
        require(width_hz > 0.0 && width_hz <= rate_hz / 8.0, "width_hz", || {
            format!("at this rate it must be above 0 and at most {} Hz", rate_hz / 8.0)
        })?;
        let warped = (PI * width_hz / 2.0 / rate_hz).tan();
        let section = |n: usize| {
            let angle = PI * (0.5 + ((n % ORDER) as f64 + 0.5) / ORDER as f64);
            Section::new(Complex64::from_polar(warped, angle))
        };
        let sections = (0..if is_real { 2 * ORDER } else { ORDER }).map(section).collect();
        let mut notch = Self { rate_hz, sections, is_in_band: false };
        notch.retune(offset_hz);
        Ok(notch)
    }

    /// Moves the notch. While it is beyond half the rate, samples pass unchanged.
    pub fn retune(&mut self, offset_hz: f64) {
        self.is_in_band = offset_hz.abs() < self.rate_hz / 2.0;
        for (sections, sign) in self.sections.chunks_mut(ORDER).zip([1.0, -1.0]) {
            let turn = Complex64::cis(sign * TAU * offset_hz / self.rate_hz);
            sections.iter_mut().for_each(|section| section.turn = turn);
        }
    }

    /// Takes samples and appends as many to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        if !self.is_in_band {
            return output.extend_from_slice(input);
        }
        output.extend(input.iter().copied().map(finite).map(|sample| {
            let value = Complex64::new(sample.re.into(), sample.im.into());
            let value = self.sections.iter_mut().fold(value, |value, section| section.step(value));
            Complex32::new(value.re as f32, value.im as f32)
        }));
    }
}
