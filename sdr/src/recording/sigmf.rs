//! SigMF: a JSON description beside a file of raw samples, or both in a tar archive.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Bytes, Container, Pcm, open_file};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};
use crate::{Hints, TextDecoder};

pub(crate) const META: &str = "sigmf-meta";
pub(crate) const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";
const LARGEST_META: u64 = 64 << 20;
const MOST_ARCHIVED_FILES: usize = 10_000;

#[derive(Deserialize)]
struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u16>,
    #[serde(rename = "core:dataset")]
    dataset: Option<PathBuf>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    first_frame: u64,
    #[serde(rename = "core:frequency")]
    center_hz: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

/// Opens what `path` names, if that is SigMF. Samples without their description are raw ones when
/// the hints give their format.
pub(super) fn open(path: &Path, hints: Hints) -> Result<Option<Container>, Problem> {
    let meta_path = path.with_extension(META);
    let (meta, (bytes, size)) = match path.extension().and_then(|it| it.to_str()) {
        Some(DATA) if !meta_path.exists() && path.exists() => match hints.format {
            Some(_) => return Ok(None),
            None => refuse!("its .{META} file is missing; give --format and --rate"),
        },
        // The name that the pair has in common stands for it too.
        None | Some(ARCHIVE) if !path.exists() && meta_path.exists() => open_pair(&meta_path)?,
        Some(META | DATA) => open_pair(&meta_path)?,
        Some(ARCHIVE) => open_archive(path)?,
        _ => return Ok(None),
    };
    container(meta, bytes, size, hints).map(Some)
}

type Opened = (Meta, (Bytes, Option<u64>));

fn read_meta((bytes, size): (Bytes, Option<u64>)) -> Result<Meta, Problem> {
    if size.is_some_and(|size| size > LARGEST_META) {
        refuse!("its description is above the limit of {} MiB", LARGEST_META >> 20);
    }
    let mut text = Vec::new();
    bytes.take(LARGEST_META).read_to_end(&mut text)?;
    let text = TextDecoder::decode_all(&text).map_err(Problem::Refused)?;
    serde_json::from_str(&text)
        .map_err(|error| Problem::Refused(format!("it is not a SigMF description: {error}")))
}

fn open_pair(meta_path: &Path) -> Result<Opened, Problem> {
    let meta = read_meta(open_file(meta_path)?)?;
    // A description may only name a file beside it.
    let data_path = match meta.global.dataset.as_deref().and_then(Path::file_name) {
        Some(name) => meta_path.with_file_name(name),
        None => meta_path.with_extension(DATA),
    };
    match open_file(&data_path) {
        Ok(data) => Ok((meta, data)),
        Err(problem) => refuse!("its samples, {}", problem.at(data_path.display())),
    }
}

fn open_archive(path: &Path) -> Result<Opened, Problem> {
    let mut archive = tar::Archive::new(File::open(path)?);
    // What comes before any damage may still be a whole recording.
    let entries = archive.entries_with_seek()?.take(MOST_ARCHIVED_FILES).map_while(Result::ok);
    let files: Vec<_> = entries
        .filter_map(|it| Some((it.path().ok()?.into_owned(), it.raw_file_position(), it.size())))
        .collect();
    let archive_bytes = path.metadata()?.len();
    let open = |&(_, start, size): &(PathBuf, u64, u64)| -> Result<(Bytes, _), Problem> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(start))?;
        let present = size.min(archive_bytes.saturating_sub(start));
        if present < size {
            tracing::warn!("the recording is cut off: {} bytes are missing", size - present);
        }
        Ok((Box::new(BufReader::new(file).take(present)), Some(present)))
    };
    // macOS adds a hidden twin of each file.
    let is_twin =
        |name: &Path| name.file_name().is_some_and(|it| it.to_string_lossy().starts_with("._"));
    let mut metas =
        files.iter().filter(|it| it.0.extension().is_some_and(|it| it == META) && !is_twin(&it.0));
    let Some(meta) = metas.next() else {
        refuse!("it is not a tar archive with a .{META} file in it");
    };
    if metas.next().is_some() {
        tracing::info!("taking {}; unpack the archive for the others", meta.0.display());
    }
    let Some(data) = files.iter().find(|it| it.0 == meta.0.with_extension(DATA)) else {
        refuse!("the archive lacks the samples of {}", meta.0.display());
    };
    Ok((read_meta(open(meta)?)?, open(data)?))
}

fn container(
    meta: Meta,
    bytes: Bytes,
    size: Option<u64>,
    hints: Hints,
) -> Result<Container, Problem> {
    let Meta { global, mut captures } = meta;
    let overridden = hints.format.map(|format| (format.encoding(), format.is_iq()));
    let Some((encoding, is_iq)) = overridden.or_else(|| datatype(&global.datatype)) else {
        refuse!("unknown SigMF datatype {:?}", global.datatype);
    };
    let channels = usize::from(global.channels.unwrap_or(1)) * (1 + usize::from(is_iq));
    captures.sort_by_key(|capture| capture.first_frame);
    let frame_bytes = (channels * encoding.bytes) as u64;
    let headers = captures.iter().filter(|capture| capture.header_bytes > 0);
    let headers: VecDeque<_> =
        headers.map(|it| (it.first_frame.saturating_mul(frame_bytes), it.header_bytes)).collect();
    let size = size.map(|size| size.saturating_sub(global.trailing_bytes));
    let bytes = Box::new(bytes.take(size.unwrap_or(u64::MAX)));
    let size = size.map(|size| headers.iter().fold(size, |size, it| size.saturating_sub(it.1)));
    let mut retunes: Vec<_> =
        captures.iter().filter_map(|it| Some((it.first_frame, it.center_hz?))).collect();
    retunes.dedup_by_key(|(_, center_hz)| *center_hz);
    let mut retunes = VecDeque::from(retunes);
    let samples = Box::new(WithoutHeaders { bytes, headers, position: 0 });
    Ok(Container {
        rate_hz: global.rate_hz,
        center_hz: retunes.pop_front().map(|(_, center_hz)| center_hz),
        is_iq: Some(is_iq),
        retunes,
        ..Pcm::container(samples, encoding, channels, size)?
    })
}

/// Leaves out the header that each capture may begin with.
struct WithoutHeaders {
    bytes: Bytes,
    /// After how many bytes of samples each stands, and its length.
    headers: VecDeque<(u64, u64)>,
    position: u64,
}

impl Read for WithoutHeaders {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(&(_, length)) = self.headers.front().filter(|it| it.0 <= self.position) {
            io::copy(&mut self.bytes.by_ref().take(length), &mut io::sink())?;
            self.headers.pop_front();
        }
        let until_header = self.headers.front().map_or(u64::MAX, |it| it.0 - self.position);
        let count = self.bytes.by_ref().take(until_header).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

/// Reads names such as `cf32_le` and `ru8`: the encoding, and whether it is complex.
fn datatype(name: &str) -> Option<(Encoding, bool)> {
    let (kind, order) = name.split_once('_').unwrap_or((name, "le"));
    let is_iq = ["r", "c"].iter().position(|letter| kind.get(..1) == Some(letter))? == 1;
    let number = match kind.get(1..2)? {
        "f" => Number::Float,
        "i" => Number::Signed,
        "u" => Number::Unsigned,
        _ => return None,
    };
    let bits = kind.get(2..)?.parse::<u8>().ok().filter(|bits| bits % 8 == 0)?;
    let is_big_endian = ["le", "be"].iter().position(|known| *known == order)? == 1;
    Some((Encoding { number, bytes: usize::from(bits / 8), is_big_endian }, is_iq))
}
