//! A bank of filters matched to keyed tones, for every family that sends one tone at a time.

use super::tone_clock::SymbolClock;
use super::{Grid, Interference, Keying, Urgency, each, level_lone_peak};
use crate::error::require;
use crate::{Complex32, SettingError};

/// One symbol's correlations with every tone of the search range, lowest first.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WideSymbol<const MOST_BINS: usize> {
    /// The input sample at which it starts.
    pub sample: u64,
    /// And the fraction of a sample after that.
    pub lateness: f32,
    /// How far an AFC had then shifted the input down, in the order of the bins.
    pub shift_tones: f32,
    /// Whether something keeps the symbol clock. A steady tone does not.
    pub is_present: bool,
    /// Their phases are those of the signal before any AFC, against oscillators that never stop.
    pub correlations: [Complex32; MOST_BINS],
    /// The noise powers through a tapered window, which a strong tone does not leak into.
    pub tapered_powers: [f32; MOST_BINS],
    /// By how much each correlation has been turned down for interference.
    pub gains: [f32; MOST_BINS],
}

/// Finds the symbol timing of tones that an [`Afc`](super::Afc) holds on their grid, correlates each
/// symbol with up to `MOST_BINS` tones, and turns jammed cells down.
pub struct ToneBank<const MOST_BINS: usize> {
    grid: Grid,
    rate_hz: f64,
    bins: usize,
    clock: SymbolClock<MOST_BINS>,
    interference: Interference<MOST_BINS>,
    /// The symbol whose interference the next one will show.
    unweighed: Option<WideSymbol<MOST_BINS>>,
}

impl<const MOST_BINS: usize> ToneBank<MOST_BINS> {
    /// For an even number of tones that are a whole number of symbol rates apart, in input at
    /// `rate_tones` tone spacings a second, a power of two. `reverse` mirrors the bins.
    pub fn new(grid: Grid, rate_tones: usize, reverse: bool) -> Result<Self, SettingError> {
        let (multiple, most_bins) = (grid.spacing_hz / grid.baud, MOST_BINS.min(rate_tones) & !3);
        let fits = rate_tones.is_power_of_two()
            && grid.tones.is_multiple_of(2)
            && (2..most_bins.saturating_sub(1)).contains(&grid.tones)
            && (0.5..64.0).contains(&multiple)
            && (multiple - multiple.round()).abs() < 1e-2;
        require(fits, "tones", || "they do not fit a bank of filters at this rate".into())?;
        // One more for what the AFC may add.
        let widest_hz = ((most_bins - grid.tones) / 2 - 1) as f64 * grid.spacing_hz;
        require((0.0..=widest_hz).contains(&grid.search_hz), "search_hz", || {
            let (search_hz, widest_hz) = (grid.search_hz, widest_hz.floor());
            format!("{search_hz} Hz is not between 0 and {widest_hz} Hz, this mode's widest search")
        })?;
        let spare_tones = (grid.search_hz / grid.spacing_hz).ceil() as usize + 1;
        let bins = (grid.tones + 2 * spare_tones).next_multiple_of(4).min(most_bins);
        Ok(Self {
            grid,
            rate_hz: rate_tones as f64 * grid.spacing_hz,
            bins,
            clock: SymbolClock::new(&grid, rate_tones, bins, reverse),
            interference: Interference::new(bins, grid.tones),
            unweighed: None,
        })
    }

    /// How many bins are in use. A signal that is in tune has the middle ones.
    pub fn bins(&self) -> usize {
        self.bins
    }

    /// Tells it which frequency the middle of its input stands for. In a wide mode on audio the
    /// search would otherwise reach below 0 Hz, where the signal's own mirror image lies.
    pub fn centre_on(&mut self, center_hz: f64) {
        if center_hz > 0.45 * self.grid.width_hz() {
            self.clock.ignore_below(center_hz / self.grid.spacing_hz);
        }
    }

    /// From the next sample on, an AFC has shifted the input down by `shift_hz`. Knowing that keeps
    /// the correlations' phases steady.
    pub fn retune(&mut self, shift_hz: f64) {
        self.clock.retune(shift_hz / self.rate_hz);
    }

    /// Takes the next samples.
    pub fn extend(&mut self, input: &[Complex32]) {
        self.clock.extend(input);
    }

    /// The next symbol, once enough is known of those after it.
    pub fn pop(&mut self, urgency: Urgency) -> Option<WideSymbol<MOST_BINS>> {
        loop {
            let next = self.clock.pop(urgency);
            (next.is_some() || urgency == Urgency::End && self.unweighed.is_some()).then_some(())?;
            let powers = next.as_ref().map_or([0.0; _], |it| self.foreign_powers(it));
            let gains = self.interference.push(powers);
            if let Some(mut symbol) = std::mem::replace(&mut self.unweighed, next) {
                symbol.correlations.iter_mut().zip(gains).for_each(|(it, gain)| *it *= gain);
                return Some(WideSymbol { gains, ..symbol });
            }
        }
    }

    /// Powers that the signal does not raise in one bin twice in a row.
    fn foreign_powers(&self, symbol: &WideSymbol<MOST_BINS>) -> [f32; MOST_BINS] {
        let powers = each(|bin| symbol.correlations[bin].norm_sqr());
        if self.grid.keying != Keying::RepeatedTones {
            return powers;
        }
        let lasting = self.interference.lasting();
        let mut whitened: [f32; MOST_BINS] = each(|bin| powers[bin] / lasting[bin]);
        let band = (self.bins - self.grid.tones) / 2..(self.bins + self.grid.tones) / 2;
        level_lone_peak(&mut whitened[..self.bins], band, 1, self.grid.rests);
        each(|bin| whitened[bin] * lasting[bin])
    }
}
