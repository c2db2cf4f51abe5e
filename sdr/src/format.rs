//! How samples are stored as bytes.

use std::str::FromStr;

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

fn each<const N: usize>(bytes: &[u8], output: &mut Vec<f32>, decode: impl Fn([u8; N]) -> f32) {
    output.extend(bytes.as_chunks::<N>().0.iter().map(|&value| decode(value)));
}

#[cfg(test)]
mod tests {
    use super::*;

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
