//! flmsg's forms and flwrap's files, which travel in WRAP frames:
//!
//! ```text
//! [WRAP:beg][WRAP:lf][WRAP:fn NAME]BODY[WRAP:chksum XXXX][WRAP:end]
//! ```

mod body;
mod checksum;
mod fields;
mod picker;
#[cfg(test)]
mod tests;

pub(crate) use picker::Picker;
use serde::{Deserialize, Serialize};
use toneflow_modem::text::plain_text;

const BEGIN: &[u8] = b"[WRAP:beg]";
const HAD_LF: &[u8] = b"[WRAP:lf]";
const HAD_CRLF: &[u8] = b"[WRAP:crlf]";
const NAME: &[u8] = b"[WRAP:fn ";
const CHECKSUM: &[u8] = b"[WRAP:chksum ";
const END: &[u8] = b"[WRAP:end]";
/// Of a frame, and of what it unpacks to. The fastest mode needs half an hour for it.
const LARGEST_BYTES: usize = 1 << 20;
/// How much of it an event shows.
const SHOWN_BYTES: usize = 64 << 10;
const LONGEST_NAME_BYTES: usize = 255;

/// A form or a wrapped file, in an [`Event`](crate::Event).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FormReport {
    /// The file's name as it was sent. A stranger chose it, so it is no safe path.
    pub name: String,
    /// Whether its checksum is right.
    pub is_intact: bool,
    /// flmsg's type of form, such as `ics213`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// Its fields, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<FormField>,
    /// Any text that is no field.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub text: String,
    /// Why it could not be saved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsaved: Option<String>,
    /// The frame's bytes as they were on the air. An intact one has both of its outer marks.
    #[serde(skip)]
    pub frame: Vec<u8>,
    /// The file that an intact frame holds, if it can be unpacked.
    #[serde(skip)]
    pub file: Option<Vec<u8>>,
}

/// One field of a form. A ticked box has the value `T`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FormField {
    /// flmsg's name for it, such as `to` or `mg`.
    pub name: String,
    /// What it holds.
    pub value: String,
}

fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}

/// What stands before the first `mark`, and what follows it.
fn split<'a>(bytes: &'a [u8], mark: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    find(bytes, mark).map(|place| (&bytes[..place], &bytes[place + mark.len()..]))
}

fn with_lf(bytes: &[u8]) -> Vec<u8> {
    let is_kept = |&place: &usize| !bytes[place..].starts_with(b"\r\n");
    (0..bytes.len()).filter(is_kept).map(|place| bytes[place]).collect()
}

impl FormReport {
    /// Reads a frame, of which any part may be damaged or missing.
    pub fn of_frame(frame: &[u8]) -> Self {
        let inner = frame.strip_prefix(BEGIN).unwrap_or(frame);
        let tag_bytes = [HAD_LF, HAD_CRLF].iter().find(|tag| inner.starts_with(tag));
        let start = find(inner, NAME).unwrap_or(tag_bytes.map_or(0, |tag| tag.len()));
        let (tag, rest) = inner.split_at(start);
        let rest = rest.strip_suffix(END).unwrap_or(rest);
        let sum_at = rest.windows(CHECKSUM.len()).rposition(|window| window == CHECKSUM);
        let (received, trailer) = rest.split_at(sum_at.unwrap_or(rest.len()));
        let sum = trailer.strip_prefix(CHECKSUM).and_then(|it| split(it, b"]")).map(|it| it.0);
        // The sum is over LF, which a modem may have sent as CR LF.
        let is_intact = |span: &[u8]| sum.is_some_and(|sum| checksum::holds(span, sum));
        let span = if is_intact(received) { received.to_vec() } else { with_lf(received) };
        let named = span.strip_prefix(NAME).and_then(|rest| split(rest, b"]"));
        let named = named.filter(|(name, _)| name.len() <= LONGEST_NAME_BYTES);
        let (name, body) = named.unwrap_or((b"", &span));
        let file = body::unpack(body);
        let mut report = Self {
            name: plain_text(name).replace(['\n', '\t'], " "),
            is_intact: is_intact(&span),
            frame: frame.to_vec(),
            ..Self::default()
        };
        let shown = file.as_deref().unwrap_or(body);
        fields::read(&shown[..shown.len().min(SHOWN_BYTES)], &mut report);
        if let Some(sum) = sum.filter(|_| report.is_intact) {
            let had_crlf = find(tag, HAD_CRLF).is_some();
            let tag = if had_crlf { HAD_CRLF } else { HAD_LF };
            report.frame = [BEGIN, tag, received, CHECKSUM, sum, b"]", END].concat();
            report.file = file.map(|file| if had_crlf { body::with_crlf(&file) } else { file });
        }
        report
    }

    /// Whether the frame has both of its outer marks, as flmsg wants it.
    pub fn is_framed(&self) -> bool {
        self.frame.starts_with(BEGIN) && self.frame.ends_with(END)
    }
}
