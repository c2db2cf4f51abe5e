//! From bits to audio, at constant gain.

use std::f64::consts::{PI, TAU};

use super::OfdmMode;
use crate::dsp::Waveform;
use crate::dsp::phasor;
use crate::error::require_passband;
use crate::{Complex32, SettingError};

/// The uncoded modes' symbols before and after the message: how many, and their value.
const PREAMBLE: (usize, usize) = (1536, 0);
pub(super) const POSTAMBLE: (usize, usize) = (97, 4);
/// The pilot's power over the carriers'. fldigi holds a signal with one from −25 to −15 dB.
const PILOT_DB: f64 = -22.0;
/// fldigi ends with this much silence.
const CLOSING_S: f64 = 0.128;

/// Deals symbols to the carriers in turn. It has no shaped waveform.
pub struct Modulator {
    mode: OfdmMode,
    waveform: Waveform,
    /// Against a carrier's amplitude of 1.
    pilot_amplitude: f64,
    /// The value so far, and its bits.
    partial: (usize, usize),
    /// Each carrier's phase in eighths of a turn, and whether it is on the inner ring.
    states: Vec<(i8, bool)>,
    next_carrier: usize,
    /// Where each carrier was at the end of the last period.
    reached: Vec<Complex32>,
    periods: u64,
    samples: u64,
}

impl Modulator {
    /// The modes that have a place for a pilot send one if `has_pilot`.
    pub fn new(mode: &OfdmMode, waveform: Waveform, has_pilot: bool) -> Result<Self, SettingError> {
        require_passband(waveform.rate_hz, waveform.freq_hz, mode.width_hz())?;
        // Hann pulses with random steps have three quarters of a steady carrier's power.
        let amplitude = (0.75 * mode.carriers as f64 * 10f64.powf(PILOT_DB / 10.0)).sqrt();
        Ok(Self::fresh(
            *mode,
            waveform,
            if has_pilot && mode.allows_pilot() { amplitude } else { 0.0 },
        ))
    }

    fn fresh(mode: OfdmMode, waveform: Waveform, pilot_amplitude: f64) -> Self {
        Self {
            mode,
            waveform,
            pilot_amplitude,
            partial: (0, 0),
            states: vec![(0, false); mode.carriers],
            next_carrier: 0,
            reached: vec![Complex32::ZERO; mode.carriers],
            periods: 0,
            samples: 0,
        }
    }

    /// Takes one bit, and appends any audio that it completes.
    pub fn push(&mut self, bit: bool, output: &mut Vec<f32>) {
        if self.periods == 0 {
            // Without a preamble, one period rises to the phases that the first steps start from.
            if self.mode.coding.is_some() {
                self.send_period(1.0, output);
            }
            self.send_run(PREAMBLE, output);
        }
        let (value, bits) = self.partial;
        self.partial = (value | usize::from(bit) << bits, bits + 1);
        if self.partial.1 == self.mode.bits_per_symbol() {
            let (value, _) = std::mem::take(&mut self.partial);
            self.send_symbol(value, output);
        }
    }

    /// Ends the transmission. Bits that do not fill a period are dropped.
    pub fn flush(&mut self, output: &mut Vec<f32>) {
        if self.periods > 0 {
            self.send_run(POSTAMBLE, output);
            self.send_period(0.0, output);
            output.extend(std::iter::repeat_n(0.0, (CLOSING_S * self.waveform.rate_hz) as usize));
        }
        *self = Self::fresh(self.mode, self.waveform, self.pilot_amplitude);
    }

    fn send_run(&mut self, (count, value): (usize, usize), output: &mut Vec<f32>) {
        if self.mode.coding.is_none() {
            (0..count).for_each(|_| self.send_symbol(value, output));
        }
    }

    fn send_symbol(&mut self, value: usize, output: &mut Vec<f32>) {
        let (step, changes_ring) = self.mode.mapping.step(value);
        let (eighths, is_inner) = &mut self.states[self.next_carrier];
        (*eighths, *is_inner) = ((*eighths + step).rem_euclid(8), *is_inner != changes_ring);
        self.next_carrier = (self.next_carrier + 1) % self.mode.carriers;
        if self.next_carrier == 0 {
            self.send_period(1.0, output);
        }
    }

    /// Moves every carrier smoothly to its state, times `gain`.
    fn send_period(&mut self, gain: f32, output: &mut Vec<f32>) {
        let Waveform { rate_hz, freq_hz, reverse, level, .. } = self.waveform;
        let target = |&(eighths, is_inner): &(i8, bool)| {
            phasor(f64::from(eighths) / 8.0) * gain * if is_inner { 0.5 } else { 1.0 }
        };
        let targets: Vec<_> = self.states.iter().map(target).collect();
        let (start, baud) = (self.periods as f64, self.mode.baud());
        self.periods += 1;
        let end = (self.periods as f64 * rate_hz / baud - 1e-6).ceil() as u64;
        let scale = level / (self.mode.carriers as f64 + self.pilot_amplitude);
        let sense = if reverse { -1.0 } else { 1.0 };
        output.extend((self.samples..end).map(|sample| {
            // The oscillators are in phase where the first symbol's period starts.
            let time_s = sample as f64 / rate_hz - 1.0 / baud;
            let old = (0.5 + 0.5 * (PI * (sample as f64 * baud / rate_hz - start)).cos()) as f32;
            let step = phasor(self.mode.spacing_hz * time_s);
            let carriers = self.reached.iter().zip(&targets).rev();
            let sum = carriers.fold(Complex32::ZERO, |sum, (from, to)| {
                sum * step + from * old + to * (1.0 - old)
            });
            let lowest_hz = sense * freq_hz + self.mode.carrier_hz(0);
            let pilot = (TAU * (lowest_hz - self.mode.spacing_hz / 2.0) * time_s).cos();
            let envelope =
                f64::from(old * self.reached[0].norm().ceil().min(1.0) + (1.0 - old) * gain);
            (scale
                * (f64::from((sum * phasor(lowest_hz * time_s)).re)
                    + self.pilot_amplitude * pilot * envelope)) as f32
        }));
        (self.reached, self.samples) = (targets, end);
    }
}
