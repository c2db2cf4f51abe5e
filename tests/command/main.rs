//! The `toneflow` command, run as a user runs it.

mod bench;
mod failures;
mod fldigi;
mod graphs;
mod ofdm;
mod pictures;
mod radios;
mod recordings;
mod thor;
mod throb;
