//! Watterson's model: two paths of equal mean power, each with Rayleigh fading and a Gaussian
//! Doppler spectrum.

use std::collections::VecDeque;

use rand::Rng;
use rand_distr::StandardNormal;

use crate::dsp::phasor;
use crate::error::require;
use crate::{Complex32, SettingError};

/// Each path's gain is the sum of this many rays, each with its own Doppler shift.
const RAYS: usize = 64;
/// Gains are computed this often per hertz of spread, and interpolated between.
const UPDATES_PER_HZ: f64 = 64.0;
const LONGEST_ECHO_SAMPLES: f64 = 1e6;

/// The delay between two paths, and how fast they fade.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fading {
    delay_s: f64,
    spread_hz: f64,
}

impl Fading {
    /// `spread_hz` is twice the standard deviation of the Doppler spectrum.
    pub const fn new(delay_s: f64, spread_hz: f64) -> Self {
        Self { delay_s, spread_hz }
    }
}

pub(super) struct TwoPaths {
    /// For each path and ray: turns per sample, and the phase at the start.
    rays: [Vec<(f64, f64)>; 2],
    echo: VecDeque<Complex32>,
    update_samples: u64,
    samples: u64,
    /// Both paths' gains at the last update and at the next.
    gains: [[Complex32; 2]; 2],
}

impl TwoPaths {
    pub(super) fn new(
        fading: Fading,
        rate_hz: f64,
        rng: &mut impl Rng,
    ) -> Result<Self, SettingError> {
        let delay = (fading.delay_s * rate_hz).round();
        let possible = (0.0..=LONGEST_ECHO_SAMPLES).contains(&delay) && fading.spread_hz > 0.0;
        require(possible, "fading", || "needs a spread above 0 and a shorter delay".into())?;
        let deviation = fading.spread_hz / 2.0 / rate_hz;
        let mut ray = |_| (deviation * rng.sample::<f64, _>(StandardNormal), rng.random());
        let mut paths = Self {
            rays: std::array::from_fn(|_| (0..RAYS).map(&mut ray).collect()),
            echo: vec![Complex32::ZERO; delay as usize].into(),
            update_samples: (rate_hz / (UPDATES_PER_HZ * fading.spread_hz)).clamp(1.0, 1e9) as u64,
            samples: 0,
            gains: Default::default(),
        };
        paths.gains[1] = paths.gains_at(0);
        Ok(paths)
    }

    fn gains_at(&self, sample: u64) -> [Complex32; 2] {
        self.rays.each_ref().map(|rays| {
            let turned = rays.iter().map(|(rate, start)| phasor(start + rate * sample as f64));
            turned.sum::<Complex32>() / (2.0 * RAYS as f32).sqrt()
        })
    }

    pub(super) fn pass(&mut self, sample: Complex32) -> Complex32 {
        let since_update = self.samples % self.update_samples;
        if since_update == 0 {
            self.gains = [self.gains[1], self.gains_at(self.samples + self.update_samples)];
        }
        self.samples += 1;
        let progress = since_update as f32 / self.update_samples as f32;
        let [last, next] = self.gains;
        let gain = |path: usize| last[path] + (next[path] - last[path]) * progress;
        self.echo.push_back(sample);
        sample * gain(0) + self.echo.pop_front().unwrap_or_default() * gain(1)
    }
}
