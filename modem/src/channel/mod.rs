//! A channel simulator: what the path and the two radios do to a signal.

mod fading;
mod interference;
mod power;
mod slips;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

pub use fading::Fading;
use fading::TwoPaths;
use interference::Interferer;
pub use interference::Neighbour;
pub use power::KeyedPower;
use slips::Slips;

use crate::dsp::{Resampler, phasor};
use crate::error::require;
use crate::{Complex32, SNR_BANDWIDTH_HZ, SettingError};

/// Audio within this distance of 0 Hz and of half the rate is lost, as in any SSB radio.
const AUDIO_EDGE_HZ: f64 = 60.0;
/// Signal and noise are scaled down to this root mean square, so that peaks do not clip.
const LOUDEST_RMS: f64 = 0.18;

/// What a [`Channel`] does. The default does nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Impairments {
    /// Two-path fading.
    pub fading: Option<Fading>,
    /// Mistuning at the start.
    pub offset_hz: f64,
    /// The rate at which the mistuning grows.
    pub drift_hz_per_s: f64,
    /// How much faster than its nominal rate the receiver samples.
    pub clock_ppm: f64,
    /// Signal over white noise in 2500 Hz.
    pub snr_db: Option<f64>,
    /// The input's mean power while keyed, as [`KeyedPower`] measures it.
    pub signal_power: f64,
    /// Picks the noise and the fading.
    pub seed: u64,
    /// The frequency of a steady carrier, which neither fades nor moves with the signal.
    pub carrier_hz: Option<f64>,
    /// Its power over the signal's.
    pub carrier_db: f64,
    /// How far the input is overdriven: it clips this much below the peak of a tone that has the
    /// power of all that is received. I and Q clip each by itself.
    pub clip_db: Option<f64>,
    /// How much of the stream is lost each time. If it is negative, that much comes twice.
    pub lose_s: f64,
    /// The time to the first loss, and from each to the next.
    pub lose_every_s: f64,
}

/// Applies [`Impairments`] to audio or IQ. Audio is the real part of the samples in and out.
pub struct Channel {
    rate_hz: f64,
    impairments: Impairments,
    /// Removes audio's negative frequencies and applies the clock error, where either is needed.
    resampler: Option<Resampler>,
    /// The frequency that the resampler moved to 0 Hz.
    resampler_shift_hz: f64,
    paths: Option<TwoPaths>,
    signal_gain: f32,
    interferers: Vec<Interferer>,
    noise_deviation: f32,
    clipping_level: f32,
    slips: Option<Slips>,
    rng: Pcg64Mcg,
    samples: u64,
}

impl Channel {
    /// A channel for audio, or else for IQ.
    pub fn new(
        rate_hz: f64,
        is_audio: bool,
        impairments: Impairments,
    ) -> Result<Self, SettingError> {
        Self::with_neighbour(rate_hz, is_audio, impairments, None)
    }

    /// The same with another station in it, which neither fades nor moves with the signal.
    pub fn with_neighbour(
        rate_hz: f64,
        is_audio: bool,
        impairments: Impairments,
        neighbour: Option<Neighbour>,
    ) -> Result<Self, SettingError> {
        let Impairments {
            fading,
            offset_hz,
            drift_hz_per_s,
            clock_ppm,
            snr_db,
            signal_power,
            seed,
            carrier_hz,
            carrier_db,
            clip_db,
            lose_s,
            lose_every_s,
        } = impairments;
        require(rate_hz >= 1000.0, "input", || {
            format!("its rate, {rate_hz} Hz, is below 1000 Hz")
        })?;
        require(clock_ppm.abs() <= 5e4, "clock_ppm", || "must be within ±50000".into())?;
        let has_levels = snr_db.or(carrier_hz).or(clip_db).is_some() || neighbour.is_some();
        require(!has_levels || signal_power > 0.0, "signal_power", || {
            "must be above 0, since the other levels are set against it".into()
        })?;
        let band_hz = if is_audio { 0.0 } else { -rate_hz / 2.0 }..=rate_hz / 2.0;
        let neighbour_hz = neighbour.as_ref().map(|it| it.freq_hz);
        for (name, freq_hz) in [("carrier_hz", carrier_hz), ("neighbour_hz", neighbour_hz)] {
            require(freq_hz.is_none_or(|freq_hz| band_hz.contains(&freq_hz)), name, || {
                format!(
                    "it lies outside the {:.0} Hz that the samples hold",
                    band_hz.end() - band_hz.start()
                )
            })?;
        }
        let clock = 1.0 + clock_ppm * 1e-6;
        let moves = fading.is_some() || offset_hz != 0.0 || drift_hz_per_s != 0.0 || clock != 1.0;
        let (shift_hz, pass_hz, stop_hz) = match is_audio {
            true => (rate_hz / 4.0, rate_hz / 4.0 - AUDIO_EDGE_HZ, rate_hz / 4.0 + AUDIO_EDGE_HZ),
            false => (0.0, 0.45 * rate_hz, 0.55 * rate_hz),
        };
        let resampler = (if is_audio { moves } else { clock != 1.0 })
            .then(|| Resampler::with_edges(rate_hz, rate_hz * clock, shift_hz, pass_hz, stop_hz));
        // The power in each of the real and the imaginary part; audio keeps only the first.
        let noise_power = snr_db.map_or(0.0, |snr_db| {
            signal_power / 10f64.powf(snr_db / 10.0) * rate_hz / 2.0 / SNR_BANDWIDTH_HZ
        });
        let power = |level_db: f64| signal_power * 10f64.powf(level_db / 10.0);
        let carrier_power = carrier_hz.map_or(0.0, |_| power(carrier_db));
        let neighbour_power = neighbour.as_ref().map_or(0.0, |it| power(it.level_db));
        let signals_power = signal_power + carrier_power + neighbour_power;
        let gain = match has_levels || fading.is_some() {
            true => (LOUDEST_RMS / (signals_power + noise_power).sqrt()).min(1.0),
            false => 1.0,
        };
        // The peak of a tone with that power.
        let amplitude = |power: f64| gain * (if is_audio { 2.0 * power } else { power }).sqrt();
        let carrier = carrier_hz.map(|hz| Interferer::carrier(hz, amplitude(carrier_power)));
        let station =
            neighbour.map(|it| Interferer::station(it, rate_hz, amplitude(neighbour_power)));
        let peak =
            amplitude(signals_power + if is_audio { noise_power } else { 2.0 * noise_power });
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        Ok(Self {
            rate_hz,
            impairments,
            resampler_shift_hz: if resampler.is_some() { shift_hz / clock } else { 0.0 },
            paths: fading.map(|fading| TwoPaths::new(fading, rate_hz, &mut rng)).transpose()?,
            // Half of real audio's amplitude is in its negative frequencies.
            signal_gain: if is_audio && moves { 2.0 * gain } else { gain } as f32,
            noise_deviation: (gain * noise_power.sqrt()) as f32,
            interferers: carrier.into_iter().chain(station.transpose()?).collect(),
            clipping_level: clip_db
                .map_or(f32::INFINITY, |db| (peak / 10f64.powf(db / 20.0)) as f32),
            slips: (lose_s != 0.0)
                .then(|| Slips::new(lose_s, lose_every_s, rate_hz))
                .transpose()?,
            resampler,
            rng,
            samples: 0,
        })
    }

    /// Appends the received samples to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let first_new = output.len();
        match &mut self.resampler {
            Some(resampler) => resampler.process(input, output),
            None => output.extend_from_slice(input),
        }
        self.impair(&mut output[first_new..]);
        self.slip(output, first_new);
    }

    /// Ends the stream.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let first_new = output.len();
        if let Some(resampler) = &mut self.resampler {
            resampler.flush(output);
        }
        self.impair(&mut output[first_new..]);
        self.slip(output, first_new);
    }

    fn impair(&mut self, samples: &mut [Complex32]) {
        let Impairments { offset_hz, drift_hz_per_s, .. } = self.impairments;
        for sample in samples {
            let time_s = self.samples as f64 / self.rate_hz;
            self.samples += 1;
            let mean_shift_hz = self.resampler_shift_hz + offset_hz + drift_hz_per_s * time_s / 2.0;
            *sample *= phasor(mean_shift_hz * time_s) * self.signal_gain;
            if let Some(paths) = &mut self.paths {
                *sample = paths.pass(*sample);
            }
            let noise =
                Complex32::new(self.rng.sample(StandardNormal), self.rng.sample(StandardNormal));
            *sample += noise * self.noise_deviation;
            self.interferers.iter_mut().for_each(|other| *sample += other.next(time_s));
            let clip = |part: f32| part.min(self.clipping_level).max(-self.clipping_level);
            *sample = Complex32::new(clip(sample.re), clip(sample.im));
        }
    }

    fn slip(&mut self, output: &mut Vec<Complex32>, first_new: usize) {
        if let Some(slips) = &mut self.slips {
            output.split_off(first_new).into_iter().for_each(|sample| slips.pass(sample, output));
        }
    }
}

#[cfg(test)]
mod tests;
