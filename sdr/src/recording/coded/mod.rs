//! Audio that comes in packets, through Symphonia's containers: FLAC, MP3, AAC, Ogg, M4A, WebM
//! and CAF.

pub(super) mod adpcm;
mod codec;
mod conformer;
mod opus;

use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};

use codec::{Codec, Layout};
use conformer::Conformer;
use symphonia::core::codecs::audio::CODEC_ID_NULL_AUDIO;
use symphonia::core::errors::Error;
use symphonia::core::formats::{self, FormatReader};
use symphonia::core::io::{MediaSource, MediaSourceStream};

use super::{CONVERT, Container, Frames, check_channels};
use crate::error::{Problem, refuse};

/// Damaged packets in a row after which the rest is given up.
const MOST_BAD_PACKETS: usize = 1000;
/// A stated length may include the encoder's padding.
const LENGTH_TOLERANCE_S: f64 = 0.3;

/// The audio track of a file, or of one link of a chained Ogg.
struct Track {
    id: u32,
    codec: Codec,
    /// The length that the header gives, and whether that is more than an estimate.
    stated_s: Option<f64>,
    is_exact: bool,
}

struct Coded {
    reader: Box<dyn FormatReader>,
    track: Track,
    /// Made for the first packet that has samples.
    conformer: Option<Conformer>,
    /// The first packet's samples.
    held: Vec<f32>,
    /// How much more the header has promised.
    due_s: f64,
    packet_values: usize,
    has_warned: bool,
    has_ended: bool,
}

/// The decoders assert things that a damaged file need not keep to.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Error::DecodeError("impossible values")))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::Refused(match error {
            Error::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
                "it is cut off before any samples".into()
            }
            Error::Unsupported(what) if what.contains("moov") => {
                "its index is missing, or stands at its end".into()
            }
            Error::Unsupported(what) if what.contains("unsupported audio codec") => {
                format!("its audio is in a coding that is not supported, such as AC-3; {CONVERT}")
            }
            Error::Unsupported(what) => format!("its audio is not supported ({what}); {CONVERT}"),
            other => format!("its compressed audio cannot be read: {other}"),
        })
    }
}

pub(super) fn open(source: Box<dyn MediaSource>) -> Result<Container, Problem> {
    let stream = MediaSourceStream::new(source, Default::default());
    let (probe, hint) = (symphonia::default::get_probe(), Default::default());
    let reader = guarded(|| probe.probe(&hint, stream, Default::default(), Default::default()))?;
    let track = Track::first_of(&*reader)?;
    let (stated_s, due_s) = (track.stated_s, track.promised_s());
    let mut frames = Coded {
        reader,
        track,
        conformer: None,
        held: Vec::new(),
        due_s,
        packet_values: 0,
        has_warned: false,
        has_ended: false,
    };
    let mut first = Vec::new();
    frames.read(&mut first)?;
    frames.held = first;
    let Some(Layout { rate_hz, channels }) = frames.conformer.as_ref().map(Conformer::layout)
    else {
        refuse!("it holds no samples");
    };
    check_channels(channels)?;
    Ok(Container {
        rate_hz: Some(rate_hz.into()),
        expected_frames: stated_s.map(|it| (it * f64::from(rate_hz)).round() as u64),
        ..Container::new(Box::new(frames), channels)
    })
}

impl Track {
    fn first_of(reader: &dyn FormatReader) -> Result<Self, Problem> {
        let mut known = reader.tracks().iter().filter_map(|track| {
            let params = track.codec_params.as_ref()?.audio()?;
            (params.codec != CODEC_ID_NULL_AUDIO).then_some((track, params))
        });
        let Some((track, params)) = known.next() else {
            refuse!("it has no audio, or only in a coding that is not supported; {CONVERT}");
        };
        if known.next().is_some() {
            tracing::info!("taking the first of its audio tracks");
        }
        let codec = guarded(|| Codec::new(params, track.delay.unwrap_or(0) as usize))?;
        // Only LAME's header, which has the delay too, counts an MP3's frames. WebM states one
        // length for sound and picture.
        let is_exact =
            (!codec::is_mpeg(params) || track.delay.is_some()) && reader.tracks().len() == 1;
        let counted_s = track.num_frames.zip(params.sample_rate);
        let counted_s = counted_s.map(|(frames, rate_hz)| frames as f64 / f64::from(rate_hz));
        let stated_s = duration_s(track).or(counted_s).filter(|it| it.is_finite());
        Ok(Self { id: track.id, codec, stated_s, is_exact })
    }

    fn promised_s(&self) -> f64 {
        self.stated_s.filter(|_| self.is_exact).unwrap_or(0.0)
    }
}

fn duration_s(track: &formats::Track) -> Option<f64> {
    let base = track.time_base?;
    Some(track.duration?.get() as f64 * f64::from(base.numer.get()) / f64::from(base.denom.get()))
}

impl Coded {
    fn decode_packet(&mut self, output: &mut Vec<f32>) -> Result<(), Error> {
        let end = || Error::IoError(ErrorKind::UnexpectedEof.into());
        let packet = self.reader.next_packet()?.ok_or_else(end)?;
        if packet.track_id != self.track.id {
            return Ok(());
        }
        let (layout, values) = self.track.codec.decode(&packet)?;
        if !values.is_empty() {
            self.due_s -= (values.len() / layout.channels) as f64 / f64::from(layout.rate_hz);
            self.conformer
                .get_or_insert(Conformer::new(layout))
                .process(layout, &values, output)?;
            self.packet_values = output.len();
        }
        Ok(())
    }

    fn end(&mut self, output: &mut Vec<f32>) {
        self.has_ended = true;
        self.conformer.iter_mut().for_each(|conformer| conformer.flush(output));
    }

    fn give_up(&mut self, problem: Problem, output: &mut Vec<f32>) -> Result<(), Problem> {
        if self.conformer.is_none() {
            return Err(problem);
        }
        self.end(output);
        tracing::warn!("the rest of the recording is left out: {problem}");
        Ok(())
    }
}

impl Frames for Coded {
    fn read(&mut self, output: &mut Vec<f32>) -> Result<(), Problem> {
        output.append(&mut self.held);
        let mut bad_packets = 0;
        while output.is_empty() && !self.has_ended {
            match guarded(|| self.decode_packet(output)) {
                Ok(()) => {}
                // The next link of a chained Ogg.
                Err(Error::ResetRequired) => match Track::first_of(&*self.reader) {
                    Ok(track) => (self.due_s, self.track) = (track.promised_s(), track),
                    Err(problem) => self.give_up(problem, output)?,
                },
                Err(Error::DecodeError(problem)) if bad_packets < MOST_BAD_PACKETS => {
                    bad_packets += 1;
                    if !std::mem::replace(&mut self.has_warned, true) {
                        tracing::warn!("part of the recording is damaged: {problem}");
                    }
                }
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.end(output);
                    if self.due_s > LENGTH_TOLERANCE_S {
                        tracing::warn!("the recording is cut off: {:.1} s are missing", self.due_s);
                    }
                }
                Err(error) => self.give_up(error.into(), output)?,
            }
        }
        // Silence in place of damaged packets keeps the symbol clock.
        if !output.is_empty() {
            output.splice(..0, std::iter::repeat_n(0.0, bad_packets.min(16) * self.packet_values));
        }
        Ok(())
    }
}
