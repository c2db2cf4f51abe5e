//! From one packet to its samples.

use symphonia::core::codecs::audio::well_known::{CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_OPUS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Result;
use symphonia::core::packet::Packet;

use super::opus::Opus;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layout {
    pub(super) rate_hz: u32,
    pub(super) channels: usize,
}

enum Kind {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

pub(super) struct Codec {
    kind: Kind,
    layout: Option<Layout>,
    /// What is left of the encoder's delay, which is not part of the recording.
    delay_frames: usize,
}

pub(super) fn is_mpeg(params: &AudioCodecParameters) -> bool {
    [CODEC_ID_MP2, CODEC_ID_MP3].contains(&params.codec)
}

fn symphonia_decoder(params: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>> {
    // Gapless decoding cuts an MP3 to a length that may be a guess, or only its first part's.
    let options = AudioDecoderOptions::default().gapless(false);
    symphonia::default::get_codecs().make_audio_decoder(params, &options)
}

fn decode_with(decoder: &mut dyn AudioDecoder, packet: &Packet) -> Result<(Layout, Vec<f32>)> {
    let (decoded, mut values) = (decoder.decode(packet)?, Vec::new());
    decoded.copy_to_vec_interleaved(&mut values);
    let spec = decoded.spec();
    Ok((Layout { rate_hz: spec.rate(), channels: spec.channels().count() }, values))
}

impl Codec {
    pub(super) fn new(params: &AudioCodecParameters, delay_frames: usize) -> Result<Self> {
        let (kind, delay_frames) = match params.codec {
            CODEC_ID_OPUS => {
                let opus = Opus::new(params)?;
                let delay_frames = opus.pre_skip_frames;
                (Kind::Opus(opus.into()), delay_frames)
            }
            _ => (Kind::Symphonia(symphonia_decoder(params)?), delay_frames),
        };
        Ok(Self { kind, layout: None, delay_frames })
    }

    /// The packet's frames, with their channels interleaved.
    pub(super) fn decode(&mut self, packet: &Packet) -> Result<(Layout, Vec<f32>)> {
        let (layout, mut values) = match &mut self.kind {
            Kind::Opus(opus) => opus.decode(&packet.data)?,
            Kind::Symphonia(decoder) => decode_with(&mut **decoder, packet).or_else(|error| {
                // An MP3 decoder keeps to its first rate and channels, and a joined file need not.
                let params = decoder.codec_params();
                if !is_mpeg(params) {
                    return Err(error);
                }
                let mut fresh = symphonia_decoder(params)?;
                let decoded = decode_with(&mut *fresh, packet).ok();
                let changed = decoded.filter(|(layout, _)| Some(*layout) != self.layout);
                changed.inspect(|_| *decoder = fresh).ok_or(error)
            })?,
        };
        self.layout = Some(layout);
        let skipped = self.delay_frames.min(values.len() / layout.channels.max(1));
        values.drain(..skipped * layout.channels);
        self.delay_frames -= skipped;
        Ok((layout, values))
    }
}
