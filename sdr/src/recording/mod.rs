//! Reads recordings as a stream, so that memory does not grow with the file.

mod apple;
mod archive;
mod au;
mod chunks;
mod coded;
mod contents;
mod dates;
pub(crate) mod names;
mod pcm;
pub(crate) mod sigmf;
mod stereo;
mod wav;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use contents::Contents;
use dates::Dated;
pub use dates::parse_unix_ms;
use names::Named;
use pcm::Pcm;
use symphonia::core::io::ReadOnlySource;

use crate::channels::Selection;
use crate::error::{Problem, refuse};
use crate::{Hints, MOST_CHANNELS, Reading, STANDARD_STREAM, SdrError, Signal, is_pipe};

/// Values read at a time: few enough to stay in the cache.
const BLOCK_VALUES: usize = 16384;
/// How far into a recording that begins with silence or noise IQ is told from stereo.
const MOST_JUDGED_VALUES: usize = 4 << 20;

/// The way out for a coding that is not supported.
const CONVERT: &str = "convert it to WAV or FLAC";

type Bytes = Box<dyn Read + Send + Sync>;

/// Gives frames of one value per channel.
trait Frames: Send {
    /// Fills the empty `output` with the next whole frames; none at the end.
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
    /// Each later centre, with the frame from which it holds.
    retunes: VecDeque<(u64, f64)>,
    named: Named,
    began: Option<Dated>,
    is_file: bool,
}

impl Container {
    fn new(frames: Box<dyn Frames>, channels: usize) -> Self {
        Self {
            frames,
            channels,
            rate_hz: None,
            center_hz: None,
            is_iq: None,
            expected_frames: None,
            retunes: VecDeque::new(),
            named: Named::default(),
            began: None,
            is_file: false,
        }
    }

    /// Reads on into `values` until `frames` more frames that are not silent have come.
    fn read_ahead(&mut self, frames: usize, values: &mut Vec<f32>) -> Result<(), Problem> {
        let mut heard = 0;
        loop {
            let mut more = Vec::new();
            self.frames.read(&mut more)?;
            heard += more.chunks(self.channels).filter(|it| *it != &more[..it.len()]).count();
            values.extend_from_slice(&more);
            if more.is_empty() || heard >= frames || values.len() >= MOST_JUDGED_VALUES {
                return Ok(());
            }
        }
    }

    /// Whether two channels, which begin with `values`, are IQ. It may read on into them.
    fn holds_iq(&mut self, values: &mut Vec<f32>, rate_hz: f64) -> Result<bool, Problem> {
        if rate_hz > stereo::FASTEST_AUDIO_HZ || !stereo::may_be_iq(values) {
            return Ok(rate_hz > stereo::FASTEST_AUDIO_HZ);
        }
        // Looking further would delay a pipe.
        if self.is_file {
            self.read_ahead(usize::MAX, values)?;
        }
        let is_two_receivers = stereo::is_two_receivers(values);
        if is_two_receivers {
            tracing::info!(
                "its two sides differ, and are mixed; --channel left or right takes one"
            );
        }
        Ok(!is_two_receivers)
    }
}

/// A WAV, SigMF, compressed or raw recording, reduced to one channel of audio or IQ.
pub struct Recording {
    name: String,
    container: Container,
    selection: Selection,
    signal: Signal,
    /// Frames that were read to judge the recording by.
    ahead: VecDeque<Vec<f32>>,
    /// Samples that wait behind a change of centre.
    held: Vec<f32>,
    given_frames: u64,
}

impl Recording {
    /// Reads the header and the first samples. The path `-` is standard input.
    pub fn open(path: &Path, hints: Hints) -> Result<Self, SdrError> {
        let is_stdin = path == Path::new(STANDARD_STREAM);
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let _within = tracing::info_span!("recording", name).entered();
        let opened = open_container(path, hints).and_then(|it| Self::new(name.clone(), it, hints));
        let mut recording = opened.map_err(|problem| problem.at(name))?;
        let (in_header, in_name) = (recording.container.began, dates::of_name(path));
        let known = [in_header, in_name.filter(|_| !is_pipe(path))].into_iter().flatten();
        recording.container.began = known.min_by_key(|it| !it.is_utc);
        Ok(recording)
    }

    /// Whether a file is meant as a recording, by its ending or its first bytes. It may still be
    /// one that cannot be read. `has_format` says that raw samples are expected.
    pub fn is_meant(path: &Path, has_format: bool) -> bool {
        let is_sound = |it| !matches!(it, Contents::Archive(_) | Contents::Foreign(_));
        let mut head = Vec::new();
        let read =
            File::open(path).and_then(|it| it.take(contents::MAGIC_BYTES).read_to_end(&mut head));
        names::is_of_recording(path, has_format)
            || read.is_ok() && contents::identify(&head).is_some_and(is_sound)
    }

    fn new(name: String, mut container: Container, hints: Hints) -> Result<Self, Problem> {
        let Container { channels, named, .. } = container;
        let Some(rate_hz) = hints.rate_hz.or(container.rate_hz).or(named.rate_hz) else {
            refuse!("it does not tell its sample rate; give it with --rate");
        };
        Signal::audio(rate_hz).checked()?;
        let told = hints.is_iq.or(container.is_iq).or(match () {
            () if channels != 2 => Some(false),
            () if hints.center_hz.is_some() => Some(true),
            () => hints.channel.map(|_| false),
        });
        // Some programs write a centre into their recordings of audio too, but name those so.
        let labelled = told.or(named.is_iq).or(container.center_hz.map(|_| true));
        let mut held = Vec::new();
        container.read_ahead(labelled.map_or(stereo::ENOUGH_FRAMES, |_| 0), &mut held)?;
        if held.is_empty() {
            refuse!("it holds no samples");
        }
        let is_iq = labelled.map_or_else(|| container.holds_iq(&mut held, rate_hz), Ok)?;
        let in_header = container.center_hz.filter(|&center_hz| center_hz != 0.0);
        let signal = match is_iq {
            true => Signal::iq(rate_hz, hints.center_hz.or(in_header).or(named.center_hz)),
            false => Signal::audio(rate_hz),
        };
        let signal = signal.checked()?;
        let selection = Selection::new(channels, is_iq, hints.channel)?;
        let is_assumed = told.is_none()
            || hints.rate_hz.or(container.rate_hz).is_none()
            || signal.center_hz != hints.center_hz && is_iq;
        if is_assumed {
            tracing::info!("{name}: {}", assumption(signal, told.is_none()));
        }
        let correction_hz = signal.center_hz.zip(in_header).map_or(0.0, |(used, own)| used - own);
        container.retunes.retain_mut(|(_, center_hz)| {
            *center_hz += correction_hz;
            is_iq && center_hz.is_finite()
        });
        let pieces = held.chunks(BLOCK_VALUES / channels * channels);
        let (ahead, held) = (pieces.map(<[f32]>::to_vec).collect(), Vec::new());
        Ok(Self { name, container, selection, signal, ahead, held, given_frames: 0 })
    }

    /// The files that [`Self::open`] would read: one, or both of a SigMF pair with the description
    /// first.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        sigmf::pair_named_by(path).map_or_else(|| vec![path.into()], Vec::from)
    }

    /// What the samples are.
    pub fn signal(&self) -> Signal {
        self.signal
    }

    /// The length, as far as the header and the file's size tell it.
    pub fn expected_duration_s(&self) -> Option<f64> {
        self.container.expected_frames.map(|frames| frames as f64 / self.signal.rate_hz)
    }

    /// When it began, in milliseconds since 1970, if its header or its name tells. A time that is
    /// marked as UTC goes before one that is not, and otherwise the header before the name.
    pub fn start_unix_ms(&self) -> Option<i64> {
        self.container.began.map(|it| it.time.as_millisecond())
    }

    /// The next samples, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<Vec<f32>>, SdrError> {
        loop {
            match self.next_reading()? {
                Some(Reading::Samples(values)) => return Ok(Some(values)),
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// The next samples or change of centre, or `None` at the end.
    pub fn next_reading(&mut self) -> Result<Option<Reading>, SdrError> {
        let _within = tracing::info_span!("recording", name = self.name).entered();
        let retune = self.container.retunes.front().copied();
        if let Some((_, center_hz)) = retune.filter(|(frame, _)| *frame <= self.given_frames) {
            self.container.retunes.pop_front();
            return Ok(Some(Reading::Center(center_hz)));
        }
        let mut values = std::mem::take(&mut self.held);
        if values.is_empty() {
            match self.ahead.pop_front() {
                Some(frames) => values = frames,
                None => self.container.frames.read(&mut values).map_err(|it| it.at(&self.name))?,
            }
            self.selection.apply(&mut values);
        }
        let width = self.signal.values_per_sample();
        let until_retune = retune.map_or(u64::MAX, |(frame, _)| frame - self.given_frames);
        let frames = until_retune.min((values.len() / width) as u64);
        self.held = values.split_off(frames as usize * width);
        self.given_frames += frames;
        Ok((frames > 0).then_some(Reading::Samples(values)))
    }
}

fn assumption(signal: Signal, is_kind_assumed: bool) -> String {
    let rate_hz = signal.rate_hz;
    let audio = if is_kind_assumed { "--audio, " } else { "" };
    match (signal.is_iq, signal.center_hz) {
        (false, _) => format!("taken as audio at {rate_hz} Hz; --iq and --rate override"),
        (true, Some(center_hz)) => format!(
            "taken as IQ at {rate_hz} Hz, centred on {center_hz} Hz; {audio}--rate and --center override"
        ),
        (true, None) => format!(
            "taken as IQ at {rate_hz} Hz with no known centre; {audio}--rate and --center override"
        ),
    }
}

fn open_container(path: &Path, hints: Hints) -> Result<Container, Problem> {
    if let Some(container) = sigmf::open(path, hints)? {
        return Ok(container);
    }
    let (mut rest, size) = open_file(path)?;
    let mut head = Vec::new();
    rest.by_ref().take(contents::MAGIC_BYTES).read_to_end(&mut head)?;
    if head.is_empty() {
        refuse!("it is empty");
    }
    let (contents, raw) = (contents::identify(&head), hints.format.or(names::raw_format(path)));
    let has_frames =
        contents.is_none() && raw.is_none() && contents::find_frames(&mut head, &mut rest)?;
    let bytes = Box::new(Cursor::new(head).chain(rest));
    // M4A and CAF may keep their index at the end, so a file is opened afresh to seek in.
    let open_coded = |bytes: Bytes| match size {
        Some(_) => coded::open(Box::new(File::open(path)?)),
        None => coded::open(Box::new(ReadOnlySource::new(bytes))).map_err(|problem| {
            Problem::Refused(format!(
                "{problem}; if it is M4A or CAF, give it by name, since a pipe cannot be searched"
            ))
        }),
    };
    let container = match (contents, raw) {
        (Some(Contents::Wav), _) => wav::open(bytes, size)?,
        (Some(Contents::Wave64), _) => wav::open_wave64(bytes, size)?,
        (_, Some(format)) => {
            let channels = if format.is_iq() || hints.is_iq == Some(true) { 2 } else { 1 };
            return Ok(Container {
                is_iq: Some(format.is_iq()),
                named: names::of_raw(path),
                ..Pcm::container(bytes, format.encoding(), channels, size)?
            });
        }
        (Some(Contents::Au), _) => au::open(bytes, size)?,
        (Some(Contents::Aiff), _) => apple::open_aiff(bytes, size)?,
        (Some(Contents::Caf), _) => apple::open_caf(bytes, size, open_coded)?,
        (Some(Contents::Coded), _) => open_coded(bytes)?,
        (None, _) if has_frames => coded::open(Box::new(ReadOnlySource::new(bytes)))?,
        (Some(Contents::Archive(packing)), _) if size.is_some() => {
            return sigmf::open_archive(path, packing, hints);
        }
        (Some(Contents::Archive(_)), _) => refuse!("it is an archive, which must be given by name"),
        (Some(Contents::Foreign(what)), _) => {
            refuse!("it is {what}, which cannot be read; give a recording in WAV, FLAC or the like")
        }
        (None, _) => refuse!(
            "it is no kind of recording that is known; for raw samples give --format and --rate"
        ),
    };
    Ok(Container { named: names::of_container(path), is_file: size.is_some(), ..container })
}

fn warn_cut_off(missing_bytes: u64) {
    tracing::warn!("the recording is cut off: {missing_bytes} bytes are missing");
}

/// A file's bytes, and their number unless it is a pipe or a device.
fn open_file(path: &Path) -> Result<(Bytes, Option<u64>), Problem> {
    if path == Path::new(STANDARD_STREAM) {
        return Ok((Box::new(std::io::stdin()), None));
    }
    // Windows would deny access to it.
    if path.is_dir() {
        refuse!("it is a folder, not a recording");
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    Ok((Box::new(BufReader::new(file)), metadata.is_file().then_some(metadata.len())))
}

fn check_channels(channels: usize) -> Result<(), Problem> {
    if !(1..=MOST_CHANNELS).contains(&channels) {
        refuse!("it claims {channels} channels; the limit is 1 to {MOST_CHANNELS}");
    }
    Ok(())
}
