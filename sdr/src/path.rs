//! File names as the text that graphs hold, and pipes.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::path::{Component, Path, PathBuf, Prefix};

use crate::STANDARD_STREAM;

/// A byte that is not UTF-8 is written as the private-use character this far above it.
const ESCAPE_BASE: u32 = 0x10_FF00;

fn escaped_byte(letter: char) -> Option<u8> {
    u32::from(letter).checked_sub(ESCAPE_BASE).map(|byte| byte as u8).filter(|it| !it.is_ascii())
}

/// Any name as text, even one that is not UTF-8, from which [`path_from_text`] gives it back.
pub fn path_as_text(path: &OsStr) -> String {
    let escape = |byte: &u8| char::from_u32(ESCAPE_BASE + u32::from(*byte));
    let mut text = String::new();
    for chunk in path.as_encoded_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            match escaped_byte(letter) {
                Some(_) => text.extend(letter.to_string().as_bytes().iter().filter_map(escape)),
                None => text.push(letter),
            }
        }
        text.extend(chunk.invalid().iter().filter_map(escape));
    }
    text
}

/// The name that [`path_as_text`] has written. Any other text is the name that it spells.
pub fn path_from_text(text: &str) -> PathBuf {
    let mut bytes = Vec::new();
    for letter in text.chars() {
        match escaped_byte(letter) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    match String::from_utf8(bytes) {
        Ok(name) => name.into(),
        #[cfg(unix)]
        Err(error) => {
            <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(error.into_bytes())
                .into()
        }
        // Elsewhere names are Unicode.
        #[cfg(not(unix))]
        Err(_) => text.into(),
    }
}

/// Whether a source can be read only once, and may keep its reader waiting: a pipe, a socket or a
/// device, and not a file.
pub fn is_pipe(path: &Path) -> bool {
    let is_stream = |it: Metadata| !it.is_file() && !it.is_dir();
    if path == Path::new(STANDARD_STREAM) {
        // Windows describes a pipe as it does a file.
        #[cfg(windows)]
        return !winapi_util::file::typ(winapi_util::HandleRef::stdin())
            .is_ok_and(|it| it.is_disk());
        #[cfg(not(windows))]
        return same_file::Handle::stdin()
            .and_then(|it| it.as_file().metadata())
            .ok()
            .is_none_or(is_stream);
    }
    // As in \\.\pipe\name. To ask after one would be to connect to it.
    let is_device = matches!(path.components().next(), Some(Component::Prefix(it)) if matches!(it.kind(), Prefix::DeviceNS(_)));
    is_device || path.metadata().is_ok_and(is_stream)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unicode_names_come_back_and_most_are_left_as_they_are() {
        assert_eq!(path_as_text("Köln 語.wav".as_ref()), "Köln 語.wav");
        let like_an_escape = "a\u{10FFF6}.wav";
        assert_eq!(
            path_from_text(&path_as_text(like_an_escape.as_ref())),
            Path::new(like_an_escape)
        );
    }
}
