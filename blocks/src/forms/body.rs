//! Undoes a body's encodings: base64, LZMA and flwrap's escapes.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lzma_rust2::LzmaReader;

use super::fields::FLMSG;
use super::{LARGEST_BYTES, split, with_lf};

const BASE64: (&[u8], &[u8]) = (b"[b64:start]", b"[b64:end]");
const LZMA: &[u8] = b"\x01LZMA";

/// The original bytes, unless an encoded part is damaged or too large.
pub(super) fn unpack(body: &[u8]) -> Option<Vec<u8>> {
    let Some((plain, rest)) = split(body, BASE64.0) else {
        // flmsg escapes nothing.
        return Some(if body.starts_with(FLMSG) { body.to_vec() } else { unescape(body) });
    };
    let (encoded, after) = split(rest, BASE64.1)?;
    let letters: Vec<_> = encoded.iter().copied().filter(|it| !it.is_ascii_whitespace()).collect();
    let decoded = STANDARD.decode(letters).ok()?;
    let inner = match decoded.strip_prefix(LZMA) {
        Some(packed) => decompress(packed)?,
        None => decoded,
    };
    // A line end after the closing mark is the sender's, and not the file's.
    Some([plain, &inner, if after.trim_ascii().is_empty() { &[] } else { after }].concat())
}

/// The original length, five bytes of properties, and a raw LZMA1 stream.
fn decompress(packed: &[u8]) -> Option<Vec<u8>> {
    let (length, rest) = packed.split_first_chunk()?;
    let ([properties, ..], stream) = rest.split_first_chunk::<5>()?;
    let length = Some(u32::from_be_bytes(*length)).filter(|it| *it as usize <= LARGEST_BYTES)?;
    // No match reaches further back than the file is long, whatever dictionary is claimed.
    let mut reader =
        LzmaReader::new_with_props(stream, length.into(), *properties, length.max(4096), None)
            .ok()?;
    let mut file = vec![0; length as usize];
    reader.read_exact(&mut file).ok().map(|()| file)
}

fn unescape(mut body: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    loop {
        let (byte, rest) = match body {
            [b'|', b'+', letter, rest @ ..] => (letter.wrapping_sub(0x20), rest),
            [b'|', b'-', letter, rest @ ..] => (letter.wrapping_add(0x60), rest),
            [b'|', b'_', letter, rest @ ..] => (letter.wrapping_add(0xA0), rest),
            [b'|', b'|', rest @ ..] => (b'|', rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return file,
        };
        file.push(byte);
        body = rest;
    }
}

pub(super) fn with_crlf(file: &[u8]) -> Vec<u8> {
    with_lf(file).split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])
}
