//! What each pair of tones means, and how often it is sent.

use super::ThrobMode;
use crate::text::LETTER_SHARES;

/// Stand-ins for the symbols that are no character.
pub(super) const SHIFT: u8 = 0x0E;
pub(super) const IDLE: u8 = 0x10;
pub(super) const GAP_LOW: u8 = 0x11;
pub(super) const GAP_HIGH: u8 = 0x12;

/// The meanings of the pairs in order: (0, 0), (0, 1) … (8, 8), and (0, 1), (0, 2) … (9, 10).
const THROB: &[u8; 45] = b"ZBCDFGHJTYKLNP MQXRSUIW1(A\x0e234\x10O567)890/,.'VE";
const THROBX: &[u8; 55] = b"1234\x115678\n90BACDFGJKLMPQRUVWIXHYZ,E.'/)(TSNO\x12#\"+-;:?!@=";

/// THROB's characters that take two symbols, and the symbol that follows the shift.
pub(super) const SHIFTED: [(u8, u8); 4] = [(b'?', b'T'), (b'@', b'M'), (b'-', b'I'), (b'\n', IDLE)];

/// One pair of tones.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub(super) low: usize,
    pub(super) high: usize,
    pub(super) meaning: u8,
    /// The logarithm of how often it is sent, give or take a constant.
    pub(super) prior: f32,
}

pub(super) fn symbols(mode: &ThrobMode) -> Vec<Symbol> {
    let (tones, least_gap) = (mode.tones(), usize::from(mode.is_x));
    let pairs = (0..tones).flat_map(|low| (low + least_gap..tones).map(move |high| (low, high)));
    let meanings = if mode.is_x { &THROBX[..] } else { THROB };
    let symbol = |((low, high), &meaning): (_, &u8)| {
        let share = match meaning {
            b'A'..=b'Z' => LETTER_SHARES[usize::from(meaning - b'A')],
            b' ' | IDLE => 150,
            GAP_LOW | GAP_HIGH => 110,
            b'0'..=b'9' | b'.' | b',' | b'\n' | SHIFT => 8,
            _ => 2,
        };
        Symbol { low, high, meaning, prior: f32::from(share).ln() }
    };
    pairs.zip(meanings).map(symbol).collect()
}
