//! What plain text makes likely. A decoder's state is the last few varicode bits, so the chance of
//! the next one comes for nothing.

use super::{LETTER_SHARES, varicode_bits};

/// No bit is ruled out, so that any data can still be received.
const LEAST_CHANCE: f32 = 0.04;

/// Characters per thousand.
fn share(byte: u8) -> f32 {
    let letter = |first: u8| f32::from(LETTER_SHARES[usize::from(byte - first)]);
    match byte {
        b' ' => 165.0,
        b'a'..=b'z' => 0.8 * letter(b'a'),
        b'A'..=b'Z' => 0.12 * letter(b'A'),
        b'0'..=b'9' | b'.' | b',' | b'\r' | b'\n' | 0 => 6.0,
        b'!'..=b'~' => 0.5,
        _ => 0.15,
    }
}

/// The chance of a 1 after each `context_bits` bits, of which the newest is the lowest.
pub(crate) fn chances_of_one(context_bits: u32) -> Vec<f32> {
    // What came before the 00 that ended the last word does not matter. So a word's start is counted
    // once, as a short context behind a marking 1, and stands for every context that ends in it.
    let mut counts = vec![[0.0; 2]; 2 << context_bits];
    for byte in 0..=255 {
        let mut marked = 0b100;
        for (place, bit) in varicode_bits(byte.into()).chain([true]).enumerate() {
            counts[marked][usize::from(bit)] += if place == 0 { 0.0 } else { share(byte) };
            marked = marked << 1 | usize::from(bit);
            if marked >= counts.len() {
                marked = marked % (1 << context_bits) + (1 << context_bits);
            }
        }
    }
    let chance = |context: usize| {
        let endings = (3..=context_bits).map(|bits| counts[context % (1 << bits) + (1 << bits)]);
        let [zeros, ones] = endings.fold([1e-3f32; 2], |sum, it| [sum[0] + it[0], sum[1] + it[1]]);
        (ones / (zeros + ones)).clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE)
    };
    (0..1 << context_bits).map(chance).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_text_costs_less_than_its_bits_and_other_bytes_little_more() {
        let cost = |bytes: &[u8], context_bits: u32| {
            let chances = chances_of_one(context_bits);
            let bits: Vec<_> = bytes.iter().flat_map(|&byte| varicode_bits(byte.into())).collect();
            let (mut context, mut total) = (0b100, 0.0);
            for &bit in &bits {
                total -= (if bit { chances[context] } else { 1.0 - chances[context] }).log2();
                context = (2 * context + usize::from(bit)) % chances.len();
            }
            total / bits.len() as f32
        };
        let text = b"the band is open to the south, and the net starts at seven";
        assert!(cost(text, 6) < 0.93 && cost(text, 10) < 0.93);
        assert!(cost(&(0..=255).collect::<Vec<u8>>(), 10) < 1.2);
    }
}
