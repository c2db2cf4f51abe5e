//! A soft detector for every listed word, on either sideband, anywhere in a band.
//!
//! Rough sums on a half grid propose words. Each is then placed on the quarter grid and weighed
//! against the other cells of its burst. Moved or mirrored, a word can pass for another, so all
//! words compete and only the best of those that overlap is believed.

use std::ops::Range;

use super::code::{reversed, word};
use super::reading::{Listed, Reading, read};
use super::spectrogram::{Place, ROUGH_PER_NOISE, STEPS, Spectrogram, WORD_BINS, WORD_FRAMES};
use super::table::{EXTENDED, PRIMARY};
use super::{BAUD, CENTRE_TONE, ESCAPE, SYMBOLS, TONES};
use crate::dsp::wide;
use crate::error::require;
use crate::{Complex32, Mode, SNR_BANDWIDTH_HZ, SettingError};

/// A word's energy over the noise in one cell: to be proposed, to be believed, and to be believed
/// behind an escape, where far fewer are tried. Noise averages 15.
const PROPOSED: f32 = 42.0;
const BELIEVED: f32 = 59.0;
const BELIEVED_SECOND: f32 = 46.0;
/// Rough bins that yield one proposal per frame.
const ZONE: usize = 32;
/// Readings overlap within this many frames. A verdict waits as long.
const OVERLAP_FRAMES: usize = 13 * STEPS;
/// From an escape's start to its second word's: gaps of 3 and 10 symbols occur.
const SECOND_WORD_FRAMES: Range<usize> = (SYMBOLS + 1) * STEPS..(SYMBOLS + 12) * STEPS;
const KEPT_FRAMES: usize =
    SECOND_WORD_FRAMES.end - SECOND_WORD_FRAMES.start + WORD_FRAMES + 10 * STEPS;
const FASTEST_HZ: f64 = 400e3;

/// An ID that was heard.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Identified {
    /// toneflow's name for a mode that it has, and otherwise the RSID list's, such as `MFSK16`.
    /// `EOT` marks the end of a transmission.
    pub name: &'static str,
    /// Whether its tones were mirrored.
    pub reverse: bool,
    /// The announced centre in the input.
    pub offset_hz: f64,
    /// The input sample at which its last tone ended.
    pub sample: u64,
    /// Signal over noise in 2500 Hz.
    pub snr_db: f64,
}

/// Finds IDs, about 1.3 s after they end.
pub struct Detector {
    lowest_hz: f64,
    spectrogram: Spectrogram,
    listed: Vec<Listed>,
    contenders: Vec<Reading>,
    /// Escapes whose second word has not been looked for, or may still be misread as a first.
    escapes: Vec<Reading>,
    /// Each listed word's rough sums across one zone.
    sums: Vec<[u8; ZONE]>,
}

impl Detector {
    /// A detector for the given band of a complex stream.
    pub fn new(rate_hz: f64, band_hz: Range<f64>) -> Result<Self, SettingError> {
        require((400.0..=FASTEST_HZ).contains(&rate_hz), "input", || {
            format!("its rate is {rate_hz} Hz, but must be 400 Hz to 400 kHz; resample it")
        })?;
        let band_hz = band_hz.start.max(-rate_hz / 2.0)..band_hz.end.min(rate_hz / 2.0 - BAUD);
        require(band_hz.end - band_hz.start >= 250.0, "high_hz", || {
            "at least 250 Hz of the input must lie between low_hz and high_hz".into()
        })?;
        let sets = PRIMARY.iter().map(|it| (it, false)).chain(EXTENDED.iter().map(|it| (it, true)));
        let both_ways = |(&(code, name), is_extended): (&(u16, &'static str), bool)| {
            let ours = Mode::all().iter().find(|mode| mode.rsid_code() == Some(code));
            let listed = Listed {
                code,
                name: ours.map_or(name, Mode::name),
                is_extended,
                is_ours: ours.is_some(),
                reverse: false,
                word: word(code),
            };
            [listed, Listed { reverse: true, word: reversed(listed.word), ..listed }]
        };
        Ok(Self {
            lowest_hz: band_hz.start,
            spectrogram: Spectrogram::new(rate_hz, band_hz),
            listed: sets.flat_map(both_ways).collect(),
            contenders: Vec::new(),
            escapes: Vec::new(),
            sums: Vec::new(),
        })
    }

    /// Takes the next samples.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Identified)) {
        self.spectrogram.extend(input);
        while self.spectrogram.advance(KEPT_FRAMES).is_some() {
            // Two frames are left in hand, for placing a word finely.
            let Some(frame) = self.spectrogram.frames().checked_sub(WORD_FRAMES + 3) else {
                continue;
            };
            if frame.is_multiple_of(2) {
                self.propose(frame);
            }
            self.settle(frame, emit);
        }
    }

    /// Ends the stream: decides what is still in doubt.
    pub fn flush(&mut self, emit: &mut impl FnMut(Identified)) {
        self.process(&vec![Complex32::ZERO; 2 * SYMBOLS * self.spectrogram.symbol_samples()], emit);
    }

    /// No later ID ends before this sample.
    pub fn position(&self) -> u64 {
        self.spectrogram.sample_of(self.spectrogram.frames().saturating_sub(KEPT_FRAMES)) as u64
    }

    fn propose(&mut self, frame: usize) {
        let Some(rough) = self.spectrogram.rough.get(frame / 2, WORD_FRAMES / 2 + 1) else {
            return;
        };
        let bins = rough[0].len() - WORD_BINS / 2;
        for first in (0..bins).step_by(ZONE) {
            let mut cells = [[[0; ZONE]; TONES]; SYMBOLS];
            for (tones, row) in cells.iter_mut().zip(rough.iter().step_by(STEPS / 2)) {
                for (tone, cell) in tones.iter_mut().enumerate() {
                    let row = &row[first + tone * STEPS / 2..];
                    match row.first_chunk() {
                        Some(whole) if first + ZONE <= bins => *cell = *whole,
                        _ => cell[..bins - first].copy_from_slice(&row[..bins - first]),
                    }
                }
            }
            let best = wide(
                #[inline(always)]
                || add_words(&self.listed, &cells, &mut self.sums),
            );
            let peak = best.into_iter().max().unwrap_or(0);
            if f32::from(peak) < PROPOSED * ROUGH_PER_NOISE {
                continue;
            }
            // A word's twins lie at other places, which this or another frame proposes as well.
            for bin in (0..ZONE).filter(|&bin| best[bin] >= peak - peak / 10).take(4) {
                let proposed = self
                    .listed
                    .iter()
                    .zip(&self.sums)
                    .filter(|(_, sums)| sums[bin] == best[bin])
                    .take(2);
                let bins = || around(2 * (first + bin), 1);
                let places: Vec<_> = around(frame, 1)
                    .flat_map(|frame| bins().map(move |bin| Place { frame, bin }))
                    .collect();
                self.contenders.extend(
                    proposed.filter_map(|(it, _)| read(&self.spectrogram, it, &places, BELIEVED)),
                );
            }
        }
    }

    fn settle(&mut self, frame: usize, emit: &mut impl FnMut(Identified)) {
        let overlaps = |a: &Place, b: &Place| {
            a.frame.abs_diff(b.frame) <= OVERLAP_FRAMES && a.bin.abs_diff(b.bin) < WORD_BINS
        };
        for reading in
            self.contenders.iter().filter(|it| it.place.frame + OVERLAP_FRAMES + 1 == frame)
        {
            let mut rivals =
                self.contenders.iter().filter(|it| overlaps(&it.place, &reading.place));
            let best = rivals.clone().map(|it| it.merit).fold(f32::MIN, f32::max);
            let is_second_word = self.escapes.iter().any(|escape| {
                let later = reading.place.frame.saturating_sub(escape.place.frame);
                escape.place.bin.abs_diff(reading.place.bin) < WORD_BINS
                    && (1..SECOND_WORD_FRAMES.end + 4 * STEPS).contains(&later)
            });
            if !rivals.find(|it| it.merit == best).is_some_and(|it| std::ptr::eq(it, reading))
                || is_second_word
            {
                continue;
            }
            // The silence that should follow it has now been seen too.
            if read(&self.spectrogram, &reading.listed, &[reading.place], BELIEVED).is_none() {
                continue;
            }
            match reading.listed {
                Listed { code: ESCAPE, .. } => self.escapes.push(*reading),
                Listed { is_extended: false, .. } => emit(self.identified(reading)),
                // Without its escape, a second word serves only to outshine its twins.
                _ => {}
            }
        }
        for escape in self
            .escapes
            .iter()
            .filter(|it| it.place.frame + SECOND_WORD_FRAMES.end + 2 * STEPS == frame)
        {
            self.second_word(escape).iter().for_each(|reading| emit(self.identified(reading)));
        }
        self.contenders.retain(|it| it.place.frame + 2 * OVERLAP_FRAMES + 2 > frame);
        self.escapes.retain(|it| it.place.frame + 2 * SECOND_WORD_FRAMES.end > frame);
    }

    fn second_word(&self, escape: &Reading) -> Option<Reading> {
        let frames = SECOND_WORD_FRAMES.map(|later| escape.place.frame + later);
        let places: Vec<_> = frames
            .flat_map(|frame| around(escape.place.bin, 1).map(move |bin| Place { frame, bin }))
            .collect();
        let listed =
            self.listed.iter().filter(|it| it.is_extended && it.reverse == escape.listed.reverse);
        let readings =
            listed.filter_map(|it| read(&self.spectrogram, it, &places, BELIEVED_SECOND));
        readings.filter(|it| self.starts_and_stops(it)).max_by(|a, b| a.merit.total_cmp(&b.merit))
    }

    /// One word is a single tone, which only its start and end tell from a carrier.
    fn starts_and_stops(&self, Reading { listed, place, .. }: &Reading) -> bool {
        let bin = place.bin + usize::from(listed.word[0]) * STEPS;
        let outside = [2, 3].map(|n| {
            self.spectrogram.power(place.frame - n * STEPS, bin)
                + self.spectrogram.power(place.frame + WORD_FRAMES + n * STEPS, bin)
        });
        let is_one_tone = listed.word.iter().all(|&tone| tone == listed.word[0]);
        !is_one_tone
            || (outside[0] + outside[1]) / 4.0
                < 0.4 * self.spectrogram.energy(&listed.word, *place) / SYMBOLS as f32
    }

    fn identified(&self, reading: &Reading) -> Identified {
        Identified {
            name: reading.listed.name,
            reverse: reading.listed.reverse,
            offset_hz: self.lowest_hz + (reading.exact_bin / STEPS as f64 + CENTRE_TONE) * BAUD,
            sample: self.spectrogram.sample_of(reading.place.frame + SYMBOLS * STEPS) as u64,
            snr_db: 10.0 * (f64::from(reading.es_over_n0) * BAUD / SNR_BANDWIDTH_HZ).log10(),
        }
    }
}

/// Fills `sums`, and gives the greatest at each place.
#[inline(always)]
fn add_words(
    listed: &[Listed],
    cells: &[[[u8; ZONE]; TONES]; SYMBOLS],
    sums: &mut Vec<[u8; ZONE]>,
) -> [u8; ZONE] {
    let mut best = [0; ZONE];
    sums.resize(listed.len(), [0; ZONE]);
    for (Listed { word, .. }, sums) in listed.iter().zip(sums) {
        let mut sum = [0u8; ZONE];
        for (tones, &tone) in cells.iter().zip(word) {
            sum = std::array::from_fn(|bin| {
                sum[bin].wrapping_add(tones[usize::from(tone) % TONES][bin])
            });
        }
        (*sums, best) = (sum, std::array::from_fn(|bin| best[bin].max(sum[bin])));
    }
    best
}

fn around(middle: usize, reach: usize) -> impl Iterator<Item = usize> {
    middle.saturating_sub(reach)..=middle + reach
}
