//! SigMF: a JSON description beside a file of raw samples.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Container, Pcm, open_file};
use crate::Hints;
use crate::error::{Problem, refuse};
use crate::format::{Encoding, Number};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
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
    #[serde(rename = "core:num_channels")]
    channels: Option<u32>,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:frequency")]
    center_hz: Option<f64>,
}

/// The description's path, if `path` names either half of a pair.
pub(super) fn stem(path: &Path) -> Option<PathBuf> {
    let extension = path.extension()?;
    (extension == META || extension == DATA).then(|| path.with_extension(META))
}

pub(super) fn has_meta(path: &Path) -> bool {
    path.with_extension(META).exists()
}

pub(super) fn open(meta_path: &Path, hints: Hints) -> Result<Container, Problem> {
    let mut text = Vec::new();
    open_file(meta_path)?.0.take(LARGEST_META).read_to_end(&mut text)?;
    let meta: Meta = match serde_json::from_slice(&text) {
        Ok(meta) => meta,
        Err(error) => refuse!("it is not a SigMF description: {error}"),
    };
    let overridden = hints.format.map(|format| (format.encoding(), format.is_iq()));
    let Some((encoding, is_iq)) = overridden.or_else(|| datatype(&meta.global.datatype)) else {
        refuse!("unknown SigMF datatype {:?}", meta.global.datatype);
    };
    let data_path = meta_path.with_extension(DATA);
    let (bytes, size) = match open_file(&data_path) {
        Ok(opened) => opened,
        Err(problem) => refuse!("its samples, {}", problem.at(data_path.display())),
    };
    let channels = meta.global.channels.unwrap_or(1) as usize * (1 + usize::from(is_iq));
    Ok(Container {
        rate_hz: meta.global.rate_hz,
        center_hz: meta.captures.first().and_then(|capture| capture.center_hz),
        is_iq: Some(is_iq),
        ..Pcm::container(bytes, encoding, channels, size)?
    })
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
