//! TOML or JSON as people save it.

use std::io::Read;
use std::path::Path;

use serde_json::Value;
use toneflow_sdr::TextDecoder;

use crate::{Fault, GraphError};

const LARGEST_FILE_BYTES: u64 = 1 << 20;

/// Reads a TOML or JSON file, in UTF-8, UTF-16 or Windows-1252.
pub fn load_document(path: &Path) -> Result<Value, GraphError> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path);
    let read = file.and_then(|file| file.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(Fault::in_graph)?;
    if bytes.len() as u64 > LARGEST_FILE_BYTES {
        return Err(Fault::in_graph("it may not be larger than 1 MiB").into());
    }
    parse_document(&TextDecoder::decode_all(&bytes).map_err(Fault::in_graph)?)
}

/// Reads TOML, or JSON if the text starts with `{`.
pub(crate) fn parse_document(text: &str) -> Result<Value, GraphError> {
    let text = text.trim_start_matches('\u{FEFF}');
    if text.trim_start().starts_with('{') {
        return Ok(serde_json::from_str(text).map_err(Fault::in_graph)?);
    }
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        // Quoting shows what cannot be seen, such as a no-break space.
        let quoted: String =
            text.lines().nth(line - 1).unwrap_or_default().chars().take(60).collect();
        let problem = error.message().replace('\n', "; ");
        Fault::in_graph(format!("line {line}: {quoted:?} is not TOML: {problem}"))
    })?;
    Ok(toml_to_json(toml::Value::Table(table)))
}

/// What JSON lacks (dates, `inf`, `nan`) becomes text, which a parameter that wants a number refuses.
fn toml_to_json(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Array(values) => values.into_iter().map(toml_to_json).collect(),
        toml::Value::Table(table) => {
            table.into_iter().map(|(k, value)| (k, toml_to_json(value))).collect()
        }
        other => other.to_string().into(),
    }
}
