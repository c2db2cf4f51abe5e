//! Where toneflow's samples come from and go to. It knows nothing of modes.
//!
//! Samples are `f32` at a full scale of ±1. IQ is interleaved, I first. What had to be assumed,
//! and damage that was worked round, is logged through `tracing`.

mod error;
mod format;
mod recorder;
mod recording;
mod signal;

pub use error::SdrError;
pub use format::SampleFormat;
pub use recorder::Recorder;
pub use recording::Recording;
pub use signal::{Hints, MOST_CHANNELS, RATES_HZ, Signal};
