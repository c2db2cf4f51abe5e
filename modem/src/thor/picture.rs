//! The picture formats, and the order in which their pixels are sent.

use crate::SettingError;
use crate::error::require;
use crate::ifk::Modulator;

/// What comes before a format's letter in the text.
pub(crate) const HEADER: &[u8; 4] = b"pic%";
/// The length of the silence, and of the sync tone after it.
pub(crate) const LEAD_IN_SYMBOLS: usize = 20;
/// The sync tone's place, in signal widths from the centre.
pub(crate) const SYNC_WIDTHS: f64 = -0.6;
/// A pixel's length at the mode's native rate.
pub(crate) const NATIVE_SAMPLES_PER_PIXEL: f64 = 10.0;
/// Width, height, and the header's letters for colour and grey.
const SIZES: [(usize, usize, u8, u8); 6] = [
    (59, 74, b'T', b't'),
    (120, 150, b'M', b'm'),
    (240, 300, b'P', b'p'),
    (160, 120, b'S', b's'),
    (320, 240, b'L', b'l'),
    (640, 480, b'V', b'F'),
];

/// One of the twelve formats, or the avatar. It displays as its name: `160x120`, `160x120-grey`
/// or `avatar`.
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

    /// Every format.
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

    /// The format with this name.
    pub fn named(name: &str) -> Result<Self, SettingError> {
        let wanted = name.to_lowercase().replace("gray", "grey").replace('×', "x");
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

    /// One row's values in the order of sending.
    pub(crate) fn row_levels(&self, row: usize) -> Vec<u8> {
        let length = 3 * self.format.width();
        let pixels = self.rgb[row * length..][..length].chunks_exact(3);
        if self.format.is_colour {
            return (0..3).flat_map(|plane| pixels.clone().map(move |rgb| rgb[plane])).collect();
        }
        let tenths = |rgb: &[u8]| 3 * u16::from(rgb[0]) + 6 * u16::from(rgb[1]) + u16::from(rgb[2]);
        pixels.map(|rgb| (tenths(rgb) / 10) as u8).collect()
    }
}

impl Modulator {
    /// Appends one row of a picture, after the silence and the sync tone if it is the first.
    /// Neither tone nor pixels are shaped or mirrored. Bits go on from where they were.
    ///
    /// # Panics
    /// If the picture has no such row.
    pub fn send_row(&mut self, picture: &Picture, row: usize, output: &mut Vec<f32>) {
        let (freq_hz, width_hz) = (self.waveform.freq_hz, self.keying.width_hz());
        if row == 0 {
            let lead_in = LEAD_IN_SYMBOLS as f64 * self.keying.symbol_samples;
            self.send(0.0, lead_in, output, |_| 0.0);
            self.send(freq_hz + SYNC_WIDTHS * width_hz, lead_in, output, |_| 1.0);
        }
        for level in picture.row_levels(row) {
            let pixel_hz = freq_hz + (f64::from(level) - 128.0) * width_hz / 256.0;
            self.send(pixel_hz, NATIVE_SAMPLES_PER_PIXEL, output, |_| 1.0);
        }
    }

    /// Refuses a frequency at which a picture's sync tone, below the text's tones, does not fit.
    pub fn check_room_for_pictures(&self) -> Result<(), SettingError> {
        let (freq_hz, lowest) = (self.waveform.freq_hz, -SYNC_WIDTHS * self.keying.width_hz());
        require(freq_hz > lowest, "freq_hz", || {
            format!(
                "{freq_hz} Hz is too low for a picture, whose sync tone is {lowest:.0} Hz lower"
            )
        })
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
