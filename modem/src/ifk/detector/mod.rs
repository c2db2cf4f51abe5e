//! The IFK+ tone detector: from baseband whose tones are on the grid to one [`Tones`] per symbol.
//!
//! A [`ToneBank`] finds the symbols, [`band`] picks the signal's 18 tones out of a wider range,
//! [`Levels`] measures signal and noise around each symbol, and [`preamble`] finds where a
//! transmission starts. Each looks ahead, so none needs the signal's first symbols to lock.

mod band;
mod preamble;

use std::collections::VecDeque;

use band::{Band, BandSymbol};
use preamble::PreambleFinder;

use super::{BASEBAND_TONES, Keying, TONES};
use crate::dsp::{self, Detection, Grid, Level, Levels, Pauses, Report, ToneBank, Tones, Urgency};
use crate::error::require;
use crate::{Complex32, SNR_BANDWIDTH_HZ, SettingError};

/// The most mistuning that the baseband rate leaves room for, in tones.
const WIDEST_SEARCH_TONES: f64 = 11.0;
/// The most tones that the search can span.
const MOST_BINS: usize = 44;
/// A weak signal takes this many symbols to notice, so they are kept and given with its start.
const UNNOTICED_SYMBOLS: usize = 96;
/// Text goes out with the next report, so they are at most this far apart.
const REPORT_INTERVAL_S: f64 = 0.5;
const REPORT_INTERVAL_SYMBOLS: f64 = 8.0;
/// Erased symbols that lead the text after a pause: a reference, and the step that ends the last
/// NUL, which shows where the first character starts. A third would reach the coded pair that
/// fldigi may drop before a picture.
const RESUMING_ERASURES: usize = 2;

type WideSymbol = dsp::WideSymbol<MOST_BINS>;

/// One symbol, ready to be decoded.
#[derive(Clone, Copy)]
struct Symbol {
    sample: u64,
    is_present: bool,
    offset_tones: i16,
    es_over_n0: f32,
    tones: Tones,
}

impl From<(BandSymbol, Level)> for Symbol {
    fn from((symbol, level): (BandSymbol, Level)) -> Self {
        let BandSymbol { sample, is_present, offset_tones, bins, losses, .. } = symbol;
        let correlations = symbol.correlations.map(|correlation| correlation * level.scale);
        let (amplitude, reference) = (level.amplitude, Complex32::ZERO);
        let tones = Tones { correlations, amplitude, bins, reference, losses };
        Self { sample, is_present, offset_tones, es_over_n0: level.es_over_n0, tones }
    }
}

/// Finds IFK+ symbols and measures their tones, 10 to 40 symbols behind its input.
pub struct Detector {
    keying: Keying,
    reverse: bool,
    bank: ToneBank<MOST_BINS>,
    band: Band,
    levels: Levels<BandSymbol>,
    preamble: PreambleFinder,
    /// Symbols for which to carry on if the signal is lost; 0 while there is none.
    patience: u32,
    symbols_to_report: u32,
    is_starting: bool,
    position: u64,
    unnoticed: VecDeque<Symbol>,
    /// Samples that hold no text.
    pauses: Pauses,
}

impl Detector {
    /// A detector for input at 64 tone spacings a second, mistuned by up to `search_hz`.
    pub fn keyed(keying: Keying, reverse: bool, search_hz: f64) -> Result<Self, SettingError> {
        let search_tones = search_hz / keying.spacing_hz();
        require((0.0..=WIDEST_SEARCH_TONES).contains(&search_tones), "search_hz", || {
            let widest = (WIDEST_SEARCH_TONES * keying.spacing_hz()).floor();
            format!("{search_hz} Hz is not between 0 and {widest} Hz, this mode's widest search")
        })?;
        let grid =
            Grid::new(dsp::Keying::Tones, TONES, keying.spacing_hz(), keying.baud(), search_hz);
        let bank = ToneBank::new(grid, BASEBAND_TONES, reverse)?;
        Ok(Self {
            keying,
            reverse,
            band: Band::new(bank.bins()),
            bank,
            levels: Levels::new(TONES),
            preamble: PreambleFinder::new(&keying),
            patience: 0,
            symbols_to_report: 0,
            is_starting: false,
            position: 0,
            unnoticed: VecDeque::new(),
            pauses: Pauses::default(),
        })
    }

    /// Takes the next samples.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Detection)) {
        self.bank.extend(input);
        self.advance(Urgency::Usual, emit);
    }

    /// Gives the symbols held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, emit: &mut impl FnMut(Detection)) {
        self.advance(Urgency::Lull, emit);
    }

    /// Ends the stream: gives the symbols held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(Detection)) {
        self.advance(Urgency::End, emit);
        self.end(emit);
    }

    /// Tells it which frequency the middle of its input stands for. In a wide mode on audio the
    /// search would otherwise reach below 0 Hz, where the signal's own mirror image lies.
    pub fn centred_on(mut self, center_hz: f64) -> Self {
        self.bank.centre_on(center_hz);
        self
    }

    /// From the next sample on, an AFC has shifted the input down by `shift_hz`. Knowing that keeps
    /// the correlations' phases steady.
    pub fn retune(&mut self, shift_hz: f64) {
        self.bank.retune(shift_hz);
    }

    /// There is no text from input sample `sample` until [`Self::resume`], or until a preamble.
    pub fn pause(&mut self, sample: u64) {
        self.pauses.begin(sample);
    }

    /// The text goes on at input sample `sample`, without a preamble.
    pub fn resume(&mut self, sample: u64) {
        self.pauses.end(sample);
    }

    /// No later [`Report`] is about a sample before this one.
    pub fn position(&self) -> u64 {
        self.unnoticed.front().map_or(self.position, |oldest| oldest.sample)
    }

    fn advance(&mut self, urgency: Urgency, emit: &mut impl FnMut(Detection)) {
        loop {
            if let Some((symbol, ends_preamble)) = self.preamble.pop(Urgency::Usual) {
                self.deliver(&symbol, ends_preamble, emit);
            } else if let Some(symbol) = self.levels.pop(Urgency::Usual) {
                self.preamble.push(symbol.into());
            } else if let Some(symbol) = self.band.pop(Urgency::Usual) {
                self.levels.push(symbol, &symbol.correlations, symbol.tapered_noise);
            } else if let Some(symbol) = self.bank.pop(urgency) {
                self.band.push(symbol, !self.pauses.contains(symbol.sample));
            } else if urgency == Urgency::Usual {
                return;
            } else if let Some(symbol) = self.band.pop(urgency) {
                self.levels.push(symbol, &symbol.correlations, symbol.tapered_noise);
            } else if let Some(symbol) = self.levels.pop(urgency) {
                self.preamble.push(symbol.into());
            } else if let Some((symbol, ends_preamble)) = self.preamble.pop(urgency) {
                self.deliver(&symbol, ends_preamble, emit);
            } else {
                return;
            }
        }
    }

    fn deliver(&mut self, symbol: &Symbol, ends_preamble: bool, emit: &mut impl FnMut(Detection)) {
        self.position = symbol.sample;
        let middle =
            symbol.sample + (self.keying.baseband_rate_hz() / self.keying.baud() / 2.0) as u64;
        let mut resumes = false;
        if let Some(pause) = self.pauses.first().filter(|pause| pause.start <= middle) {
            self.unnoticed.clear();
            resumes = middle >= pause.end;
            self.end(emit);
            if !resumes && !ends_preamble {
                return;
            }
            self.pauses.forget_first();
        }
        let is_heard = symbol.is_present || ends_preamble || resumes;
        if ends_preamble || !is_heard && self.patience == 1 {
            self.end(emit);
        }
        if self.patience == 0 {
            if !is_heard {
                self.unnoticed.drain(..self.unnoticed.len().saturating_sub(UNNOTICED_SYMBOLS));
                return self.unnoticed.push_back(*symbol);
            }
            (self.symbols_to_report, self.is_starting) = (0, true);
            emit(Detection::Start);
            let unnoticed = std::mem::take(&mut self.unnoticed);
            unnoticed
                .iter()
                .filter(|_| !ends_preamble)
                .for_each(|earlier| self.give(earlier, 0, emit));
        }
        self.patience = if is_heard { self.keying.hold_symbols.max(1) } else { self.patience - 1 };
        self.give(symbol, if resumes && !ends_preamble { RESUMING_ERASURES } else { 0 }, emit);
    }

    fn give(&mut self, symbol: &Symbol, erasures_before: usize, emit: &mut impl FnMut(Detection)) {
        if self.symbols_to_report == 0 {
            self.symbols_to_report =
                (REPORT_INTERVAL_S * self.keying.baud()).min(REPORT_INTERVAL_SYMBOLS).ceil() as u32;
            // The first symbols seldom reach both edges of the band, but later ones have been seen.
            let is_first = std::mem::take(&mut self.is_starting);
            let offset_tones =
                if is_first { self.band.offset_tones() } else { symbol.offset_tones };
            emit(Detection::Report(self.report(&Symbol { offset_tones, ..*symbol })));
        }
        self.symbols_to_report -= 1;
        (0..erasures_before).for_each(|_| emit(Detection::Symbol(Tones::default())));
        emit(Detection::Symbol(symbol.tones));
    }

    fn end(&mut self, emit: &mut impl FnMut(Detection)) {
        if std::mem::take(&mut self.patience) > 0 {
            emit(Detection::End);
        }
    }

    fn report(&self, symbol: &Symbol) -> Report {
        let sense = if self.reverse { -1.0 } else { 1.0 };
        let snr = f64::from(symbol.es_over_n0) * self.keying.baud() / SNR_BANDWIDTH_HZ;
        Report {
            sample: symbol.sample,
            offset_hz: sense * f64::from(symbol.offset_tones) * self.keying.spacing_hz(),
            snr_db: 10.0 * snr.log10(),
        }
    }
}
