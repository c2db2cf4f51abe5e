//! A stream of any type, with its tags, as a NumPy array of records. `docs/sources.md` has the layout.

mod header;
mod playback;
mod reader;
mod records;
mod writer;

use std::io::{BufRead, Read};
use std::path::Path;

pub(super) use playback::{NpyPlayer, Settings};
use toneflow_sdr::STANDARD_STREAM;
pub(super) use writer::NpyWriter;

use crate::BlockError;

/// Its name as a format, and its files' ending.
pub(super) const NAME: &str = "npy";

/// Whether `format` asks for it, or else the file's ending does.
pub(super) fn is_asked(path: &Path, format: Option<&str>) -> bool {
    let has_ending = || path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case(NAME));
    format.map_or_else(has_ending, |format| format == NAME)
}

/// Whether a file, or standard input, begins as one. It takes nothing from standard input.
pub(super) fn is_held_by(path: &Path) -> bool {
    if path == Path::new(STANDARD_STREAM) {
        return std::io::stdin().lock().fill_buf().is_ok_and(|it| it.starts_with(header::MAGIC));
    }
    let mut first = [0; header::MAGIC.len()];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut first)).is_ok()
        && first == *header::MAGIC
}

/// A path as the user knows it, where `-` is `standard_stream`.
fn name_of(path: &Path, standard_stream: &str) -> String {
    match path == Path::new(STANDARD_STREAM) {
        true => standard_stream.into(),
        false => path.display().to_string(),
    }
}

fn failure(name: &str, problem: impl ToString) -> BlockError {
    let problem = problem.to_string();
    BlockError::new(format!("{name}: {}", problem.split(" (os error").next().unwrap_or_default()))
}
