//! Takes other people's signals out of the passband, in two steps.
//!
//! [`lines`] subtracts what a sinusoidal model can follow: carriers, whistles and Morse. That costs
//! the wanted signal next to nothing, even right under them. [`exciser`] then turns down whatever
//! still stands far above the wanted signal in the spectrum, such as a strong neighbour.

mod envelope;
mod exciser;
mod lines;
mod mirror;
mod ownership;
mod periodogram;
mod phase;
mod shape;
#[cfg(test)]
mod tests;

use exciser::Exciser;
use lines::LineCanceller;

use super::Grid;
use crate::error::require;
use crate::{Complex32, SettingError};

/// Bounds the memory and the time that one window takes.
const LONGEST_WINDOW_SAMPLES: f64 = 262_144.0;
/// A window may be this much shorter than wanted, for a size that is quick to transform.
const SHORTFALL: f64 = 0.92;
const HELD_WINDOWS: f64 = 8.0;

/// Removes interference that is narrower or stronger than the wanted signal, and passes anything
/// else unchanged. Output n belongs to input n.
pub struct Canceller {
    lines: LineCanceller,
    exciser: Exciser,
    between: Vec<Complex32>,
}

impl Canceller {
    /// A canceller that spares the signal on `grid`.
    pub fn new(rate_hz: f64, grid: Grid) -> Result<Self, SettingError> {
        Self::held_samples(rate_hz, grid)?;
        Ok(Self {
            lines: LineCanceller::new(rate_hz, grid),
            exciser: Exciser::new(rate_hz, grid),
            between: Vec::new(),
        })
    }

    /// About the most samples' worth that one holds, in its windows, spectra and fits.
    pub fn held_samples(rate_hz: f64, grid: Grid) -> Result<f64, SettingError> {
        let (least_hz, most_hz) = (
            grid.width_hz().max(8.0 * grid.baud).max(64.0),
            LONGEST_WINDOW_SAMPLES / lines::window_s(&grid),
        );
        require((least_hz..=most_hz).contains(&rate_hz), "input", || {
            format!("its rate is {rate_hz} Hz, but must be {least_hz} to {most_hz} Hz; resample it")
        })?;
        Ok(HELD_WINDOWS * lines::window_s(&grid) * rate_hz)
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.between.clear();
        self.lines.process(input, &mut self.between);
        self.exciser.process(&self.between, output);
    }

    /// Gives the samples held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Complex32>) {
        self.between.clear();
        self.lines.catch_up(&mut self.between);
        self.exciser.process(&self.between, output);
        self.exciser.catch_up(output);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.between.clear();
        self.lines.flush(&mut self.between);
        self.exciser.process(&self.between, output);
        self.exciser.flush(output);
    }
}
