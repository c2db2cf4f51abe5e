//! The two kinds of ADPCM in WAV, as voice recorders write them: blocks that each decode alone.

use std::io::Read;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS};
use symphonia::core::packet::Packet;

use super::{Codec, guarded};
use crate::error::{Problem, refuse};
use crate::recording::{Bytes, CONVERT, Container, Frames};

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Microsoft,
    Ima,
}

struct Adpcm {
    bytes: Bytes,
    codec: Codec,
    block_bytes: usize,
    block_frames: usize,
    channels: usize,
    has_warned: bool,
}

/// A container of `size` bytes, in blocks of `block_bytes`.
pub(crate) fn open(
    bytes: Bytes,
    (kind, bits): (Kind, usize),
    (channels, block_bytes): (usize, usize),
    size: Option<u64>,
) -> Result<Container, Problem> {
    // Each channel begins a block with the decoder's state, which holds a sample or two.
    let (codec, state_bytes, state_frames) = match kind {
        Kind::Microsoft => (CODEC_ID_ADPCM_MS, 7, 2),
        Kind::Ima => (CODEC_ID_ADPCM_IMA_WAV, 4, 1),
    };
    if bits != 4 || !(1..=2).contains(&channels) {
        refuse!("it is {bits}-bit ADPCM on {channels} channels, which is not supported; {CONVERT}");
    }
    let Some(coded_bytes) = (block_bytes / channels).checked_sub(state_bytes) else {
        refuse!("the WAV header is damaged: an ADPCM block cannot have {block_bytes} bytes");
    };
    let block_frames = 2 * coded_bytes + state_frames;
    let mut params = AudioCodecParameters::new();
    params
        .for_codec(codec)
        // The decoder wants one, and the header's is used.
        .with_sample_rate(8000)
        .with_channels(Channels::Discrete(channels as u16))
        .with_frames_per_block(block_frames as u64)
        .with_max_frames_per_packet(block_frames as u64);
    let codec = guarded(|| Codec::new(&params, 0))?;
    let frames = Adpcm { bytes, codec, block_bytes, block_frames, channels, has_warned: false };
    let expected_frames = size.map(|size| size / block_bytes as u64 * block_frames as u64);
    Ok(Container { expected_frames, ..Container::new(Box::new(frames), channels) })
}

impl Frames for Adpcm {
    fn read(&mut self, output: &mut Vec<f32>) -> Result<(), Problem> {
        let mut block = Vec::new();
        let count = self.bytes.by_ref().take(self.block_bytes as u64).read_to_end(&mut block)?;
        // The last block may be short. Every byte that it lacks is two values.
        let missing_frames = (2 * (self.block_bytes - count)).div_ceil(self.channels);
        let values = self.block_frames.saturating_sub(missing_frames) * self.channels;
        if count == 0 || values == 0 {
            return Ok(());
        }
        block.resize(self.block_bytes, 0);
        let packet = Packet::new(0, 0.into(), (self.block_frames as u64).into(), block);
        match guarded(|| self.codec.decode(&packet)) {
            Ok((_, decoded)) => *output = decoded,
            Err(error) if !std::mem::replace(&mut self.has_warned, true) => {
                tracing::warn!("part of the recording is damaged: {error}");
            }
            Err(_) => {}
        }
        // Silence in place of a damaged block keeps the symbol clock.
        output.resize(values, 0.0);
        Ok(())
    }
}
