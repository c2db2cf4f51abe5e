//! From interleaved bits to audio.

use std::f64::consts::{PI, TAU};

use super::{BITS_PER_SYMBOL, LEAST_STEP, PREAMBLE_SYMBOLS, TONES, ThorMode};
use crate::SettingError;
use crate::error::{require, require_passband};
use crate::picture::{LEAD_IN_SYMBOLS, NATIVE_SAMPLES_PER_PIXEL, Picture, SYNC_WIDTHS};

/// How long a shaped symbol takes to rise, and to fall.
const RAMP_S: f64 = 0.004;

/// How a transmission sounds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Waveform {
    /// The audio sample rate.
    pub rate_hz: f64,
    /// The middle of the tones.
    pub freq_hz: f64,
    /// Mirrors the tones, for the lower sideband.
    pub reverse: bool,
    /// Ramps every symbol and fades in and out, as fldigi 4.2.13 does.
    pub shaped: bool,
    /// The peak amplitude.
    pub level: f64,
}

impl Waveform {
    /// The plain waveform at full scale.
    pub fn new(rate_hz: f64, freq_hz: f64) -> Self {
        Self { rate_hz, freq_hz, reverse: false, shaped: false, level: 1.0 }
    }
}

/// Sends the preamble, then one phase-continuous tone for every four bits.
pub struct Modulator {
    mode: ThorMode,
    waveform: Waveform,
    /// A leading 1, then the bits of the nibble so far.
    nibble: usize,
    tone: usize,
    symbols: u64,
    /// The time sent so far, at the mode's native rate.
    native_samples: u64,
    samples: u64,
    /// The phase at the start of the next symbol.
    phase_turns: f64,
}

impl Modulator {
    /// Refuses a frequency that puts tones outside the audio band.
    pub fn new(mode: &ThorMode, waveform: Waveform) -> Result<Self, SettingError> {
        require_passband(waveform.rate_hz, waveform.freq_hz, mode.width_hz())?;
        Ok(Self::fresh(*mode, waveform))
    }

    fn fresh(mode: ThorMode, waveform: Waveform) -> Self {
        Self {
            mode,
            waveform,
            nibble: 1,
            tone: 0,
            symbols: 0,
            native_samples: 0,
            samples: 0,
            phase_turns: 0.0,
        }
    }

    /// Takes one bit, the most significant of each nibble first, and appends any audio it completes.
    pub fn push(&mut self, bit: bool, output: &mut Vec<f32>) {
        if self.symbols == 0 {
            (0..PREAMBLE_SYMBOLS).for_each(|_| self.send_nibble(0, output));
        }
        self.nibble = self.nibble << 1 | usize::from(bit);
        if self.nibble >> BITS_PER_SYMBOL == 1 {
            let nibble = std::mem::replace(&mut self.nibble, 1) - (1 << BITS_PER_SYMBOL);
            self.send_nibble(nibble, output);
        }
    }

    /// Appends one row of a picture, after the silence and the sync tone if it is the first.
    /// Neither tone nor pixels are shaped or mirrored. Bits go on from where they were.
    ///
    /// # Panics
    /// If the picture has no such row.
    pub fn send_row(&mut self, picture: &Picture, row: usize, output: &mut Vec<f32>) {
        let (freq_hz, width_hz) = (self.waveform.freq_hz, self.mode.width_hz());
        if row == 0 {
            let lead_in = LEAD_IN_SYMBOLS as u64 * u64::from(self.mode.symbol_samples);
            self.send(0.0, lead_in, output, |_| 0.0);
            self.send(freq_hz + SYNC_WIDTHS * width_hz, lead_in, output, |_| 1.0);
        }
        for level in picture.row_levels(row) {
            let pixel_hz = freq_hz + (f64::from(level) - 128.0) * width_hz / 256.0;
            self.send(pixel_hz, NATIVE_SAMPLES_PER_PIXEL, output, |_| 1.0);
        }
    }

    /// Refuses a frequency at which a picture's sync tone, below the text's tones, does not fit.
    pub fn check_room_for_pictures(&self) -> Result<(), SettingError> {
        let (freq_hz, lowest) = (self.waveform.freq_hz, -SYNC_WIDTHS * self.mode.width_hz());
        require(freq_hz > lowest, "freq_hz", || {
            format!(
                "{freq_hz} Hz is too low for a picture, whose sync tone is {lowest:.0} Hz lower"
            )
        })
    }

    /// Ends the transmission. Bits that do not fill a nibble are dropped.
    pub fn flush(&mut self, output: &mut Vec<f32>) {
        if self.waveform.shaped && self.symbols > 0 {
            let fade = self.fade_symbols() as f64;
            self.send_tone(0, self.fade_symbols(), output, |elapsed| 1.0 - rise(elapsed / fade));
        }
        *self = Self::fresh(self.mode, self.waveform);
    }

    /// The fewest whole symbols that last longer than a tenth of a second.
    fn fade_symbols(&self) -> u64 {
        (self.mode.native_rate_hz / 10 / self.mode.symbol_samples + 1).into()
    }

    fn send_nibble(&mut self, nibble: usize, output: &mut Vec<f32>) {
        self.tone = (self.tone + LEAST_STEP + nibble) % TONES;
        let sent = if self.waveform.reverse { TONES - 1 - self.tone } else { self.tone };
        let (before, fade) = (self.symbols as f64, self.fade_symbols() as f64);
        self.send_tone(sent, 1, output, |elapsed| rise((before + elapsed) / fade));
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
        let (baud, native_hz) = (self.mode.baud(), self.mode.native_rate_hz());
        let tone_hz = freq_hz + (tone as f64 - (TONES - 1) as f64 / 2.0) * self.mode.spacing_hz();
        let length_s = symbols as f64 / baud;
        let ramp_s = (RAMP_S * native_hz).round() / native_hz;
        self.symbols += symbols;
        let envelope = |elapsed_s: f64| match shaped {
            true => rise(elapsed_s.min(length_s - elapsed_s) / ramp_s) * fade(elapsed_s * baud),
            false => 1.0,
        };
        self.send(tone_hz, symbols * u64::from(self.mode.symbol_samples), output, envelope);
    }

    /// `envelope` maps the seconds elapsed within this tone to a gain.
    fn send(
        &mut self,
        tone_hz: f64,
        native_samples: u64,
        output: &mut Vec<f32>,
        envelope: impl Fn(f64) -> f64,
    ) {
        let (Waveform { rate_hz, level, .. }, native_hz) =
            (self.waveform, self.mode.native_rate_hz());
        let start_s = self.native_samples as f64 / native_hz;
        let length_s = native_samples as f64 / native_hz;
        self.native_samples += native_samples;
        let end = (self.native_samples as f64 * rate_hz / native_hz).ceil() as u64;
        output.extend((self.samples..end).map(|sample| {
            let elapsed_s = sample as f64 / rate_hz - start_s;
            let gain = level * envelope(elapsed_s);
            (gain * (TAU * (self.phase_turns + tone_hz * elapsed_s)).cos()) as f32
        }));
        self.samples = end;
        self.phase_turns = (self.phase_turns + tone_hz * length_s).fract();
    }
}

/// A raised cosine from 0 at 0 to 1 at 1 and beyond.
fn rise(progress: f64) -> f64 {
    if progress >= 1.0 { 1.0 } else { 0.5 - 0.5 * (PI * progress).cos() }
}
