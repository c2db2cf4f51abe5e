//! Opus packets, with the header of RFC 7845. Symphonia has the containers, but no decoder.

use ropus::OpusMSDecoder;
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::errors::{Error, Result};

use super::Layout;

/// Opus counts time at this rate, whatever was recorded.
const RATE_HZ: u32 = 48000;
/// 120 ms.
const LONGEST_PACKET_FRAMES: usize = 5760;

pub(super) struct Opus {
    decoder: OpusMSDecoder,
    channels: usize,
    buffer: Vec<i16>,
    pub(super) pre_skip_frames: usize,
}

impl Opus {
    pub(super) fn new(params: &AudioCodecParameters) -> Result<Self> {
        let damaged = || Error::DecodeError("the Opus header is damaged");
        let head = params.extra_data.as_deref().and_then(|it| it.strip_prefix(b"OpusHead"));
        let (channels, pre_skip, table) = match head {
            // MP4 has version 0 of the header, in the other byte order.
            Some(&[0, channels, a, b, _, _, _, _, _, _, ref table @ ..]) => {
                (channels, u16::from_be_bytes([a, b]), table)
            }
            Some(&[_, channels, a, b, _, _, _, _, _, _, ref table @ ..]) => {
                (channels, u16::from_le_bytes([a, b]), table)
            }
            Some(_) => return Err(damaged()),
            // CAF has no such header.
            None => (params.channels.as_ref().ok_or_else(damaged)?.count() as u8, 0, &[0][..]),
        };
        let (streams, coupled, mapping) = match *table {
            [0, ..] if (1..=2).contains(&channels) => (1, channels - 1, &[0, 1][..]),
            [1..=255, streams, coupled, ref mapping @ ..] if mapping.len() >= channels.into() => {
                (streams, coupled, mapping)
            }
            _ => return Err(damaged()),
        };
        let [all, streams, coupled] = [channels, streams, coupled].map(i32::from);
        let decoder = OpusMSDecoder::new(RATE_HZ as i32, all, streams, coupled, mapping);
        Ok(Self {
            decoder: decoder.map_err(|_| damaged())?,
            channels: channels.into(),
            buffer: vec![0; LONGEST_PACKET_FRAMES * usize::from(channels)],
            pre_skip_frames: pre_skip.into(),
        })
    }

    pub(super) fn decode(&mut self, packet: &[u8]) -> Result<(Layout, Vec<f32>)> {
        let damaged = || Error::DecodeError("an Opus packet is damaged");
        let length = i32::try_from(packet.len()).ok().filter(|&it| it > 0).ok_or_else(damaged)?;
        let room = LONGEST_PACKET_FRAMES as i32;
        let decoded = self.decoder.decode(Some(packet), length, &mut self.buffer, room, false);
        let values = &self.buffer[..decoded.map_err(|_| damaged())? as usize * self.channels];
        let layout = Layout { rate_hz: RATE_HZ, channels: self.channels };
        Ok((layout, values.iter().map(|&value| f32::from(value) / 32768.0).collect()))
    }
}
