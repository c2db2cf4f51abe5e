//! The MFSK varicode, with THOR's secondary words.
//!
//! Every word starts with 1, ends in 00 and holds no 001, so 001 marks the start of the next.

use super::varicode_table::{FIRST_SECONDARY, PRIMARY, SECONDARY};
use super::{Character, NUL};

const LONGEST_WORD_BITS: u32 = 12;

static CHARACTERS: [Option<Character>; 1 << LONGEST_WORD_BITS] = {
    let mut characters = [None; 1 << LONGEST_WORD_BITS];
    let mut index = 0;
    while index < PRIMARY.len() {
        let byte = index as u8;
        characters[PRIMARY[index] as usize] = Some(Character { byte, is_secondary: false });
        if index < SECONDARY.len() {
            let byte = byte + FIRST_SECONDARY;
            characters[SECONDARY[index] as usize] = Some(Character { byte, is_secondary: true });
        }
        index += 1;
    }
    characters
};

/// A character's bits in order of sending. A secondary byte that has no word goes out as NUL.
pub fn varicode_bits(character: Character) -> impl Iterator<Item = bool> {
    let word = if character.is_secondary {
        let index = usize::from(character.byte.wrapping_sub(FIRST_SECONDARY));
        SECONDARY.get(index).copied().unwrap_or(PRIMARY[usize::from(NUL)])
    } else {
        PRIMARY[usize::from(character.byte)]
    };
    (0..=word.ilog2()).rev().map(move |bit| word >> bit & 1 == 1)
}

/// Finds characters in a stream of bits that may start anywhere.
#[derive(Clone, Debug)]
pub struct VaricodeDecoder {
    word: u32,
}

/// Marks a word as unusable: too long, or begun before the stream did.
const SPOILT: u32 = 1 << LONGEST_WORD_BITS;

impl Default for VaricodeDecoder {
    fn default() -> Self {
        // After a picture the bits resume on the last 0 of a NUL, so one 0 is taken to precede them.
        Self { word: SPOILT | 0b10 }
    }
}

impl VaricodeDecoder {
    /// Takes a bit. A character is known once its successor has begun; unknown words are dropped.
    pub fn push(&mut self, bit: bool) -> Option<Character> {
        if bit && self.word.trailing_zeros() >= 2 {
            let word = std::mem::replace(&mut self.word, 1);
            return CHARACTERS.get(word as usize).copied().flatten();
        }
        self.word = self.word << 1 | u32::from(bit);
        if self.word >= SPOILT {
            self.word = SPOILT | self.word & 0b11;
        }
        None
    }
}

/// How many bits these bytes of a message take.
pub(crate) fn varicode_length(bytes: &[u8]) -> usize {
    bytes.iter().map(|&byte| varicode_bits(byte.into()).count()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bits: impl Iterator<Item = bool>) -> Vec<Character> {
        let mut decoder = VaricodeDecoder::default();
        bits.filter_map(|bit| decoder.push(bit)).collect()
    }

    #[test]
    fn every_character_has_its_own_word() {
        let secondary = (b' '..=b'z').map(|byte| Character { byte, is_secondary: true });
        let all: Vec<_> = (0..=255).map(Character::from).chain(secondary).collect();
        let framed = [&[NUL.into()], &all[..], &[NUL.into()]].concat();
        assert_eq!(decode(framed.into_iter().flat_map(varicode_bits)), all);
    }

    #[test]
    fn a_word_joined_late_or_too_long_is_dropped() {
        let bits = |text: &'static str| text.bytes().map(Character::from).flat_map(varicode_bits);
        let stream = bits("Hie").skip(2).chain([false; 40]).chain(bits("ok."));
        assert_eq!(decode(stream), b"iok".map(Character::from));
    }
}
