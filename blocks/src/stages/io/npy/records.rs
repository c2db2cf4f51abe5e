//! The records: a name, a number, and an item. One with a name is a note, and its item is zero.
//!
//! These layouts are version 1 for good.

use std::array::from_fn;

use crate::framework::item::Slice;
use crate::{Bit, Character, Complex32, ItemType, Items, Status, Tag, Tones};

pub(super) const VERSION: f64 = 1.0;
/// The notes that every array begins with.
pub(super) const OPENING: [&str; 3] = ["version", "rate", "center"];
const NAME_BYTES: usize = 8;
const NOTE_BYTES: usize = NAME_BYTES + size_of::<f64>();
/// As for samples in any recording: far beyond any real level, yet its powers stay finite.
const LARGEST_VALUE: f32 = 1e10;

/// An item's fields as NumPy describes them, and their size.
fn layout(item: ItemType) -> (&'static str, usize) {
    match item {
        ItemType::Real => ("('real', '<f4')", 4),
        ItemType::Complex => ("('complex', '<c8')", 8),
        ItemType::Soft => ("('soft', '<f4')", 4),
        ItemType::Bits => ("('bit', '|u1'), ('evidence', '<f4')", 5),
        ItemType::Text => ("('byte', '|u1'), ('secondary', '|b1')", 2),
        ItemType::Tones => (
            "('correlations', '<c8', (18,)), ('amplitude', '<f4'), ('reference', '<c8'), \
             ('bins', '|i1', (18,)), ('losses', '|u1', (18,))",
            192,
        ),
    }
}

pub(super) fn fields(item: ItemType) -> String {
    format!("[('tag', '|S{NAME_BYTES}'), ('value', '<f8'), {}]", layout(item).0)
}

pub(super) fn record_bytes(item: ItemType) -> usize {
    NOTE_BYTES + layout(item).1
}

pub(super) fn push_note(item: ItemType, (name, value): (&str, f64), bytes: &mut Vec<u8>) {
    let start = bytes.len();
    bytes.extend(name.as_bytes());
    bytes.resize(start + NAME_BYTES, 0);
    bytes.extend(value.to_le_bytes());
    bytes.resize(start + record_bytes(item), 0);
}

/// A tag as notes, if it can be written.
pub(super) fn notes_of(tag: Tag) -> Option<Vec<(&'static str, f64)>> {
    Some(match tag {
        Tag::Time(time_s) => vec![("time", time_s)],
        Tag::Center(center_hz) => vec![("center", center_hz)],
        Tag::Start => vec![("start", 0.0)],
        Tag::Status(it) => vec![("freq", it.freq_hz), ("snr", it.snr_db), ("status", it.time_s)],
        Tag::End => vec![("end", 0.0)],
        Tag::Pause(ago_s) => vec![("pause", ago_s)],
        Tag::Resume => vec![("resume", 0.0)],
        Tag::Lull => vec![("lull", 0.0)],
        Tag::Picture(_) => return None,
    })
}

/// The tag that a note completes. `status` gathers the parts of the next one of its kind. A name
/// that is not known is passed over, so later ones can be added within a version.
pub(super) fn tag_of((name, value): (&[u8], f64), status: &mut Status) -> Option<Tag> {
    let value = if value.is_finite() { value } else { 0.0 };
    match name {
        b"time" => return Some(Tag::Time(value)),
        b"center" => return Some(Tag::Center(value)),
        b"start" => return Some(Tag::Start),
        b"status" => return Some(Tag::Status(Status { time_s: value, ..*status })),
        b"end" => return Some(Tag::End),
        b"pause" => return Some(Tag::Pause(value)),
        b"resume" => return Some(Tag::Resume),
        b"lull" => return Some(Tag::Lull),
        b"freq" => status.freq_hz = value,
        b"snr" => status.snr_db = value,
        _ => {}
    }
    None
}

/// A whole record's name and number, if it is a note.
pub(super) fn note_in(record: &[u8]) -> Option<(&[u8], f64)> {
    let name = record[..NAME_BYTES].split(|&byte| byte == 0).next()?;
    (!name.is_empty()).then(|| (name, f64::from_le_bytes(from_fn(|n| record[NAME_BYTES + n]))))
}

pub(super) fn push_items(items: Slice, bytes: &mut Vec<u8>) {
    fn each<T>(items: &[T], bytes: &mut Vec<u8>, push: impl Fn(&T, &mut Vec<u8>)) {
        for item in items {
            bytes.extend([0; NOTE_BYTES]);
            push(item, bytes);
        }
    }
    let complex = |it: &Complex32| [it.re, it.im].into_iter().flat_map(f32::to_le_bytes);
    match items {
        Slice::Floats(items) => each(items, bytes, |it, bytes| bytes.extend(it.to_le_bytes())),
        Slice::Complex(items) => each(items, bytes, |it, bytes| bytes.extend(complex(it))),
        Slice::Bits(items) => each(items, bytes, |it, bytes| {
            bytes.push(it.value.into());
            bytes.extend(it.evidence.to_le_bytes());
        }),
        Slice::Text(items) => {
            each(items, bytes, |it, bytes| bytes.extend([it.byte, it.is_secondary.into()]));
        }
        Slice::Tones(items) => each(items, bytes, |it, bytes| {
            bytes.extend(it.correlations.iter().flat_map(complex));
            bytes.extend(it.amplitude.to_le_bytes());
            bytes.extend(complex(&it.reference));
            bytes.extend(it.bins.map(|bin| bin as u8));
            bytes.extend(it.losses);
        }),
    }
}

struct Fields<'a>(std::slice::Iter<'a, u8>);

impl Fields<'_> {
    fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or_default()
    }

    /// What is not a number, or absurd, would poison every filter and becomes zero.
    fn float(&mut self) -> f32 {
        let value = f32::from_le_bytes(from_fn(|_| self.byte()));
        if value.abs() <= LARGEST_VALUE { value } else { 0.0 }
    }

    fn complex(&mut self) -> Complex32 {
        Complex32::new(self.float(), self.float())
    }
}

/// Appends the item of a whole record.
pub(super) fn read_item(record: &[u8], items: &mut Items) {
    let mut next = Fields(record[NOTE_BYTES..].iter());
    match items {
        Items::Floats(items) => items.push(next.float()),
        Items::Complex(items) => items.push(next.complex()),
        Items::Bits(items) => items.push(Bit { value: next.byte() != 0, evidence: next.float() }),
        Items::Text(items) => {
            items.push(Character { byte: next.byte(), is_secondary: next.byte() != 0 });
        }
        Items::Tones(items) => {
            let mut tones = Tones::default();
            tones.correlations = from_fn(|_| next.complex());
            (tones.amplitude, tones.reference) = (next.float(), next.complex());
            tones.bins = from_fn(|_| next.byte() as i8);
            tones.losses = from_fn(|_| next.byte());
            items.push(tones);
        }
    }
}
