//! Text as people save it.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Turns UTF-8, UTF-16 or Windows-1252, with any line ends, into text with LF and no byte-order
/// mark. The bytes may come in pieces of any size.
#[derive(Default)]
pub struct TextDecoder {
    /// The first bytes, or a UTF-8 sequence that was cut in two.
    held: Vec<u8>,
    has_begun: bool,
    utf16: Option<Decoder>,
    follows_return: bool,
    has_warned: bool,
}

impl TextDecoder {
    /// The text of a whole file, or why there is none.
    pub fn decode_all(bytes: &[u8]) -> Result<String, String> {
        Self::default().decode(bytes, true)
    }

    /// The text that `bytes` completes.
    pub fn decode(&mut self, bytes: &[u8], is_last: bool) -> Result<String, String> {
        self.held.extend_from_slice(bytes);
        if !self.has_begun {
            if self.held.len() < 4 && !is_last {
                return Ok(String::new());
            }
            self.begin()?;
        }
        let bytes = std::mem::take(&mut self.held);
        let text = match &mut self.utf16 {
            Some(decoder) => {
                let mut text = String::with_capacity(3 * bytes.len() + 16);
                if decoder.decode_to_string(&bytes, &mut text, is_last).2 {
                    return Err("it is damaged UTF-16; save it as UTF-8".into());
                }
                text
            }
            None => self.decode_narrow(&bytes, is_last),
        };
        let with_line_feeds = text.chars().filter_map(|letter| {
            match (std::mem::replace(&mut self.follows_return, letter == '\r'), letter) {
                (true, '\n') => None,
                (_, '\r') => Some('\n'),
                // Joining files leaves their byte-order marks in the middle.
                (_, '\u{FEFF}') => None,
                _ => Some(letter),
            }
        });
        Ok(with_line_feeds.collect())
    }

    fn begin(&mut self) -> Result<(), String> {
        let encoding = match self.held[..] {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                return Err("it is UTF-32; save it as UTF-8".into());
            }
            [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
            [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
            _ => Encoding::for_bom(&self.held).map_or(UTF_8, |(encoding, _)| encoding),
        };
        self.utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        self.has_begun = true;
        Ok(())
    }

    fn decode_narrow(&mut self, bytes: &[u8], is_last: bool) -> String {
        let (mut text, mut chunks) = (String::new(), bytes.utf8_chunks().peekable());
        while let Some(chunk) = chunks.next() {
            text += chunk.valid();
            let rest = chunk.invalid();
            let is_cut = std::str::from_utf8(rest).is_err_and(|error| error.error_len().is_none());
            if is_cut && !is_last && chunks.peek().is_none() {
                self.held = rest.to_vec();
            } else if !rest.is_empty() {
                let letters = WINDOWS_1252.decode_without_bom_handling(rest).0;
                if !std::mem::replace(&mut self.has_warned, true) {
                    tracing::warn!(
                        "the text is not UTF-8; reading it as Windows-1252, as in {letters:?}"
                    );
                }
                text += &letters;
            }
        }
        text
    }
}
