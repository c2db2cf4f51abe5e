//! The operator's call sign and stock phrases.

use serde::{Deserialize, Serialize};

use crate::refusal::{Refusal, Result};

const MOST_MACROS: usize = 24;
const LONGEST_NAME_BYTES: usize = 32;
const LONGEST_TEXT_BYTES: usize = 2000;
const USUAL: [(&str, &str); 5] = [
    ("CQ", "<TX>CQ CQ CQ de <MYCALL> <MYCALL> <MYCALL> pse k\n<RX>"),
    ("Answer", "<TX><CALL> de <MYCALL> <MYCALL> kn\n<RX>"),
    ("Begin", "<TX><CALL> de <MYCALL> "),
    ("Over", "<TX>\nbtu <CALL> de <MYCALL> kn\n<RX>"),
    ("73", "<TX>\n73 <CALL> de <MYCALL> sk\n<RX>"),
];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Macro {
    name: String,
    text: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Macros {
    /// Empty, it is the server's own.
    #[serde(default)]
    call: String,
    list: Vec<Macro>,
}

impl Default for Macros {
    fn default() -> Self {
        let list = USUAL.map(|(name, text)| Macro { name: name.into(), text: text.into() });
        Self { call: String::new(), list: list.into() }
    }
}

impl Macros {
    pub(super) fn is_usual(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn checked(self) -> Result<Self> {
        let fits =
            |it: &Macro| it.name.len() <= LONGEST_NAME_BYTES && it.text.len() <= LONGEST_TEXT_BYTES;
        match self.list.len() <= MOST_MACROS
            && self.list.iter().all(fits)
            && self.call.len() <= LONGEST_NAME_BYTES
        {
            true => Ok(self),
            false => Err(Refusal::invalid(format!(
                "there can be {MOST_MACROS} macros of {LONGEST_TEXT_BYTES} bytes, and a name or a call sign has up to {LONGEST_NAME_BYTES}"
            ))),
        }
    }
}
