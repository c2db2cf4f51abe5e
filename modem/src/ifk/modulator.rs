//! From bits to audio.

use super::{BITS_PER_SYMBOL, Keying, LEAST_STEP, PREAMBLE_SYMBOLS, TONES};
use crate::SettingError;
use crate::dsp::{Synthesiser, Waveform, raised_cosine};

/// How long a shaped symbol takes to rise, and to fall.
const RAMP_S: f64 = 0.004;

/// Sends any preamble, then one phase-continuous tone for every four bits.
pub struct Modulator {
    pub(crate) keying: Keying,
    pub(crate) waveform: Waveform,
    /// A leading 1, then the bits of the nibble so far.
    nibble: usize,
    tone: usize,
    symbols: u64,
    audio: Synthesiser,
}

impl Modulator {
    /// Refuses a frequency that puts tones outside the audio band.
    pub fn keyed(keying: Keying, waveform: Waveform) -> Result<Self, SettingError> {
        let audio = Synthesiser::new(waveform, keying.width_hz(), 0.0)?;
        Ok(Self { keying, waveform, nibble: 1, tone: 0, symbols: 0, audio })
    }

    /// Takes one bit, the most significant of each nibble first, and appends any audio it completes.
    pub fn push(&mut self, bit: bool, output: &mut Vec<f32>) {
        if self.symbols == 0 && self.keying.has_preamble {
            (0..PREAMBLE_SYMBOLS).for_each(|_| self.send_nibble(0, output));
        }
        self.nibble = self.nibble << 1 | usize::from(bit);
        if self.nibble >> BITS_PER_SYMBOL == 1 {
            let nibble = std::mem::replace(&mut self.nibble, 1) - (1 << BITS_PER_SYMBOL);
            self.send_nibble(nibble, output);
        }
    }

    /// Ends the transmission. Bits that do not fill a nibble are dropped.
    pub fn flush(&mut self, output: &mut Vec<f32>) {
        if self.waveform.shaped && self.symbols > 0 {
            let fade = self.fade_symbols() as f64;
            self.send_tone(0, self.fade_symbols(), output, |elapsed| {
                1.0 - raised_cosine(elapsed / fade)
            });
        }
        (self.nibble, self.tone, self.symbols) = (1, 0, 0);
        self.audio.restart();
    }

    /// The fewest whole symbols that last longer than a tenth of a second.
    fn fade_symbols(&self) -> u64 {
        (self.keying.baud() / 10.0) as u64 + 1
    }

    fn send_nibble(&mut self, nibble: usize, output: &mut Vec<f32>) {
        self.tone = (self.tone + LEAST_STEP + nibble) % TONES;
        let sent = if self.waveform.reverse { TONES - 1 - self.tone } else { self.tone };
        let (before, fade) = (self.symbols as f64, self.fade_symbols() as f64);
        self.send_tone(sent, 1, output, |elapsed| raised_cosine((before + elapsed) / fade));
    }

    /// `fade` maps the symbols elapsed within this tone to a gain, for the shaped waveform.
    fn send_tone(
        &mut self,
        tone: usize,
        symbols: u64,
        output: &mut Vec<f32>,
        fade: impl Fn(f64) -> f64,
    ) {
        let Waveform { freq_hz, shaped, .. } = self.waveform;
        let (baud, native_hz) = (self.keying.baud(), self.keying.native_rate_hz);
        let tone_hz = freq_hz + (tone as f64 - (TONES - 1) as f64 / 2.0) * self.keying.spacing_hz();
        let length_s = symbols as f64 / baud;
        let ramp_s = (RAMP_S * native_hz).round() / native_hz;
        self.symbols += symbols;
        let has_ramps = self.keying.has_ramps;
        let envelope = |elapsed_s: f64| match shaped {
            true if !has_ramps => fade(elapsed_s * baud),
            true => {
                raised_cosine(elapsed_s.min(length_s - elapsed_s) / ramp_s) * fade(elapsed_s * baud)
            }
            false => 1.0,
        };
        self.send(tone_hz, symbols as f64 * self.keying.symbol_samples, output, envelope);
    }

    /// `envelope` maps the seconds elapsed within this tone to a gain.
    pub(crate) fn send(
        &mut self,
        tone_hz: f64,
        native_samples: f64,
        output: &mut Vec<f32>,
        envelope: impl Fn(f64) -> f64,
    ) {
        self.audio.shape(tone_hz, native_samples / self.keying.native_rate_hz, output, envelope);
    }
}
