//! Which words are call signs.

use super::words::Words;

const LONGEST_CALL: usize = 16;
/// These have the form of a call sign, but are modes.
const MODES: [&str; 5] = ["C4FM", "FT8CALL", "JS8CALL", "M17FM", "J2B"];
/// So are these, with a letter for the submode.
const FAMILIES: [&str; 5] = ["JT4", "JT9", "JT65", "Q65", "MT63"];
/// Followed by three or more digits, these begin a radio's model.
const MAKES: [&str; 3] = ["FT", "IC", "TS"];

/// The station's own call within a word in capitals such as `EA8/DL1ABC/P`, if that is a call sign.
pub(in crate::outlets) fn home_call(word: &str) -> Option<&str> {
    let parts: Vec<_> = word.split('/').collect();
    let is_plain =
        |part: &&str| !part.is_empty() && part.bytes().all(|it| it.is_ascii_alphanumeric());
    (word.len() <= LONGEST_CALL && parts.len() <= 3 && parts.iter().all(is_plain)).then_some(())?;
    // A prefix such as VP2E has the form of a call too.
    let home = parts.iter().copied().filter(|part| is_home_call(part)).max_by_key(|it| it.len())?;
    parts.iter().all(|part| *part == home || part.len() <= 4).then_some(home)
}

/// The form of the Radio Regulations, article 19: a prefix, a number, and a suffix of letters.
fn is_home_call(word: &str) -> bool {
    let stem = word.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let prefix = stem.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (digits, suffix) = (stem.len() - prefix.len(), &word[stem.len()..]);
    let has_prefix = match prefix.as_bytes() {
        // The ITU gives out no series that begins with Q, 0 or 1.
        [b'Q', ..] => false,
        [b'A'..=b'Z'] | [b'A'..=b'Z' | b'2'..=b'9', b'A'..=b'Z'] => true,
        _ => prefix == "3DA",
    };
    let is_locator = matches!(
        word.as_bytes(),
        [b'A'..=b'R', b'A'..=b'R', b'0'..=b'9', b'0'..=b'9', b'A'..=b'X', b'A'..=b'X']
    );
    // As in 2X100W or 4X20M.
    let is_measure = prefix.ends_with('X')
        && prefix.starts_with(char::is_numeric)
        && digits > 1
        && ["W", "M"].contains(&suffix);
    let is_mode = MODES.contains(&word) || FAMILIES.contains(&stem) && suffix.len() == 1;
    let is_radio = MAKES.contains(&prefix) && digits >= 3;
    // Special events have longer numbers and suffixes than others.
    has_prefix
        && (1..=4).contains(&digits)
        && (1..=5).contains(&suffix.len())
        && !(is_locator || is_measure || is_mode || is_radio)
}

/// Every call sign in a text, once each, in capitals.
pub(in crate::outlets) fn calls_in(text: &str) -> Vec<String> {
    let (mut words, mut calls) = (Words::default(), Vec::new());
    for word in text.chars().chain([' ']).flat_map(|letter| words.push(letter)) {
        if home_call(&word).is_some() && !calls.contains(&word) {
            calls.push(word);
        }
    }
    calls
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_of_every_form_are_known() {
        let calls = "K1A W1AW N0CALL 2E0ABC 9A1A 4X4DK A61AB S51A T77C 3DA0RU 3D2AG VK2FABC \
                     GB100RSGB DL2026WAL OE25X E73M JT1CO FT5XO";
        calls.split(' ').for_each(|call| assert_eq!(home_call(call), Some(call)));
        for word in
            ["K1ABC/P", "K1ABC/7", "EA8/K1ABC", "VP2E/K1ABC/MM", "F/K1ABC/QRP", "K1ABC/VP2E"]
        {
            assert_eq!(home_call(word), Some("K1ABC"), "{word}");
        }
    }

    #[test]
    fn reports_locators_modes_and_radios_are_not_calls() {
        let words = "599 5NN 57N 5X9 RST599 73 100W 20M 2X100W FN31 FN31PR JO62QM THOR16 THOR25X4 50X1 \
                     OFDM500F THROBX4 BPSK31 8PSK125F FT8 JT65A JT9A Q65A JS8CALL C4FM MT63 FT817ND \
                     IC706MK TS590SG 1200Z 1ST Q1ABC K1 K1ABCDEF K1ABC//P K1ABC/PORTABLE Ü1A 5/9 ";
        words.split(' ').for_each(|word| assert_eq!(home_call(word), None, "{word}"));
    }

    #[test]
    fn a_text_names_each_call_once() {
        let text = "k1abc de EA8/dl1xy/p: ur 599 in FN31pr, K1ABC. (WØXYZ-7)";
        assert_eq!(calls_in(text), ["K1ABC", "EA8/DL1XY/P", "W0XYZ"]);
    }

    #[test]
    fn checksums_and_references_are_not_calls_but_their_likes_elsewhere_are() {
        let flamp =
            "DE K1ABC\n<PROG 18 4E0D>{A1BC}FLAMP 2.2.07\n<DATA 72 3D2A>{A1BC:1}73{A1BC:EOF}";
        assert_eq!(calls_in(flamp), ["K1ABC"]);
        assert_eq!(calls_in("[WRAP:chksum 4E0D][WRAP:end] on W7A/AW-001"), [""; 0]);
        assert_eq!(calls_in("<9A1A> de 4E0D, K1ABC-599"), ["9A1A", "4E0D", "K1ABC"]);
    }

    proptest::proptest! {
        #[test]
        fn any_text_can_be_searched(text in "[A-Z0-9/ Øé\\PC]{0,40}") {
            calls_in(&text).iter().for_each(|call| assert!(call.is_ascii()));
        }
    }
}
