//! The header of a WAV file, whose size does not depend on the length.

use crate::format::Number;
use crate::{SampleFormat, Signal};

/// The size of the `auxi` chunk that SDR programs write.
const AUXI_BYTES: usize = 164;

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes()[..], body].concat()
}

/// IQ gets its centre in an `auxi` chunk, and room to become RF64 past 4 GiB. Audio keeps the 44
/// bytes that simple readers expect, and past 4 GiB its length stays open.
pub(super) fn header(signal: Signal, format: SampleFormat, data_bytes: Option<u64>) -> Vec<u8> {
    let (encoding, channels) = (format.encoding(), signal.values_per_sample() as u16);
    let (rate_hz, frame_bytes) = (signal.rate_hz.round() as u32, channels * encoding.bytes as u16);
    let tag: u16 = if encoding.number == Number::Float { 3 } else { 1 };
    let description = [
        &tag.to_le_bytes()[..],
        &channels.to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &(rate_hz * u32::from(frame_bytes)).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &(8 * encoding.bytes as u16).to_le_bytes(),
    ];
    let mut chunks = chunk(b"fmt ", &description.concat());
    if signal.is_iq {
        let center_hz = u32::try_from(signal.center_hz.unwrap_or(0.0).round() as i64).unwrap_or(0);
        let mut auxi = [0; AUXI_BYTES];
        auxi[32..36].copy_from_slice(&center_hz.to_le_bytes());
        auxi[36..40].copy_from_slice(&rate_hz.to_le_bytes());
        chunks = [chunk(b"JUNK", &[0; 28]), chunks, chunk(b"auxi", &auxi)].concat();
    }
    let lengths = data_bytes.map(|data| [data + chunks.len() as u64 + 12, data]);
    let (mut magic, mut short_lengths) = (b"RIFF", [u32::MAX; 2]);
    match lengths {
        Some(both @ [all, _]) if all < u32::MAX.into() => short_lengths = both.map(|it| it as u32),
        Some([all, data]) if signal.is_iq => {
            let long = [all, data, data / u64::from(frame_bytes)].map(u64::to_le_bytes);
            chunks[..4].copy_from_slice(b"ds64");
            chunks[8..32].copy_from_slice(long.as_flattened());
            magic = b"RF64";
        }
        _ => {}
    }
    let [all, data] = short_lengths.map(u32::to_le_bytes);
    [magic, &all[..], b"WAVE", &chunks, b"data", &data].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Hints, Recording};

    #[test]
    fn iq_past_4_gib_becomes_rf64() {
        let (signal, data_bytes) = (Signal::iq(1e6, Some(7e6)), 5_000_000_000);
        let header = header(signal, SampleFormat::Cs16, Some(data_bytes));
        assert!(header.starts_with(b"RF64"));
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &header).unwrap();
        file.as_file().set_len(header.len() as u64 + data_bytes).unwrap();
        let recording = Recording::open(file.path(), Hints::default()).unwrap();
        assert_eq!((recording.signal(), recording.expected_duration_s()), (signal, Some(1250.0)));
    }
}
