//! Other programs' protocols, and the log.
//!
//! The protocols are the interface: `docs/bridges.md` describes them. This crate serves the
//! `toneflow` command.

mod bands;
mod http;
pub mod modem;
pub mod outlets;

use toneflow_blocks::runtime::lock;
