//! FLAC, MP3, Ogg and M4A, through Symphonia.

use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::audio::SampleBuffer;
use symphonia::core::codecs::{CODEC_TYPE_NULL, CODEC_TYPE_OPUS, Decoder};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatOptions, FormatReader};
use symphonia::core::io::{MediaSource, MediaSourceStream};

use super::{Container, Frames, check_channels};
use crate::error::{Problem, refuse};

/// Damaged packets in a row after which the rest is given up.
const MOST_BAD_PACKETS: usize = 1000;

pub(super) fn is_compressed(magic: &[u8]) -> bool {
    [&b"fLaC"[..], b"OggS", b"ID3"].iter().any(|id| magic.starts_with(id))
        || magic.get(4..8) == Some(b"ftyp")
        // The frame sync of MP3 or of AAC.
        || matches!(magic, [0xFF, 0xE2 | 0xE3 | 0xF0..=0xF3 | 0xF8..=0xFB, ..])
}

struct Compressed {
    reader: Box<dyn FormatReader>,
    decoder: Box<dyn Decoder>,
    track: u32,
    /// Rate and channels, from the first packet.
    layout: Option<(u32, usize)>,
    /// The first packet's samples.
    held: Vec<f32>,
    frames_due: u64,
    packet_values: usize,
    has_warned: bool,
    has_ended: bool,
}

/// Symphonia asserts things that a damaged file need not keep to.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Error::DecodeError("impossible values")))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::Refused(match error {
            Error::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
                "it is cut off before any samples".into()
            }
            other => format!("its compressed audio cannot be read: {other}"),
        })
    }
}

pub(super) fn open(source: Box<dyn MediaSource>) -> Result<Container, Problem> {
    let stream = MediaSourceStream::new(source, Default::default());
    let options = FormatOptions { enable_gapless: true, ..Default::default() };
    let probe = symphonia::default::get_probe();
    let reader =
        guarded(|| probe.format(&Default::default(), stream, &options, &Default::default()))?
            .format;
    let Some(track) = reader.tracks().iter().find(|it| it.codec_params.codec != CODEC_TYPE_NULL)
    else {
        refuse!("it holds no audio in a known coding");
    };
    let (track, params) = (track.id, track.codec_params.clone());
    if params.codec == CODEC_TYPE_OPUS {
        refuse!("Opus is not supported; convert it to WAV or FLAC");
    }
    let decoder = guarded(|| symphonia::default::get_codecs().make(&params, &Default::default()))?;
    let mut frames = Compressed {
        reader,
        decoder,
        track,
        layout: None,
        held: Vec::new(),
        frames_due: params.n_frames.unwrap_or(0),
        packet_values: 0,
        has_warned: false,
        has_ended: false,
    };
    let mut first = Vec::new();
    frames.read(&mut first)?;
    frames.held = first;
    let Some((rate_hz, channels)) = frames.layout else {
        refuse!("it holds no samples");
    };
    check_channels(channels)?;
    Ok(Container {
        rate_hz: Some(rate_hz.into()),
        expected_frames: params.n_frames,
        ..Container::new(Box::new(frames), channels)
    })
}

impl Compressed {
    fn decode_packet(&mut self, output: &mut Vec<f32>) -> Result<(), Error> {
        let packet = self.reader.next_packet()?;
        if packet.track_id() != self.track {
            return Ok(());
        }
        let decoded = self.decoder.decode(&packet)?;
        let layout = (decoded.spec().rate, decoded.spec().channels.count());
        if *self.layout.get_or_insert(layout) != layout {
            return Err(Error::DecodeError("the rate or the channels change"));
        }
        if decoded.frames() > 0 {
            self.frames_due = self.frames_due.saturating_sub(decoded.frames() as u64);
            let mut samples = SampleBuffer::<f32>::new(decoded.frames() as u64, *decoded.spec());
            samples.copy_interleaved_ref(decoded);
            self.packet_values = samples.len();
            output.extend_from_slice(samples.samples());
        }
        Ok(())
    }
}

impl Frames for Compressed {
    fn read(&mut self, output: &mut Vec<f32>) -> Result<(), Problem> {
        output.append(&mut self.held);
        let mut bad_packets = 0;
        while output.is_empty() && !self.has_ended {
            match guarded(|| self.decode_packet(output)) {
                Ok(()) => {}
                Err(Error::DecodeError(problem)) if bad_packets < MOST_BAD_PACKETS => {
                    bad_packets += 1;
                    if !std::mem::replace(&mut self.has_warned, true) {
                        tracing::warn!("part of the recording is damaged: {problem}");
                    }
                }
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.has_ended = true;
                    if self.frames_due > self.packet_values as u64 {
                        let missing = self.frames_due;
                        tracing::warn!("the recording is cut off: {missing} samples are missing");
                    }
                }
                Err(error) if self.layout.is_none() => return Err(error.into()),
                Err(error) => {
                    self.has_ended = true;
                    tracing::warn!("the rest of the recording cannot be read: {error}");
                }
            }
        }
        // Silence in place of damaged packets keeps the symbol clock.
        if !output.is_empty() {
            output.splice(..0, std::iter::repeat_n(0.0, bad_packets.min(16) * self.packet_values));
        }
        Ok(())
    }
}
