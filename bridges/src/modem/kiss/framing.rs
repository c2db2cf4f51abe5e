//! KISS frames as a host has them, and as fldigi has them on the air.

use crc::{CRC_16_MCRF4XX, Crc};

pub(super) const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
/// On the air it marks a control that has been moved by 32, since some modes cannot send those.
const SHIFT: u8 = 0xDE;
/// Each byte, and what stands for it after [`FESC`]. The last is escaped only on the air.
const ESCAPES: [(u8, u8); 3] = [(FEND, 0xDC), (FESC, 0xDD), (SHIFT, 0xE0)];
const CHECK: Crc<u16> = Crc::<u16>::new(&CRC_16_MCRF4XX);

/// The commands for port 0 that mean something here.
pub(super) const DATA: u8 = 0;
pub(super) const FULL_DUPLEX: u8 = 5;

pub(super) const LONGEST_FRAME_BYTES: usize = 8192;

/// Cuts a stream at each [`FEND`].
#[derive(Default)]
pub(super) struct Deframer(Option<Vec<u8>>);

impl Deframer {
    /// One that does not wait for a first [`FEND`].
    pub(super) fn within_frame() -> Self {
        Self(Some(Vec::new()))
    }

    /// Gives up a frame that has begun, and what follows of it.
    pub(super) fn abandon(&mut self) {
        self.0.take_if(|unfinished| !unfinished.is_empty());
    }

    /// The sound frames that `heard` completes, each as a host gets it.
    pub(super) fn for_host(&mut self, heard: Vec<u8>) -> impl Iterator<Item = Vec<u8>> {
        let frames = heard.into_iter().filter_map(|byte| checked(&self.push(byte)?));
        frames.map(|frame| [&[FEND, DATA][..], &escape(&frame, false), &[FEND]].concat())
    }

    /// Gives a frame, still escaped, at its end. One that is too long is cut where no frame that
    /// is taken could end, and so is refused.
    pub(super) fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        match &mut self.0 {
            _ if byte == FEND => return self.0.replace(Vec::new()).filter(|it| !it.is_empty()),
            Some(frame) if frame.len() < 2 * (LONGEST_FRAME_BYTES + 3) => frame.push(byte),
            _ => {}
        }
        None
    }
}

fn is_shifted(byte: u8) -> bool {
    matches!(byte, 0..=9 | 0x7F | 0xFF)
}

/// The byte that stands for a control after [`SHIFT`].
fn shifted(byte: u8) -> u8 {
    byte.checked_add(32).unwrap_or_else(|| byte - 32)
}

fn escapes(is_on_air: bool) -> &'static [(u8, u8)] {
    &ESCAPES[..if is_on_air { 3 } else { 2 }]
}

fn escape(bytes: &[u8], is_on_air: bool) -> Vec<u8> {
    let mut escaped = Vec::new();
    for &byte in bytes {
        match escapes(is_on_air).iter().find(|(plain, _)| *plain == byte) {
            Some(&(_, code)) => escaped.extend([FESC, code]),
            None if is_on_air && is_shifted(byte) => escaped.extend([SHIFT, shifted(byte)]),
            None => escaped.push(byte),
        }
    }
    escaped
}

pub(super) fn unescape(escaped: &[u8], is_on_air: bool) -> Option<Vec<u8>> {
    // On the air a NUL is idling, since the frame's own are shifted.
    let mut rest = escaped.iter().copied().filter(|&byte| !is_on_air || byte != 0);
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match byte {
            FESC => {
                let code = rest.next()?;
                escapes(is_on_air).iter().find(|(_, other)| *other == code)?.0
            }
            SHIFT if is_on_air => {
                let code = rest.next()?;
                (0..=u8::MAX).find(|&plain| is_shifted(plain) && shifted(plain) == code)?
            }
            _ => byte,
        });
    }
    Some(bytes)
}

pub(super) fn for_air(frame: &[u8]) -> Vec<u8> {
    let with_check = [frame, &CHECK.checksum(frame).to_le_bytes()].concat();
    [&[b' ', FEND][..], &escape(&with_check, true), &[FEND, b' ']].concat()
}

/// The frame in what was heard between two [`FEND`]s, if its check is right.
fn checked(escaped: &[u8]) -> Option<Vec<u8>> {
    let bytes = unescape(escaped, true)?;
    let (frame, check) = bytes.split_last_chunk()?;
    let is_sound = CHECK.checksum(frame) == u16::from_le_bytes(*check);
    (is_sound && (1..=LONGEST_FRAME_BYTES).contains(&frame.len())).then(|| frame.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(air: &[u8]) -> Vec<Vec<u8>> {
        let mut deframer = Deframer::default();
        air.iter().filter_map(|&byte| checked(&deframer.push(byte)?)).collect()
    }

    #[test]
    fn the_check_and_the_escapes_are_fldigis() {
        // The published check value of CRC-16/MCRF4XX is 6F91.
        assert_eq!(for_air(b"123456789"), b" \xc0123456789\x91\x6f\xc0 ");
        let escaped = b"\xdb\xdc\xdb\xdd\xdb\xe0\xde\x20\xde\x29\x0a\xde\x9f\xde\xdf";
        assert_eq!(escape(b"\xc0\xdb\xde\x00\x09\x0a\x7f\xff", true), escaped);
    }

    #[test]
    fn only_sound_frames_are_heard() {
        let every_byte: Vec<u8> = (0..=255).collect();
        let longest = vec![FEND; LONGEST_FRAME_BYTES];
        let mut damaged = for_air(b"damaged");
        damaged[4] ^= 1;
        let too_long = for_air(&[&longest[..], &[FEND; 5]].concat());
        let stray = b"noise \xc0\xff\xff\xc0\xdb\xc0\xde".to_vec();
        let air = [stray, for_air(&every_byte), damaged, too_long, for_air(&longest)].concat();
        assert_eq!(heard(&air), [every_byte, longest]);
    }
}
