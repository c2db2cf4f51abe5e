//! The audio of an ID.

use std::f64::consts::TAU;

use super::code::{reversed, word};
use super::table::EXTENDED;
use super::{BAUD, CENTRE_TONE, ESCAPE, TONES};
use crate::dsp::Waveform;
use crate::error::{require, require_passband};
use crate::{Mode, SettingError};

/// Symbols of silence before and after each word.
const QUIET_SYMBOLS: usize = 5;

/// The ID that goes before a transmission in `mode`, with its silences.
pub fn burst(mode: &Mode, waveform: Waveform) -> Result<Vec<f32>, SettingError> {
    let Waveform { rate_hz, freq_hz, reverse, level, .. } = waveform;
    let code = mode.rsid_code().unwrap_or_default();
    require(code != 0, "rsid", || format!("{} has no RSID code", mode.name()))?;
    require_passband(rate_hz, freq_hz, (TONES + 1) as f64 * BAUD)?;
    let is_extended = EXTENDED.iter().any(|(extended, _)| *extended == code);
    let length = (rate_hz / BAUD + 1e-9) as usize;
    let mut audio = Vec::new();
    for code in is_extended.then_some(ESCAPE).into_iter().chain([code]) {
        audio.resize(audio.len() + QUIET_SYMBOLS * length, 0.0);
        let mut turns = 0.0;
        for tone in if reverse { reversed(word(code)) } else { word(code) } {
            let step = (freq_hz + (f64::from(tone) - CENTRE_TONE) * BAUD) / rate_hz;
            audio.extend(
                (1..=length).map(|n| (level * (TAU * (turns + step * n as f64)).sin()) as f32),
            );
            turns += step * length as f64;
        }
        audio.resize(audio.len() + QUIET_SYMBOLS * length, 0.0);
    }
    Ok(audio)
}
