//! UTF-8, a byte at a time.

/// Decodes UTF-8. Bytes that are not UTF-8 are read as Latin-1, which older programs send.
#[derive(Default)]
pub(super) struct Utf8Decoder {
    partial: Vec<u8>,
}

impl Utf8Decoder {
    pub(super) fn push(&mut self, byte: u8, emit: &mut impl FnMut(char)) {
        self.partial.push(byte);
        while !self.partial.is_empty() {
            match std::str::from_utf8(&self.partial) {
                Ok(text) => {
                    text.chars().for_each(&mut *emit);
                    self.partial.clear();
                }
                Err(error) if error.error_len().is_none() => return,
                Err(_) => emit(self.partial.remove(0).into()),
            }
        }
    }

    /// Gives up on a sequence that has been cut short.
    pub(super) fn flush(&mut self, emit: &mut impl FnMut(char)) {
        self.partial.drain(..).map(char::from).for_each(emit);
    }
}
