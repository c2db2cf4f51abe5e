//! One tone after another, with no jump of phase.

use std::f64::consts::{PI, TAU};

use super::Waveform;
use crate::SettingError;
use crate::error::require_passband;

/// Sends tones of any length at any sample rate. Their edges need not fall on samples.
pub struct Synthesiser {
    waveform: Waveform,
    fade_in_s: f64,
    /// The time and the phase at the start of the next tone.
    time_s: f64,
    phase_turns: f64,
    samples: u64,
}

/// Rises from 0 to 1 as `share` does.
pub(crate) fn raised_cosine(share: f64) -> f64 {
    if share >= 1.0 { 1.0 } else { 0.5 - 0.5 * (PI * share).cos() }
}

impl Synthesiser {
    /// Refuses a frequency that puts a signal of this width outside the audio band.
    pub fn new(waveform: Waveform, width_hz: f64, fade_in_s: f64) -> Result<Self, SettingError> {
        require_passband(waveform.rate_hz, waveform.freq_hz, width_hz)?;
        let fade_in_s = fade_in_s.max(f64::MIN_POSITIVE);
        Ok(Self { waveform, fade_in_s, time_s: 0.0, phase_turns: 0.0, samples: 0 })
    }

    /// Starts afresh, for another transmission.
    pub(crate) fn restart(&mut self) {
        (self.time_s, self.phase_turns, self.samples) = (0.0, 0.0, 0);
    }

    /// Appends a tone that lies `offset_hz` above the centre, or below it in reverse.
    pub fn send(&mut self, offset_hz: f64, duration_s: f64, output: &mut Vec<f32>) {
        let (start_s, fade_s) = (self.time_s, self.fade_in_s);
        let gain = |elapsed_s: f64| raised_cosine((start_s + elapsed_s) / fade_s);
        self.shape(self.tone_hz(offset_hz), duration_s, output, gain);
    }

    /// Ends with a tone that fades out.
    pub fn fade_out(mut self, offset_hz: f64, duration_s: f64, output: &mut Vec<f32>) {
        let gain = |elapsed_s: f64| 1.0 - raised_cosine(elapsed_s / duration_s);
        self.shape(self.tone_hz(offset_hz), duration_s, output, gain);
    }

    fn tone_hz(&self, offset_hz: f64) -> f64 {
        self.waveform.freq_hz + if self.waveform.reverse { -offset_hz } else { offset_hz }
    }

    /// `envelope` maps the seconds elapsed within this tone to a gain.
    pub(crate) fn shape(
        &mut self,
        tone_hz: f64,
        duration_s: f64,
        output: &mut Vec<f32>,
        envelope: impl Fn(f64) -> f64,
    ) {
        let Waveform { rate_hz, level, .. } = self.waveform;
        // Rounding must not move an edge that falls on a sample.
        let end = ((self.time_s + duration_s) * rate_hz - 1e-3).ceil() as u64;
        output.extend((self.samples..end).map(|sample| {
            let elapsed_s = sample as f64 / rate_hz - self.time_s;
            let turns = self.phase_turns + tone_hz * elapsed_s;
            (level * envelope(elapsed_s) * (TAU * turns).cos()) as f32
        }));
        self.phase_turns = (self.phase_turns + tone_hz * duration_s).fract();
        (self.time_s, self.samples) = (self.time_s + duration_s, end.max(self.samples));
    }
}
