//! Automatic frequency control.

use super::tone_grid::{GridFinder, LOOK_AHEAD};
use super::{Timeline, ToneGrid, phasor};
use crate::{Complex32, SettingError};

/// After this many symbols without a signal, drift that was followed is forgotten.
const FORGET_AFTER_SYMBOLS: usize = 48;
/// Changes are reported once they add up to this share of the tone spacing.
const REPORTED_CHANGE: f64 = 0.02;

/// From output sample `sample` on, the input is shifted down by `shift_hz`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Retune {
    /// The sample's place in the whole output.
    pub sample: u64,
    /// The input frequency that now comes out at 0 Hz.
    pub shift_hz: f64,
}

/// Keeps a signal's tones on their nominal grid, through mistuning and drift.
///
/// It looks 32 symbols ahead, so a transmission is in tune from its first symbol. Mistuning by
/// whole tones stays, since only the band's edges reveal it.
pub struct Afc {
    rate_hz: f64,
    grid: ToneGrid,
    finder: GridFinder,
    samples: Timeline<Complex32>,
    corrected_symbols: usize,
    shift_tones: f64,
    reported_tones: f64,
    symbols_unheard: usize,
    phase_turns: f64,
}

impl Afc {
    /// Follows `grid` in a stream whose rate is a whole multiple of the tone spacing.
    pub fn for_tones(rate_hz: f64, grid: ToneGrid) -> Result<Self, SettingError> {
        Ok(Self {
            rate_hz,
            grid,
            finder: GridFinder::new(rate_hz, grid)?,
            samples: Timeline::default(),
            corrected_symbols: 0,
            shift_tones: 0.0,
            reported_tones: 0.0,
            symbols_unheard: 0,
            phase_turns: 0.0,
        })
    }

    /// Appends the corrected samples to `output`, and each change of correction to `retunes`.
    pub fn process(
        &mut self,
        input: &[Complex32],
        output: &mut Vec<Complex32>,
        retunes: &mut Vec<Retune>,
    ) {
        self.samples.tail().extend_from_slice(input);
        let length = self.finder.symbol_samples;
        while let Some(samples) = self.samples.get(self.finder.scored() * length, 2 * length) {
            self.finder.score(samples);
            if self.finder.scored() > self.corrected_symbols + LOOK_AHEAD {
                self.correct_symbol(output, retunes);
            }
        }
        self.samples.forget_before(self.corrected_symbols * length);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        while self.corrected_symbols * self.finder.symbol_samples < self.samples.end() {
            self.correct_symbol(output, retunes);
        }
    }

    /// No later [`Retune`] is about a sample before this one.
    pub fn position(&self) -> u64 {
        (self.corrected_symbols * self.finder.symbol_samples) as u64
    }

    fn correct_symbol(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        self.follow();
        let start = self.corrected_symbols * self.finder.symbol_samples;
        let shift_hz = self.shift_tones * self.grid.spacing_hz;
        if (self.shift_tones - self.reported_tones).abs() > REPORTED_CHANGE {
            self.reported_tones = self.shift_tones;
            retunes.push(Retune { sample: start as u64, shift_hz });
        }
        let length = self.finder.symbol_samples.min(self.samples.end() - start);
        let turns_per_sample = -shift_hz / self.rate_hz;
        let (mut turn, step) = (phasor(self.phase_turns), phasor(turns_per_sample));
        output.extend(self.samples.get(start, length).unwrap_or_default().iter().map(|sample| {
            let shifted = sample * turn;
            turn *= step;
            shifted
        }));
        self.phase_turns = (self.phase_turns + turns_per_sample * length as f64).fract();
        self.corrected_symbols += 1;
    }

    fn follow(&mut self) {
        if let Some(offset) = self.finder.offset(self.corrected_symbols) {
            // Of the shifts that fit the grid, the nearest keeps every tone in its place.
            let change = offset - self.shift_tones;
            self.shift_tones += change - change.round();
            self.symbols_unheard = 0;
        } else {
            self.symbols_unheard += 1;
        }
        let limit_tones = self.grid.search_hz / self.grid.spacing_hz + 2.0;
        if self.symbols_unheard >= FORGET_AFTER_SYMBOLS || self.shift_tones.abs() > limit_tones {
            self.shift_tones -= self.shift_tones.round();
        }
    }
}
