//! Amplitude demodulation, by the envelope or against a recovered carrier.

use std::f64::consts::{SQRT_2, TAU};

use num_complex::Complex64;

use super::{NEGLIGIBLE, finite};
use crate::error::require;
use crate::{Complex32, SettingError};

/// The loop is designed as a continuous one, which holds while it is this much slower than its rate.
const LEAST_RATE_PER_LOOP: f64 = 50.0;

/// Turns AM into audio. A carrier of amplitude A, fully modulated, gives audio that peaks at A.
pub struct AmDemodulator {
    carrier: Mean,
    pll: Option<Pll>,
}

/// An exponential mean. At first it is the plain mean of what has come, so it starts without a thump.
#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    count: f64,
    longest: f64,
}

impl Mean {
    fn take(&mut self, value: f64) -> f64 {
        self.count = self.longest.min(self.count + 1.0);
        let mean = self.value + (value - self.value) / self.count;
        self.value = if mean.abs() < NEGLIGIBLE { 0.0 } else { mean };
        self.value
    }
}

/// A second-order phase-locked loop with a damping of 1/√2. Frequencies are in radians per sample.
struct Pll {
    natural: f64,
    reach: f64,
    amplitude: Mean,
    phase: f64,
    frequency: f64,
}

impl Pll {
    /// The part of `sample` that is in phase with the carrier.
    fn in_phase(&mut self, sample: Complex64) -> f64 {
        let turned = sample * Complex64::cis(-self.phase);
        // The quadrature part, unlike the angle, does not flip where the modulation exceeds 100 %.
        let amplitude = self.amplitude.take(sample.norm());
        let error = if amplitude > 0.0 { (turned.im / amplitude).clamp(-4.0, 4.0) } else { 0.0 };
        let frequency = self.frequency + self.natural.powi(2) * error;
        self.frequency = frequency.clamp(-self.reach, self.reach);
        self.phase = (self.phase + self.frequency + SQRT_2 * self.natural * error) % TAU;
        turned.re
    }
}

impl AmDemodulator {
    /// An envelope detector. The carrier's level is averaged over `average_s`, and taken out.
    pub fn envelope(rate_hz: f64, average_s: f64) -> Result<Self, SettingError> {
        let longest = average_s * rate_hz;
        require(longest >= 2.0, "average_s", || "it must span at least two samples".into())?;
        Ok(Self { carrier: Mean { value: 0.0, count: 0.0, longest }, pll: None })
    }

    /// A synchronous detector, whose loop has the natural frequency `loop_hz` and finds a carrier
    /// within `search_hz` of 0 Hz.
    pub fn synchronous(
        rate_hz: f64,
        average_s: f64,
        loop_hz: f64,
        search_hz: f64,
    ) -> Result<Self, SettingError> {
        let Self { carrier, .. } = Self::envelope(rate_hz, average_s)?;
        let fastest_hz = rate_hz / LEAST_RATE_PER_LOOP;
        require(loop_hz > 0.0 && loop_hz <= fastest_hz, "loop_hz", || {
            format!("at this rate it must be above 0 and at most {fastest_hz} Hz")
        })?;
        require((0.0..rate_hz / 2.0).contains(&search_hz), "search_hz", || {
            format!("it must be from 0 to below half the input's rate, {} Hz", rate_hz / 2.0)
        })?;
        let [natural, reach] = [loop_hz, search_hz].map(|hz| TAU * hz / rate_hz);
        let pll = Pll { natural, reach, amplitude: carrier, phase: 0.0, frequency: 0.0 };
        Ok(Self { carrier, pll: Some(pll) })
    }

    /// Takes samples and appends as many to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<f32>) {
        output.extend(input.iter().map(|&sample| {
            let sample = finite(sample);
            let sample = Complex64::new(sample.re.into(), sample.im.into());
            let level = self.pll.as_mut().map_or_else(|| sample.norm(), |pll| pll.in_phase(sample));
            (level - self.carrier.take(level)) as f32
        }));
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    const RATE_HZ: f64 = 12e3;

    /// For each detector, a tone's power over that of all else, in dB, in the last of three seconds.
    fn fidelity_db(offset_hz: f64, depth: f64, noise: f32) -> [f64; 2] {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let angle = |freq_hz: f64, n: usize| TAU * freq_hz * n as f64 / RATE_HZ;
        let audio = |n| 0.01 * depth * angle(1000.0, n).sin();
        let mut signal: Vec<_> = (0..3 * RATE_HZ as usize)
            .map(|n| {
                let clean = Complex64::from_polar(0.01 + audio(n), angle(offset_hz, n) + 2.0);
                let noisy = Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
                Complex32::new(clean.re as f32, clean.im as f32) + noisy * 0.01 * noise
            })
            .collect();
        signal[..100].fill(Complex32::ZERO);
        signal[200].re = f32::NAN;
        [
            AmDemodulator::envelope(RATE_HZ, 0.1),
            AmDemodulator::synchronous(RATE_HZ, 0.1, 30.0, 200.0),
        ]
        .map(|demodulator| {
            let mut heard = Vec::new();
            demodulator.unwrap().process(&signal, &mut heard);
            let last = || 2 * RATE_HZ as usize..heard.len();
            let wrong: f64 = last().map(|n| (f64::from(heard[n]) - audio(n)).powi(2)).sum();
            10.0 * (last().map(|n| audio(n).powi(2)).sum::<f64>() / wrong).log10()
        })
    }

    #[test]
    fn both_detectors_copy_a_mistuned_signal() {
        for offset_hz in [0.0, 37.0, -190.0] {
            let fidelity = fidelity_db(offset_hz, 0.8, 0.0);
            assert!(fidelity.iter().all(|&db| db > 50.0), "{offset_hz} Hz: {fidelity:?}");
        }
    }

    #[test]
    fn only_the_synchronous_one_survives_a_faded_carrier() {
        let [envelope, synchronous] = fidelity_db(60.0, 3.0, 0.0);
        // The envelope folds over where it would be negative. The tone's period is 12 samples.
        let audio = |n: u32| 3.0 * (TAU * f64::from(n) / 12.0).sin();
        let folded = |n| (1.0 + audio(n)).abs();
        let mean = (0..12).map(folded).sum::<f64>() / 12.0;
        let wrong = (0..12).map(|n| (folded(n) - mean - audio(n)).powi(2)).sum::<f64>() / 12.0;
        let ideal = 10.0 * (4.5 / wrong).log10();
        assert!((envelope - ideal).abs() < 0.1 && synchronous > 50.0, "{envelope} {synchronous}");
    }

    #[test]
    fn the_synchronous_one_has_no_threshold_in_noise() {
        let (depth, noise) = (0.9, 0.5);
        let ideal = 10.0 * (depth * depth / 2.0 / f64::from(noise * noise)).log10();
        let [_, synchronous] = fidelity_db(60.0, depth, noise);
        assert!((synchronous - ideal).abs() < 0.3, "{synchronous} {ideal}");
    }
}
