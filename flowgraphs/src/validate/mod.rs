//! Finds everything that is wrong with a graph before any of it runs.

mod displaced;
mod outline;
pub(crate) mod references;
mod wiring;

use outline::BlockOutline;
pub(crate) use outline::Outline;
use serde_json::{Map, Value};
use toneflow_blocks::runtime::suggestion;
use toneflow_blocks::{
    BlockError, Declaration, Feed, Inlet, Instance, ItemType, Link, Registry, Stream,
};
pub(crate) use wiring::Edge;

use crate::{Fault, Graph, GraphError};

const MOST_BLOCKS: usize = 256;

type Guard<'a> = dyn Fn(&Declaration, &mut Map<String, Value>) -> Result<(), BlockError> + 'a;

/// A block whose type is known.
pub(crate) struct Node<'a> {
    name: &'a str,
    declaration: &'a Declaration,
    values: Map<String, Value>,
}

/// A graph whose blocks are built and fit together, ready for [`Engine::start`](crate::Engine::start).
pub struct Validated {
    pub(crate) blocks: Vec<(String, Instance)>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) link: Link,
    outlines: Vec<BlockOutline>,
}

impl Validated {
    pub(crate) fn outline(&self) -> Outline {
        Outline { blocks: self.outlines.clone(), connections: self.connections().collect() }
    }

    /// Takes the way into its `input` block, to connect to a [`Feed`].
    pub fn take_inlet(&mut self) -> Option<Inlet> {
        self.link.inlet.take()
    }

    /// The way out of its `output` block.
    pub fn feed(&self) -> Option<&Feed> {
        self.link.feed.as_ref()
    }

    /// The most memory that its blocks will hold. It is within
    /// [`GRAPH_BUDGET_BYTES`](toneflow_blocks::GRAPH_BUDGET_BYTES).
    pub fn memory_bytes(&self) -> u64 {
        self.link.memory_bytes()
    }

    /// Each connection: `block.port` at either end, and what it carries.
    pub fn connections(&self) -> impl Iterator<Item = (String, String, Stream)> {
        self.edges.iter().filter_map(|Edge { from, to }| {
            let stream = self.blocks[from.block].1.output_streams().nth(from.port)?;
            let name =
                |end: &wiring::End| format!("{}.{}", self.blocks[end.block].0, end.port_name);
            Some((name(from), name(to), stream))
        })
    }
}

/// Checks a graph and builds its blocks. `input` is what its `input` block will be given.
pub fn validate(
    graph: &Graph,
    registry: &Registry,
    input: Option<Stream>,
) -> Result<Validated, GraphError> {
    validate_guarded(graph, registry, input, &|_, _| Ok(()))
}

pub(crate) fn validate_guarded(
    graph: &Graph,
    registry: &Registry,
    input: Option<Stream>,
    guard: &Guard,
) -> Result<Validated, GraphError> {
    if !(1..=MOST_BLOCKS).contains(&graph.blocks.len()) {
        let problem =
            format!("it has {} blocks; a graph has 1 to {MOST_BLOCKS}", graph.blocks.len());
        return Err(Fault::in_graph(problem).into());
    }
    let declarations = declarations(graph, registry)?;
    let mut faults = Vec::new();
    let nodes: Vec<_> = graph
        .blocks
        .iter()
        .zip(declarations)
        .map(|((name, spec), declaration)| {
            let values = match references::resolve_all(name, &spec.params, &graph.parameters) {
                Ok(values) => values,
                Err(fault) => {
                    // One bad graph parameter would otherwise be reported by every block that uses it.
                    faults.extend(Some(fault).filter(|fault| !faults.contains(fault)));
                    return Node { name, declaration, values: Map::new() };
                }
            };
            faults.extend(
                declaration
                    .faults_in(&values)
                    .into_iter()
                    .map(|error| Fault::in_block(name, error)),
            );
            Node { name, declaration, values }
        })
        .collect();
    let edges = wiring::edges(&graph.connections, &nodes, &mut faults);
    let order =
        wiring::order(&nodes, &edges).map_err(|cycle| faults.push(cycle)).unwrap_or_default();
    let guarded = |Node { name, declaration, values }: &Node| {
        let mut values = values.clone();
        faults.extend(guard(declaration, &mut values).err().map(|it| Fault::in_block(name, it)));
        values
    };
    let guarded: Vec<_> = nodes.iter().map(guarded).collect();
    GraphError::check(faults)?;
    build(&nodes, &guarded, edges, &order, input)
}

fn declarations<'a>(
    graph: &Graph,
    registry: &'a Registry,
) -> Result<Vec<&'a Declaration>, GraphError> {
    let (mut found, mut faults) = (Vec::new(), Vec::new());
    for (name, kind) in graph.kinds() {
        let mut fault =
            |problem: String| faults.push(Fault::in_block(name, BlockError::new(problem)));
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
            fault("a block's name is made of letters, digits, - and _".into());
        }
        match displaced::meaning(kind, graph, registry) {
            Some(declaration) => found.push(declaration),
            None => {
                let hint = suggestion(kind, registry.blocks().iter().map(Declaration::name));
                fault(format!("there is no block of type {kind:?}{hint}"));
            }
        }
    }
    GraphError::check(faults).map(|()| found)
}

/// Builds each block once the streams that reach it are known, which settles types and rates.
fn build(
    nodes: &[Node],
    guarded: &[Map<String, Value>],
    edges: Vec<Edge>,
    order: &[usize],
    input: Option<Stream>,
) -> Result<Validated, GraphError> {
    let mut link = Link::default();
    link.input = input;
    let mut built: Vec<Option<Instance>> = nodes.iter().map(|_| None).collect();
    let (mut faults, mut outlines) = (Vec::new(), Vec::new());
    for &index in order {
        let Node { name, declaration, values } = &nodes[index];
        let stream_into = |port| {
            let from =
                edges.iter().find(|edge| (edge.to.block, edge.to.port) == (index, port))?.from;
            built[from.block].as_ref()?.output_streams().nth(from.port)
        };
        // Behind a block that was refused there is nothing to check against.
        let Some(inputs) =
            (0..declaration.inputs().len()).map(stream_into).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        link.control.introduce(name);
        match declaration.build(&guarded[index], &inputs, &mut link) {
            Ok(instance) => {
                let outputs: Vec<_> = instance.output_streams().collect();
                let is_samples =
                    |it: &[Stream]| matches!(it, [one] if ItemType::SAMPLES.contains(&one.item));
                outlines.push(BlockOutline {
                    name: name.to_string(),
                    kind: declaration.name(),
                    values: values.clone(),
                    is_filter: is_samples(&inputs) && is_samples(&outputs),
                });
                built[index] = Some(instance);
            }
            Err(error) => faults.push(Fault::in_block(name, error)),
        }
    }
    GraphError::check(faults)?;
    let names = nodes.iter().map(|node| node.name.to_owned());
    Ok(Validated {
        blocks: names.zip(built.into_iter().flatten()).collect(),
        edges,
        link,
        outlines,
    })
}
