//! Picks WRAP frames out of received bytes.

use super::{BEGIN, END, FormReport, LARGEST_BYTES, NAME};

/// Enough for the tags before the name, should the first mark be damaged.
const LOOK_BACK_BYTES: usize = 32;

#[derive(Default)]
pub(crate) struct Picker {
    /// The frame that has begun, or else the last few bytes.
    bytes: Vec<u8>,
    has_begun: bool,
}

impl Picker {
    /// Gives the frame that this byte ends, or cuts short.
    pub(crate) fn push(&mut self, byte: u8) -> Option<FormReport> {
        // A modem idles with them.
        self.bytes.extend(Some(byte).filter(|&byte| byte != 0));
        if self.bytes.ends_with(BEGIN) {
            self.bytes.truncate(self.bytes.len() - BEGIN.len());
            let cut_short = self.flush();
            *self = Self { bytes: BEGIN.into(), has_begun: true };
            return cut_short;
        }
        self.has_begun |= self.bytes.ends_with(NAME);
        if !self.has_begun && self.bytes.len() > LOOK_BACK_BYTES {
            self.bytes.remove(0);
        }
        let is_over = self.bytes.ends_with(END) || self.bytes.len() >= LARGEST_BYTES;
        is_over.then(|| self.flush()).flatten()
    }

    /// The message has ended. Gives any frame that had not.
    pub(crate) fn flush(&mut self) -> Option<FormReport> {
        let Self { bytes, has_begun } = std::mem::take(self);
        let is_text = |byte: &u8| !byte.is_ascii_control();
        let frame = &bytes[..bytes.iter().rposition(is_text)? + 1];
        (has_begun && frame != BEGIN).then(|| FormReport::of_frame(frame))
    }
}
