//! The ordinary blocks.

use crate::{Bench, Signal};

pub fn run(_: &mut Bench, _: &Signal) {}
