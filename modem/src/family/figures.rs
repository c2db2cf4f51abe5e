//! The figures and abilities that every mode has.

use crate::text::Character;

/// A signal's size and pace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figures {
    /// How many tones or carriers it has.
    pub tones: usize,
    /// The distance between neighbouring ones.
    pub spacing_hz: f64,
    /// Symbols per second.
    pub baud: f64,
    /// The nominal width.
    pub width_hz: f64,
    /// The audio frequency at which it is usually centred.
    pub centre_hz: f64,
    /// How far out of tune its receiver looks by default.
    pub search_hz: f64,
    /// The sample rate at which it is sent by default.
    pub native_rate_hz: f64,
    /// The sample rate at which its receiver works.
    pub baseband_rate_hz: f64,
    /// Characters of plain text per second.
    pub characters_per_s: f64,
}

impl Figures {
    /// Evenly spaced tones at 1500 Hz in audio of 8000 Hz, with one character to a symbol. They are
    /// looked for half their width either way, at four times their width.
    pub fn of_tones(tones: usize, spacing_hz: f64, baud: f64) -> Self {
        let width_hz = tones as f64 * spacing_hz;
        Self {
            tones,
            spacing_hz,
            baud,
            width_hz,
            centre_hz: 1500.0,
            search_hz: width_hz / 2.0,
            native_rate_hz: 8000.0,
            baseband_rate_hz: 4.0 * width_hz,
            characters_per_s: baud,
        }
    }
}

/// The value of a figure that is a family's own.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Figure {
    /// True or false.
    Flag(bool),
    /// A whole number.
    Count(usize),
    /// Any number.
    Number(f64),
    /// Several values.
    List(Vec<Figure>),
}

impl Figure {
    /// A list of whole numbers.
    pub fn counts(values: impl IntoIterator<Item = impl Into<usize>>) -> Self {
        Self::List(values.into_iter().map(|value| Self::Count(value.into())).collect())
    }
}

/// What a mode can carry. By default it is text alone, without error correction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Abilities {
    /// Any byte, as forms, files and KISS frames need.
    pub any_byte: bool,
    /// Pictures.
    pub pictures: bool,
    /// Whether they may have any size, and not only THOR's formats.
    pub any_picture_size: bool,
    /// A secondary text beside the message.
    pub secondary_text: bool,
    /// An error-correcting code.
    pub error_correction: bool,
    /// Whether fldigi sends it the same on either sideband, and does not mirror it on the lower.
    pub ignores_sideband: bool,
    /// What its transmitter is given while there is nothing to say.
    pub idle: Character,
}

/// Figures to change in a speed. Those that are unset follow from the others, or stay.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Variation {
    /// Symbols per second.
    pub baud: Option<f64>,
    /// The distance between neighbouring tones or carriers.
    pub spacing_hz: Option<f64>,
    /// How many tones or carriers there are.
    pub tones: Option<usize>,
}

impl Variation {
    /// The new baud and spacing. Where only one is given, the other keeps its ratio to it.
    pub fn baud_and_spacing_hz(&self, old: &Figures) -> (f64, f64) {
        let ratio = old.spacing_hz / old.baud;
        let baud = self.baud.or(self.spacing_hz.map(|hz| hz / ratio)).unwrap_or(old.baud);
        (baud, self.spacing_hz.unwrap_or(baud * ratio))
    }
}
