//! The picture formats, and the order in which their pixels are sent.

use crate::SettingError;
use crate::error::require;

/// Width, height, and the header's letters for colour and grey.
const SIZES: [(usize, usize, u8, u8); 6] = [
    (59, 74, b'T', b't'),
    (120, 150, b'M', b'm'),
    (240, 300, b'P', b'p'),
    (160, 120, b'S', b's'),
    (320, 240, b'L', b'l'),
    (640, 480, b'V', b'F'),
];

/// The letter of a format whose header gives its size.
pub(super) const NO_LETTER: u8 = 0;

/// One of THOR's twelve formats, its avatar, or any size. It displays as its name: `160x120`,
/// `160x120-grey` or `avatar`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    letter: u8,
    is_colour: bool,
    width: u16,
    height: u16,
}

impl Format {
    /// A station's portrait.
    pub const AVATAR: Self = Self { letter: b'A', is_colour: true, width: 59, height: 74 };

    /// The most pixels across, and down.
    pub const LONGEST_SIDE: usize = 4095;

    /// A format of any size, for the modes whose header gives it.
    pub fn sized(width: usize, height: usize, is_colour: bool) -> Result<Self, SettingError> {
        let fits = [width, height].iter().all(|side| (1..=Self::LONGEST_SIDE).contains(side));
        require(fits, "picture_format", || {
            format!("{width}x{height} is not within 1 to {} pixels each way", Self::LONGEST_SIDE)
        })?;
        Ok(Self { letter: NO_LETTER, is_colour, width: width as u16, height: height as u16 })
    }

    /// The format of any size with this name.
    pub fn sized_as(name: &str) -> Result<Self, SettingError> {
        let name = spelling(name);
        let size = name.strip_suffix("-grey").unwrap_or(&name);
        let sides = size.split_once('x').and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
        let problem = || format!("write {name:?} like 200x150 or 200x150-grey");
        let (width, height) =
            sides.ok_or_else(|| SettingError::new("picture_format", problem()))?;
        Self::sized(width, height, size == name)
    }

    /// The same with no more than so many rows.
    pub(super) fn cropped(self, rows: usize) -> Self {
        Self { height: rows.clamp(1, self.height()) as u16, ..self }
    }

    /// Every format of THOR's.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let both = |(width, height, colour, grey)| {
            let (width, height) = (width as u16, height as u16);
            [(colour, true), (grey, false)].map(|(letter, is_colour)| Self {
                letter,
                is_colour,
                width,
                height,
            })
        };
        SIZES.into_iter().flat_map(both).chain([Self::AVATAR])
    }

    /// THOR's format with this name.
    pub fn named(name: &str) -> Result<Self, SettingError> {
        let wanted = spelling(name);
        Self::all().find(|format| format.to_string() == wanted).ok_or_else(|| {
            let sizes = SIZES.map(|(width, height, ..)| format!("{width}x{height}")).join(", ");
            let problem =
                format!("{name:?} is not one of {sizes} (each also with -grey) or avatar");
            SettingError { setting: "picture_format", problem }
        })
    }

    /// The format nearest to a picture of this size: upright or not like it, then closest in scale.
    pub fn nearest(width: u32, height: u32, is_colour: bool) -> Self {
        let misfit = |format: &Self| {
            let across = (f64::from(format.width) / f64::from(width.max(1))).ln();
            let down = (f64::from(format.height) / f64::from(height.max(1))).ln();
            // A border of a quarter of the frame weighs as much as a factor of three in scale.
            4.0 * (across - down).abs() + across.min(down).abs()
        };
        let candidates = Self::all().filter(|format| format.is_colour == is_colour);
        candidates.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(Self::AVATAR)
    }

    pub(crate) fn with_letter(letter: u8) -> Option<Self> {
        // fldigi takes this second letter for the largest grey format.
        let letter = if letter == b'v' { b'F' } else { letter };
        Self::all().find(|format| format.letter == letter)
    }

    pub(crate) fn letter(self) -> u8 {
        self.letter
    }

    /// Pixels across.
    pub fn width(self) -> usize {
        self.width.into()
    }

    /// Pixels down.
    pub fn height(self) -> usize {
        self.height.into()
    }

    /// Whether red, green and blue are sent.
    pub fn is_colour(self) -> bool {
        self.is_colour
    }

    pub(crate) fn planes(self) -> usize {
        if self.is_colour { 3 } else { 1 }
    }

    /// Values sent for each row.
    pub(crate) fn row_length(self) -> usize {
        self.width() * self.planes()
    }

    /// Values sent in all.
    pub(crate) fn length(self) -> usize {
        self.row_length() * self.height()
    }

    /// Red, green and blue for each pixel of whole rows that are in the order of sending.
    pub(crate) fn to_rgb(self, levels: &[f32]) -> Vec<u8> {
        let (width, planes) = (self.width(), self.planes());
        let pixels = levels.chunks_exact(self.row_length()).flat_map(|row| {
            (0..width).flat_map(move |x| [0, 1, 2].map(|plane| row[plane % planes * width + x]))
        });
        pixels.map(|level| level.round() as u8).collect()
    }
}

fn spelling(name: &str) -> String {
    name.to_lowercase().replace("gray", "grey").replace('×', "x")
}

impl std::fmt::Display for Format {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        if *self == Self::AVATAR {
            return formatter.write_str("avatar");
        }
        let tint = if self.is_colour { "" } else { "-grey" };
        write!(formatter, "{}x{}{tint}", self.width, self.height)
    }
}

/// A picture in one of the formats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub(crate) format: Format,
    pub(crate) rgb: Vec<u8>,
}

impl Picture {
    /// Takes red, green and blue for each pixel, row by row.
    pub fn new(format: Format, rgb: Vec<u8>) -> Result<Self, SettingError> {
        require(rgb.len() == 3 * format.width() * format.height(), "picture", || {
            format!("{} bytes are not a picture of format {format}", rgb.len())
        })?;
        Ok(Self { format, rgb })
    }

    /// Its format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Red, green and blue for each pixel, row by row.
    pub fn rgb(&self) -> &[u8] {
        &self.rgb
    }

    /// One row's values in the order of sending. `grey` has the hundredths of red, green and blue.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row_levels(&self, row: usize, grey: [u16; 3]) -> Vec<u8> {
        let length = 3 * self.format.width();
        let pixels = self.rgb[row * length..][..length].chunks_exact(3);
        if self.format.is_colour {
            return (0..3).flat_map(|plane| pixels.clone().map(move |rgb| rgb[plane])).collect();
        }
        let part = |(level, share): (&u8, u16)| u32::from(*level) * u32::from(share);
        pixels.map(|rgb| (rgb.iter().zip(grey).map(part).sum::<u32>() / 100) as u8).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_format_has_the_shape_and_then_the_scale() {
        let nearest = |width, height| Format::nearest(width, height, true).to_string();
        assert_eq!(nearest(4000, 3000), "640x480");
        assert_eq!(nearest(3000, 4000), "240x300");
        assert_eq!(nearest(300, 200), "320x240");
        assert_eq!(nearest(59, 74), "59x74");
        for format in Format::all() {
            assert_eq!(Format::named(&format.to_string()), Ok(format));
        }
    }
}
