//! The (15, 3) Reed-Solomon code over GF(16), built on x⁴ + x³ + 1.

use super::{SYMBOLS, Word};

/// (z + α)(z + α²) … (z + α¹²), from its constant term.
const GENERATOR: [u8; 13] = [8, 10, 9, 10, 1, 8, 2, 11, 9, 2, 3, 11, 1];

fn multiply(a: u8, b: u8) -> u8 {
    (0..4).rev().fold(0, |product, bit| {
        let doubled = if product & 8 == 0 { product << 1 } else { product << 1 ^ 0b11001 };
        doubled ^ ((b >> bit & 1) * a)
    })
}

/// A code's most significant nibble is the message's constant term.
pub(super) fn word(code: u16) -> Word {
    let mut tones = [0; SYMBOLS];
    for (power, nibble) in [code >> 8, code >> 4, code].into_iter().enumerate() {
        for (tone, coefficient) in tones[power..].iter_mut().zip(GENERATOR) {
            *tone ^= multiply(nibble as u8 & 15, coefficient);
        }
    }
    tones
}

/// The word as it is sent for the other sideband.
pub(super) fn reversed(word: Word) -> Word {
    word.map(|tone| 15 - tone)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_worked_examples() {
        assert_eq!(word(44), [0, 9, 9, 14, 5, 7, 5, 0, 14, 2, 12, 7, 2, 11, 12]);
        assert_eq!(word(138), [0, 15, 0, 12, 10, 3, 5, 15, 3, 6, 5, 12, 9, 9, 10]);
        assert_eq!(word(6), [0, 0, 2, 14, 4, 14, 6, 2, 12, 8, 4, 12, 10, 8, 6]);
        assert_eq!(word(2053), [15, 6, 4, 15, 14, 6, 12, 13, 13, 5, 7, 4, 7, 12, 5]);
        assert_eq!(word(713), [9; 15]);
    }
}
