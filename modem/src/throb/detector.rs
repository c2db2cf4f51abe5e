//! From baseband whose tones are on the grid to one [`Tones`] per symbol of a confirmed signal.
//!
//! [`clock`](super::clock) finds the symbols, [`Interference`] turns jammed cells down,
//! [`squelch`](super::squelch) weighs each symbol for a CUSUM [`Gate`], and
//! [`tuning`](super::tuning) picks the signal's tones out of a wider range.

use super::ThrobMode;
use super::clock::{MOST_BINS, SymbolClock, WideSymbol};
use super::squelch::{MOST_NATS, Squelch, Standing};
use super::tuning::{Scaled, Tuning};
use crate::dsp::{Detection, Interference, Report, Tones, Urgency};
use crate::error::require;
use crate::fec::{Gate, Gated};
use crate::{Complex32, SNR_BANDWIDTH_HZ, SettingError};

/// This many empty symbols end a transmission.
const ENDING_SYMBOLS: f32 = 8.0;

/// Finds THROB symbols, tells them from noise and settles their tuning.
pub struct Detector {
    mode: ThrobMode,
    reverse: bool,
    bins: usize,
    clock: SymbolClock,
    interference: Interference<MOST_BINS>,
    /// The symbol whose interference the next one will show.
    unweighed: Option<WideSymbol>,
    squelch: Squelch,
    gate: Gate<Scaled, ()>,
    tuning: Tuning,
    position: u64,
}

impl Detector {
    /// A detector for input at [`ThrobMode::baseband_rate_hz`], mistuned by up to `search_hz`.
    pub fn new(mode: &ThrobMode, reverse: bool, search_hz: f64) -> Result<Self, SettingError> {
        let widest_hz = ((MOST_BINS - mode.tones()) / 2 - 1) as f64 * mode.spacing_hz();
        require((0.0..=widest_hz).contains(&search_hz), "search_hz", || {
            format!("{search_hz} Hz is not between 0 and {widest_hz} Hz, this mode's widest search")
        })?;
        let bins = mode.tones() + 2 * ((search_hz / mode.spacing_hz()).ceil() as usize + 1);
        Ok(Self {
            mode: *mode,
            reverse,
            bins,
            clock: SymbolClock::new(mode, bins, reverse),
            interference: Interference::new(bins, mode.tones()),
            unweighed: None,
            squelch: Squelch::new(mode, bins),
            gate: Gate::shutting_at(ENDING_SYMBOLS * MOST_NATS),
            tuning: Tuning::new(mode, bins),
            position: 0,
        })
    }

    /// Takes the next samples.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Detection)) {
        self.clock.extend(input);
        self.advance(Urgency::Usual, emit);
    }

    /// Gives the symbols held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, emit: &mut impl FnMut(Detection)) {
        self.advance(Urgency::Lull, emit);
        self.give_settled(Urgency::Lull, emit);
    }

    /// Ends the stream: gives the symbols held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(Detection)) {
        self.advance(Urgency::End, emit);
        let mut passed = Vec::new();
        self.gate.flush(&mut |item| passed.push(item));
        self.deliver(passed, emit);
    }

    /// No later [`Report`] is about a sample before this one.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// From the next sample on, an AFC has shifted the input down by `shift_hz`. Knowing that shows
    /// where the signal may have stepped by whole tones.
    pub fn retune(&mut self, shift_hz: f64) {
        self.clock.retune(shift_hz / self.mode.spacing_hz());
    }

    fn advance(&mut self, urgency: Urgency, emit: &mut impl FnMut(Detection)) {
        while let Some(symbol) = self.clock.pop(urgency) {
            self.weigh(Some(symbol));
            self.judge(Urgency::Usual, emit);
        }
        if urgency == Urgency::End {
            self.weigh(None);
        }
        self.judge(urgency, emit);
    }

    fn weigh(&mut self, next: Option<WideSymbol>) {
        let gains = self.interference.push(next.as_ref().map_or([0.0; _], |it| it.noises));
        if let Some(mut symbol) = std::mem::replace(&mut self.unweighed, next) {
            for (bin, gain) in gains.iter().enumerate() {
                symbol.correlations[bin] *= gain;
                symbol.changes[bin] *= gain * gain;
            }
            self.squelch.push(WideSymbol { gains, ..symbol });
        }
    }

    fn judge(&mut self, urgency: Urgency, emit: &mut impl FnMut(Detection)) {
        loop {
            let standing = match (self.gate.is_open(), self.gate.is_idle()) {
                (true, _) => Standing::Open,
                (_, true) => Standing::Idle,
                _ => Standing::InDoubt,
            };
            let Some((scaled, evidence)) = self.squelch.pop(urgency, standing) else { return };
            let mut passed = Vec::new();
            self.gate.push(scaled, evidence, &mut |item| passed.push(item));
            self.deliver(passed, emit);
            if self.gate.is_idle() {
                self.position = scaled.sample;
            }
        }
    }

    fn deliver(&mut self, passed: Vec<Gated<Scaled, ()>>, emit: &mut impl FnMut(Detection)) {
        for item in passed {
            let is_last = matches!(item, Gated::Shut);
            match item {
                Gated::Opened => emit(Detection::Start),
                Gated::Item(symbol) => self.tuning.push(symbol),
                Gated::Marker(()) | Gated::Shut => {}
            }
            self.give_settled(if is_last { Urgency::End } else { Urgency::Usual }, emit);
            if is_last {
                self.tuning.restart();
                emit(Detection::End);
            }
        }
    }

    fn give_settled(&mut self, urgency: Urgency, emit: &mut impl FnMut(Detection)) {
        while let Some((symbol, lowest)) = self.tuning.pop(urgency) {
            self.position = symbol.sample;
            let mut tones = Tones { amplitude: symbol.amplitude, ..Tones::default() };
            let count = self.mode.tones();
            tones.correlations[..count].copy_from_slice(&symbol.correlations[lowest..][..count]);
            tones
                .losses
                .iter_mut()
                .zip(&symbol.gains[lowest..][..count])
                .for_each(|(it, gain)| *it = Tones::loss(*gain));
            emit(Detection::Report(self.report(&symbol, lowest)));
            emit(Detection::Symbol(tones));
        }
    }

    fn report(&self, symbol: &Scaled, lowest: usize) -> Report {
        let offset_tones = lowest as f64 - ((self.bins - self.mode.tones()) / 2) as f64;
        let es_over_n0 = 2.0 * f64::from(symbol.snr).max(0.1);
        Report {
            sample: symbol.sample,
            offset_hz: offset_tones
                * self.mode.spacing_hz()
                * if self.reverse { -1.0 } else { 1.0 },
            snr_db: 10.0 * (es_over_n0 * self.mode.baud() / SNR_BANDWIDTH_HZ).log10(),
        }
    }
}
