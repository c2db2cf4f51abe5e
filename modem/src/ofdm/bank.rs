//! Separates all carriers with one transform per symbol period.

use super::OfdmMode;
use super::clock::{BLOCK, LONGEST_REACH, SymbolClock};
use super::images::{self, Unfolder};
use crate::Complex32;
use crate::dsp::{Spectrum, Taper, Timeline, hann};

const TIMES: usize = 4;
/// Periods of silence put before the stream, so that every filter has a past.
const LEAD: usize = images::EXTRA_PERIODS + 2;

/// Finds the symbol clock, and correlates each carrier with its pulse once per period.
///
/// Carriers are two symbol rates apart, where the pulses are orthogonal; each output is its symbol
/// plus a sixth of the one before and the one after.
pub struct FilterBank {
    mode: OfdmMode,
    length: usize,
    reverse: bool,
    /// The pulse, turned so that the lowest carrier falls on bin 0.
    window: Taper,
    spectrum: Spectrum,
    unfolder: Option<Unfolder>,
    samples: Timeline<Complex32>,
    carriers: Vec<Complex32>,
    clock: SymbolClock,
    blocks_done: usize,
    periods_done: usize,
    /// Where the stream has ended, and silence follows.
    end: usize,
}

impl FilterBank {
    /// A bank for input at [`OfdmMode::baseband_rate_hz`] whose 0 Hz stands for `center_hz`.
    pub fn new(mode: &OfdmMode, reverse: bool, center_hz: f64) -> Self {
        let length = mode.baseband_samples();
        let mut samples = Timeline::default();
        samples.tail().resize(LEAD * length, Complex32::ZERO);
        Self {
            mode: *mode,
            length,
            reverse,
            window: Taper::new(&hann(2 * length), length / 2, mode.carriers - 1),
            spectrum: Spectrum::new(length / 2, 0),
            unfolder: if reverse { None } else { Unfolder::new(mode, center_hz) },
            samples,
            carriers: vec![Complex32::ZERO; mode.carriers],
            clock: SymbolClock::new(mode.carriers),
            blocks_done: 0,
            periods_done: LEAD,
            end: usize::MAX,
        }
    }

    /// Takes samples. `emit` gets each period's input sample and its carriers, lowest first.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(u64, &[Complex32])) {
        self.samples.tail().extend(input.iter().map(|x| if self.reverse { x.conj() } else { *x }));
        while ((self.clock.measured() + 1) * BLOCK + 2) * self.length <= self.samples.end() {
            self.measure_block();
            while let Some(timing) = self.clock.timing(self.blocks_done, false) {
                self.separate_block(timing, emit);
            }
        }
    }

    /// Gives the periods held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, emit: &mut impl FnMut(u64, &[Complex32])) {
        while let Some(timing) = self.clock.timing(self.blocks_done, true) {
            self.separate_block(timing, emit);
        }
    }

    /// Ends the stream: gives the periods held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(u64, &[Complex32])) {
        self.end = self.samples.end();
        let silence = vec![Complex32::ZERO; BLOCK * self.length];
        (0..LONGEST_REACH + 4).for_each(|_| self.process(&silence, emit));
    }

    fn correlate(&mut self, start: usize) {
        let samples = self.samples.get(start, 2 * self.length).unwrap_or_default();
        self.spectrum.correlate_tapered(samples, &self.window, &mut self.carriers);
    }

    fn measure_block(&mut self) {
        let mut powers = [0.0; TIMES];
        let first = self.clock.measured() * BLOCK * self.length;
        let samples = self.samples.get(first, (BLOCK + 2) * self.length).unwrap_or_default();
        let is_silent = samples.iter().all(|sample| *sample == Complex32::ZERO);
        for step in 0..if is_silent { 0 } else { BLOCK * TIMES } {
            self.correlate(first + step * self.length / TIMES);
            let clean = &self.carriers[self.unfolder.as_ref().map_or(0, Unfolder::carriers)..];
            powers[step % TIMES] += clean.iter().map(|y| y.norm_sqr()).sum::<f32>();
        }
        let ripple = Complex32::new(powers[0] - powers[2], powers[1] - powers[3]);
        self.clock.push(ripple, powers.iter().sum());
    }

    fn separate_block(
        &mut self,
        (late, drift): (f64, f64),
        emit: &mut impl FnMut(u64, &[Complex32]),
    ) {
        let middle = (self.blocks_done as f64 + 0.5) * BLOCK as f64;
        self.blocks_done += 1;
        loop {
            let period = self.periods_done as f64 + late;
            let period = period + drift * (period - middle) / BLOCK as f64;
            if period >= (self.blocks_done * BLOCK + 1) as f64 {
                return;
            }
            self.periods_done += 1;
            let centre = (period * self.length as f64).round() as usize;
            if centre <= self.end {
                self.separate(centre, emit);
            }
        }
    }

    fn separate(&mut self, centre: usize, emit: &mut impl FnMut(u64, &[Complex32])) {
        let reach = LEAD * self.length;
        self.correlate(centre.saturating_sub(self.length));
        let wide = self.samples.get(centre.saturating_sub(reach), 2 * reach).unwrap_or_default();
        if let Some(unfolder) = &self.unfolder {
            unfolder.separate(wide, &mut self.carriers);
        }
        self.mode.stop_oscillators(centre, &mut self.carriers);
        self.carriers.iter_mut().for_each(|carrier| *carrier /= self.length as f32);
        emit(centre.saturating_sub(LEAD * self.length) as u64, &self.carriers);
        self.samples.forget_before(centre.saturating_sub(reach + self.length));
    }
}
