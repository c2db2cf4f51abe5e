//! The nibble varicode. A code is one nibble below 8, and up to two more of 8 or above.
//!
//! Codes form a tree. A node's number is a 1, followed by the low three bits of each nibble.

use std::sync::LazyLock;

use toneflow_modem::text::Character;

/// In words mixed with call signs and numbers.
pub(crate) const NIBBLES_PER_CHARACTER: f64 = 1.43;
pub(crate) const NODES: usize = 1024;
/// No character is under way: before the first, or after a code that is none.
pub(crate) const LOST: usize = 0;
/// What opens and closes a transmission.
pub(crate) const FILL: Character = Character { byte: 0, is_secondary: true };

/// The bytes that have the first codes, in their order. Then come A0 to FF, and then the rest.
const FIRST_BYTES: &[u8] = b" etoainrslhdcumfpgybwvkxqzj,\x08\rTSEAIOCRD0MP1LFNB2G3HU5W6X4YK87V9\
                             QJZ'!?.-=+/:)(;\"&@%$`_*|><\\^#{}[]~";

/// Every character with its node, in the order of the codes: the commonest first.
pub(crate) fn characters() -> impl Iterator<Item = (Character, usize)> {
    let rest = (0..0xA0).filter(|byte| !FIRST_BYTES.contains(byte));
    let bytes = FIRST_BYTES.iter().copied().chain(0xA0..=0xFF).chain(rest);
    let primary = (8..16).chain(64..128).chain(512..);
    // 388 to 38F, and on from 488.
    let secondary = (704..712).chain(768..);
    let text = |is_secondary| bytes.clone().map(move |byte| Character { byte, is_secondary });
    text(false).zip(primary).chain(text(true).zip(secondary))
}

struct Tables {
    /// By `is_secondary`, and then by byte.
    nodes: [[usize; 256]; 2],
    meanings: [Option<Character>; NODES],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let mut tables = Tables { nodes: [[LOST; 256]; 2], meanings: [None; NODES] };
    for (character, node) in characters() {
        tables.nodes[usize::from(character.is_secondary)][usize::from(character.byte)] = node;
        tables.meanings[node] = Some(character);
    }
    // fldigi sends both secondary braces with the code of the first, and reads that as the second.
    let [opening, closing] = [b'{', b'}'].map(|byte| tables.nodes[1][usize::from(byte)]);
    tables.nodes[1][usize::from(b'}')] = opening;
    tables.meanings[opening] = tables.meanings[closing].take();
    tables
});

/// The character whose code ends at `node`.
pub(crate) fn meaning(node: usize) -> Option<Character> {
    TABLES.meanings[node]
}

/// A character's code.
pub(crate) fn nibbles(character: Character) -> impl Iterator<Item = u8> {
    let node = TABLES.nodes[usize::from(character.is_secondary)][usize::from(character.byte)];
    let length = node.ilog(8);
    (1..=length)
        .map(move |place| (node >> (3 * (length - place)) & 7) as u8 + 8 * u8::from(place > 1))
}

/// Where a nibble leads. One below 8 also ends the character at `node`.
pub(crate) fn follow(node: usize, nibble: u8) -> usize {
    match nibble {
        ..8 => 8 + usize::from(nibble),
        _ if node == LOST || 8 * node >= NODES => LOST,
        _ => 8 * node + usize::from(nibble & 7),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_the_specifications() {
        let code = |byte, is_secondary| -> String {
            nibbles(Character { byte, is_secondary }).map(|it| format!("{it:X}")).collect()
        };
        let primary = [b' ', b'r', b'H', b'\r', b'\n', b'}', 0, 2, 0x9F].map(|it| code(it, false));
        assert_eq!(primary, ["0", "7", "5A", "2D", "28A", "0AD", "1F9", "1FB", "2EF"]);
        let secondary = [b' ', b'\r', b'{', b'}', 0, 0x9F].map(|it| code(it, true));
        assert_eq!(secondary, ["388", "4AD", "5AC", "5AC", "6F9", "7EF"]);
    }

    #[test]
    fn every_byte_comes_back() {
        for character in (0..=255).map(Character::from) {
            assert_eq!(meaning(nibbles(character).fold(LOST, follow)), Some(character));
        }
        assert_eq!(meaning([1, 15, 9, 8].into_iter().fold(LOST, follow)), None);
    }
}
