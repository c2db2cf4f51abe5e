//! The flags for sending and receiving pictures.

use anyhow::Result;
use clap::Args;
use serde_json::{Map, Value};
use toneflow_flowgraphs::{Graph, Mode};

#[derive(Args)]
pub(crate) struct ReceiveFlags {}

impl ReceiveFlags {
    /// Values for the parameters of any receiver graph that has them.
    pub(crate) fn parameters(&self) -> Map<String, Value> {
        Map::new()
    }
}

#[derive(Args)]
pub(crate) struct SendFlags {}

impl SendFlags {
    pub(crate) fn apply(&self, _: &Mode, _: &mut Graph) -> Result<()> {
        Ok(())
    }
}
