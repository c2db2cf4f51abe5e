//! A soft detector for every listed word, on either sideband, anywhere in a band.
//!
//! Rough sums on a half grid propose words. Each is then placed on the quarter grid and weighed
//! against the other cells of its burst. Moved or mirrored, a word can pass for another, so all
//! words compete and only the best of those that overlap is believed.

use std::ops::Range;

use super::code::{reversed, word};
use super::spectrogram::{Place, ROUGH_PER_NOISE, STEPS, Spectrogram, WORD_BINS, WORD_FRAMES};
use super::table::{EXTENDED, PRIMARY};
use super::{BAUD, CENTRE_TONE, ESCAPE, SYMBOLS, TONES, Word};
use crate::dsp::{median, strongest, vertex};
use crate::error::require;
use crate::{Complex32, Mode, SNR_BANDWIDTH_HZ, SettingError};

/// A word's energy over the noise in one cell: to be proposed, to be believed, and to be believed
/// behind an escape, where far fewer are tried. Noise averages 15.
const PROPOSED: f32 = 42.0;
const BELIEVED: f32 = 59.0;
const BELIEVED_SECOND: f32 = 46.0;
/// The most that one tone adds to that, so that a carrier or a crash cannot make a word.
const MOST_PER_TONE: f32 = 10.0;
/// Symbols in which another tone is clearly there, or the word's own is clearly not.
const MOST_CONFLICTS: usize = 2;
/// Rough bins that yield one proposal per frame.
const ZONE: usize = 16;
/// Readings overlap within this many frames. A verdict waits as long.
const OVERLAP_FRAMES: usize = 13 * STEPS;
/// From an escape's start to its second word's: gaps of 3 and 10 symbols occur.
const SECOND_WORD_FRAMES: Range<usize> = (SYMBOLS + 1) * STEPS..(SYMBOLS + 12) * STEPS;
const KEPT_FRAMES: usize =
    SECOND_WORD_FRAMES.end - SECOND_WORD_FRAMES.start + WORD_FRAMES + 6 * STEPS;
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

#[derive(Clone, Copy)]
struct Listed {
    code: u16,
    name: &'static str,
    is_extended: bool,
    reverse: bool,
    word: Word,
}

#[derive(Clone, Copy)]
struct Reading {
    listed: Listed,
    place: Place,
    exact_bin: f64,
    /// Decides between overlapping readings.
    merit: f32,
    es_over_n0: f32,
}

/// Finds IDs, about 1.3 s after they end.
pub struct Detector {
    lowest_hz: f64,
    spectrogram: Spectrogram,
    listed: Vec<Listed>,
    contenders: Vec<Reading>,
    /// Escapes whose second word has not been looked for, or may still be misread as a first.
    escapes: Vec<Reading>,
    sums: Vec<u8>,
    best_sums: Vec<u8>,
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
            best_sums: Vec::new(),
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
        let row = |symbol: usize, tone: u8| {
            &rough[symbol * STEPS / 2][usize::from(tone) * STEPS / 2..][..bins]
        };
        self.best_sums.clear();
        self.best_sums.resize(bins, 0);
        self.sums.resize(bins, 0);
        for listed in &self.listed {
            let rows: [&[u8]; SYMBOLS] =
                std::array::from_fn(|symbol| row(symbol, listed.word[symbol]));
            self.sums.fill(0);
            for [a, b, c, d, e] in rows.as_chunks::<5>().0 {
                for (bin, sum) in self.sums[..bins].iter_mut().enumerate() {
                    *sum = [a, b, c, d, e].iter().fold(*sum, |sum, row| sum.wrapping_add(row[bin]));
                }
            }
            self.best_sums
                .iter_mut()
                .zip(&self.sums)
                .for_each(|(best, sum)| *best = (*best).max(*sum));
        }
        for (zone, sums) in self.best_sums.chunks(ZONE).enumerate() {
            let peak = sums.iter().copied().max().unwrap_or(0);
            if f32::from(peak) < PROPOSED * ROUGH_PER_NOISE {
                continue;
            }
            // A word's twins lie at other places, which this or another frame proposes as well.
            let near_peak = sums.iter().enumerate().filter(|(_, sum)| **sum >= peak - peak / 8);
            for (bin, &best) in near_peak.map(|(bin, sum)| (zone * ZONE + bin, sum)).take(4) {
                let sum = |it: &Listed| {
                    (0..SYMBOLS).map(|n| row(n, it.word[n])[bin]).fold(0, u8::wrapping_add)
                };
                let proposed = self.listed.iter().filter(|it| sum(it) == best).take(2);
                let places: Vec<_> = around(frame, 1)
                    .flat_map(|frame| around(2 * bin, 1).map(move |bin| Place { frame, bin }))
                    .collect();
                let spectrogram = &self.spectrogram;
                self.contenders
                    .extend(proposed.filter_map(|it| read(spectrogram, it, &places, BELIEVED)));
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

fn around(middle: usize, reach: usize) -> impl Iterator<Item = usize> {
    middle.saturating_sub(reach)..=middle + reach
}

/// Reads a word at the best of `places`, if it is there.
fn read(
    spectrogram: &Spectrogram,
    listed: &Listed,
    places: &[Place],
    needed: f32,
) -> Option<Reading> {
    let (best, energy) =
        strongest(places.iter().map(|&place| spectrogram.energy(&listed.word, place)));
    let place = places[best];
    let is_one_tone = listed.word.iter().all(|&tone| tone == listed.word[0]);
    let cells = spectrogram.cells(place, !is_one_tone)?;
    let own: [f32; SYMBOLS] = std::array::from_fn(|n| cells[n][usize::from(listed.word[n])]);
    let others: [f32; SYMBOLS] = std::array::from_fn(|n| {
        (cells[n].iter().sum::<f32>() - own[n]).max(0.0) / (TONES - 1) as f32
    });
    let usual = median(others).max(1e-6 * energy);
    let noise = others.iter().map(|noise| noise.min(2.0 * usual)).sum::<f32>().max(1e-6 * energy)
        / SYMBOLS as f32;
    // A crash is judged by its own noise.
    let over_noise: [f32; SYMBOLS] = std::array::from_fn(|n| own[n] / noise.max(others[n] / 2.0));
    let score: f32 = over_noise.iter().map(|power| power.min(MOST_PER_TONE)).sum();
    if score.is_nan() || score < needed {
        return None;
    }
    let (typical, floor) =
        (median(own), median(cells.into_iter().flatten()) / std::f32::consts::LN_2);
    let conflicts = (0..SYMBOLS).filter(|&n| {
        let rival = strongest(cells[n]).1;
        rival > 2.0 * own[n] && rival > (9.0 * floor).max(0.3 * typical)
            || typical > 30.0 * floor && own[n] < 0.03 * typical
    });
    (conflicts.count() <= MOST_CONFLICTS).then_some(())?;
    // A strong burst leaks into its other cells, but not into the silence that should precede it.
    let quiet = (2..5).flat_map(|n| {
        (0..TONES).map(move |tone| (place.frame.wrapping_sub(n * STEPS), place.bin + tone * STEPS))
    });
    let quiet =
        quiet.map(|(frame, bin)| spectrogram.power(frame, bin)).sum::<f32>() / (3 * TONES) as f32;
    let noise = if quiet < 0.5 * noise { quiet.max(1e-7 * typical) } else { noise };
    let beside = |bin| spectrogram.energy(&listed.word, Place { bin, ..place });
    // Of exact twins the likelier is an ID of its own, on the usual sideband.
    let doubt = f32::from(u8::from(listed.is_extended) + 2 * u8::from(listed.reverse));
    Some(Reading {
        listed: *listed,
        place,
        exact_bin: place.bin as f64
            + vertex(beside(place.bin.saturating_sub(1)), energy, beside(place.bin + 1)),
        merit: energy - doubt * floor.min(0.05 * typical),
        es_over_n0: (own.iter().sum::<f32>() / SYMBOLS as f32 / noise - 1.0).max(0.1),
    })
}
