//! Keeps the shipped graphs whole when a user's block has taken the name of one of their blocks.

use toneflow_blocks::{Declaration, Registry};

use crate::Graph;

/// The block that `kind` means in this graph: the user's, unless the graph is wired as shipped.
pub(super) fn meaning<'a>(
    kind: &str,
    graph: &Graph,
    registry: &'a Registry,
) -> Option<&'a Declaration> {
    registry.displaced(kind).filter(|_| is_shipped(graph)).or_else(|| registry.get(kind))
}

fn is_shipped(graph: &Graph) -> bool {
    // The modem adds a connection of its own.
    Graph::shipped(&graph.name).is_ok_and(|it| graph.connections.starts_with(&it.connections))
}
