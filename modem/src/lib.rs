//! Signal processing and coding for toneflow, as plain structs that need no runtime.
//!
//! Every stage takes its input in pieces of any size, and its output does not depend on how the
//! input was cut. A stage that looks ahead holds items back until its `flush` is called.

pub mod analog;
mod band;
pub mod channel;
pub mod dsp;
mod error;
pub mod family;
pub mod fec;
pub mod ifk;
mod modes;
pub mod ofdm;
pub mod picture;
pub mod rsid;
pub mod skim;
pub mod text;
pub mod thor;
pub mod throb;

pub use error::{SettingError, nearest_name};
pub use modes::{Family, Mode, UnknownMode};
pub use num_complex::Complex32;

/// The bandwidth in which the noise of every signal-to-noise ratio is counted.
pub const SNR_BANDWIDTH_HZ: f64 = 2500.0;
