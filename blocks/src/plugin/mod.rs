//! Blocks from shared libraries, across the C interface in `include/toneflow_plugin.h`.
//!
//! Every safety argument here rests on one promise, made by the caller of
//! [`Registry::load_plugin`]: the library keeps to that header. What can be checked still is.
#![allow(unsafe_code)]

mod abi;
mod block;
mod convert;
mod declaration;
mod host;
mod library;
mod memory;
mod schema;

use std::path::Path;

use crate::{BlockError, Registry};

/// The text of `toneflow_plugin.h`, which a library of blocks is built against.
pub const PLUGIN_HEADER: &str = include_str!("../../include/toneflow_plugin.h");

impl Registry {
    /// Adds every block of a shared library, or none if anything is wrong with it. The library
    /// stays loaded until the process ends.
    ///
    /// # Safety
    /// This runs the library's code, which must keep to `include/toneflow_plugin.h`.
    pub unsafe fn load_plugin(&mut self, path: &Path) -> Result<(), BlockError> {
        // SAFETY: the caller's promise covers the library and the description that it gives.
        let declared = unsafe { library::open(path).and_then(|it| declaration::read_all(it)) };
        let added = declared.map_err(BlockError::new).and_then(|blocks| self.insert_all(blocks));
        added.map_err(|error| BlockError::new(format!("plugin {}: {error}", path.display())))
    }
}
