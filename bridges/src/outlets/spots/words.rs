//! Cuts text into words as it comes, and knows those that only look like call signs.

const LONGEST_WORD_BYTES: usize = 32;

/// Gathers the letters of one word.
#[derive(Default)]
pub(super) struct Words {
    /// It may hold one hyphen, since what follows that tells a reference from a call.
    word: String,
    /// What came just before it.
    opening: char,
}

impl Words {
    /// Takes a letter, and gives the words that it ends, in capitals.
    pub(super) fn push(&mut self, letter: char) -> Vec<String> {
        let kept = match letter {
            '\u{8}' => {
                self.word.pop();
                return Vec::new();
            }
            'Ø' | 'ø' => '0',
            '-' if !self.word.is_empty() && !self.word.contains('-') => letter,
            _ if letter.is_alphanumeric() || letter == '/' => letter.to_ascii_uppercase(),
            _ => return self.end(letter),
        };
        if self.word.len() < LONGEST_WORD_BYTES {
            self.word.push(kept);
        }
        Vec::new()
    }

    fn end(&mut self, closing: char) -> Vec<String> {
        let word = std::mem::take(&mut self.word);
        let opening = std::mem::replace(&mut self.opening, closing);
        if is_reference(&word) || is_checksum(opening, &word, closing) {
            return Vec::new();
        }
        let parts = word.split('-').map(|part| part.trim_matches('/'));
        parts.filter(|part| !part.is_empty()).map(str::to_owned).collect()
    }
}

/// A park, a summit or an island: `K-1234`, `W7A/AW-001`, `EU-005`. A call may be followed by an
/// SSID or a report, but has a digit and no `/` then.
fn is_reference(word: &str) -> bool {
    word.split_once('-').is_some_and(|(area, number)| {
        let is_number = number.len() >= 3 && number.bytes().all(|byte| byte.is_ascii_digit());
        let is_summit = area.split_once('/').is_some_and(|(_, region)| region.len() == 2);
        is_number && (is_summit || super::call::home_call(area).is_none())
    })
}

/// flamp has `<DATA 72 4E0D>{9A1A:1}`, and flmsg `[WRAP:chksum 4E0D]`. Elsewhere 9A1A is a station.
fn is_checksum(opening: char, word: &str, closing: char) -> bool {
    let is_hex = word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hex && matches!((opening, closing), ('{', _) | (_, '}') | (' ', '>' | ']'))
}
