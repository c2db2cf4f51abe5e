//! The budget that keeps a valid graph from taking the machine's memory.

use super::adapter;
use crate::{BlockError, Stream};

/// The most that the blocks of one graph may hold together.
pub const GRAPH_BUDGET_BYTES: u64 = 256 << 20;
const MIB: f64 = (1 << 20) as f64;
/// What any block may hold without saying so.
const ALLOWANCE_BYTES: f64 = 256.0 * 1024.0;

/// What the blocks of a graph have reserved so far.
#[derive(Default)]
pub(crate) struct Memory {
    bytes: f64,
}

impl Memory {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes as u64
    }

    /// Reserves for a block whose first input, if it has one, is `input`.
    pub(crate) fn reserve(&mut self, bytes: f64, input: Option<&Stream>) -> Result<(), BlockError> {
        let total = self.bytes + bytes.abs();
        if total <= GRAPH_BUDGET_BYTES as f64 {
            self.bytes = total;
            return Ok(());
        }
        let at_rate = input.map(|it| format!(" at {} Hz", it.rate_hz)).unwrap_or_default();
        Err(BlockError::new(format!(
            "it needs {:.0} MiB of memory{at_rate}, which takes the graph beyond its budget of {} MiB",
            (bytes / MIB).ceil(),
            GRAPH_BUDGET_BYTES >> 20,
        )))
    }
}

/// What a block takes whatever it does: its allowance, and what waits at its outputs.
pub(crate) fn overhead_bytes(outputs: &[Stream]) -> f64 {
    ALLOWANCE_BYTES + outputs.iter().map(adapter::output_bytes).sum::<f64>()
}
