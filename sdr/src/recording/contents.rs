//! Tells what a file is by its first bytes, whatever its name.

use std::io::{self, Read};

/// Enough for every signature.
pub(super) const MAGIC_BYTES: u64 = 36;
/// How much is searched at a time for MPEG frames, and how much in all.
const SEARCH_BYTES: (u64, usize) = (4 << 10, 64 << 10);
/// How many zeros may come first, as in a download whose beginning never arrived.
const MOST_LEADING_ZEROS: usize = 16 << 20;
/// Frames in a row that raw samples do not imitate by chance.
const CONVINCING_FRAMES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Contents {
    Wav,
    Wave64,
    Au,
    Aiff,
    Caf,
    /// Any container that Symphonia reads.
    Coded,
    Archive(Packing),
    /// Known, and not supported.
    Foreign(&'static str),
}

/// How the files of an archive are put together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Packing {
    Tar,
    TarGzip,
    TarXz,
    Zip,
}

/// Each signature, and where it stands.
const SIGNATURES: &[(usize, &[u8], Contents)] = {
    use Contents::*;
    &[
        (0, b"riff\x2E\x91\xCF\x11", Wave64),
        (0, b".snd", Au),
        (0, b"fLaC", Coded),
        (28, b"Speex   ", Foreign("Speex audio")),
        (0, b"OggS", Coded),
        (0, b"ID3", Coded),
        (0, b"caff", Caf),
        (0, b"\x1A\x45\xDF\xA3", Coded),
        (4, b"ftyp", Coded),
        (8, b"AIFF", Aiff),
        (8, b"AIFC", Aiff),
        (0, b"\x1F\x8B\x08", Archive(Packing::TarGzip)),
        (0, b"\xFD7zXZ\0", Archive(Packing::TarXz)),
        (0, b"PK\x03\x04", Archive(Packing::Zip)),
        (0, b"#!AMR", Foreign("AMR audio")),
        (0, b"\x30\x26\xB2\x75\x8E\x66\xCF\x11", Foreign("Windows Media (WMA)")),
        (0, b"\x0B\x77", Foreign("AC-3 audio")),
        (0, b"wvpk", Foreign("WavPack audio")),
        (0, b"MAC ", Foreign("Monkey's Audio")),
        (0, b"RIFX", Foreign("big-endian WAV (RIFX)")),
        (0, b"FLV\x01", Foreign("Flash video")),
        (8, b"AVI ", Foreign("AVI video")),
        (0, b"\0\0\x01\xBA", Foreign("an MPEG program stream")),
        (0, b"7z\xBC\xAF\x27\x1C", Foreign("a 7-Zip archive")),
        (0, b"Rar!\x1A\x07", Foreign("a RAR archive")),
        (0, b"\x28\xB5\x2F\xFD", Foreign("a Zstandard archive")),
        (4, b"1AY&SY", Foreign("a bzip2 archive")),
        (0, b"\x89PNG", Foreign("a PNG picture")),
        (0, b"\xFF\xD8\xFF", Foreign("a JPEG picture")),
        (0, b"%PDF", Foreign("a PDF document")),
        (0, b"SQLite format 3", Foreign("an SQLite database")),
        (0, b"<!DOCTYPE", Foreign("a web page")),
        (0, b"<!doctype", Foreign("a web page")),
        (0, b"<html", Foreign("a web page")),
    ]
};

pub(super) fn identify(magic: &[u8]) -> Option<Contents> {
    let is_riff = [b"RIFF", b"RF64", b"BW64"].iter().any(|id| magic.starts_with(*id));
    // A header that is cut off is WAV as far as it goes.
    if is_riff && magic.iter().skip(8).zip(b"WAVE").all(|(byte, wanted)| byte == wanted) {
        return Some(Contents::Wav);
    }
    let is_at = |place: usize, signature| magic.get(place..).unwrap_or(&[]).starts_with(signature);
    SIGNATURES.iter().find(|(place, signature, _)| is_at(*place, signature)).map(|it| it.2)
}

/// Reads on from `head` until MP3 or AAC frames show, and then leaves `head` at the first of them.
/// Such a stream has no signature, and may be cut anywhere.
pub(super) fn find_frames(head: &mut Vec<u8>, rest: &mut impl Read) -> io::Result<bool> {
    let mut zeros = 0;
    loop {
        let count = rest.take(SEARCH_BYTES.0).read_to_end(head)?;
        zeros += head.drain(..head.iter().take_while(|&&byte| byte == 0).count()).len();
        if let Some(start) = (0..head.len()).find(|&start| begins_with_frames(&head[start..])) {
            head.drain(..start);
            return Ok(true);
        }
        if count == 0 || head.len() >= SEARCH_BYTES.1 || zeros > MOST_LEADING_ZEROS {
            return Ok(false);
        }
    }
}

fn begins_with_frames(mut bytes: &[u8]) -> bool {
    let mut coding = None;
    (0..CONVINCING_FRAMES).all(|_| {
        let Some((own, length)) = frame(bytes) else { return false };
        bytes = bytes.get(length..).unwrap_or_default();
        *coding.get_or_insert(own) == own
    })
}

/// The bits of a frame's header that a stream keeps throughout, and the frame's length in bytes.
fn frame(bytes: &[u8]) -> Option<([u8; 2], usize)> {
    /// In kbit/s, for layer II and III of MPEG-1, and for both in MPEG-2 and 2.5.
    const BIT_RATES: [[usize; 14]; 3] = [
        [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
        [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
        [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
    ];
    let &[0xFF, kind @ 0xE0..=0xFF, rates, a, b, c, ..] = bytes else { return None };
    let (version, layer) = (kind >> 3 & 3, 4 - (kind >> 1 & 3));
    if layer == 4 {
        // AAC's ADTS header states the length.
        let length = usize::from(a & 3) << 11 | usize::from(b) << 3 | usize::from(c >> 5);
        return (kind >= 0xF0 && rates >> 2 & 15 < 13 && length > 7)
            .then_some(([kind, rates], length));
    }
    let (table, rate_divisor) = match (version, layer) {
        (3, 2 | 3) => (usize::from(layer) - 2, 1),
        (2, 2 | 3) => (2, 2),
        (0, 3) => (2, 4),
        _ => return None,
    };
    let bit_rate = 1000 * BIT_RATES[table].get(usize::from(rates >> 4).checked_sub(1)?)?;
    let rate_hz = [44100, 48000, 32000].get(usize::from(rates >> 2 & 3))? / rate_divisor;
    let samples = if layer == 3 && version != 3 { 576 } else { 1152 };
    Some(([kind, rates & 0x0C], samples / 8 * bit_rate / rate_hz + usize::from(rates >> 1 & 1)))
}
