//! Takes the framing off received characters, and leaves the message.
//!
//! A THOR transmission is NUL CR STX CR, the message, then CR EOT CR and NULs; Micro has no STX
//! or EOT. Any of these may be damaged or missed, and errors can forge them.

use super::utf8::Utf8Decoder;
use super::{CR, Character, EOT, LF, NUL, STX};

/// Outside a frame, this many characters in a row are taken for a message that was joined late.
const UNFRAMED_CHARACTERS: usize = 6;
/// The same after a closing that errors cannot have forged.
const CHARACTERS_AFTER_FLUSH: usize = 48;
const BACKSPACE: char = '\u{8}';

/// What a [`MessageReader`] finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// A message begins.
    Start,
    /// The message's next character. Line ends are LF, and the only other controls are tab and
    /// backspace, so that nothing received can steer a terminal.
    Text(char),
    /// The secondary text's next character.
    Secondary(char),
    /// The message is over.
    End,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    /// A signal has appeared, but no opening has been seen.
    #[default]
    Before,
    Inside,
    /// After a closing, where the decoder runs out of signal.
    After,
    /// After a closing and its NULs.
    Flushed,
}

/// Turns the characters of successive transmissions into messages.
#[derive(Default)]
pub struct MessageReader {
    place: Place,
    /// Characters outside a frame: junk if framing follows, otherwise text.
    held: Vec<Reading>,
    utf8: Utf8Decoder,
    previous: Option<u8>,
    /// A CR that is a line end if text follows, and framing otherwise.
    has_open_return: bool,
    has_text: bool,
    column: usize,
}

impl MessageReader {
    /// Whether a character could steer a terminal, or reorder what is shown around it: the
    /// controls, Unicode's line separators, and its bidirectional embeddings, overrides and isolates.
    pub fn steers_display(letter: char) -> bool {
        letter.is_control() || matches!(letter, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    }

    /// Starts a message at once, for text that comes without THOR's framing.
    pub fn begin(&mut self, emit: &mut impl FnMut(Reading)) {
        if self.place == Place::Before {
            self.enter(emit);
        }
    }

    /// Takes the next character.
    pub fn push(&mut self, character: Character, emit: &mut impl FnMut(Reading)) {
        if character.is_secondary {
            return self.show(Reading::Secondary(character.byte.into()), emit);
        }
        let byte = character.byte;
        let previous = self.previous.replace(byte);
        let follows_return = std::mem::take(&mut self.has_open_return);
        if byte.is_ascii_control() {
            self.decode(None, emit);
        }
        match (previous, byte) {
            (Some(CR), STX) | (Some(STX), CR) => self.open(emit),
            (None | Some(NUL), CR) if self.place != Place::Inside => self.open(emit),
            (Some(CR), EOT) | (Some(EOT), CR) => self.close(emit),
            (Some(CR), NUL) if follows_return => self.close(emit),
            (Some(NUL), NUL) if self.place == Place::After => self.place = Place::Flushed,
            (_, CR) => {
                if follows_return && self.has_text {
                    self.show_letter('\n', emit);
                }
                self.has_open_return = true;
            }
            (_, LF) => self.show_letter('\n', emit),
            (_, NUL | STX | EOT) => {}
            _ => {
                if follows_return && self.place == Place::Before {
                    // A line end is CR LF, so this is what is left of an opening.
                    self.open(emit);
                } else if follows_return && self.has_text {
                    self.show_letter('\n', emit);
                }
                self.decode(Some(byte), emit);
            }
        }
    }

    /// The signal has ended.
    pub fn flush(&mut self, emit: &mut impl FnMut(Reading)) {
        self.decode(None, emit);
        if self.place == Place::Before && !self.held.is_empty() {
            self.enter(emit);
        }
        if std::mem::take(self).place == Place::Inside {
            emit(Reading::End);
        }
    }

    fn open(&mut self, emit: &mut impl FnMut(Reading)) {
        if self.place == Place::Inside && self.has_text {
            self.close(emit);
        }
        self.held.clear();
        if self.place != Place::Inside {
            self.enter(emit);
        }
    }

    fn enter(&mut self, emit: &mut impl FnMut(Reading)) {
        self.place = Place::Inside;
        self.has_text = !self.held.is_empty();
        emit(Reading::Start);
        self.held.drain(..).for_each(emit);
    }

    fn close(&mut self, emit: &mut impl FnMut(Reading)) {
        if self.place == Place::Before && !self.held.is_empty() {
            self.enter(emit);
        }
        if self.place == Place::Inside {
            emit(Reading::End);
        }
        self.held.clear();
        (self.place, self.has_text, self.column) = (Place::After, false, 0);
    }

    /// Passes a byte, or the end of a run of bytes, through the UTF-8 decoder.
    fn decode(&mut self, byte: Option<u8>, emit: &mut impl FnMut(Reading)) {
        let mut utf8 = std::mem::take(&mut self.utf8);
        let mut show = |letter| self.show_letter(letter, emit);
        match byte {
            Some(byte) => utf8.push(byte, &mut show),
            None => utf8.flush(&mut show),
        }
        self.utf8 = utf8;
    }

    fn show_letter(&mut self, letter: char, emit: &mut impl FnMut(Reading)) {
        self.column = match letter {
            '\n' => 0,
            BACKSPACE if self.column > 0 => self.column - 1,
            _ if Self::steers_display(letter) && letter != '\t' => return,
            _ => self.column + 1,
        };
        self.show(Reading::Text(letter), emit);
    }

    fn show(&mut self, reading: Reading, emit: &mut impl FnMut(Reading)) {
        if self.place == Place::Inside {
            self.has_text = true;
            return emit(reading);
        }
        self.held.push(reading);
        let is_flushed = self.place == Place::Flushed;
        if self.held.len() >= if is_flushed { CHARACTERS_AFTER_FLUSH } else { UNFRAMED_CHARACTERS }
        {
            self.enter(emit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> String {
        let mut seen = String::new();
        let mut emit = |reading| {
            seen.push(match reading {
                Reading::Start => '[',
                Reading::Text(letter) | Reading::Secondary(letter) => letter,
                Reading::End => ']',
            })
        };
        let mut reader = MessageReader::default();
        bytes.iter().for_each(|&byte| reader.push(byte.into(), &mut emit));
        reader.flush(&mut emit);
        seen
    }

    #[test]
    fn framing_and_the_junk_around_it_are_dropped() {
        assert_eq!(read(b"e t\0\r\x02\rHi\r\x04\r\0\0x y\rc 4i N"), "[Hi]");
        assert_eq!(read(b"\rHi\r\0\0q"), "[Hi]");
        assert_eq!(read(b"\r\x02\ra\r\x04\r\0\0zz\0\r\x02\rb\r\x04"), "[a][b]");
    }

    #[test]
    fn damaged_framing_costs_no_text() {
        assert_eq!(read(b"\rte\x02\rHi\r\x04"), "[te][Hi]");
        assert_eq!(read(b"xq\rHi\x04\r"), "[Hi]");
        assert_eq!(read(b"\r\x02\rone\r\x04 two three"), "[one][ two three]");
    }

    #[test]
    fn a_late_join_is_copied() {
        assert_eq!(read(b"ng distance\r\x04\r"), "[ng distance]");
        assert_eq!(read(b"73\r\x04\r"), "[73]");
        assert_eq!(read(b"k"), "[k]");
    }

    #[test]
    fn every_kind_of_line_end_is_one_line_feed() {
        assert_eq!(read(b"\r\x02\r\r\na\r\nb\nc\rd\r\n\r\n\r\x04"), "[\na\nb\nc\nd\n\n]");
    }

    #[test]
    fn text_is_utf8_or_latin1_and_cannot_steer_a_terminal() {
        assert_eq!(read("\r\x02\rGrüße 日本 🙂".as_bytes()), "[Grüße 日本 🙂]");
        assert_eq!(read(b"\r\x02\rcaf\xe9 \xe4\r\n"), "[café ä\n]");
        assert_eq!(read(b"\r\x02\r\x08\x1b[2J\x07\x9b\xc2\x9b\ta\x08"), "[[2J\ta\x08]");
        assert_eq!(read("\r\x02\ra\u{202E}b\u{2067}c\u{200F}שלום".as_bytes()), "[abc\u{200F}שלום]");
    }
}
