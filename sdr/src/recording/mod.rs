//! Reads recordings as a stream, so that memory does not grow with the file.

mod channels;
mod pcm;
mod sigmf;
mod wav;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use channels::Selection;
use pcm::Pcm;

use crate::error::{Problem, refuse};
use crate::{Hints, MOST_CHANNELS, SampleFormat, SdrError, Signal};

/// Values read at a time: few enough to stay in the cache.
const BLOCK_VALUES: usize = 32768;

type Bytes = Box<dyn Read + Send>;

/// Gives frames of one value per channel.
trait Frames: Send {
    /// Appends the next whole frames; none at the end.
    fn read(&mut self, output: &mut Vec<f32>) -> Result<(), Problem>;
}

/// An opened container, and what it tells of itself.
struct Container {
    frames: Box<dyn Frames>,
    /// I and Q count as two.
    channels: usize,
    rate_hz: Option<f64>,
    center_hz: Option<f64>,
    is_iq: Option<bool>,
    expected_frames: Option<u64>,
}

/// A WAV, SigMF or raw recording, reduced to one channel of audio or IQ.
pub struct Recording {
    name: String,
    frames: Box<dyn Frames>,
    selection: Selection,
    signal: Signal,
    expected_frames: Option<u64>,
    /// The first samples, read early to find out that there are any.
    first: Option<Vec<f32>>,
}

impl Recording {
    /// Reads the header and the first samples.
    pub fn open(path: &Path, hints: Hints) -> Result<Self, SdrError> {
        let name = path.display().to_string();
        let opened = open_container(path, hints).and_then(|it| Self::new(name.clone(), it, hints));
        opened.map_err(|problem| problem.at(name))
    }

    fn new(name: String, mut container: Container, hints: Hints) -> Result<Self, Problem> {
        let Some(rate_hz) = hints.rate_hz.or(container.rate_hz) else {
            refuse!("it does not tell its sample rate; give it with --rate");
        };
        let is_iq = hints
            .is_iq
            .or(container.is_iq)
            .unwrap_or(hints.center_hz.is_some() && container.channels == 2);
        let signal = match is_iq {
            true => Signal::iq(rate_hz, hints.center_hz.or(container.center_hz)),
            false => Signal::audio(rate_hz),
        };
        let signal = signal.checked()?;
        let selection = Selection::new(container.channels, is_iq, hints.channel)?;
        let mut first = Vec::new();
        container.frames.read(&mut first)?;
        if first.is_empty() {
            refuse!("it holds no samples");
        }
        let Container { frames, expected_frames, .. } = container;
        Ok(Self { name, frames, selection, signal, expected_frames, first: Some(first) })
    }

    /// What the samples are.
    pub fn signal(&self) -> Signal {
        self.signal
    }

    /// The length, as far as the header and the file's size tell it.
    pub fn expected_duration_s(&self) -> Option<f64> {
        self.expected_frames.map(|frames| frames as f64 / self.signal.rate_hz)
    }

    /// The next samples, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<Vec<f32>>, SdrError> {
        let mut values = self.first.take().unwrap_or_default();
        if values.is_empty() {
            self.frames.read(&mut values).map_err(|problem| problem.at(&self.name))?;
        }
        self.selection.apply(&mut values);
        Ok((!values.is_empty()).then_some(values))
    }
}

fn open_container(path: &Path, hints: Hints) -> Result<Container, Problem> {
    if let Some(stem) =
        sigmf::stem(path).filter(|_| hints.format.is_none() || sigmf::has_meta(path))
    {
        return sigmf::open(&stem, hints);
    }
    let (mut bytes, size) = open_file(path)?;
    let mut magic = Vec::new();
    bytes.by_ref().take(12).read_to_end(&mut magic)?;
    if magic.is_empty() {
        refuse!("it is empty");
    }
    let is_wav = wav::is_wav(&magic);
    let bytes = Box::new(Cursor::new(magic).chain(bytes));
    if is_wav {
        return wav::open(bytes, size);
    }
    let by_extension = || path.extension()?.to_str()?.parse::<SampleFormat>().ok();
    let Some(format) = hints.format.or_else(by_extension) else {
        refuse!("it is not a WAV or SigMF recording; for raw samples give --format and --rate");
    };
    let channels = if format.is_iq() || hints.is_iq == Some(true) { 2 } else { 1 };
    Ok(Container {
        is_iq: Some(format.is_iq()),
        ..Pcm::container(bytes, format.encoding(), channels, size)?
    })
}

/// A file's bytes, and their number unless it is a pipe or a device.
fn open_file(path: &Path) -> Result<(Bytes, Option<u64>), Problem> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        refuse!("it is a folder, not a recording");
    }
    Ok((Box::new(BufReader::new(file)), metadata.is_file().then_some(metadata.len())))
}

fn check_channels(channels: usize) -> Result<(), Problem> {
    if !(1..=MOST_CHANNELS).contains(&channels) {
        refuse!("it claims {channels} channels; the limit is 1 to {MOST_CHANNELS}");
    }
    Ok(())
}
