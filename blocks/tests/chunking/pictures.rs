//! The picture blocks.

use crate::Bench;

pub fn run(_: &mut Bench) {}
