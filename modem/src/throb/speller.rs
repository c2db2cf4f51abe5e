//! From the meanings of symbols to characters.

use super::alphabet::{GAP_HIGH, GAP_LOW, IDLE, SHIFT, SHIFTED};

#[derive(Default)]
pub(super) struct Speller {
    /// Whether the opening idles have been seen, or given up on.
    is_open: bool,
    /// The symbols before that: an RSID or noise if idles follow, otherwise text.
    unopened: Vec<u8>,
    is_shifted: bool,
    has_text: bool,
    /// THROBX's gaps since the last character, as runs that mean the same.
    runs: Vec<usize>,
    last_gap: u8,
    /// The symbol that a space would be next, as far as is known.
    next_space: u8,
    is_first_gap_space: bool,
    /// Spaces of THROB that only count if text follows.
    spaces: usize,
}

/// A run of gaps that is longer than this is someone pausing.
const MOST_SPACES: usize = 16;

/// More symbols than an RSID lasts, and then the idles that show an opening.
const MOST_UNOPENED: usize = 12;
const OPENING_IDLES: usize = 3;

impl Speller {
    pub(super) fn push(&mut self, meaning: u8, output: &mut Vec<u8>) {
        if self.is_open {
            return self.spell(meaning, output);
        }
        self.unopened.push(meaning);
        let idles =
            self.unopened.iter().rev().take_while(|it| [IDLE, GAP_LOW, GAP_HIGH].contains(it));
        if idles.count() == OPENING_IDLES {
            self.unopened.drain(..self.unopened.len() - OPENING_IDLES);
            self.open(output);
        } else if self.unopened.len() == MOST_UNOPENED {
            self.open(output);
        }
    }

    /// Ends a transmission and starts afresh.
    pub(super) fn flush(&mut self, output: &mut Vec<u8>) {
        self.open(output);
        *self = Self::default();
    }

    fn open(&mut self, output: &mut Vec<u8>) {
        self.is_open = true;
        std::mem::take(&mut self.unopened)
            .into_iter()
            .for_each(|meaning| self.spell(meaning, output));
    }

    fn spell(&mut self, meaning: u8, output: &mut Vec<u8>) {
        let shifted = SHIFTED.iter().find(|(_, second)| *second == meaning && self.is_shifted);
        self.is_shifted = meaning == SHIFT;
        match shifted.map_or(meaning, |(character, _)| *character) {
            SHIFT | IDLE => {}
            b' ' => self.spaces += 1,
            gap @ (GAP_LOW | GAP_HIGH) => self.gap(gap),
            character => {
                let spaces = self.spaces_before(character);
                output.extend(std::iter::repeat_n(b' ', spaces).chain([character]));
                self.has_text = true;
            }
        }
    }

    /// A gap that means the same as the one before uses the other symbol.
    fn gap(&mut self, gap: u8) {
        match self.runs.as_mut_slice() {
            [] => {
                self.is_first_gap_space = gap == self.next_space;
                self.runs.push(1);
            }
            [.., run] if gap != self.last_gap => *run += 1,
            runs if runs.len() < MOST_SPACES => self.runs.push(1),
            _ => {}
        }
        self.last_gap = gap;
    }

    fn spaces_before(&mut self, character: u8) -> usize {
        let runs = std::mem::take(&mut self.runs);
        if runs.is_empty() {
            return std::mem::take(&mut self.spaces);
        }
        // One missed gap inverts all that follow, so the likelier reading overrules the state: a
        // transmission opens with idles, and a lone gap between two characters is a space.
        let starts_with_space = match runs[..] {
            _ if !self.has_text => false,
            [1] => true,
            [first, ..] => self.is_first_gap_space && first <= MOST_SPACES,
            [] => false,
        };
        let ends_with_space = starts_with_space == (runs.len() % 2 == 1);
        let other = if self.last_gap == GAP_LOW { GAP_HIGH } else { GAP_LOW };
        self.next_space = if ends_with_space { other } else { self.last_gap };
        let spaces: usize = runs.iter().skip(usize::from(!starts_with_space)).step_by(2).sum();
        // fldigi sends the CR of a line end as a space.
        spaces.saturating_sub(usize::from(character == b'\n')) * usize::from(self.has_text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `^` and `_` stand for THROBX's high and low gap, `~` for the shift and `.` for THROB's idle.
    fn spell(symbols: &str) -> String {
        let (mut speller, mut text) = (Speller::default(), Vec::new());
        for symbol in symbols.bytes() {
            let stand_in = b"^_~.".iter().position(|&it| it == symbol);
            speller.push(
                stand_in.map_or(symbol, |it| [GAP_HIGH, GAP_LOW, SHIFT, IDLE][it]),
                &mut text,
            );
        }
        speller.flush(&mut text);
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn spells_the_worked_examples() {
        assert_eq!(spell("....HI A~T~.."), "HI A?\n");
        assert_eq!(spell("^_^_HI_A?^\n^"), "HI A?\n");
    }

    #[test]
    fn drops_what_precedes_the_opening_but_not_a_late_join() {
        assert_eq!(spell("4L01....CQ....K."), "CQK");
        assert_eq!(spell("ATE JOIN."), "ATE JOIN");
    }

    #[test]
    fn throbx_keeps_runs_of_spaces_and_drops_pauses() {
        assert_eq!(spell("^_^_A_^_B^C"), "A   B C");
        assert_eq!(spell("^_^_A^_^B^__^_C"), "AB  C");
    }

    #[test]
    fn throbx_recovers_from_a_missed_gap() {
        assert_eq!(spell("^_^_A_BC_D^_E"), "A BC D  E");
    }
}
