//! What a block is, and how one is run.

pub(crate) mod adapter;
pub(crate) mod block;
pub(crate) mod control;
pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod feed;
pub(crate) mod instance;
pub(crate) mod item;
pub(crate) mod listener;
pub(crate) mod memory;
pub(crate) mod outputs;
pub(crate) mod params;
pub(crate) mod registry;
pub(crate) mod stream;
pub(crate) mod tap;
pub(crate) mod unpaced;

pub(crate) use toneflow_sdr::lock;
