//! How samples are stored as bytes.

use std::str::FromStr;

use crate::Signal;
use crate::error::{Problem, refuse};

/// The layout of raw samples, all little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleFormat {
    /// IQ, unsigned 8 bits.
    Cu8,
    /// IQ, signed 8 bits.
    Cs8,
    /// IQ, signed 16 bits.
    Cs16,
    /// IQ, 32-bit floats.
    Cf32,
    /// Audio, signed 16 bits.
    S16,
    /// Audio, 32-bit floats.
    F32,
}

impl SampleFormat {
    /// The names that [`FromStr`] takes.
    pub const NAMES: [&str; 6] = ["cu8", "cs8", "cs16", "cf32", "s16", "f32"];
    const ALL: [Self; 6] = [Self::Cu8, Self::Cs8, Self::Cs16, Self::Cf32, Self::S16, Self::F32];

    /// Whether the samples are complex.
    pub fn is_iq(self) -> bool {
        !matches!(self, Self::S16 | Self::F32)
    }

    /// The format that a file's name gives to raw samples.
    pub fn of_file(path: &std::path::Path) -> Option<Self> {
        crate::recording::names::raw_format(path)
    }

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The size of one sample, with both parts of IQ.
    pub(crate) fn sample_bytes(self) -> usize {
        self.encoding().bytes * (1 + usize::from(self.is_iq()))
    }

    pub(crate) fn check_holds(self, signal: Signal) -> Result<(), Problem> {
        if self.is_iq() != signal.is_iq {
            let kind = if signal.is_iq { "IQ" } else { "audio" };
            refuse!("the samples are {kind}, which {} cannot hold", self.name());
        }
        Ok(())
    }

    pub(crate) fn sigmf_name(self) -> &'static str {
        ["cu8", "ci8", "ci16_le", "cf32_le", "ri16_le", "rf32_le"][self as usize]
    }

    /// Appends the bytes of `values`. The casts clip.
    pub(crate) fn encode(self, values: &[f32], bytes: &mut Vec<u8>) {
        let values = values.iter();
        match self {
            Self::Cu8 => bytes.extend(values.map(|value| (value * 128.0 + 128.0) as u8)),
            Self::Cs8 => bytes.extend(values.map(|value| (value * 127.0).round() as i8 as u8)),
            Self::Cs16 | Self::S16 => {
                bytes.extend(values.flat_map(|it| ((it * 32767.0).round() as i16).to_le_bytes()));
            }
            Self::Cf32 | Self::F32 => bytes.extend(values.flat_map(|value| value.to_le_bytes())),
        }
    }

    pub(crate) fn encoding(self) -> Encoding {
        let (number, bytes) = match self {
            Self::Cu8 => (Number::Unsigned, 1),
            Self::Cs8 => (Number::Signed, 1),
            Self::Cs16 | Self::S16 => (Number::Signed, 2),
            Self::Cf32 | Self::F32 => (Number::Float, 4),
        };
        Encoding { number, bytes, is_big_endian: false }
    }
}

impl FromStr for SampleFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::NAMES.iter().position(|known| known.eq_ignore_ascii_case(name));
        let unknown = || format!("unknown format {name:?}; use one of {}", Self::NAMES.join(", "));
        found.map(|index| Self::ALL[index]).ok_or_else(unknown)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    Unsigned,
    Signed,
    Float,
    /// The two companded forms of G.711.
    ALaw,
    MuLaw,
}

/// How one value is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub(crate) number: Number,
    pub(crate) bytes: usize,
    pub(crate) is_big_endian: bool,
}

impl Encoding {
    pub(crate) fn is_supported(self) -> bool {
        match self.number {
            Number::Float => matches!(self.bytes, 4 | 8),
            Number::Signed | Number::Unsigned => (1..=4).contains(&self.bytes),
            Number::ALaw | Number::MuLaw => self.bytes == 1,
        }
    }

    /// Appends the values in `bytes`, which it may reorder.
    pub(crate) fn decode(self, bytes: &mut [u8], output: &mut Vec<f32>) {
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.bytes).for_each(<[u8]>::reverse);
        }
        match (self.number, self.bytes) {
            (Number::Float, 4) => each(bytes, output, f32::from_le_bytes),
            (Number::Float, _) => each(bytes, output, |b| f64::from_le_bytes(b) as f32),
            (Number::ALaw, _) => each(bytes, output, |[b]| a_law(b)),
            (Number::MuLaw, _) => each(bytes, output, |[b]| mu_law(b)),
            // Radios put their zero half-way between two codes.
            (Number::Unsigned, 1) => each(bytes, output, |[b]| (f32::from(b) - 127.5) / 128.0),
            (Number::Signed, 1) => each(bytes, output, |[b]| f32::from(b as i8) / 128.0),
            (Number::Signed, 2) => {
                each(bytes, output, |b| f32::from(i16::from_le_bytes(b)) / 32768.0)
            }
            _ => {
                let flip = if self.number == Number::Unsigned { i32::MIN } else { 0 };
                output.extend(bytes.chunks_exact(self.bytes).map(|value| {
                    let mut wide = [0; 4];
                    wide[4 - self.bytes..].copy_from_slice(value);
                    (i32::from_le_bytes(wide) ^ flip) as f32 / -(i32::MIN as f32)
                }));
            }
        }
    }
}

/// A sign, three bits of exponent and four of mantissa, with every other bit inverted.
fn a_law(byte: u8) -> f32 {
    let code = i32::from(byte ^ 0x55);
    let (exponent, step) = (code >> 4 & 7, 16 * (code & 15) + 8);
    let size = if exponent == 0 { step } else { (step + 256) << (exponent - 1) };
    (if code < 128 { -size } else { size }) as f32 / 32768.0
}

/// The same with every bit inverted, and a bias of 132.
fn mu_law(byte: u8) -> f32 {
    let code = i32::from(!byte);
    let size = ((8 * (code & 15) + 132) << (code >> 4 & 7)) - 132;
    (if code < 128 { size } else { -size }) as f32 / 32768.0
}

fn each<const N: usize>(bytes: &[u8], output: &mut Vec<f32>, decode: impl Fn([u8; N]) -> f32) {
    output.extend(bytes.as_chunks::<N>().0.iter().map(|&value| decode(value)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn companded_codes_have_the_values_of_g711() {
        assert_eq!([0xD5, 0xAA, 0x2A].map(|code| a_law(code) * 32768.0), [8.0, 32256.0, -32256.0]);
        assert_eq!([0xFF, 0x80, 0x00].map(|code| mu_law(code) * 32768.0), [0.0, 32124.0, -32124.0]);
    }

    #[test]
    fn every_encoding_has_a_full_scale_of_one() {
        let cases: [(Number, &[u8]); 8] = [
            (Number::Signed, &[0xC0]),
            (Number::Signed, &[0, 0xC0]),
            (Number::Signed, &[0, 0, 0xC0]),
            (Number::Signed, &[0, 0, 0, 0xC0]),
            (Number::Unsigned, &[0x40]),
            (Number::Unsigned, &[0, 0x40]),
            (Number::Float, &(-0.5f32).to_le_bytes()),
            (Number::Float, &(-0.5f64).to_le_bytes()),
        ];
        for ((number, bytes), is_big_endian) in
            cases.into_iter().flat_map(|c| [(c, false), (c, true)])
        {
            let (mut stored, mut values) = (bytes.to_vec(), Vec::new());
            if is_big_endian {
                stored.reverse();
            }
            Encoding { number, bytes: bytes.len(), is_big_endian }.decode(&mut stored, &mut values);
            assert!((values[0] + 0.5).abs() < 0.005, "{number:?} {bytes:?}");
        }
    }
}
