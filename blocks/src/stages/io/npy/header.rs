//! The header of a `.npy` file: a signature, a length, and a Python literal that describes the array.

use std::io::Read;

use super::records::fields;
use crate::ItemType;

pub(super) const MAGIC: &[u8; 6] = b"\x93NUMPY";
/// Of every header that is written, so that the count can be filled in at the end. NumPy asks for a
/// multiple of 64.
const BYTES: usize = 320;
const LONGEST_BYTES: u64 = 1 << 16;

/// A `count` that is not known yet is written as -1.
pub(super) fn write(item: ItemType, count: Option<u64>) -> Vec<u8> {
    let count = count.map_or(-1, i128::from);
    let text =
        format!("{{'descr': {}, 'fortran_order': False, 'shape': ({count},)}}", fields(item));
    let length = BYTES - MAGIC.len() - 4;
    let text = format!("{text:0$}\n", length - 1);
    [MAGIC, &[1, 0][..], &(length as u16).to_le_bytes(), text.as_bytes()].concat()
}

/// The items' type, and the count of records if it is known.
pub(super) fn read(file: &mut impl Read) -> Result<(ItemType, Option<u64>), String> {
    let mut take = |count: u64| {
        let mut bytes = Vec::new();
        file.take(count).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
        let short = "it ends before a whole NumPy header".to_owned();
        (bytes.len() as u64 == count).then_some(bytes).ok_or(short)
    };
    let length = match take(MAGIC.len() as u64 + 2)?.strip_prefix(MAGIC) {
        Some([1, _]) => take(2)?,
        Some([2 | 3, _]) => take(4)?,
        _ => return Err("it is not a NumPy file".into()),
    };
    let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    if length > LONGEST_BYTES {
        return Err(format!("its header claims {length} bytes, which is too long"));
    }
    let bare = |text: &str| text.split_whitespace().collect::<String>();
    let text = bare(&String::from_utf8_lossy(&take(length)?));
    let has_fields =
        |item: &&ItemType| text.contains(&format!("'descr':{}", bare(&fields(**item))));
    let item = ItemType::ALL.iter().find(has_fields);
    let item = item.ok_or("its array does not have the fields of any port type")?;
    let shape = text.split_once("'shape':(").and_then(|(_, rest)| rest.split_once(",)"));
    match shape.map(|(count, _)| (count, count.parse())) {
        Some(("-1", _)) => Ok((*item, None)),
        Some((_, Ok(count))) => Ok((*item, Some(count))),
        _ => Err("its array must have one dimension".into()),
    }
}
