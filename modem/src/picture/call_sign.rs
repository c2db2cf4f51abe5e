//! Call signs that are safe as file names.

const LONGEST: usize = 16;

/// A call sign in lower case. It holds only letters, digits and `_`, which stands for `/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallSign([u8; LONGEST]);

impl CallSign {
    /// The call sign that `word` is, such as `N0CALL` or `EA8/DL1ABC/P`, if it is one.
    pub fn new(word: &str) -> Option<Self> {
        let is_plain =
            |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
        // A prefix with a letter in it, a digit, and a suffix of letters.
        let is_base = |part: &str| {
            let stem = part.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
            (1..=5).contains(&(part.len() - stem.len()))
                && stem.bytes().take(2).any(|byte| byte.is_ascii_alphabetic())
        };
        let mut parts = word.split('/');
        (word.len() <= LONGEST && parts.clone().all(is_plain) && parts.any(is_base))
            .then_some(())?;
        let mut name = [0; LONGEST];
        for (kept, byte) in name.iter_mut().zip(word.bytes()) {
            *kept = if byte == b'/' { b'_' } else { byte.to_ascii_lowercase() };
        }
        Some(Self(name))
    }

    /// The sender of `text`: the last call sign after "de", or else the only one named.
    pub(super) fn of_sender(text: &str) -> Option<Self> {
        let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
        let words: Vec<_> = words
            .map(|word| word.trim_end_matches(['.', ',', ':', ';', '!', '?']))
            .filter(|word| !word.is_empty())
            .collect();
        let signed = words.windows(2).rev().filter(|pair| pair[0].eq_ignore_ascii_case("de"));
        signed.filter_map(|pair| Self::new(pair[1])).next().or_else(|| {
            let mut named = words.iter().filter_map(|word| Self::new(word));
            named.next().filter(|first| named.all(|other| other == *first))
        })
    }
}

impl std::fmt::Display for CallSign {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(String::from_utf8_lossy(&self.0).trim_end_matches('\0'))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_real_call_sign_names_the_sender() {
        let sender = |text| CallSign::of_sender(text).map(|call| call.to_string());
        assert_eq!(sender("K1ABC de EA8/DL1XY/P, hi").as_deref(), Some("ea8_dl1xy_p"));
        assert_eq!(sender("this is 2E0ABC on 20m").as_deref(), Some("2e0abc"));
        for text in ["de ../../k1abc", "de /k1abc", "de k1abc.png", "K1ABC W2XYZ", "de ü1a", ""] {
            assert_eq!(sender(text), None, "{text}");
        }
    }
}
