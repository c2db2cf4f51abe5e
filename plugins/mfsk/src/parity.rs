//! The code's syndrome, from hard decisions. Whatever the text, every check holds in MFSK that is in
//! tune to the tone, and half of them fail in anything else.

use crate::keying::{CODE, Keying, value_of};

/// What a check earns if it holds, and if it fails, where one in five fails through noise.
const NATS: (f32, f32) = (0.47, -0.92);

/// The log-odds that these tones are MFSK, and not random ones. `None` is a tone that was not clear.
pub(crate) fn evidence(keying: &Keying, tones: &[Option<u8>], reverse: bool) -> f32 {
    let (bits, top) = (keying.bits, keying.tones() - 1);
    let coded = |place: usize| {
        let tone = usize::from(tones[place / bits + place % bits * keying.step]?);
        let value = value_of(if reverse { top - tone.min(top) } else { tone });
        Some((value >> (bits - 1 - place % bits) & 1) as u16)
    };
    let coded: Vec<_> =
        (0..tones.len().saturating_sub(keying.spread()) * bits).map(coded).collect();
    let of_pairing = |first: usize| syndrome(coded.get(first..).unwrap_or_default());
    (0..=usize::from(keying.splits_pairs())).map(of_pairing).fold(f32::MIN, f32::max)
}

/// Each branch through the other's polynomial gives the same stream.
fn syndrome(coded: &[Option<u16>]) -> f32 {
    let [first, second] = CODE.polynomials();
    let (masks, mut ones, mut known) = ([second, first], [0u16; 2], [0u16; 2]);
    let check = |pair: &[Option<u16>]| {
        for (branch, bit) in pair.iter().enumerate() {
            ones[branch] = ones[branch] << 1 | bit.unwrap_or(0);
            known[branch] = known[branch] << 1 | u16::from(bit.is_some());
        }
        let is_known = known.iter().zip(masks).all(|(known, mask)| known & mask == mask);
        // A steady tone passes every check.
        let is_steady = ones.iter().all(|ones| (ones ^ ones >> 2) & 0x3F == 0);
        match ((ones[0] & masks[0]) ^ (ones[1] & masks[1])).count_ones() % 2 {
            _ if !is_known => 0.0,
            0 if is_steady => 0.0,
            0 => NATS.0,
            _ => NATS.1,
        }
    };
    coded.chunks_exact(2).map(check).sum()
}
