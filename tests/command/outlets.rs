//! The log, spots, MQTT and metrics.

mod band;
#[cfg(unix)]
mod disk;
mod export;
mod log;
#[cfg(unix)]
mod mqtt;
pub mod process;
mod pskreporter;
mod spots;
