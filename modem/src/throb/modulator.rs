//! From text to audio.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::ThrobMode;
use super::alphabet::{self, GAP_HIGH, GAP_LOW, IDLE, SHIFT, SHIFTED, Symbol};
use crate::SettingError;
use crate::dsp::Waveform;
use crate::error::require_passband;
use crate::text::NUL;

const OPENING_IDLES: usize = 4;

/// Sends four idles, the text in capitals, and one more idle. It has no shaped waveform.
pub struct Modulator {
    mode: ThrobMode,
    waveform: Waveform,
    alphabet: Vec<Symbol>,
    /// In THROBX the symbols for idle and space change places after each use.
    are_gaps_swapped: bool,
    previous: u8,
    /// The bytes of a UTF-8 character that has not yet ended.
    foreign: Vec<u8>,
    lacking: BTreeSet<char>,
    symbols: u64,
    samples: u64,
}

impl Modulator {
    /// Refuses a frequency that puts tones outside the audio band.
    pub fn new(mode: &ThrobMode, waveform: Waveform) -> Result<Self, SettingError> {
        require_passband(waveform.rate_hz, waveform.freq_hz, mode.width_hz())?;
        Ok(Self {
            mode: *mode,
            waveform,
            alphabet: alphabet::symbols(mode),
            are_gaps_swapped: false,
            previous: 0,
            foreign: Vec::new(),
            lacking: BTreeSet::new(),
            symbols: 0,
            samples: 0,
        })
    }

    /// Sends one byte of UTF-8 text. A character that the alphabet lacks becomes a space,
    /// and NUL an idle symbol.
    pub fn push(&mut self, byte: u8, output: &mut Vec<f32>) {
        self.open(output);
        let previous = std::mem::replace(&mut self.previous, byte);
        let is_continuation =
            byte & 0xC0 == 0x80 && !self.foreign.is_empty() && self.foreign.len() < 4;
        if is_continuation {
            return self.foreign.push(byte);
        }
        self.note_foreign();
        let byte = match byte {
            b'\n' if previous == b'\r' => return,
            b'\r' => b'\n',
            _ => byte.to_ascii_uppercase(),
        };
        let shifted = SHIFTED.iter().find(|(character, _)| *character == byte && !self.mode.is_x);
        let is_own = (byte == b'\n' || byte.is_ascii_graphic()) && self.find(byte).is_some();
        match shifted {
            Some(&(_, second)) => [SHIFT, second].into_iter().for_each(|it| self.send(it, output)),
            None if byte == NUL => self.send_gap(false, output),
            None if is_own => self.send(byte, output),
            None => {
                self.foreign.extend(Some(byte).filter(|&byte| byte != b' '));
                self.send_gap(true, output);
            }
        }
    }

    /// Ends the transmission, and tells which of its characters the alphabet lacks.
    pub fn flush(&mut self, output: &mut Vec<f32>) -> BTreeSet<char> {
        self.open(output);
        self.send_gap(false, output);
        self.note_foreign();
        (self.symbols, self.samples, self.are_gaps_swapped) = (0, 0, false);
        std::mem::take(&mut self.lacking)
    }

    fn open(&mut self, output: &mut Vec<f32>) {
        if self.symbols == 0 {
            (0..OPENING_IDLES).for_each(|_| self.send_gap(false, output));
        }
    }

    fn note_foreign(&mut self) {
        self.lacking.extend(String::from_utf8_lossy(&std::mem::take(&mut self.foreign)).chars());
    }

    fn find(&self, meaning: u8) -> Option<Symbol> {
        self.alphabet.iter().copied().find(|symbol| symbol.meaning == meaning)
    }

    fn send_gap(&mut self, is_space: bool, output: &mut Vec<f32>) {
        let meaning = match (self.mode.is_x, is_space) {
            (false, true) => b' ',
            (false, false) => IDLE,
            (true, _) if is_space == self.are_gaps_swapped => GAP_HIGH,
            (true, _) => GAP_LOW,
        };
        self.are_gaps_swapped = !self.are_gaps_swapped;
        self.send(meaning, output);
    }

    fn send(&mut self, meaning: u8, output: &mut Vec<f32>) {
        let Some(Symbol { low, high, .. }) = self.find(meaning) else {
            return;
        };
        let Waveform { rate_hz, freq_hz, reverse, level, .. } = self.waveform;
        let spacing_hz = if reverse { -self.mode.spacing_hz() } else { self.mode.spacing_hz() };
        let tones_hz =
            [low, high].map(|k| freq_hz + (k as f64 - (self.mode.tones() / 2) as f64) * spacing_hz);
        let (baud, start_s) = (self.mode.baud(), self.symbols as f64 / self.mode.baud());
        self.symbols += 1;
        let end = (self.symbols as f64 * rate_hz / baud - 1e-6).ceil() as u64;
        output.extend((self.samples..end).map(|sample| {
            let elapsed_s = sample as f64 / rate_hz - start_s;
            let pair: f64 = tones_hz.iter().map(|hz| (TAU * hz * elapsed_s).sin()).sum();
            (level * self.mode.pulse(elapsed_s * baud) * pair / 2.0) as f32
        }));
        self.samples = end;
    }
}
