//! How THOR announces and sends a picture.

use crate::SettingError;
use crate::error::require;
use crate::ifk::Modulator;
use crate::picture::Picture;

/// What comes before a format's letter in the text.
pub(crate) const HEADER: &[u8; 4] = b"pic%";
/// The length of the silence, and of the sync tone after it.
pub(crate) const LEAD_IN_SYMBOLS: usize = 20;
/// The sync tone's place, in signal widths from the centre.
pub(crate) const SYNC_WIDTHS: f64 = -0.6;
/// A pixel's length at the mode's native rate.
pub(crate) const NATIVE_SAMPLES_PER_PIXEL: f64 = 10.0;
/// The hundredths of red, green and blue in grey.
const GREY: [u16; 3] = [30, 60, 10];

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
        for level in picture.row_levels(row, GREY) {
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
