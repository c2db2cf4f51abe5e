//! Where toneflow's samples come from and go to. It knows nothing of modes.
//!
//! Samples are `f32` at a full scale of ±1. IQ is interleaved, I first. What had to be assumed,
//! and damage that was worked round, is logged through `tracing`.

mod channels;
mod error;
mod format;
mod live;
mod path;
mod recorder;
mod recording;
mod signal;
mod text;

pub use error::SdrError;
pub use format::SampleFormat;
pub use live::{
    Attached, DirectSampling, Driver, Kiwi, Live, Protocol, SocketAddress, SocketSender, Speaker,
    Tuner, Tuning,
};
pub use path::{is_pipe, path_as_text, path_from_text};
pub use recorder::Recorder;
pub use recording::{Recording, parse_unix_ms};
pub use signal::{Hints, MOST_CHANNELS, RATES_HZ, Reading, Signal};
pub use text::TextDecoder;

/// The path that stands for standard input or standard output.
pub const STANDARD_STREAM: &str = "-";

/// Locks a mutex whose contents stay valid even if a holder panicked. It is for toneflow's own crates.
#[doc(hidden)]
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
