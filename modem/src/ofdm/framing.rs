//! The characters around an OFDM message.
//!
//! The F modes open with five NULs and a bare LF, and close with enough NULs to outlast the delay.
//! The uncoded modes open with one NUL and close with three.

use super::OfdmMode;
use crate::text::{CR, Character, LF, NUL};

/// Before the first NUL, this many characters in a row are a message that was joined late.
const UNFRAMED_CHARACTERS: usize = 96;
/// More NULs in a row than any head has.
const TAIL_NULS: usize = 8;
/// After those, this many characters in a row are more text, and not the noise at the signal's end.
const RESUMING_CHARACTERS: usize = 4;

/// Frames one message, and sends each line end as CR LF.
pub struct Framer {
    head: &'static [u8],
    tail_nuls: usize,
    is_open: bool,
    follows_return: bool,
}

impl Framer {
    /// A framer at the start of a transmission.
    pub fn new(mode: &OfdmMode) -> Self {
        let (head, tail_nuls): (&[u8], _) = match mode.coding {
            Some(coding) => (&[NUL, NUL, NUL, NUL, NUL, LF], coding.delay_steps / 10),
            None => (&[NUL], 3),
        };
        Self { head, tail_nuls, is_open: false, follows_return: false }
    }

    /// Appends the next part of the message, after the opening if it is the first.
    pub fn process(&mut self, input: &[Character], output: &mut Vec<Character>) {
        if !std::mem::replace(&mut self.is_open, true) {
            output.extend(self.head.iter().copied().map(Character::from));
        }
        for &Character { byte, .. } in input.iter().filter(|it| !it.is_secondary) {
            let follows_return = std::mem::replace(&mut self.follows_return, byte == CR);
            match byte {
                LF if follows_return => {}
                CR | LF => output.extend([CR, LF].map(Character::from)),
                _ => output.push(byte.into()),
            }
        }
    }

    /// Appends the closing, and is then ready for another message.
    pub fn flush(&mut self, output: &mut Vec<Character>) {
        self.process(&[], output);
        output.extend(std::iter::repeat_n(Character::from(NUL), self.tail_nuls));
        (self.is_open, self.follows_return) = (false, false);
    }
}

/// Leaves the message, without NULs, the opening LF or the junk before it.
#[derive(Default)]
pub struct Deframer {
    is_inside: bool,
    /// How many NULs have just come.
    nuls: usize,
    /// Whether `held` follows a tail, or idling that looks like one.
    is_resuming: bool,
    /// Junk if a head follows, text otherwise.
    held: Vec<u8>,
}

impl Deframer {
    /// Takes a byte, and appends what is now known to be the message's.
    pub fn push(&mut self, byte: u8, output: &mut Vec<u8>) {
        if byte == NUL {
            self.nuls += 1;
            if self.nuls == TAIL_NULS || self.nuls == 1 && self.is_resuming {
                output.append(&mut self.held);
            }
            return;
        }
        let nuls = std::mem::take(&mut self.nuls);
        if nuls > 0 {
            self.held.clear();
            (self.is_inside, self.is_resuming) = (true, nuls >= TAIL_NULS);
            if byte == LF {
                return;
            }
        }
        self.held.push(byte);
        self.is_inside |= self.held.len() >= UNFRAMED_CHARACTERS;
        self.is_resuming &= self.held.len() < RESUMING_CHARACTERS;
        if self.is_inside && !self.is_resuming {
            output.append(&mut self.held);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deframe(bytes: &[u8]) -> String {
        let (mut deframer, mut message) = (Deframer::default(), Vec::new());
        bytes.iter().for_each(|&byte| deframer.push(byte, &mut message));
        String::from_utf8(message).unwrap()
    }

    #[test]
    fn leaves_only_the_message() {
        assert_eq!(deframe(b"xq\0\0\0\nHi\0\0 there\r\n\0\0\0"), "Hi there\r\n");
        assert_eq!(deframe(b"joined late\0\0\0\0\0\0\0\0"), "joined late");
        let idling = "\0".repeat(TAIL_NULS);
        assert_eq!(deframe(format!("\0\nk{idling}k{idling}more{idling}xq").as_bytes()), "kkmore");
    }
}
