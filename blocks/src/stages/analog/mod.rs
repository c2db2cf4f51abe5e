//! The ordinary blocks of a receive chain.

use crate::Registry;

pub(super) fn register(_: &mut Registry) {}
