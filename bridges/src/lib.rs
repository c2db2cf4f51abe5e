//! Other programs' protocols, and the log.
//!
//! The protocols are the interface: `docs/bridges.md` describes them. This crate serves the
//! `toneflow` command.

pub mod modem;
pub mod outlets;
