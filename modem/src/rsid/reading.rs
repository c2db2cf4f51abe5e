//! Weighs one word at one place against the cells around it.
//!
//! Among so many words and places, one always fits some of another signal's peaks. But such a
//! signal also fills the word's other cells, and the silences that should stand on either side.

use std::array::from_fn;

use super::spectrogram::{Place, STEPS, Spectrogram};
use super::{SYMBOLS, TONES, Word};
use crate::dsp::{median, strongest, vertex};

/// Above this, no other signal can have made it by chance.
const UNMISTAKABLE: f32 = 115.0;
/// The most that one tone adds to that, so that a carrier or a crash cannot make a word.
const MOST_PER_TONE: f32 = 10.0;
/// Symbols in which another tone is clearly there, or the word's own is clearly not.
const MOST_CONFLICTS: usize = 2;
/// Symbols looked at in the silence on either side.
const QUIET_SYMBOLS: usize = 4;
/// Noise has a tone at this multiple of its floor in about one symbol of twenty, at some timing.
const LOUD: f32 = 7.5;
/// The mean square of noise powers over their squared mean is 2. Beyond this, each unit of it asks
/// this much more of a word.
const NOISE_SPIKINESS: f32 = 2.1;
const PER_SPIKINESS: f32 = 70.0;

#[derive(Clone, Copy)]
pub(super) struct Listed {
    pub(super) code: u16,
    pub(super) name: &'static str,
    pub(super) is_extended: bool,
    /// Whether it is one of the modes here.
    pub(super) is_ours: bool,
    pub(super) reverse: bool,
    pub(super) word: Word,
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) listed: Listed,
    pub(super) place: Place,
    pub(super) exact_bin: f64,
    /// Decides between overlapping readings.
    pub(super) merit: f32,
    pub(super) es_over_n0: f32,
}

type Row = [f32; TONES];

/// Reads a word at the best of `places`, if it is there.
pub(super) fn read(
    spectrogram: &Spectrogram,
    listed: &Listed,
    places: &[Place],
    needed: f32,
) -> Option<Reading> {
    let (best, energy) =
        strongest(places.iter().map(|&place| spectrogram.energy(&listed.word, place)));
    let place = places[best];
    let is_one_tone = listed.word.iter().all(|&tone| tone == listed.word[0]);
    let row = |symbol: isize| {
        spectrogram.row(
            place.frame.checked_add_signed(symbol * STEPS as isize)?,
            place.bin,
            !is_one_tone,
        )
    };
    let mut rest = (0..SYMBOLS as isize).map(row).collect::<Option<Vec<Row>>>()?;
    // The word's own cells are marked as missing from the rest.
    let own: [f32; SYMBOLS] =
        from_fn(|n| std::mem::replace(&mut rest[n][usize::from(listed.word[n])], f32::NAN));
    let levels: Vec<_> = rest.iter().map(mean).collect();
    let usual = median(levels.iter().copied()).max(1e-6 * energy);
    let noise = mean(&levels.iter().map(|level| level.min(2.0 * usual)).collect::<Vec<_>>())
        .max(1e-7 * energy);
    (own.iter().map(|power| (power / noise).min(MOST_PER_TONE)).sum::<f32>() >= needed)
        .then_some(())?;

    let quiet = (1..=QUIET_SYMBOLS as isize).flat_map(|n| [-n, SYMBOLS as isize - 1 + n]);
    rest.extend(quiet.clone().filter_map(row));
    let (score, spikiness) = score(&listed.word, &own, &rest, noise);
    (score >= (needed + PER_SPIKINESS * (spikiness - NOISE_SPIKINESS).max(0.0)).min(UNMISTAKABLE))
        .then_some(())?;
    let floor = median(rest[..SYMBOLS].iter().flatten().copied()) / std::f32::consts::LN_2;
    let typical = median(own);
    let conflicts = own.iter().zip(&rest).filter(|&(&own, row)| {
        let rival = strongest(*row).1;
        rival > 2.0 * own && rival > (9.0 * floor).max(0.3 * typical)
            || typical > 30.0 * floor && own < 0.03 * typical
    });
    (conflicts.count() <= MOST_CONFLICTS).then_some(())?;
    // Tones that go on through the silences are another mode's, some of which spell any word.
    let is_loud = |symbol: &isize| {
        let frames =
            (0..STEPS as isize).map(|step| symbol * STEPS as isize + step * symbol.signum());
        let frames = frames.filter_map(|later| place.frame.checked_add_signed(later));
        let places = frames.flat_map(|frame| [0, STEPS / 2].map(|step| (frame, place.bin + step)));
        let mut powers =
            places.filter_map(|(frame, bin)| spectrogram.row(frame, bin, true)).flatten();
        powers.any(|power| power > (LOUD * floor).max(0.4 * typical))
    };
    let loud = quiet.filter(is_loud).count();
    (loud <= QUIET_SYMBOLS || score >= UNMISTAKABLE).then_some(())?;

    // A strong burst leaks into its other cells, but not into the silence.
    let silence = median(rest[SYMBOLS..].iter().map(mean));
    let noise = if rest.len() > SYMBOLS && silence < 0.5 * noise {
        silence.max(1e-7 * typical)
    } else {
        noise
    };
    let beside = |bin| spectrogram.energy(&listed.word, Place { bin, ..place });
    // Of exact twins the likelier is an ID of its own, on the usual sideband. But only a second
    // word of one of our modes may silence a reversed ID.
    let doubt = match (listed.is_extended, listed.is_ours) {
        (false, _) => 0.0,
        (true, true) => 1.0,
        (true, false) => 3.0,
    } + if listed.reverse { 2.0 } else { 0.0 };
    Some(Reading {
        listed: *listed,
        place,
        exact_bin: place.bin as f64
            + vertex(beside(place.bin.saturating_sub(1)), energy, beside(place.bin + 1)),
        merit: energy - doubt * floor.min(0.05 * typical),
        es_over_n0: (mean(&own) / noise - 1.0).max(0.1),
    })
}

/// The mean of the values that are not missing.
fn mean<'a>(values: impl IntoIterator<Item = &'a f32>) -> f32 {
    let (sum, count) = values
        .into_iter()
        .filter(|it| !it.is_nan())
        .fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
    sum / count
}

/// The word's energy over the noise, and how spiky the rest is. A crash is judged by its own
/// symbol's noise, and a raised part of the band by its own.
fn score(word: &Word, own: &[f32; SYMBOLS], rest: &[Row], noise: f32) -> (f32, f32) {
    let by_tone: Row = from_fn(|tone| {
        let near = tone.clamp(2, TONES - 3) - 2..=tone.clamp(2, TONES - 3) + 2;
        noise.max(mean(rest.iter().flat_map(|row| &row[near.clone()])) / 1.15)
    });
    let over_noise =
        |row: &Row, tone: usize, power: f32| power / by_tone[tone].max(mean(row) / 2.0);
    let score =
        (0..SYMBOLS).map(|n| over_noise(&rest[n], word[n].into(), own[n]).min(MOST_PER_TONE)).sum();
    let scaled: Vec<_> = rest
        .iter()
        .flat_map(|row| {
            let crash = (mean(row) / 2.0 / noise).max(1.0);
            row.map(|power| power / noise / crash)
        })
        .collect();
    let squares: Vec<_> = scaled.iter().map(|power| power * power).collect();
    (score, mean(&squares) / mean(&scaled).powi(2))
}
