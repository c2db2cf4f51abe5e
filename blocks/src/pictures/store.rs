//! Received pictures on disk: `NAME.png`, `NAME.scan` beside it, and `avatars/CALL.png`.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};

use super::{Alignment, CallSign, Picture, Scan, about};
use crate::BlockError;

/// More than the largest format's scan.
const LARGEST_SCAN_BYTES: u64 = 40 << 20;

/// A picture as a PNG file's bytes.
pub fn to_png(picture: &Picture) -> Result<Vec<u8>, BlockError> {
    let format = picture.format();
    let (pixels, kind) = match format.is_colour() {
        true => (picture.rgb().to_vec(), ExtendedColorType::Rgb8),
        false => (picture.rgb().iter().copied().step_by(3).collect(), ExtendedColorType::L8),
    };
    let (mut png, width, height) = (Vec::new(), format.width() as u32, format.height() as u32);
    PngEncoder::new(&mut png).write_image(&pixels, width, height, kind).map_err(BlockError::new)?;
    Ok(png)
}

/// Saves a picture and its scan under the time and the frequency, over nothing. Gives both paths.
pub(crate) fn save(
    folder: &Path,
    (heard, freq_hz): (jiff::Timestamp, f64),
    scan: &Scan,
    png: &[u8],
) -> Result<[PathBuf; 2], BlockError> {
    fs::create_dir_all(folder).map_err(|error| about(folder, error))?;
    let stem = format!("{}_{freq_hz:.0}Hz", heard.strftime("%Y%m%dT%H%M%SZ"));
    let mut name = stem.clone();
    for count in 2u64.. {
        let paths = ["png", "scan"].map(|ending| folder.join(format!("{name}.{ending}")));
        if !paths[1].exists() {
            match create(&paths[0], png) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                created => {
                    created.map_err(|error| about(&paths[0], error))?;
                    create(&paths[1], &scan.to_bytes())
                        .inspect_err(|_| drop(fs::remove_file(&paths[0])))
                        .map_err(|error| about(&paths[1], error))?;
                    return Ok(paths);
                }
            }
        }
        name = format!("{stem}_{count}");
    }
    Err(about(folder, "every name is taken"))
}

/// Leaves the whole file, or none.
fn create(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    File::create_new(path)?.write_all(bytes).inspect_err(|_| drop(fs::remove_file(path)))
}

/// Replaces a file in one step, so that a reader never meets half of it.
fn replace(path: &Path, bytes: &[u8]) -> Result<(), BlockError> {
    static DRAFTS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    let count = DRAFTS.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    let draft = path.with_extension(format!("{}-{count}.part", std::process::id()));
    let written = fs::write(&draft, bytes).and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft))).map_err(|error| about(path, error))
}

/// Makes `png` a station's current avatar.
pub(crate) fn keep_avatar(
    folder: &Path,
    call: CallSign,
    png: &[u8],
) -> Result<PathBuf, BlockError> {
    let avatars = folder.join("avatars");
    fs::create_dir_all(&avatars).map_err(|error| about(&avatars, error))?;
    let path = avatars.join(format!("{call}.png"));
    replace(&path, png).map(|()| path)
}

/// Reads the scan that was kept beside a picture. `path` names either of the two files.
pub fn read_scan(path: &Path) -> Result<Scan, BlockError> {
    let (path, mut bytes) = (path.with_extension("scan"), Vec::new());
    let read =
        File::open(&path).and_then(|file| file.take(LARGEST_SCAN_BYTES).read_to_end(&mut bytes));
    read.map_err(|error| about(&path, error))?;
    Scan::from_bytes(&bytes).map_err(|error| about(&path, error.problem))
}

/// Renders a received picture again at another slant and phase, and replaces its PNG file, whose
/// path it gives. The scan stays as it is, with the receiver's own estimate.
pub fn realign(path: &Path, alignment: Alignment) -> Result<PathBuf, BlockError> {
    if !(alignment.slant_ppm.is_finite() && alignment.phase_pixels.is_finite()) {
        return Err(BlockError::new("slant and phase must be numbers"));
    }
    let png = to_png(&read_scan(path)?.render(alignment))?;
    let path = path.with_extension("png");
    replace(&path, &png).map(|()| path)
}
