//! Plugins and the example chains.
