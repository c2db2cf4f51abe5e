//! What is remembered of a running graph, to tell how an edited one differs.

use serde_json::{Map, Value};
use toneflow_blocks::Stream;

#[derive(Clone)]
pub(crate) struct BlockOutline {
    pub(crate) name: String,
    pub(crate) kind: &'static str,
    /// With references filled in.
    pub(crate) values: Map<String, Value>,
    /// It makes samples of one stream of samples, so it holds no framing that a new one would miss.
    pub(crate) is_filter: bool,
}

pub(crate) struct Outline {
    pub(crate) blocks: Vec<BlockOutline>,
    pub(crate) connections: Vec<(String, String, Stream)>,
}

impl BlockOutline {
    /// The values of `other` that differ. One that it leaves unset is null.
    pub(crate) fn changes_to(&self, other: &Self) -> Map<String, Value> {
        let change = |name: &String| {
            let [old, new] = [self, other].map(|it| it.values.get(name).unwrap_or(&Value::Null));
            // A browser writes 1500.0 as 1500.
            let is_same = old == new
                || old.is_f64() != new.is_f64() && old.is_number() && old.as_f64() == new.as_f64();
            (!is_same).then(|| (name.clone(), new.clone()))
        };
        self.values.keys().chain(other.values.keys()).filter_map(change).collect()
    }
}

impl Outline {
    /// Whether blocks, connections, types and rates agree. Centres may differ: tags carry them.
    pub(crate) fn is_wired_like(&self, other: &Self) -> bool {
        let has_block = |new: &BlockOutline| {
            self.blocks.iter().any(|old| (&old.name, old.kind) == (&new.name, new.kind))
        };
        let has_connection = |(from, to, new): &(String, String, Stream)| {
            self.connections.iter().any(|(a, b, old)| {
                (a, b, old.item, old.rate_hz) == (from, to, new.item, new.rate_hz)
            })
        };
        (self.blocks.len(), self.connections.len()) == (other.blocks.len(), other.connections.len())
            && other.blocks.iter().all(has_block)
            && other.connections.iter().all(has_connection)
    }
}
