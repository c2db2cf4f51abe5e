//! One-symbol spectra on a grid of a quarter symbol and a quarter tone.

use std::ops::Range;

use super::{BAUD, SYMBOLS, TONES, Word};
use crate::Complex32;
use crate::dsp::{Floors, Spectrum, Timeline, fast_size};

/// Frames per symbol, and bins per tone.
pub(super) const STEPS: usize = 4;
/// Frames from a word's first symbol to its last, and bins from its lowest tone to its highest.
pub(super) const WORD_FRAMES: usize = (SYMBOLS - 1) * STEPS;
pub(super) const WORD_BINS: usize = (TONES - 1) * STEPS;
/// The bins of the half grid that share one noise level.
const ZONE: usize = 64;
/// Rough powers count in halves of the noise, up to a fifteenth of a byte, so that a word's sum
/// fits one and no single tone can carry it.
pub(super) const ROUGH_PER_NOISE: f32 = 2.0;
const ROUGH_CAP: f32 = 17.0;

/// Where a word may start: a frame, and the bin of its lowest tone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) frame: usize,
    pub(super) bin: usize,
}

pub(super) struct Spectrogram {
    frame_samples: f64,
    samples: Timeline<Complex32>,
    spectrum: Spectrum,
    transformed: Vec<f32>,
    /// The transform's bin nearest to each of ours.
    nearest: Vec<u32>,
    floors: Floors,
    zone_levels: Vec<f32>,
    frames: Timeline<Vec<f32>>,
    /// Every other bin of every other frame, against the noise and without carriers.
    pub(super) rough: Timeline<Vec<u8>>,
}

impl Spectrogram {
    pub(super) fn new(rate_hz: f64, band_hz: Range<f64>) -> Self {
        let size = fast_size((STEPS as f64 * rate_hz / BAUD).ceil() as usize);
        let bins = ((band_hz.end - band_hz.start) / BAUD) as usize * STEPS;
        let exact =
            |bin: usize| (band_hz.start + bin as f64 * BAUD / STEPS as f64) * size as f64 / rate_hz;
        let lowest = exact(0).round();
        let nearest: Vec<_> = (0..bins).map(|bin| (exact(bin).round() - lowest) as u32).collect();
        Self {
            frame_samples: rate_hz / BAUD / STEPS as f64,
            samples: Timeline::default(),
            spectrum: Spectrum::new(size, lowest as isize),
            transformed: vec![0.0; nearest.last().map_or(0, |&last| last as usize + 1)],
            nearest,
            floors: Floors::new(bins / 2),
            zone_levels: vec![0.0; (bins / 2).div_ceil(ZONE)],
            frames: Timeline::default(),
            rough: Timeline::default(),
        }
    }

    pub(super) fn extend(&mut self, input: &[Complex32]) {
        self.samples.tail().extend_from_slice(input);
    }

    pub(super) fn symbol_samples(&self) -> usize {
        (self.frame_samples * STEPS as f64) as usize
    }

    pub(super) fn sample_of(&self, frame: usize) -> usize {
        (frame as f64 * self.frame_samples) as usize
    }

    pub(super) fn frames(&self) -> usize {
        self.frames.end()
    }

    /// Adds a frame if its samples have arrived, and keeps the last `kept`.
    pub(super) fn advance(&mut self, kept: usize) -> Option<()> {
        let (frame, start) = (self.frames(), self.sample_of(self.frames()));
        self.spectrum
            .powers(self.samples.get(start, self.symbol_samples())?, &mut self.transformed);
        self.samples.forget_before(start);
        let powers: Vec<_> =
            self.nearest.iter().map(|&bin| self.transformed[bin as usize]).collect();
        if frame.is_multiple_of(2) {
            self.add_rough(
                powers.iter().copied().step_by(2).collect(),
                frame.is_multiple_of(STEPS),
            );
        }
        self.frames.tail().push(powers);
        self.frames.forget_before(frame.saturating_sub(kept));
        self.rough.forget_before(frame.saturating_sub(kept) / 2);
        Some(())
    }

    fn add_rough(&mut self, mut powers: Vec<f32>, starts_symbol: bool) {
        if starts_symbol {
            self.floors.learn(&powers);
        }
        powers.iter_mut().zip(self.floors.weights()).for_each(|(power, weight)| *power *= weight);
        let mut rough = Vec::with_capacity(powers.len());
        for (zone, level) in powers.chunks(ZONE).zip(&mut self.zone_levels) {
            let mean = zone.iter().sum::<f32>() / zone.len() as f32;
            // The level is averaged while that is plausible, and follows any jump at once.
            *level = (*level + (mean - *level) / 16.0).min(2.0 * mean).max(mean / 1.8);
            let scale = ROUGH_PER_NOISE / *level;
            rough
                .extend(zone.iter().map(|power| (power * scale + 0.5).clamp(0.0, ROUGH_CAP) as u8));
        }
        self.rough.tail().push(rough);
    }

    /// The power of every tone from `lowest_bin` up in one frame, with or without steady carriers.
    pub(super) fn row(
        &self,
        frame: usize,
        lowest_bin: usize,
        whitened: bool,
    ) -> Option<[f32; TONES]> {
        let powers = self.frames.get(frame, 1)?[0].get(lowest_bin..=lowest_bin + WORD_BINS)?;
        let weight = |bin: usize| {
            if whitened { self.floors.weights()[(lowest_bin + bin) / 2] } else { 1.0 }
        };
        Some(std::array::from_fn(|tone| powers[tone * STEPS] * weight(tone * STEPS)))
    }

    /// One cell's power; 0 outside what is known.
    pub(super) fn power(&self, frame: usize, bin: usize) -> f32 {
        self.frames.get(frame, 1).and_then(|frames| frames[0].get(bin)).copied().unwrap_or(0.0)
    }

    /// The summed power of a word's tones.
    pub(super) fn energy(&self, word: &Word, Place { frame, bin }: Place) -> f32 {
        word.iter()
            .enumerate()
            .map(|(n, &tone)| self.power(frame + n * STEPS, bin + usize::from(tone) * STEPS))
            .sum()
    }
}
