//! Frequency-domain excision: a short-time Fourier transform whose cells get the Wiener gain
//! wherever they stand far above the wanted signal.
//!
//! The wanted signal has several equal peaks in its band, and a narrow intruder one or two. So its
//! level is that of a lesser peak, and of the noise when it is absent. A neighbour outside the band
//! has no say in that level, and is brought down to it however strong it is. While nothing stands
//! out, samples pass within two hops.

use super::SHORTFALL;
use crate::Complex32;
use crate::dsp::{Grid, Keying, Timeline, Transform, fast_size, greatest, hann, wide};

/// A frame is long enough for a Hann window's skirt to fall by 60 dB within 100 Hz, and to hold
/// this many symbols of tones, so that a tone fills no more than its own bins; the second figure
/// bounds its delay.
const FRAMES_S: (f64, f64) = (0.1, 1.0);
const FRAME_SYMBOLS: f64 = 2.0;
/// Frames that overlap each sample; squared Hann windows then add up to 1.5.
const OVERLAP: usize = 4;
/// Frames on either side that a cell's power is averaged over.
const SMOOTHING_FRAMES: usize = 2;
/// Frames by which the wanted level runs ahead, so that a strong signal's start is not excised.
const LEAD_FRAMES: usize = 8;
/// The time in which a peak is forgotten to 1/e, and at least so many frames. It outlasts a fade.
const MEMORY_S: f64 = 2.0;
const MEMORY_FRAMES: f64 = 48.0;
/// The band is widened by no more than this, which leaves a neighbour out of it.
const MOST_MARGIN_HZ: f64 = 50.0;
/// After so many frames in which nothing stood out, only every other one is looked at.
const CALM_FRAMES: usize = 16;
/// Excision starts at this multiple of the wanted level, which its own cells do not reach.
const HEADROOM: f32 = 2.25;

pub(super) struct Exciser {
    hop: usize,
    window: Vec<f32>,
    forward: Transform,
    inverse: Transform,
    /// The band's bins either side of 0 Hz, those that one peak covers either side, and which of
    /// its peaks gives the wanted level, counted from 1.
    band_bins: usize,
    peak_bins: usize,
    rank: usize,
    decay: f32,
    /// Led by silence, and the same from `released` on, cleaned in place.
    samples: Timeline<Complex32>,
    cleaned: Vec<Complex32>,
    released: usize,
    /// Frames of bins from 0 Hz upwards and round, and of their powers.
    spectra: Timeline<Complex32>,
    powers: Timeline<f32>,
    /// Each frame's greatest power, which spares most frames a closer look.
    highest: Timeline<f32>,
    /// The recent peak of each bin of the band, lowest first.
    peaks: Vec<f32>,
    smoothed: Vec<f32>,
    /// The frames that have been transformed, and dealt with.
    frames: usize,
    done: usize,
    calm_frames: usize,
    /// Where excision starts, as last worked out.
    limit: f32,
}

impl Exciser {
    pub(super) fn new(rate_hz: f64, grid: Grid) -> Self {
        let symbols = if grid.keying == Keying::Pulses { 0.5 } else { FRAME_SYMBOLS };
        let frame_s = (symbols / grid.baud).clamp(FRAMES_S.0, FRAMES_S.1);
        let hop = fast_size((SHORTFALL * frame_s * rate_hz) as usize / OVERLAP).max(2);
        let size = hop * OVERLAP;
        let bins = |hz: f64| (hz / rate_hz * size as f64).round() as usize;
        let (rank, peak_hz) = match grid.keying {
            Keying::Tones => (if grid.is_scrambled { 3 } else { 2 }, grid.width_hz() / 8.0),
            // Its idle is a single tone, so nothing in its band can be ruled out.
            Keying::Pulses | Keying::RepeatedTones => (1, grid.width_hz() / 8.0),
            _ => (grid.tones.div_ceil(2), 0.6 * grid.spacing_hz),
        };
        // Tones that are mistuned by half their width must still leave more in it than two peaks cover.
        let margin_hz = if grid.keying.is_one_tone() { peak_hz.min(MOST_MARGIN_HZ) } else { 0.0 };
        let reach_hz =
            if grid.rests { grid.own_reach_hz() } else { grid.width_hz() / 2.0 + margin_hz };
        let band_bins = bins(reach_hz).clamp(1, size / 2);
        let mut samples = Timeline::default();
        samples.tail().resize(size - hop, Complex32::ZERO);
        Self {
            hop,
            window: hann(size),
            forward: Transform::forward(size),
            inverse: Transform::inverse(size),
            band_bins,
            peak_bins: bins(peak_hz),
            rank,
            decay: (-1.0 / (MEMORY_S * rate_hz / hop as f64).max(MEMORY_FRAMES)).exp() as f32,
            samples,
            cleaned: Vec::new(),
            released: size - hop,
            done: 0,
            calm_frames: 0,
            limit: 0.0,
            spectra: Timeline::default(),
            powers: Timeline::default(),
            highest: Timeline::default(),
            peaks: vec![0.0; 2 * band_bins],
            smoothed: Vec::new(),
            frames: 0,
        }
    }

    pub(super) fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.samples.tail().extend_from_slice(input);
        self.cleaned.extend_from_slice(input);
        let mut end = self.released;
        while self.frames * self.hop + self.window.len() <= self.samples.end() {
            if self.calm_frames > CALM_FRAMES && self.frames % 2 == 1 {
                self.skip_next();
                continue;
            }
            let highest = wide(
                #[inline(always)]
                || self.transform_next(),
            );
            // It falls only slowly.
            if highest > self.limit || self.frames % LEAD_FRAMES == 1 {
                self.limit = HEADROOM * self.wanted_level();
            }
            let limit = self.limit;
            self.calm_frames = if highest > 1.5 * limit { 0 } else { self.calm_frames + 1 };
            while let Some(&[highest]) = self.highest.get(self.done, 1) {
                if highest > limit && self.frames <= self.done + LEAD_FRAMES {
                    break;
                }
                self.excise(self.done, limit, (highest > limit).then_some(end));
                self.done += 1;
            }
            // An intruder that had begun before the newest frame's last hop would show in it.
            let clean = if self.done == self.frames { OVERLAP - 2 } else { 0 };
            end = end.max((self.done + clean) * self.hop);
        }
        output.extend(self.cleaned.drain(..end - std::mem::replace(&mut self.released, end)));
        self.samples.forget_before(self.frames * self.hop);
    }

    pub(super) fn catch_up(&mut self, output: &mut Vec<Complex32>) {
        let limit = HEADROOM * self.wanted_level();
        for frame in std::mem::replace(&mut self.done, self.frames)..self.frames {
            self.excise(frame, limit, Some(self.released));
        }
        self.released += self.cleaned.len();
        output.append(&mut self.cleaned);
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Complex32>) {
        let length = output.len() + self.cleaned.len();
        self.process(&vec![Complex32::ZERO; (LEAD_FRAMES + OVERLAP) * self.hop], output);
        output.truncate(length);
    }

    fn skip_next(&mut self) {
        let (spectra, size) = (self.spectra.tail(), self.window.len());
        spectra.resize(spectra.len() + size, Complex32::ZERO);
        let (powers, highest) = (self.powers.tail(), self.highest.tail());
        powers.resize(powers.len() + size, 0.0);
        highest.push(0.0);
        self.frames += 1;
    }

    /// Gives the frame's greatest power.
    #[inline(always)]
    fn transform_next(&mut self) -> f32 {
        let size = self.window.len();
        let samples = self.samples.get(self.frames * self.hop, size).unwrap_or_default();
        let tapered = samples.iter().zip(&self.window).map(|(sample, gain)| sample * gain);
        self.forward.bins.iter_mut().zip(tapered).for_each(|(bin, sample)| *bin = sample);
        self.forward.run();
        self.spectra.tail().extend_from_slice(&self.forward.bins);
        self.powers.tail().extend(self.forward.bins.iter().map(|bin| bin.norm_sqr()));
        let powers = self.powers.get(self.frames * size, size).unwrap_or_default();
        let highest = greatest(powers);
        self.highest.tail().push(highest);
        let decay = self.decay.powi(1 + i32::from(self.calm_frames > CALM_FRAMES));
        let (lower, upper) = self.peaks.split_at_mut(self.band_bins);
        for (peaks, powers) in [(lower, &powers[size - self.band_bins..]), (upper, powers)] {
            for (peak, power) in peaks.iter_mut().zip(powers) {
                let kept = if *peak < f32::MAX { *peak * decay } else { 0.0 };
                *peak = if *power > kept { *power } else { kept };
            }
        }
        self.frames += 1;
        highest
    }

    fn wanted_level(&mut self) -> f32 {
        self.smoothed.clone_from(&self.peaks);
        for _ in 1..self.rank {
            let highest = greatest(&self.smoothed);
            let bin = self.smoothed.iter().position(|&it| it == highest).unwrap_or(0);
            let end = (bin + self.peak_bins + 1).min(self.smoothed.len());
            self.smoothed[bin.saturating_sub(self.peak_bins)..end].fill(0.0);
        }
        greatest(&self.smoothed)
    }

    /// Subtracts what exceeds `limit` in `frame` from the samples after `from`, if that is given.
    fn excise(&mut self, frame: usize, limit: f32, from: Option<usize>) {
        let size = self.window.len();
        let first = frame.saturating_sub(SMOOTHING_FRAMES);
        self.spectra.forget_before(frame * size);
        self.powers.forget_before(first * size);
        self.highest.forget_before(first);
        let (highest, _) = self.highest.around(frame, SMOOTHING_FRAMES);
        let (count, highest) = (highest.len(), highest.iter().sum::<f32>());
        let limit = limit * count as f32;
        let Some(from) = from.filter(|_| highest > limit) else { return };
        self.smoothed.clear();
        self.smoothed.resize(size, 0.0);
        for powers in self.powers.get(first * size, count * size).unwrap_or_default().chunks(size) {
            self.smoothed.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
        }
        let spectrum = self.spectra.get(frame * size, size).unwrap_or_default();
        for (bin, excised) in self.inverse.bins.iter_mut().enumerate() {
            // A gain that changed from bin to bin would smear the intruder over time.
            let near = [size - 1, 0, 1].map(|step| self.smoothed[(bin + step) % size]);
            let power = greatest(&near);
            *excised = spectrum[bin] * if power > limit { 1.0 - limit / power } else { 0.0 };
        }
        self.inverse.run();
        let scale = 1.0 / (1.5 * size as f32);
        let excised =
            self.inverse.bins.iter().zip(&self.window).map(|(it, gain)| it * (gain * scale));
        let start = from.max(frame * self.hop);
        let samples = self.cleaned[start - self.released..].iter_mut();
        samples.zip(excised.skip(start - frame * self.hop)).for_each(|(sample, it)| *sample -= it);
    }
}
