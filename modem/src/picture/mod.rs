//! Pictures: analogue FM within a text transmission.
//!
//! In THOR a [`SyncFinder`] hears the sync tone and reads the header before it; another family
//! describes its picture as a [`Raster`]. A [`Demodulator`] then makes a [`Scan`], which can be
//! rendered at any [`Alignment`].

mod align;
mod call_sign;
mod course;
mod demodulator;
mod denoise;
mod ending;
mod format;
mod header;
mod lowpass;
mod onset;
mod scan;
mod seam;
mod slips;
mod straighten;
mod sync;
#[cfg(test)]
mod tests;

pub use call_sign::CallSign;
pub use demodulator::{Demodulator, Raster};
pub use format::{Format, Picture};
pub use scan::{Alignment, Scan};
pub use sync::{Announcement, SyncFinder};

use crate::thor::ThorMode;
use crate::thor::picture::{HEADER, LEAD_IN_SYMBOLS, NATIVE_SAMPLES_PER_PIXEL, SYNC_WIDTHS};

/// Samples per pixel in a [`Scan`].
const OVERSAMPLING: usize = 4;
/// The largest clock error looked for: a card that runs at 11100 Hz for 11025 Hz, and a margin.
const MOST_SLANT: f64 = 8000e-6;

fn pixel_rate_hz(mode: &ThorMode) -> f64 {
    mode.native_rate_hz() / NATIVE_SAMPLES_PER_PIXEL
}
