//! Graph files, their validation and the engine.

mod engine;
mod files;
mod test_blocks;
mod validation;
