//! Fits a picture file to a format.

use std::path::Path;

use image::imageops::{self, FilterType};
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, Limits, Rgb, RgbImage};

use toneflow_modem::Mode;

use super::{Format, Picture, about};
use crate::BlockError;

const MOST_PIXELS: u64 = 64_000_000;
const LARGEST_FILE_BYTES: u64 = 256 << 20;
/// What shows through transparency, and beside a picture of another shape.
const BACKGROUND: u8 = 255;

/// A larger picture is sent at this size, either way up, unless another is asked for.
const LARGEST_UNASKED: [f64; 2] = [640.0, 480.0];

/// The picture, upright.
fn open(path: &Path) -> Result<DynamicImage, BlockError> {
    let file = std::fs::metadata(path).map_err(|error| about(path, error))?;
    if !file.is_file() {
        return Err(about(path, "it is not a file"));
    }
    if file.len() > LARGEST_FILE_BYTES {
        return Err(about(path, "it is too large: a picture may have 256 MiB"));
    }
    let refusal = |error| match error {
        ImageError::Unsupported(_) => {
            about(path, "it is not a PNG, JPEG, GIF, BMP or WebP picture")
        }
        ImageError::Limits(_) => about(path, "it is too large to unpack"),
        other => about(path, format!("it is not a readable picture: {other}")),
    };
    // The contents say what it is, whatever its name.
    let reader = std::fs::File::open(path)
        .and_then(|file| ImageReader::new(std::io::BufReader::new(file)).with_guessed_format());
    let mut reader = reader.map_err(|error| about(path, error))?;
    reader.limits(Limits::default());
    let mut decoder = reader.into_decoder().map_err(refusal)?;
    let (width, height) = decoder.dimensions();
    match u64::from(width) * u64::from(height) {
        0 => return Err(about(path, "it has no pixels")),
        1..=MOST_PIXELS => {}
        _ => {
            let problem =
                format!("{width}x{height} is too large: a picture may have 64 megapixels");
            return Err(about(path, problem));
        }
    }
    let orientation = decoder.orientation().map_err(refusal)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(refusal)?;
    picture.apply_orientation(orientation);
    Ok(picture)
}

/// The format nearest to a file's picture in shape and size.
pub fn nearest_format(path: &Path, is_colour: bool) -> Result<Format, BlockError> {
    open(path).map(|picture| Format::nearest(picture.width(), picture.height(), is_colour))
}

/// The format in which a mode sends a file: the one `named`, or else the nearest that it has.
pub fn format_to_send(
    mode: &Mode,
    path: &Path,
    named: Option<&str>,
    is_grey: bool,
) -> Result<Format, BlockError> {
    let abilities = mode.abilities();
    if !abilities.pictures {
        return Err(BlockError::new(format!("{} cannot send pictures", mode.name())));
    }
    let (width, height) = open(path).map(|it| (it.width(), it.height()))?;
    let parse = if abilities.any_picture_size { Format::sized_as } else { Format::named };
    let format = match named.map(parse) {
        Some(Ok(Format::AVATAR)) if is_grey => {
            return Err(BlockError::new("an avatar cannot be grey"));
        }
        Some(Ok(format)) if is_grey && format.is_colour() => parse(&format!("{format}-grey")),
        Some(format) => format,
        None if abilities.any_picture_size => {
            let [long, short] = [width.max(height), width.min(height)].map(f64::from);
            let scale = (LARGEST_UNASKED[0] / long).min(LARGEST_UNASKED[1] / short).min(1.0);
            let side = |pixels: u32| ((f64::from(pixels) * scale).round() as usize).max(1);
            Format::sized(side(width), side(height), !is_grey)
        }
        None => Ok(Format::nearest(width, height, !is_grey)),
    };
    format.map_err(|error| BlockError::new(error.problem))
}

/// Reads a PNG, JPEG, GIF, BMP or WebP file, turns it as its EXIF data say, and fits it whole
/// and undistorted into `format`, on white.
pub fn load(path: &Path, format: Format) -> Result<Picture, BlockError> {
    let original = open(path)?;
    let opaque =
        if original.color().has_alpha() { flatten(original) } else { original.into_rgb8() };
    let (width, height) = (format.width() as u32, format.height() as u32);
    let scale = |frame: u32, own: u32| f64::from(frame) / f64::from(own);
    let scale = scale(width, opaque.width()).min(scale(height, opaque.height()));
    let [across, down] = [opaque.width(), opaque.height()]
        .map(|own| (f64::from(own) * scale).round().max(1.0) as u32);
    let fitted = imageops::resize(&opaque, across, down, FilterType::CatmullRom);
    let mut frame = RgbImage::from_pixel(width, height, Rgb([BACKGROUND; 3]));
    imageops::replace(
        &mut frame,
        &fitted,
        ((width - across) / 2).into(),
        ((height - down) / 2).into(),
    );
    Ok(Picture::new(format, frame.into_raw())?)
}

/// This comes before scaling, so that the colour of what is transparent cannot bleed.
fn flatten(picture: DynamicImage) -> RgbImage {
    let picture = picture.into_rgba8();
    RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
        let [red, green, blue, alpha] = picture[(x, y)].0.map(u32::from);
        let behind = u32::from(BACKGROUND) * (255 - alpha);
        Rgb([red, green, blue].map(|level| ((level * alpha + behind + 127) / 255) as u8))
    })
}
