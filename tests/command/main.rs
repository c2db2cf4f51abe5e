//! The `toneflow` command, run as a user runs it.

mod air;
mod batch;
mod bench;
mod broadcasts;
#[cfg(unix)]
mod completions;
mod config;
mod delay;
mod failures;
mod families;
mod fldigi;
mod forms;
mod graphs;
mod modem;
mod npy;
mod ofdm;
mod outlets;
#[cfg(unix)]
mod overwriting;
mod own_graphs;
mod pictures;
mod plugins;
mod radios;
mod recordings;
mod serve;
mod signals;
mod simulate;
mod skim;
mod sockets;
mod target;
mod thor;
mod throb;
#[cfg(unix)]
mod tutorial;
mod waiting;
