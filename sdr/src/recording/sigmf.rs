//! SigMF: a JSON description beside a file of raw samples, or both in an archive.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer};

use super::archive::Archive;
use super::contents::{self, Contents, Packing};
use super::{Bytes, Container, Pcm, dates, open_file};
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};
use crate::{Hints, TextDecoder};

pub(crate) const META: &str = "sigmf-meta";
pub(crate) const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";
const LARGEST_META: u64 = 64 << 20;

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
    #[serde(rename = "core:num_channels", default, deserialize_with = "whole_if_given")]
    channels: Option<u64>,
    /// The index of the first sample, from which all others count.
    #[serde(rename = "core:offset", default, deserialize_with = "whole")]
    first_frame: u64,
    #[serde(rename = "core:dataset")]
    dataset: Option<PathBuf>,
    #[serde(rename = "core:trailing_bytes", default, deserialize_with = "whole")]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default, deserialize_with = "whole")]
    first_frame: u64,
    #[serde(rename = "core:frequency")]
    center_hz: Option<f64>,
    #[serde(rename = "core:header_bytes", default, deserialize_with = "whole")]
    header_bytes: u64,
    /// Of any type, since a wrong one is no reason to refuse the samples.
    #[serde(rename = "core:datetime", default)]
    datetime: serde_json::Value,
}

/// A count, which languages without integers write as `0.0` or `1e6`.
fn whole_if_given<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    let count = |number: serde_json::Number| {
        let of_float = number.as_f64().filter(|it| *it >= 0.0 && it.fract() == 0.0);
        let problem = || serde::de::Error::custom(format!("{number} is not a count"));
        number.as_u64().or(of_float.map(|it| it as u64)).ok_or_else(problem)
    };
    Option::deserialize(deserializer)?.map(count).transpose()
}

fn whole<'a, D: Deserializer<'a>>(deserializer: D) -> Result<u64, D::Error> {
    whole_if_given(deserializer).map(Option::unwrap_or_default)
}

/// The description of the pair that `path` stands for, if it does.
fn description_named_by(path: &Path) -> Option<PathBuf> {
    let beside = path.with_extension(META);
    match path.extension().and_then(|it| it.to_str()) {
        Some(DATA) if !beside.exists() && path.exists() => None,
        Some(META | DATA) => Some(beside),
        _ if path.exists() => None,
        Some(ARCHIVE) if beside.exists() => Some(beside),
        // The name that the pair has in common stands for it too, and may hold dots.
        _ => {
            let mut name = path.as_os_str().to_owned();
            name.push(format!(".{META}"));
            Some(PathBuf::from(name)).filter(|it| it.exists())
        }
    }
}

/// The description and the samples of the pair that `path` stands for, if it does.
pub(super) fn pair_named_by(path: &Path) -> Option<[PathBuf; 2]> {
    let meta_path = description_named_by(path)?;
    let meta = meta_path.is_file().then(|| open_file(&meta_path).and_then(read_meta).ok());
    let data_path = data_path(&meta_path, meta.flatten().as_ref());
    Some([meta_path, data_path])
}

/// A description may only name a file beside it.
fn data_path(meta_path: &Path, meta: Option<&Meta>) -> PathBuf {
    match meta.and_then(|meta| meta.global.dataset.as_deref()?.file_name()) {
        Some(name) => meta_path.with_file_name(name),
        None => meta_path.with_extension(DATA),
    }
}

/// Opens what `path` names, if its name says SigMF. Samples without their description are raw ones
/// when the hints give their format.
pub(super) fn open(path: &Path, hints: Hints) -> Result<Option<Container>, Problem> {
    if let Some(meta_path) = description_named_by(path) {
        let (meta, (bytes, size)) = open_pair(&meta_path)?;
        return container(meta, bytes, size, hints).map(Some);
    }
    match path.extension().and_then(|it| it.to_str()) {
        Some(DATA) if hints.format.is_none() => {
            refuse!("its .{META} file is missing; give --format and --rate")
        }
        Some(ARCHIVE | "tar") => {
            let mut magic = Vec::new();
            open_file(path)?.0.take(contents::MAGIC_BYTES).read_to_end(&mut magic)?;
            let packing = match contents::identify(&magic) {
                Some(Contents::Archive(packing)) => packing,
                _ => Packing::Tar,
            };
            open_archive(path, packing, hints).map(Some)
        }
        _ => Ok(None),
    }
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
    let data_path = data_path(meta_path, Some(&meta));
    match open_file(&data_path) {
        Ok(data) => Ok((meta, data)),
        Err(problem) => refuse!("its samples, {}", problem.at(data_path.display())),
    }
}

/// Opens the first recording in an archive.
pub(super) fn open_archive(
    path: &Path,
    packing: Packing,
    hints: Hints,
) -> Result<Container, Problem> {
    let archive = Archive::open(path, packing)?;
    // macOS adds a hidden twin of each file.
    let is_twin =
        |name: &Path| name.file_name().is_some_and(|it| it.to_string_lossy().starts_with("._"));
    let is_meta = |name: &Path| name.extension().is_some_and(|it| it == META) && !is_twin(name);
    let mut metas = archive.members.iter().filter(|member| is_meta(&member.name));
    let Some(first) = metas.next() else {
        match packing {
            Packing::Tar => refuse!("it is not a tar archive with a .{META} file in it"),
            Packing::TarGzip => refuse!("it is gzip, but no SigMF archive; unpack it"),
            Packing::TarXz => refuse!("it is xz, but no SigMF archive; unpack it"),
            Packing::Zip => refuse!("it is a zip archive with no .{META} file in it; unpack it"),
        }
    };
    if metas.next().is_some() {
        tracing::info!("taking {}; unpack the archive for the others", first.name.display());
    }
    let meta = read_meta(archive.read(first)?)?;
    let names = [data_path(&first.name, Some(&meta)), data_path(&first.name, None)];
    let Some(data) = archive.members.iter().find(|member| names.contains(&member.name)) else {
        refuse!("the archive lacks the samples of {}", first.name.display());
    };
    let (bytes, size) = archive.read(data)?;
    container(meta, bytes, size, hints)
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
    let channels =
        global.channels.unwrap_or(1).min(u16::MAX.into()) as usize * (1 + usize::from(is_iq));
    captures.sort_by_key(|capture| capture.first_frame);
    // Of the captures that began before this file did, only the last reaches into it.
    let begun = captures.partition_point(|capture| capture.first_frame < global.first_frame);
    let has_own_start = captures.get(begun).is_some_and(|it| it.first_frame == global.first_frame);
    captures.drain(..if has_own_start { begun } else { begun.saturating_sub(1) });
    let began = captures.iter().find_map(|capture| {
        let later_s = (capture.first_frame as f64 - global.first_frame as f64)
            / global.rate_hz.unwrap_or(f64::MAX);
        let unix_ms = dates::parse_unix_ms(capture.datetime.as_str()?)?;
        dates::of_unix_ms(unix_ms.saturating_sub((later_s * 1e3) as i64))
    });
    for capture in &mut captures {
        capture.first_frame = capture.first_frame.saturating_sub(global.first_frame);
    }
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
        began,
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
