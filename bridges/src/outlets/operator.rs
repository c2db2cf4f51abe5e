//! Who runs the station, and where.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

const LONGEST_CALL: usize = 20;

/// Who runs the station. Any of it may be unknown.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Operator {
    /// The station's call sign.
    pub call: Option<CallSign>,
    /// The operator's name.
    pub name: Option<String>,
    /// Where the station is.
    pub locator: Option<Locator>,
}

/// One's own call sign in capitals, or a listener's number such as `NL-1234` or `DL/SWL/MAX`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CallSign(String);

/// A Maidenhead locator, such as `FN42hn`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Locator(String);

impl FromStr for CallSign {
    type Err = String;

    fn from_str(call: &str) -> Result<Self, String> {
        let is_part =
            |part: &str| !part.is_empty() && part.bytes().all(|it| it.is_ascii_alphanumeric());
        match (3..=LONGEST_CALL).contains(&call.len()) && call.split(['/', '-']).all(is_part) {
            true => Ok(Self(call.to_ascii_uppercase())),
            false => Err(format!(
                "a call sign is 3 to {LONGEST_CALL} letters and digits, with / or - between its parts"
            )),
        }
    }
}

impl FromStr for Locator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let (capitals, pairs) = (
            text.to_ascii_uppercase(),
            [b'A'..=b'R', b'0'..=b'9', b'A'..=b'X', b'0'..=b'9', b'A'..=b'X'],
        );
        let fits = capitals
            .bytes()
            .enumerate()
            .all(|(place, it)| pairs.get(place / 2).is_some_and(|pair| pair.contains(&it)));
        match fits && text.len() >= 4 && text.len().is_multiple_of(2) {
            true => Ok(Self(capitals[..4].to_owned() + &text[4..].to_ascii_lowercase())),
            false => Err("write it like FN42hn"),
        }
    }
}

impl fmt::Display for CallSign {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locators_and_calls_get_their_usual_case_or_are_refused() {
        assert_eq!("fn42HN".parse::<Locator>().unwrap().to_string(), "FN42hn");
        assert_eq!("ea8/n0call".parse::<CallSign>().unwrap().to_string(), "EA8/N0CALL");
        assert!(
            ["FN", "FN42h", "SN42", "FN42hy", "FNö2", "FN42hn12ab34"]
                .iter()
                .all(|it| it.parse::<Locator>().is_err())
        );
        assert!(
            ["N0", "N0CALL/", "N0 CALL", "N0<CALL>"]
                .iter()
                .all(|it| it.parse::<CallSign>().is_err())
        );
    }
}
