//! What plain text makes likely. The code's state is the last six varicode bits, so the chance of
//! the next bit comes for nothing.

use std::sync::LazyLock;

use super::code::STATES;
use crate::text::{LETTER_SHARES, varicode_bits};

/// Characters per thousand. Every byte has some share, so that any data can still be received.
fn share(byte: u8) -> f32 {
    let letter = |first: u8| f32::from(LETTER_SHARES[usize::from(byte - first)]);
    match byte {
        b' ' => 165.0,
        b'a'..=b'z' => 0.8 * letter(b'a'),
        b'A'..=b'Z' => 0.12 * letter(b'A'),
        b'0'..=b'9' | b'.' | b',' | b'\r' | b'\n' | 0 => 6.0,
        _ => 0.15,
    }
}

/// The chance of a 1 after each six bits.
pub(super) static OF_TEXT: LazyLock<[f32; STATES]> = LazyLock::new(|| {
    // Before any character stands the end of another; six bits of context reach over two at most.
    let word = |byte: u8| varicode_bits(byte.into());
    let shift = |state: usize, bit: bool| (2 * state + usize::from(bit)) % STATES;
    let mut endings = [0.0; STATES];
    (0..=255).for_each(|byte| endings[word(byte).fold(0, shift)] += share(byte));
    let mut starts = [0.0; STATES];
    let mut counts = [[1e-9f32; 2]; STATES];
    for is_counting in [false, true] {
        let contexts = if is_counting { starts } else { endings };
        for (context, weight) in
            contexts.into_iter().enumerate().filter(|(_, weight)| *weight > 0.0)
        {
            for byte in 0..=255 {
                let end = word(byte).fold(context, |state, bit| {
                    counts[state][usize::from(bit)] +=
                        if is_counting { weight * share(byte) } else { 0.0 };
                    shift(state, bit)
                });
                starts[end] += weight * share(byte);
            }
        }
    }
    counts.map(|[zeros, ones]| (ones / (zeros + ones)).clamp(0.03, 0.97))
});
