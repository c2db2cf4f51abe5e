//! The `toneflow` command, run as a user runs it.

mod air;
mod bench;
mod completions;
mod config;
mod failures;
mod families;
mod fldigi;
mod forms;
mod graphs;
mod modem;
mod npy;
mod ofdm;
mod outlets;
mod overwriting;
mod own_graphs;
mod pictures;
mod plugins;
mod radios;
mod recordings;
mod serve;
mod simulate;
mod skim;
mod sockets;
mod thor;
mod throb;
mod tutorial;
