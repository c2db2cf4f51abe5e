//! The log, spots, MQTT and metrics.

mod band;
mod disk;
mod export;
mod log;
mod mqtt;
pub mod process;
mod pskreporter;
mod spots;
