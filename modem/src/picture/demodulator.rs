//! From the source's samples to a [`Scan`], by a polar discriminator.

use std::f32::consts::TAU;

use super::ending::{TextFinder, TextStart};
use super::lowpass::Lowpass;
use super::onset::{Onset, Scale};
use super::scan::{MARGIN, MOST_VALUES, Noise, STEPS_PER_LEVEL};
use super::slips::Path;
use super::straighten::Layout;
use super::{Alignment, Announcement, Format, MOST_SLANT, OVERSAMPLING, Scan, pixel_rate_hz};
use crate::dsp::Resampler;
use crate::error::require;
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
/// The most that slips may add to a picture or take from it, in seconds and as a share of it. The
/// text waits this long if its start cannot be found.
const MOST_SLIPPED: (f64, f64) = (20.0, 0.5);
/// The text is looked for this many symbols after the foretold end, and as often again.
const TEXT_SYMBOLS: f64 = 24.0;
/// How far off the text's timing may be found.
const TEXT_ERROR_SYMBOLS: f64 = 0.05;
/// A path fades if the signal's power varies by more than this share of its mean.
const FADING_SPREAD: f64 = 0.25;
/// About how far fading moves the rows, as one path takes over from another.
const ECHO_S: f64 = 0.003;

/// A picture with a shorter side has too few edges to be straightened by.
const LEAST_STRAIGHTENED: usize = 16;
/// A picture that lacks this many values is cropped, since its header may have been damaged.
const MOST_MISSING_VALUES: usize = 1 << 20;

/// A picture that has no sync tone, and whose start is counted from its header.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Raster {
    /// What the header named.
    pub format: Format,
    /// Values a second.
    pub pixel_rate_hz: f64,
    /// The distance from black to white.
    pub span_hz: f64,
    /// The pace of the text, over whose symbols a tone's phase is taken to be steady.
    pub baud: f64,
    /// Whether black is the highest frequency.
    pub is_mirrored: bool,
    /// For how long the input begins with steady black, from which the noise is measured.
    pub black_s: f64,
    /// When in the input the first pixel starts.
    pub start_s: f64,
    /// About the standard deviation of that.
    pub start_error_s: f64,
}

impl Raster {
    /// One that is not mirrored, and starts after twelve symbols of black.
    pub fn new(format: Format, pixel_rate_hz: f64, span_hz: f64, baud: f64) -> Self {
        let (black_s, start_error_s) = (12.0 / baud, TEXT_ERROR_SYMBOLS / baud);
        let (is_mirrored, start_s) = (false, black_s);
        Self { format, pixel_rate_hz, span_hz, baud, is_mirrored, black_s, start_s, start_error_s }
    }
}

/// Receives one picture. Its input starts at the moment of the [`Announcement`], or as its
/// [`Raster`] says.
pub struct Demodulator {
    /// As announced. The scan's may have fewer rows.
    format: Format,
    counted: Option<Raster>,
    /// Where the text resumes in the input, if it has been told.
    told_end_s: Option<f64>,
    resampler: Resampler,
    rate_hz: f64,
    symbol_samples: f64,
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
    /// The number of blocks, and the sums of their powers and of the squares of those: so far, and
    /// when the signal was last there.
    blocks: [f64; 3],
    heard: [f64; 3],
    /// The scan's length when the signal was last there.
    heard_until: usize,
    /// It hears the scan from [`Demodulator::earliest_end`] on.
    text: TextFinder,
    forecast: Option<Forecast>,
    /// The straight picture, once it is over.
    straight: Option<Scan>,
}

/// In the scan's samples.
#[derive(Clone, Copy)]
struct Forecast {
    end: f64,
    row: f64,
    /// When to look for the text.
    next_look: usize,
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
        let mut raster =
            Raster::new(announcement.format, pixel_rate_hz(mode), mode.width_hz(), mode.baud());
        raster.is_mirrored = announcement.is_mirrored;
        // Beyond 0 Hz and half its rate, audio holds the signal's mirror image.
        let room_hz = is_real.then(|| center_hz.min(source_rate_hz / 2.0 - center_hz));
        let counted = Self::counted(raster, source_rate_hz, center_hz, room_hz.unwrap_or(f64::MAX));
        Ok(Self { counted: None, ..counted? })
    }

    /// The same for a picture whose start is known, and which has `room_hz` on either side of its
    /// centre. Its end is not looked for; see [`Self::end_at`].
    pub fn counted(
        raster: Raster,
        source_rate_hz: f64,
        center_hz: f64,
        room_hz: f64,
    ) -> Result<Self, SettingError> {
        let Raster { format, span_hz, baud, black_s, start_s, .. } = raster;
        let rate_hz = raster.pixel_rate_hz * OVERSAMPLING as f64;
        let (width, symbol_samples) = (span_hz / rate_hz, rate_hz / baud);
        let fits = (1e-4..2.0 * WIDEST_CUTOFF).contains(&width)
            && (2.0..1e6).contains(&symbol_samples)
            && (SETTLING as f64 / rate_hz..=start_s).contains(&black_s)
            && start_s < 60.0;
        require(fits, "picture", || "its span, pace and start do not go together".into())?;
        let widest = (room_hz / rate_hz).max(0.55 * width).min(WIDEST_CUTOFF);
        let bandwidth_hz = 2.0 * WIDEST_CUTOFF * rate_hz;
        Ok(Self {
            format,
            counted: Some(raster),
            told_end_s: None,
            resampler: Resampler::new(source_rate_hz, rate_hz, center_hz, bandwidth_hz)?,
            rate_hz,
            symbol_samples,
            scale: Scale { symbol_samples: symbol_samples as usize, width, widest },
            is_mirrored: raster.is_mirrored,
            samples: Vec::new(),
            reception: None,
            scan: Scan::new(format.cropped(MOST_VALUES / format.row_length())),
        })
    }

    /// The format that was announced.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Ends the picture, whose text has been found to resume at `end_s` in the input.
    pub fn end_at(&mut self, end_s: f64) {
        self.told_end_s = Some(end_s);
        self.flush();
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

    /// When the pixels end, in seconds after the announcement. It is foretold shortly before, and
    /// corrected for slips by the time that the picture [is over](Self::is_over).
    pub fn end_s(&self) -> Option<f64> {
        let reception = self.reception.as_ref()?;
        Some((reception.first + reception.forecast?.end) / self.rate_hz)
    }

    /// The time after the announcement before which [`Self::end_s`] never is, whatever the slips.
    pub fn earliest_end_s(&self) -> f64 {
        let first = self.reception.as_ref().map_or(0.0, |reception| reception.first);
        (first + self.earliest_end() as f64) / self.rate_hz
    }

    /// The sync tone over the noise in 2500 Hz.
    pub fn snr_db(&self) -> Option<f64> {
        let Onset { tone_power, noise_power, .. } = self.reception.as_ref()?.onset;
        let ratio = tone_power / noise_power * self.rate_hz / SNR_BANDWIDTH_HZ;
        Some((10.0 * ratio.log10()).min(99.0))
    }

    /// Whether the picture has ended, or its signal has gone for good.
    pub fn is_over(&self) -> bool {
        self.reception.as_ref().is_some_and(|reception| reception.straight.is_some())
    }

    /// Ends the input, and with it the picture.
    pub fn flush(&mut self) {
        if !self.is_over() {
            self.take(Resampler::flush);
            self.conclude();
        }
    }

    /// The picture as far as it came, straightened; nothing if no pixel did.
    pub fn finish(mut self) -> Option<Scan> {
        self.flush();
        self.reception?.straight.filter(|scan| scan.track.len() > MARGIN)
    }

    /// The pixels' length in samples, if the clocks agree.
    fn length(&self) -> f64 {
        (self.scan.format.length() * OVERSAMPLING) as f64
    }

    fn most_slipped(&self) -> f64 {
        (MOST_SLIPPED.0 * self.rate_hz).min(MOST_SLIPPED.1 * self.length())
            + MOST_SLANT * self.length()
    }

    fn earliest_end(&self) -> usize {
        (self.length() - self.most_slipped()) as usize
    }

    fn take(&mut self, resample: impl FnOnce(&mut Resampler, &mut Vec<Complex32>)) {
        if self.is_over() {
            return;
        }
        let old = self.samples.len();
        resample(&mut self.resampler, &mut self.samples);
        if self.is_mirrored {
            self.samples[old..].iter_mut().for_each(|sample| *sample = sample.conj());
        }
        let needed = match self.counted {
            Some(raster) => (raster.start_s * self.rate_hz) as usize,
            None => SETTLING + ONSET_SYMBOLS * self.scale.symbol_samples,
        };
        if self.reception.is_none() && self.samples.len() >= needed {
            let counted = |Raster { black_s, start_s, start_error_s, .. }| {
                let [black, start, error] =
                    [black_s, start_s, start_error_s].map(|it| it * self.rate_hz);
                let black = &self.samples[..black as usize][SETTLING.min(black as usize)..];
                Onset::counted(black, start - SETTLING as f64, error, self.scale)
            };
            let measured = || Onset::measure(&self.samples[SETTLING..needed], self.scale);
            self.begin(self.counted.map_or_else(measured, counted));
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
            text: TextFinder::new(self.symbol_samples, self.scale.width, faintest(&onset)),
            onset,
            filter,
            first,
            previous: None,
            block_energy: 0.0,
            blocks: [0.0; 3],
            heard: [0.0; 3],
            heard_until: 0,
            forecast: None,
            straight: None,
        });
    }

    fn discriminate(&mut self) {
        let Some(reception) = &self.reception else { return };
        let filtered: Vec<_> = reception.filter.apply(&self.samples).collect();
        self.samples.drain(..filtered.len());
        for sample in filtered {
            self.push(sample);
            if self.has_ended() {
                return self.conclude();
            }
        }
    }

    fn push(&mut self, sample: Complex32) {
        let earliest_end = self.earliest_end();
        let (Some(reception), track) = (&mut self.reception, &mut self.scan.track) else { return };
        let Some(previous) = reception.previous.replace(sample) else { return };
        let steps_per_radian = 256.0 * STEPS_PER_LEVEL / (TAU * self.scale.width as f32);
        track.push(((sample * previous.conj()).arg() * steps_per_radian).round() as i16);
        if track.len() > earliest_end && self.counted.is_none() {
            reception.text.push(sample);
        }
        reception.block_energy += f64::from(sample.norm_sqr());
        if track.len().is_multiple_of(PRESENCE_SAMPLES) {
            let power = std::mem::take(&mut reception.block_energy) / PRESENCE_SAMPLES as f64;
            let [count, sum, squares] = reception.blocks;
            reception.blocks = [count + 1.0, sum + power, squares + power * power];
            if power > faintest(&reception.onset) {
                (reception.heard, reception.heard_until) = (reception.blocks, track.len());
            }
        }
    }

    /// Foretells the end when it is near, and from then on looks for the text.
    fn has_ended(&mut self) -> bool {
        let (length, wait) = (self.scan.track.len(), TEXT_SYMBOLS * self.symbol_samples);
        let notice = ((self.length() * (1.0 - MOST_SLANT)) as usize).saturating_sub(NOTICE_SAMPLES);
        let latest = self.length() + self.most_slipped() + wait;
        let Some(reception) = &mut self.reception else { return false };
        if length == notice && self.counted.is_none() {
            let course = Layout::estimate(&self.scan, reception.path(self.rate_hz)).likeliest();
            let (row, end) = (course.row_samples(), course.end());
            reception.forecast = Some(Forecast { end, row, next_look: (end + wait) as usize });
        }
        let silence = (length - reception.heard_until) as f64;
        if let Some(forecast) = reception.forecast.as_mut().filter(|it| length >= it.next_look) {
            forecast.next_look += (wait / 2.0) as usize;
            let is_gone = silence > wait.max(PRESENCE_SAMPLES as f64);
            return is_gone
                || length as f64 >= latest
                || !reception.text.starts(forecast.row).is_empty();
        }
        silence > LONGEST_FADE_S * self.rate_hz
            || length as f64 > latest + LONGEST_FADE_S * self.rate_hz
    }

    fn conclude(&mut self) {
        let earliest_end = self.earliest_end() as f64;
        let Some(reception) = self.reception.as_mut().filter(|it| it.straight.is_none()) else {
            return;
        };
        let (mut scan, mut path) = (self.scan.clone(), reception.path(self.rate_hz));
        let row = reception.forecast.map_or(scan.row_samples(0.0), |forecast| forecast.row);
        let mut starts = reception.text.starts(row);
        starts.iter_mut().for_each(|start| start.sample += earliest_end);
        let told = self.told_end_s.map(|end_s| (end_s * self.rate_hz - reception.first).max(0.0));
        starts.extend(told.map(|sample| TextStart { sample, deficit: 0.0 }));
        path.end = starts.first().map_or(path.end, |start| start.sample as usize);
        if let Some(latest) = starts.iter().map(|start| start.sample).reduce(f64::max) {
            scan.track.truncate(latest as usize + MARGIN);
        } else if scan.track.len() - reception.heard_until >= PRESENCE_SAMPLES {
            scan.track.truncate(reception.heard_until);
        }
        // The signal may have faded since the tone.
        let (Onset { cutoff, noise_power, tone_power, .. }, heard) =
            (reception.onset, reception.heard);
        let mean_power = heard[1] / heard[0].max(1.0) - 2.0 * cutoff * noise_power;
        scan.noise.density *= (tone_power / mean_power.max(0.01 * tone_power)) as f32;
        let error = TEXT_ERROR_SYMBOLS * self.symbol_samples + OVERSAMPLING as f64;
        // So early an end is no slip: the picture was cut short.
        starts.retain(|start| told.is_none() || start.sample >= earliest_end);
        let (rows, format) = (scan.rows(), scan.format);
        if (format.height() - rows) * format.row_length() > MOST_MISSING_VALUES
            && self.counted.is_some()
        {
            scan.format = format.cropped(rows);
        }
        let (scan, end) = if scan.format.width().min(scan.format.height()) < LEAST_STRAIGHTENED {
            scan.track.truncate(Scan::longest(scan.format));
            (scan, told.unwrap_or_default())
        } else {
            Layout::estimate(&scan, path).settle(&starts, error)
        };
        let end = end.max(earliest_end).min(self.scan.track.len() as f64);
        reception.forecast = Some(Forecast { end, row, next_look: usize::MAX });
        reception.straight = Some(scan);
    }
}

impl Reception {
    fn path(&self, rate_hz: f64) -> Path {
        let [count, sum, squares] = self.heard;
        let fades = squares * count > (1.0 + FADING_SPREAD.powi(2)) * sum * sum;
        let echo = if fades { ECHO_S * rate_hz } else { 0.0 };
        Path { deviation: self.onset.deviation, echo, end: usize::MAX }
    }
}

/// The least power, after the filter, that is a signal.
fn faintest(onset: &Onset) -> f64 {
    1.8 * 2.0 * onset.cutoff * onset.noise_power + 0.001 * onset.tone_power
}
