//! UTF-8, a byte at a time.

use super::MessageReader;

/// Bytes as text that cannot steer a terminal: UTF-8, or else Latin-1, with LF for line ends.
pub fn plain_text(bytes: &[u8]) -> String {
    let (mut decoder, mut text) = (Utf8Decoder::default(), String::new());
    let mut keep = |letter: char| {
        let is_plain = matches!(letter, '\n' | '\t') || !MessageReader::steers_display(letter);
        text.extend(is_plain.then_some(letter));
    };
    bytes.iter().for_each(|&byte| decoder.push(byte, &mut keep));
    decoder.flush(&mut keep);
    text
}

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
