//! Keeps the shipped graphs whole when a user's block has taken the name of one of their blocks.

use toneflow_blocks::{Declaration, Registry};

use crate::{Graph, Mode};

/// The block that `kind` means in this graph: the user's, unless the graph is wired as shipped.
pub(super) fn meaning<'a>(
    kind: &str,
    graph: &Graph,
    registry: &'a Registry,
) -> Option<&'a Declaration> {
    registry.displaced(kind).filter(|_| is_shipped(graph)).or_else(|| registry.get(kind))
}

fn is_shipped(graph: &Graph) -> bool {
    let mode = graph.parameters.get("mode").and_then(|name| Mode::named(name.as_str()?).ok());
    let mut shipped = mode.into_iter().flat_map(|it| [Graph::receiver(it), Graph::transmitter(it)]);
    shipped.any(|it| (&it.name, &it.connections) == (&graph.name, &graph.connections))
}
