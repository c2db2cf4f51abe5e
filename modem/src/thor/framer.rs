//! Puts a message between THOR's opening and closing characters.

use super::ThorMode;
use super::picture::HEADER;
use crate::fec::ConvolutionalCode;
use crate::picture::Format;
use crate::text::{CR, Character, EOT, LF, LineEnds, NUL, STX};

const NUL_BITS: usize = 11;
/// At K = 7 the closing characters and this many NULs, as fldigi sends, bring out the whole message.
const K7_FLUSH_NULS: usize = 4;

/// fldigi aligns a picture only if it reads the header during the sync tone, so the flush must
/// match its decoder's delay.
fn picture_nuls(mode: &ThorMode) -> usize {
    match mode.interleave_step {
        ..10 => 2,
        10..25 => 5,
        25..50 => 26,
        50.. => 39,
    }
}

/// Frames one message, and sends each line end as CR LF.
pub struct Framer {
    has_stx_and_eot: bool,
    /// After text alone, and after a picture, when a receiver must first confirm the signal again.
    flush_nuls: [usize; 2],
    has_picture: bool,
    picture_nuls: usize,
    is_open: bool,
    line_ends: LineEnds,
}

impl Framer {
    /// With no `flush_nuls`, enough are sent to bring the message out of the interleaver.
    pub fn new(mode: &ThorMode, flush_nuls: Option<usize>) -> Self {
        let held_bits = 6 * mode.interleave_step + 2 * mode.code.constraint_length();
        let all = (held_bits as usize).div_ceil(NUL_BITS);
        let needed = if mode.code == ConvolutionalCode::K7 { K7_FLUSH_NULS } else { all };
        Self {
            has_stx_and_eot: mode.has_stx_and_eot(),
            flush_nuls: [needed, all].map(|it| flush_nuls.unwrap_or(it)),
            has_picture: false,
            picture_nuls: picture_nuls(mode),
            is_open: false,
            line_ends: LineEnds::default(),
        }
    }

    /// Appends the next part of the message, after the opening if it is the first.
    pub fn process(&mut self, input: &[Character], output: &mut Vec<Character>) {
        if !std::mem::replace(&mut self.is_open, true) {
            output.push(NUL.into());
            self.mark(STX, output);
        }
        output.extend(input.iter().flat_map(|&character| self.line_ends.convert(character)));
    }

    /// Appends a picture's header and flush. The picture belongs right after them.
    pub fn announce(&mut self, format: Format, output: &mut Vec<Character>) {
        self.process(&[], output);
        let new_line = (format == Format::AVATAR).then_some(LF);
        let header = new_line.into_iter().chain(*HEADER).chain([format.letter(), LF]);
        let flush = std::iter::repeat_n(NUL, self.picture_nuls);
        output.extend(header.chain(flush).map(Character::from));
        (self.line_ends, self.has_picture) = (LineEnds::default(), true);
    }

    /// Appends the closing, and is then ready for another message.
    pub fn flush(&mut self, output: &mut Vec<Character>) {
        self.process(&[], output);
        self.mark(EOT, output);
        let nuls = self.flush_nuls[usize::from(self.has_picture)];
        output.extend(std::iter::repeat_n(Character::from(NUL), nuls));
        (self.is_open, self.line_ends, self.has_picture) = Default::default();
    }

    fn mark(&self, control: u8, output: &mut Vec<Character>) {
        output.push(CR.into());
        if self.has_stx_and_eot {
            output.extend([control, CR].map(Character::from));
        }
    }
}
