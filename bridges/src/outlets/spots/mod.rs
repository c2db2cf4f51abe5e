//! Call signs picked from the copy, and the DX cluster that serves them.

mod call;
mod cluster;
mod spotter;
mod words;

pub(super) use call::{calls_in, home_call};
pub(super) use cluster::Cluster;
pub(super) use spotter::{Spotter, sender_in};
