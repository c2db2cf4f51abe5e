//! Moves every frequency by the same amount.

use super::{Filter, Passband};
use crate::dsp::Mixer;
use crate::error::require;
use crate::{Complex32, SettingError};

/// How much of either end of the audio band is given up to separating its two sides.
const AUDIO_GUARD_HZ: f64 = 50.0;

/// Shifts IQ, which wraps round at half the rate, or audio, which loses what leaves its band.
pub struct Shifter {
    /// For audio: keeps the positive frequencies that will still fit.
    one_side: Option<Filter>,
    mixer: Mixer,
    filtered: Vec<Complex32>,
}

impl Shifter {
    /// Moves a tone at f to f + `shift_hz`.
    pub fn new(rate_hz: f64, shift_hz: f64, is_real: bool) -> Result<Self, SettingError> {
        let guard_hz = AUDIO_GUARD_HZ.min(rate_hz / 50.0).max(Filter::sharpest_hz(rate_hz));
        let most_hz = rate_hz / 2.0 - if is_real { 3.0 * guard_hz } else { 0.0 };
        require(shift_hz.abs() <= most_hz, "shift_hz", || {
            format!("at this rate it must be within {most_hz} Hz either way")
        })?;
        // A little over half the guard, so that rounding has no say in whether the transition fits.
        let edge_hz = 0.51 * guard_hz;
        let (low_hz, high_hz) = ((-shift_hz).max(0.0), rate_hz / 2.0 - shift_hz.max(0.0));
        let kept = Passband::Between(low_hz + edge_hz, high_hz - edge_hz);
        let one_side = is_real.then(|| Filter::new(rate_hz, kept, Some(guard_hz))).transpose()?;
        Ok(Self { one_side, mixer: Mixer::new(shift_hz / rate_hz), filtered: Vec::new() })
    }

    /// Takes samples and appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        match &mut self.one_side {
            Some(filter) => filter.process(input, &mut self.filtered),
            None => self.mixer.mix(input, output),
        }
        self.mix_filtered(output);
    }

    /// Ends the stream: appends the samples held back.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.one_side.iter_mut().for_each(|filter| filter.flush(&mut self.filtered));
        self.mix_filtered(output);
    }

    fn mix_filtered(&mut self, output: &mut Vec<Complex32>) {
        // One side of a real tone has half its amplitude.
        self.filtered.iter_mut().for_each(|sample| *sample *= 2.0);
        self.mixer.mix(&self.filtered, output);
        self.filtered.clear();
    }
}
