//! From the source's samples to a [`Scan`].

use std::f32::consts::TAU;

use super::lowpass::Lowpass;
use super::onset::{Onset, Scale};
use super::scan::{MARGIN, Noise, STEPS_PER_LEVEL};
use super::{Alignment, Announcement, MOST_SLANT, OVERSAMPLING, Scan, align, pixel_rate_hz};
use crate::dsp::Resampler;
use crate::thor::ThorMode;
use crate::{Complex32, SNR_BANDWIDTH_HZ, SettingError};

/// The widest band demodulated, in cycles per sample on either side: 1.5 times the pixel rate.
const WIDEST_CUTOFF: f64 = 0.375;
/// Samples that the resampler takes to settle.
const SETTLING: usize = 16;
/// The sync tone ends within this many symbols of its announcement.
const ONSET_SYMBOLS: usize = 15;
/// The signal's presence is judged over this many samples at a time.
const PRESENCE_SAMPLES: usize = 64 * OVERSAMPLING;
/// A picture is given up after this long without a signal.
const LONGEST_FADE_S: f64 = 20.0;
/// The end is foretold at least this many samples ahead, which covers the filters' delays.
const NOTICE_SAMPLES: usize = 160 * OVERSAMPLING;

/// Receives one picture. Its input starts at the moment of the [`Announcement`].
pub struct Demodulator {
    resampler: Resampler,
    rate_hz: f64,
    scale: Scale,
    is_mirrored: bool,
    /// What the filter has not yet passed.
    samples: Vec<Complex32>,
    reception: Option<Reception>,
    scan: Scan,
}

struct Reception {
    onset: Onset,
    filter: Lowpass,
    /// The scan's first sample, counted from the announcement.
    first: f64,
    previous: Option<Complex32>,
    block_energy: f64,
    /// The sum of the powers of the blocks with a signal, and their number.
    heard: (f64, f64),
    /// The scan's length when the signal was last there.
    heard_until: usize,
    slant: Option<f64>,
}

impl Demodulator {
    /// For a source at `source_rate_hz` in which the signal's centre is at `center_hz`.
    pub fn new(
        mode: &ThorMode,
        announcement: &Announcement,
        source_rate_hz: f64,
        center_hz: f64,
        is_real: bool,
    ) -> Result<Self, SettingError> {
        let rate_hz = pixel_rate_hz(mode) * OVERSAMPLING as f64;
        let width = mode.width_hz() / rate_hz;
        // Beyond 0 Hz and half its rate, audio holds the signal's mirror image.
        let room_hz =
            if is_real { center_hz.min(source_rate_hz / 2.0 - center_hz) } else { rate_hz };
        let widest = (room_hz / rate_hz).max(0.55 * width).min(WIDEST_CUTOFF);
        let bandwidth_hz = 2.0 * WIDEST_CUTOFF * rate_hz;
        Ok(Self {
            resampler: Resampler::new(source_rate_hz, rate_hz, center_hz, bandwidth_hz)?,
            rate_hz,
            scale: Scale { symbol_samples: (rate_hz / mode.baud()) as usize, width, widest },
            is_mirrored: announcement.is_mirrored,
            samples: Vec::new(),
            reception: None,
            scan: Scan::new(announcement.format),
        })
    }

    /// Takes complex samples.
    pub fn process(&mut self, input: &[Complex32]) {
        self.take(|resampler, samples| resampler.process(input, samples));
    }

    /// Takes audio.
    pub fn process_real(&mut self, input: &[f32]) {
        self.take(|resampler, samples| resampler.process_real(input, samples));
    }

    /// Row number `row` as red, green and blue, once it has come: not yet straightened or denoised.
    pub fn row(&self, row: usize) -> Option<Vec<u8>> {
        self.scan.preview_row(row)
    }

    /// When the pixels start, in seconds after the announcement, once they have.
    pub fn start_s(&self) -> Option<f64> {
        Some((self.reception.as_ref()?.first + MARGIN as f64) / self.rate_hz)
    }

    /// When the pixels end, in seconds after the announcement. It is known shortly before.
    pub fn end_s(&self) -> Option<f64> {
        let stretch = 1.0 + self.reception.as_ref()?.slant?;
        Some(self.start_s()? + self.length() * stretch / self.rate_hz)
    }

    /// The sync tone over the noise in 2500 Hz.
    pub fn snr_db(&self) -> Option<f64> {
        let Onset { tone_power, noise_power, .. } = self.reception.as_ref()?.onset;
        let ratio = tone_power / noise_power * self.rate_hz / SNR_BANDWIDTH_HZ;
        Some((10.0 * ratio.log10()).min(99.0))
    }

    /// Whether the picture has ended, or its signal has gone for good.
    pub fn is_over(&self) -> bool {
        let length = self.scan.track.len();
        self.reception.as_ref().is_some_and(|reception| {
            (length - reception.heard_until) as f64 > LONGEST_FADE_S * self.rate_hz
                || length >= Scan::longest(self.scan.format)
        })
    }

    /// The picture as far as it came, straightened; nothing if no pixel did.
    pub fn finish(mut self) -> Option<Scan> {
        self.take(Resampler::flush);
        let Reception { onset, heard, heard_until, .. } = self.reception?;
        let mut scan = self.scan;
        if scan.track.len() - heard_until >= PRESENCE_SAMPLES {
            scan.track.truncate(heard_until);
        }
        (scan.track.len() > MARGIN).then_some(())?;
        // The signal may have faded since the tone.
        let mean_power = heard.0 / heard.1.max(1.0) - 2.0 * onset.cutoff * onset.noise_power;
        let fading = onset.tone_power / mean_power.max(0.01 * onset.tone_power);
        scan.noise.density *= fading as f32;
        scan.alignment = align::estimate(&scan, onset.doubt);
        Some(scan)
    }

    /// The pixels' length in samples, if the clocks agree.
    fn length(&self) -> f64 {
        (self.scan.format.length() * OVERSAMPLING) as f64
    }

    fn take(&mut self, resample: impl FnOnce(&mut Resampler, &mut Vec<Complex32>)) {
        let old = self.samples.len();
        resample(&mut self.resampler, &mut self.samples);
        if self.is_mirrored {
            self.samples[old..].iter_mut().for_each(|sample| *sample = sample.conj());
        }
        let needed = SETTLING + ONSET_SYMBOLS * self.scale.symbol_samples;
        if self.reception.is_none() && self.samples.len() >= needed {
            self.begin(Onset::measure(&self.samples[SETTLING..needed], self.scale));
        }
        self.discriminate();
    }

    fn begin(&mut self, onset: Onset) {
        let filter = Lowpass::new(onset.cutoff);
        let start = SETTLING as f64 + onset.start;
        let first = start.round() - MARGIN as f64;
        let spent = first - filter.reach() as f64;
        self.samples.drain(..spent.max(0.0) as usize);
        self.samples.splice(..0, vec![Complex32::ZERO; (-spent).max(0.0) as usize]);
        let levels_per_cycle = 256.0 / self.scale.width;
        self.scan.noise = Noise {
            density: (onset.noise_power / onset.tone_power * levels_per_cycle.powi(2)) as f32,
            cutoff: onset.cutoff as f32,
        };
        let phase_pixels = (start - start.round()) / OVERSAMPLING as f64;
        self.scan.alignment = Alignment { slant_ppm: 0.0, phase_pixels };
        self.reception = Some(Reception {
            onset,
            filter,
            first,
            previous: None,
            block_energy: 0.0,
            heard: (0.0, 0.0),
            heard_until: 0,
            slant: None,
        });
    }

    fn discriminate(&mut self) {
        let notice = (self.length() * (1.0 - MOST_SLANT)) as usize - NOTICE_SAMPLES;
        let Some(reception) = &mut self.reception else { return };
        let steps_per_radian = 256.0 * STEPS_PER_LEVEL / (TAU * self.scale.width as f32);
        let Onset { cutoff, noise_power, tone_power, doubt, .. } = reception.onset;
        let faintest = 1.8 * 2.0 * cutoff * noise_power + 0.001 * tone_power;
        let room = Scan::longest(self.scan.format) - self.scan.track.len();
        for sample in reception.filter.apply(&self.samples).take(room) {
            let Some(previous) = reception.previous.replace(sample) else { continue };
            self.scan
                .track
                .push(((sample * previous.conj()).arg() * steps_per_radian).round() as i16);
            reception.block_energy += f64::from(sample.norm_sqr());
            if self.scan.track.len().is_multiple_of(PRESENCE_SAMPLES) {
                let power = std::mem::take(&mut reception.block_energy) / PRESENCE_SAMPLES as f64;
                if power > faintest {
                    reception.heard = (reception.heard.0 + power, reception.heard.1 + 1.0);
                    reception.heard_until = self.scan.track.len();
                }
            }
            if self.scan.track.len() == notice {
                reception.slant = Some(align::estimate(&self.scan, doubt).slant_ppm * 1e-6);
            }
        }
        self.samples.drain(..self.samples.len().saturating_sub(2 * reception.filter.reach()));
    }
}
