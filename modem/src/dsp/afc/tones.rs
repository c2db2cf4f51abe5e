//! Joint non-coherent search over frequency and timing, for where a grid of keyed tones lies.
//!
//! A tone stands out most when the window matches its symbol in both time and frequency. So every
//! symbol period is scored at a few times and at a few frequencies within one tone spacing, and
//! the scores of neighbouring periods are added.

use std::ops::Range;

use super::ending::Ending;
use super::{Finder, Grid, Keying};
use crate::dsp::{Layout, Spectrum, Timeline, Whitener, greatest, strongest, triangle, vertex};
use crate::error::require;
use crate::{Complex32, SettingError};

/// Trial timings per symbol.
const TIMES: usize = 4;
/// Trial frequencies per symbol rate of spacing.
const FREQUENCIES_PER_BAUD: usize = 4;
/// Symbols averaged on either side. A strong signal takes a short reach, and may drift faster.
const TONE_REACHES: &[usize] = &[4, 10, 24];
/// Pulses are few, long and strong, and waiting for many would delay the text.
const PULSE_REACHES: &[usize] = &[1, 3, 8];
/// After this many symbols without a signal, drift that was followed is forgotten.
const FORGET_AFTER_SYMBOLS: usize = 48;
/// One symbol's deviation of a score from its row's mean, in noise.
const NOISE_DEVIATION: f32 = 0.2;
/// Deviations at which a peak is good to a twentieth of the symbol rate.
const ACCURATE: f32 = 9.0;
/// The same over the longest reach, where the alternative lags a drifting signal.
const ACCURATE_AT_LENGTH: f32 = 6.0;
/// For what is weaker still, the share of its weight that each earlier symbol keeps.
const LONG_DECAY: f32 = 0.984;
/// Deviations at which a peak is better than the last estimate.
const CREDIBLE: f32 = 3.3;
/// Deviations at which the shortest reach bears out the present shift, if it agrees within so many
/// symbol rates. Noise reaches 3.3, and a signal at a code's threshold about 2.
const BORNE_OUT: (f32, f64) = (5.5, 0.08);
/// The score above which noise seldom gets, and the mean that a signal needs for its end to show at
/// once: an Es/N0 of 13 dB for one tone. A pair scores less.
const NOISE_SCORE: f32 = 2.3;
const STRONG_SCORES: (f32, f32) = (3.2, 2.7);
/// That Es/N0, and the tones searched at which the first score holds. Among fewer, a tone raises the
/// mean that it is measured against.
const STRONG_AMONG: (f32, f32) = (20.0, 38.0);
/// A window with less than this share of the usual energy has no tone, whatever it scores: before a
/// steady tone, as in a picture's lead-in, a canceller fills silence with faint ones.
const FALLEN: f32 = 0.01;
/// The windows in a row without a tone that end a signal, and without a pulse.
const ENDING_WINDOWS: (usize, usize) = (2 * TIMES, TIMES);
/// For how long it must have been strong. An RSID is over sooner, and its signal follows.
const LEAST_STRONG_S: f64 = 1.7;
/// While a signal of tones is sure, only its best timing is scored, and the others in one period of
/// so many. What they are given meanwhile is a little less than noise scores.
const FULL_PERIODS: usize = 8;
const UNSCORED: f32 = 1.8;
const LARGEST_TRANSFORM: f64 = 65536.0;

pub(super) struct ToneFinder {
    grid: Grid,
    reaches: &'static [usize],
    shift_tones: f64,
    symbols_unheard: usize,
    symbol_samples: usize,
    frequencies: usize,
    spectrum: Spectrum,
    powers: Vec<f32>,
    whitener: Whitener,
    /// `TIMES` rows of `frequencies` scores for every symbol period.
    scores: Timeline<f32>,
    sums: Vec<f32>,
    /// The decaying sum of all scores, and the weight of the next, which is less for a strong signal
    /// so that it does not outlast its end.
    long_sums: Vec<f32>,
    long_weight: f32,
    ending: Ending,
    strong_score: f32,
    strong_windows: usize,
    usual_energy: f32,
    /// How well each timing has lately scored, and until which period the others may be left out.
    timings: [f32; TIMES],
    locked_until: usize,
}

impl ToneFinder {
    pub(super) fn new(rate_hz: f64, grid: Grid) -> Result<Self, SettingError> {
        let bauds_per_tone = grid.spacing_hz / grid.baud;
        require((0.5..=64.0).contains(&bauds_per_tone), "spacing_hz", || {
            format!("must be 0.5 to 64 times the symbol rate, {} Bd", grid.baud)
        })?;
        let frequencies = FREQUENCIES_PER_BAUD * bauds_per_tone.round() as usize;
        let spare_tones = (grid.search_hz / grid.spacing_hz).ceil().clamp(0.0, 1e4) as usize + 1;
        let tones = grid.tones.saturating_add(2 * spare_tones);
        let tones_in_rate = rate_hz / grid.spacing_hz;
        let size = tones_in_rate * frequencies as f64;
        let is_whole = (size - size.round()).abs() < 1e-3 && size <= LARGEST_TRANSFORM;
        require(is_whole && tones_in_rate >= tones as f64, "input", || {
            let most = (LARGEST_TRANSFORM / frequencies as f64).floor();
            format!(
                "its rate is {rate_hz} Hz, but must be a whole multiple, {tones} to {most}, of \
                 the tone spacing, {} Hz; resample it",
                grid.spacing_hz
            )
        })?;
        let lowest = -(((tones - 1) * frequencies / 2) as isize);
        let mean_power = |tones: f32| 1.0 + STRONG_AMONG.0 / tones;
        let share = (mean_power(STRONG_AMONG.1) / mean_power(tones as f32)).sqrt().min(1.0);
        let is_one_tone = grid.keying.is_one_tone();
        Ok(Self {
            grid,
            reaches: if grid.keying == Keying::Pulses { PULSE_REACHES } else { TONE_REACHES },
            shift_tones: 0.0,
            symbols_unheard: 0,
            symbol_samples: ((rate_hz / grid.baud).round() as usize).max(1),
            frequencies,
            spectrum: Spectrum::new(size.round() as usize, lowest),
            powers: vec![0.0; tones * frequencies],
            whitener: Whitener::new(Layout {
                searched: tones,
                bins_per_tone: frequencies,
                tones: grid.tones,
                at_once: if grid.keying == Keying::Pulses { 2 } else { 1 },
            })
            .sparing(&grid),
            scores: Timeline::default(),
            long_sums: vec![0.0; TIMES * frequencies],
            long_weight: 1.0,
            timings: [0.0; TIMES],
            locked_until: 0,
            strong_score: if is_one_tone { share * STRONG_SCORES.0 } else { STRONG_SCORES.1 },
            strong_windows: 0,
            usual_energy: 0.0,
            ending: Ending::after(if is_one_tone { ENDING_WINDOWS.0 } else { ENDING_WINDOWS.1 }),
            sums: vec![0.0; TIMES * frequencies],
        })
    }

    /// The grid's offset at `symbol`, in tone spacings and modulo 1, if a grid shows there.
    fn offset(&mut self, symbol: usize) -> Option<f64> {
        let (_, longest) = self.pace();
        let mut last = (0.0, 0.0);
        for &reach in self.reaches {
            let variance = self.add_up(symbol, reach);
            last = self.peak(&self.sums, variance);
            self.long_weight =
                (CREDIBLE / last.1 * (reach as f32 / longest as f32).sqrt()).clamp(0.0, 1.0);
            if last.1 > if reach == longest { ACCURATE_AT_LENGTH } else { ACCURATE } {
                return Some(last.0);
            }
        }
        let at_length = self.peak(&self.long_sums, 1.0 / (1.0 - LONG_DECAY * LONG_DECAY));
        let (offset, deviations) = if self.grid.keying.is_one_tone() && at_length.1 > last.1 - 1.0 {
            at_length
        } else {
            last
        };
        (deviations > CREDIBLE).then_some(offset)
    }

    /// Fills `sums` with the scores around `symbol`, and gives the sum of the squared weights.
    fn add_up(&mut self, symbol: usize, reach: usize) -> f32 {
        let cells = self.sums.len();
        let first = symbol.saturating_sub(reach);
        let count = (symbol + reach + 1).min(self.measured()).saturating_sub(first);
        let periods = self.scores.get(first * cells, count * cells).unwrap_or_default();
        self.sums.fill(0.0);
        let mut variance = 0.0;
        for (period, scores) in periods.chunks_exact(cells).enumerate() {
            let weight = triangle(first + period, symbol, reach);
            variance += weight * weight;
            self.sums.iter_mut().zip(scores).for_each(|(sum, score)| *sum += weight * score);
        }
        variance
    }

    /// The best offset, and by how many deviations it stands out.
    fn peak(&self, sums: &[f32], variance: f32) -> (f64, f32) {
        let width = self.frequencies;
        let (cell, peak) = strongest(sums.iter().copied());
        let (row, column) = (&sums[cell / width * width..][..width], cell % width);
        let (below, above) = (row[(column + width - 1) % width], row[(column + 1) % width]);
        let contrast = peak - row.iter().sum::<f32>() / width as f32;
        let offset = (column as f64 + vertex(below, peak, above)) / width as f64;
        (offset, contrast / (NOISE_DEVIATION * variance.sqrt()))
    }

    fn has_fallen(&mut self, window: &[Complex32], is_strong: bool) -> bool {
        let (energy, usual) = (crate::dsp::energy(window), self.usual_energy);
        // Limited, so that what follows a crash is no fall.
        let followed = usual + (energy.min(4.0 * usual) - usual) / 16.0;
        self.usual_energy = if is_strong { followed } else { energy };
        is_strong && energy < FALLEN * usual
    }
}

impl Finder for ToneFinder {
    fn pace(&self) -> (usize, usize) {
        (self.symbol_samples, self.reaches[self.reaches.len() - 1])
    }

    fn wanted(&self) -> Range<usize> {
        let start = self.scores.end() / self.frequencies * self.symbol_samples / TIMES;
        start..start + self.symbol_samples
    }

    fn observe(&mut self, window: &[Complex32]) -> bool {
        let (period, time) = (self.measured(), self.scores.end() / self.frequencies % TIMES);
        let is_locked = period < self.locked_until && !period.is_multiple_of(FULL_PERIODS);
        let first_time = if is_locked { strongest(self.timings).0 } else { 0 };
        let is_scored = !is_locked || time == first_time;
        let scores = self.scores.tail();
        let row = scores.len();
        scores.resize(row + self.frequencies, UNSCORED);
        if is_scored {
            self.spectrum.powers(window, &mut self.powers);
            if time == first_time && (!is_locked || period.is_multiple_of(2)) {
                self.whitener.expect(self.shift_tones);
                self.whitener.learn(&self.powers, None);
            }
            self.whitener.prominence(&self.powers, &mut scores[row..]);
        }
        for (sum, score) in self.long_sums[time * self.frequencies..].iter_mut().zip(&scores[row..])
        {
            *sum = LONG_DECAY * *sum + self.long_weight * score;
        }
        let (score, level) = (greatest(&scores[row..]), self.ending.level());
        if !is_locked {
            self.timings[time] += 0.25 * (score - self.timings[time]);
        }
        let strong = self.strong_score;
        let has_fallen = is_scored && self.has_fallen(window, level > strong);
        let is_low =
            has_fallen || level > strong && score < NOISE_SCORE + 0.25 * (level - NOISE_SCORE);
        if is_scored && is_low && is_locked {
            self.locked_until = period + 1;
        }
        self.strong_windows = if level > strong { self.strong_windows + 1 } else { 0 };
        let windows = self.strong_windows.saturating_sub(self.ending.confirming());
        let has_lasted = windows as f64 > LEAST_STRONG_S * self.grid.baud * TIMES as f64;
        is_scored && self.ending.push(score, is_low) && has_lasted
    }

    fn measured(&self) -> usize {
        self.scores.end() / self.sums.len()
    }

    fn is_sure(&mut self, symbol: usize) -> bool {
        let reach = self.reaches[0];
        // Only once for each new period, and not for a signal that is plainly weak.
        let is_due =
            self.scores.end().is_multiple_of(self.sums.len()) && self.ending.level() > NOISE_SCORE;
        if !is_due || self.measured() <= symbol + reach {
            return false;
        }
        let variance = self.add_up(symbol, reach);
        let (offset, deviations) = self.peak(&self.sums, variance);
        let change = offset - self.shift_tones;
        let bauds = (change - change.round()).abs() * self.grid.spacing_hz / self.grid.baud;
        let is_borne_out = deviations > BORNE_OUT.0 && bauds < BORNE_OUT.1;
        if is_borne_out && self.grid.keying.is_one_tone() && self.measured() == symbol + reach + 1 {
            self.locked_until = self.measured() + reach;
        }
        is_borne_out || deviations > ACCURATE
    }

    fn shift_hz(&mut self, symbol: usize, is_held: bool) -> f64 {
        self.scores.forget_before(symbol.saturating_sub(self.pace().1) * self.sums.len());
        // Averages this long change little from one symbol to the next.
        if is_held || symbol % 2 == 1 && self.grid.keying.is_one_tone() {
            return self.shift_tones * self.grid.spacing_hz;
        }
        if let Some(offset) = self.offset(symbol) {
            // Of the shifts that fit the grid, the nearest keeps every tone in its place.
            let change = offset - self.shift_tones;
            self.shift_tones += change - change.round();
            self.symbols_unheard = 0;
        } else {
            self.symbols_unheard += 1 + usize::from(self.grid.keying.is_one_tone());
        }
        let limit_tones = self.grid.search_hz / self.grid.spacing_hz + 2.0;
        if self.symbols_unheard >= FORGET_AFTER_SYMBOLS || self.shift_tones.abs() > limit_tones {
            self.shift_tones -= self.shift_tones.round();
        }
        self.shift_tones * self.grid.spacing_hz
    }
}
