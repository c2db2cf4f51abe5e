//! How likely each nibble is: a first-order Markov model over kinds of characters, beside a flat one
//! for data such as base64. With no code, this is all the redundancy that there is.

use std::sync::LazyLock;

use toneflow_modem::text::Character;

use crate::varicode::{FILL, LOST, NODES, characters, follow, meaning};

const KINDS: usize = 10;
/// The context of data, beside those named for the kind of the last character.
pub(crate) const DATA: usize = KINDS;
/// Parts per thousand of each kind after each, in the order of [`kind`]. They are estimates for a
/// mix of prose, capitals and numbers, rounded towards even.
const SUCCESSORS: [[f32; KINDS]; KINDS] = [
    [730., 15., 7., 180., 45., 12., 1., 1., 3., 6.],
    [170., 520., 80., 160., 45., 12., 1., 1., 3., 8.],
    [60., 200., 400., 200., 100., 25., 1., 1., 5., 8.],
    [560., 270., 80., 30., 35., 10., 1., 1., 5., 8.],
    [120., 100., 130., 380., 160., 90., 1., 1., 8., 10.],
    [130., 130., 30., 10., 15., 30., 530., 90., 30., 5.],
    [100., 170., 30., 15., 25., 630., 5., 5., 15., 5.],
    [5., 5., 2., 2., 2., 450., 1., 520., 10., 3.],
    [50., 40., 10., 15., 5., 20., 1., 2., 855., 2.],
    [300., 50., 20., 90., 25., 10., 1., 1., 3., 500.],
];
/// Letters and signs are each this much rarer than the one before in the order of the codes.
const DECLINE: f32 = 0.9;
/// The share of data that is spread over all bytes. The rest goes to the short codes.
const BINARY_SHARE: f32 = 0.2;
/// The chance at each character that text turns into data, and that data turns into text.
const CHANGES: [f32; 2] = [0.004, 0.02];
/// The chance of a code that is none, which bounds what one wrong tone can cost.
const ILLEGAL: f32 = 1e-4;
/// The share of nibbles that begin a character, where nothing else is known.
const BEGINNINGS: f32 = 0.6;

fn kind(character: Character) -> usize {
    match character.byte {
        _ if character == FILL => 7,
        b' '..=b'z' if character.is_secondary => 8,
        _ if character.is_secondary => 9,
        b'a'..=b'z' => 0,
        b'A'..=b'Z' => 1,
        b'0'..=b'9' => 2,
        b' ' => 3,
        b'!'..=b'~' => 4,
        b'\r' => 5,
        b'\n' | 2 | 4 => 6,
        _ => 9,
    }
}

/// For each context and node: the chance of the character there, and of all whose codes begin so.
static CHANCES: LazyLock<Vec<[(f32, f32); NODES]>> = LazyLock::new(|| {
    let (mut next, mut totals, mut weights) = ([1.0; KINDS], [0.0; KINDS], Vec::new());
    for (character, node) in characters() {
        let kind = kind(character);
        weights.push((character, node, next[kind]));
        totals[kind] += next[kind];
        next[kind] *= if matches!(kind, 0 | 1 | 4) { DECLINE } else { 1.0 };
    }
    let in_context = |context: usize| {
        let mut chances = [(0.0, 0.0); NODES];
        for &(character, node, weight) in &weights {
            let (kind, short) = (kind(character), f32::from(u8::from(node < 128)));
            let chance = match SUCCESSORS.get(context) {
                Some(row) => row[kind] / 1000.0 * weight / totals[kind],
                None if character.is_secondary => 0.0,
                None => BINARY_SHARE / 256.0 + short * (1.0 - BINARY_SHARE) / 72.0,
            };
            chances[node].0 = chance;
            [node, node / 8, node / 64].iter().for_each(|&prefix| chances[prefix].1 += chance);
        }
        chances
    };
    (0..=DATA).map(in_context).collect()
});

/// Calls `each` with every context and node that a nibble can lead to, and the chance of that.
pub(crate) fn transitions(
    (context, node): (usize, usize),
    nibble: u8,
    mut each: impl FnMut((usize, usize), f32),
) {
    let (chances, next) = (&*CHANCES, follow(node, nibble));
    let (own, all) = chances[context][node];
    match (meaning(node), nibble) {
        // A space stands for text of any kind.
        (None, ..8) => [3, DATA].iter().for_each(|&it| each((it, next), BEGINNINGS / 16.0)),
        (None, _) => each((DATA, LOST), (1.0 - BEGINNINGS) / 8.0),
        (Some(character), ..8) => {
            let as_data = if context == DATA { 1.0 - CHANGES[1] } else { CHANGES[0] };
            for (context, share) in [(kind(character), 1.0 - as_data), (DATA, as_data)] {
                each((context, next), own / all * share * chances[context][next].1);
            }
        }
        _ if meaning(next).is_some() && chances[context][next].1 > 0.0 => {
            each((context, next), chances[context][next].1 / all);
        }
        _ => each((DATA, LOST), ILLEGAL),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_of_the_next_nibble_add_up_to_one() {
        for state in [(0, 9), (5, 64 + 21), (DATA, 12), (DATA, LOST), (8, 800)] {
            let mut sum = 0.0;
            (0..16).for_each(|nibble| transitions(state, nibble, |_, chance| sum += chance));
            assert!((sum - 1.0).abs() < 0.005, "{state:?}: {sum}");
        }
    }
}
