//! The log, spots, MQTT and metrics.

mod band;
mod disk;
mod log;
mod mqtt;
mod process;
mod spots;
