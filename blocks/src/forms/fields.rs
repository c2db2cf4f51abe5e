//! The fields of flmsg's files: `:name:N`, a space, N bytes and LF.

use toneflow_modem::text::plain_text;

use super::{FormField, FormReport, split};

pub(super) const FLMSG: &[u8] = b"<flmsg>";
const LONGEST_NAME_BYTES: usize = 40;

/// Fills in what `file` shows. What is neither type nor field is kept as text, unless it is binary.
pub(super) fn read(file: &[u8], report: &mut FormReport) {
    let Some((_version, mut rest)) = file.strip_prefix(FLMSG).and_then(|it| split(it, b"\n"))
    else {
        report.text = if file.contains(&0) { String::new() } else { plain_text(file) };
        return;
    };
    let mut other = Vec::new();
    while !rest.is_empty() {
        let (line, after_line) = split(rest, b"\n").unwrap_or((rest, &[]));
        let kind = line.strip_prefix(b"<").and_then(|it| it.strip_suffix(b">"));
        rest = match (field(rest), kind.filter(|it| report.kind.is_none() && is_name(it))) {
            (Some((field, after_field)), _) => {
                report.fields.push(field);
                after_field
            }
            (None, Some(kind)) => {
                report.kind = Some(plain_text(kind));
                after_line
            }
            (None, None) => {
                other.extend(&rest[..rest.len() - after_line.len()]);
                after_line
            }
        };
    }
    report.text = if other.contains(&0) { String::new() } else { plain_text(other.trim_ascii()) };
}

fn is_name(name: &[u8]) -> bool {
    (1..=LONGEST_NAME_BYTES).contains(&name.len()) && name.iter().all(u8::is_ascii_graphic)
}

/// The field at the start, and what follows it. A value may hold what looks like a field.
fn field(bytes: &[u8]) -> Option<(FormField, &[u8])> {
    // Old files open a field with <.
    let [b':' | b'<', rest @ ..] = bytes else { return None };
    let (name, rest) = split(rest, b":").filter(|(name, _)| is_name(name))?;
    let (length, rest) = split(rest, b" ")?;
    let length = match length {
        b"" => rest.starts_with(b"T\n").then_some(1)?,
        digits => std::str::from_utf8(digits).ok()?.parse().ok()?,
    };
    let (value, rest) = rest.split_at_checked(length)?;
    let rest = if rest.is_empty() { rest } else { rest.strip_prefix(b"\n")? };
    Some((FormField { name: plain_text(name), value: plain_text(value) }, rest))
}
