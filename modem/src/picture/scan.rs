//! A received picture before it is cut into pixels.

use super::format::NO_LETTER;
use super::{Format, MOST_SLANT, OVERSAMPLING, Picture, denoise};
use crate::SettingError;
use crate::error::require;

/// Samples kept before the first pixel and after the last.
pub(super) const MARGIN: usize = 16 * OVERSAMPLING;
pub(super) const STEPS_PER_LEVEL: f32 = 16.0;

/// The most values in one scan, which bounds its memory: 1180 by 1180 in colour.
pub(super) const MOST_VALUES: usize = 1 << 22;

const MAGIC: &[u8; 14] = b"toneflow scan\n";
/// The second has a size in place of a letter, and is written only for a format without one.
const VERSIONS: [u8; 2] = [1, 2];

/// Where a scan's pixels lie.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Alignment {
    /// How much longer than nominal the pixels are.
    pub slant_ppm: f64,
    /// How long after the end of the sync tone they start. More moves the picture left.
    pub phase_pixels: f64,
}

/// The discriminator's noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Noise {
    /// Twice its power density, in levels² at 1 cycle per sample. It rises as the frequency squared.
    pub(super) density: f32,
    /// Where the filter ends it, in cycles per sample.
    pub(super) cutoff: f32,
}

/// The demodulated signal at four samples a pixel, which can be rendered at any [`Alignment`].
#[derive(Clone, Debug, PartialEq)]
pub struct Scan {
    pub(super) format: Format,
    /// The level less 128, in steps, from each sample to the next.
    pub(super) track: Vec<i16>,
    pub(super) noise: Noise,
    pub(super) alignment: Alignment,
}

impl Scan {
    pub(super) fn new(format: Format) -> Self {
        Self { format, track: Vec::new(), noise: Noise::default(), alignment: Alignment::default() }
    }

    /// The most samples that a picture can need.
    pub(super) fn longest(format: Format) -> usize {
        ((format.length() * OVERSAMPLING) as f64 * (1.0 + MOST_SLANT)) as usize + 2 * MARGIN
    }

    /// The first pixel's start, in samples.
    pub(super) fn start(&self) -> f64 {
        Self::grid(self.alignment).0
    }

    pub(super) fn row_samples(&self, slant_ppm: f64) -> f64 {
        (self.format.row_length() * OVERSAMPLING) as f64 * (1.0 + slant_ppm * 1e-6)
    }

    /// An edge is as wide as the filter makes it.
    pub(super) fn edge_samples(&self) -> usize {
        ((0.6 / self.noise.cutoff) as usize).clamp(OVERSAMPLING, MARGIN / 2)
    }

    /// The picture's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The alignment that the receiver estimated.
    pub fn alignment(&self) -> Alignment {
        self.alignment
    }

    /// How many rows came, counting one that nearly did.
    pub fn rows(&self) -> usize {
        let rows = self.pixels_heard(self.alignment) as f64 / self.format.row_length() as f64;
        rows.round() as usize
    }

    /// The picture, with its noise filtered. What never came is black.
    pub fn render(&self, alignment: Alignment) -> Picture {
        let mut levels = self.levels(0..self.pixels_heard(alignment), alignment);
        denoise::apply(&mut levels, self.format, self.noise);
        levels.resize(self.format.length(), 0.0);
        Picture { format: self.format, rgb: self.format.to_rgb(&levels) }
    }

    pub(super) fn preview_row(&self, row: usize) -> Option<Vec<u8>> {
        let pixels = row * self.format.row_length()..(row + 1) * self.format.row_length();
        let has_come = pixels.end <= self.pixels_heard(self.alignment);
        has_come.then(|| self.format.to_rgb(&self.levels(pixels, self.alignment)))
    }

    /// The first pixel's start and a pixel's length, in samples.
    fn grid(alignment: Alignment) -> (f64, f64) {
        let pitch = OVERSAMPLING as f64 * (1.0 + alignment.slant_ppm * 1e-6).clamp(0.5, 2.0);
        (MARGIN as f64 + alignment.phase_pixels * OVERSAMPLING as f64, pitch)
    }

    fn pixels_heard(&self, alignment: Alignment) -> usize {
        let (start, pitch) = Self::grid(alignment);
        (((self.track.len() as f64 - start) / pitch) as usize).min(self.format.length())
    }

    fn levels(&self, pixels: std::ops::Range<usize>, alignment: Alignment) -> Vec<f32> {
        let (start, pitch) = Self::grid(alignment);
        // A clean signal is read in the middle of each pixel, away from its neighbours' edges.
        let is_clean = self.noise.density * self.noise.cutoff.powi(3) < 10.0;
        let aperture = if is_clean { 0.5 * pitch } else { pitch };
        let level = |pixel: usize| {
            let from = start + (pixel as f64 + 0.5) * pitch - 0.5 * aperture;
            let to = from + aperture;
            let covered =
                self.track.iter().enumerate().take(to.ceil() as usize).skip(from as usize);
            let share = |n: usize| to.min(n as f64 + 1.0) - from.max(n as f64);
            let sum: f64 = covered.map(|(n, &steps)| f64::from(steps) * share(n)).sum();
            128.0 + (sum / aperture) as f32 / STEPS_PER_LEVEL
        };
        pixels.map(level).collect()
    }

    /// The scan as a file: the magic line, the version, the format's letter (in version 2, its
    /// width and height as `u16` and a byte that is 1 for colour), the slant and phase
    /// as `f64`, the noise as two `f32`, and the samples as `i16`, all little-endian.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Alignment { slant_ppm, phase_pixels } = self.alignment;
        let mut bytes = MAGIC.to_vec();
        if self.format.letter() == NO_LETTER {
            let sides = [self.format.width(), self.format.height()];
            bytes.push(VERSIONS[1]);
            bytes.extend(sides.into_iter().flat_map(|side| (side as u16).to_le_bytes()));
            bytes.push(self.format.is_colour().into());
        } else {
            bytes.extend([VERSIONS[0], self.format.letter()]);
        }
        bytes.extend([slant_ppm, phase_pixels].into_iter().flat_map(f64::to_le_bytes));
        bytes
            .extend([self.noise.density, self.noise.cutoff].into_iter().flat_map(f32::to_le_bytes));
        bytes.extend(self.track.iter().flat_map(|steps| steps.to_le_bytes()));
        bytes
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SettingError> {
        let refusal =
            || SettingError { setting: "scan", problem: "it is not a picture's scan".into() };
        let (&version, rest) =
            bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first).ok_or_else(refusal)?;
        require(VERSIONS.contains(&version), "scan", || {
            format!("it has format version {version}, but this toneflow reads 1 and 2")
        })?;
        Self::from_fields(version, rest).ok_or_else(refusal)
    }

    fn from_fields(version: u8, mut bytes: &[u8]) -> Option<Self> {
        fn field<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
            bytes.split_off(..N)?.try_into().ok()
        }
        let format = if version == VERSIONS[0] {
            Format::with_letter(u8::from_le_bytes(field(&mut bytes)?))?
        } else {
            let [width, height] = [field(&mut bytes)?, field(&mut bytes)?].map(u16::from_le_bytes);
            let format = Format::sized(width.into(), height.into(), field(&mut bytes)? == [1]).ok();
            format.filter(|it| it.length() <= MOST_VALUES)?
        };
        let [slant_ppm, phase_pixels] =
            [field(&mut bytes)?, field(&mut bytes)?].map(f64::from_le_bytes);
        let [density, cutoff] = [field(&mut bytes)?, field(&mut bytes)?].map(f32::from_le_bytes);
        (bytes.len() <= 2 * Self::longest(format)).then_some(())?;
        Some(Self {
            format,
            track: std::iter::from_fn(|| field(&mut bytes).map(i16::from_le_bytes)).collect(),
            noise: Noise { density, cutoff },
            alignment: Alignment { slant_ppm, phase_pixels },
        })
    }
}
