//! Reads the connections, and checks that they make a graph which can run.

use toneflow_blocks::runtime::suggestion;
use toneflow_blocks::{BlockError, Port};

use super::Node;
use crate::Fault;

/// One port of one block, by their places in the declarations.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct End {
    pub(crate) block: usize,
    pub(crate) port: usize,
    pub(crate) port_name: &'static str,
}

/// From an output to an input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Edge {
    pub(crate) from: End,
    pub(crate) to: End,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Input,
    Output,
}

fn ports(node: &Node, side: Side) -> &'static [Port] {
    match side {
        Side::Input => node.declaration.inputs(),
        Side::Output => node.declaration.outputs(),
    }
}

/// The connections that could be read; what is wrong with any of them goes to `faults`.
pub(super) fn edges(connections: &[String], nodes: &[Node], faults: &mut Vec<Fault>) -> Vec<Edge> {
    let (mut edges, mut unreadable) = (Vec::new(), Vec::new());
    for chain in connections {
        let words: Vec<_> = chain.split('>').map(str::trim).collect();
        if words.len() < 2 || words.contains(&"") {
            unreadable
                .push(Fault::in_graph(format!("connection {chain:?} is not like \"a > b > c\"")));
            continue;
        }
        for (place, pair) in words.windows(2).enumerate() {
            let from = end(pair[0], Side::Output, place > 0, nodes);
            let to = end(pair[1], Side::Input, place + 2 < words.len(), nodes);
            match from.and_then(|from| Ok(Edge { from, to: to? })) {
                Ok(edge) if edges.contains(&edge) => {}
                Ok(edge) => edges.push(edge),
                Err(fault) if unreadable.last() == Some(&fault) => {}
                Err(fault) => unreadable.push(fault),
            }
        }
    }
    // A misspelt name leaves ports loose too, which would only distract from it.
    if unreadable.is_empty() {
        check_ports(nodes, &edges, faults);
    }
    faults.append(&mut unreadable);
    edges
}

/// Within a chain a word stands for both an input and an output, and may name either.
fn end(word: &str, side: Side, is_within: bool, nodes: &[Node]) -> Result<End, Fault> {
    let (name, port_name) = word.split_once('.').map_or((word, None), |(n, p)| (n, Some(p)));
    let Some(block) = nodes.iter().position(|node| node.name == name) else {
        let hint = suggestion(name, nodes.iter().map(|node| node.name));
        return Err(Fault::in_graph(format!(
            "a connection names {name:?}, which is not among the blocks{hint}"
        )));
    };
    let (noun, opposite) =
        if side == Side::Input { ("input", Side::Output) } else { ("output", Side::Input) };
    let own = ports(&nodes[block], side);
    let names_opposite =
        |named: &&str| is_within && ports(&nodes[block], opposite).iter().any(|p| p.name == *named);
    let port = match port_name.filter(|named| !names_opposite(named)) {
        None if own.is_empty() => Err(BlockError::new(format!("it has no {noun} to connect"))),
        None => Ok(0),
        Some(named) => own.iter().position(|port| port.name == named).ok_or_else(|| {
            let hint = suggestion(named, own.iter().map(|port| port.name));
            BlockError::port(named, format!("no such {noun}{hint}"))
        }),
    };
    let port = port.map_err(|error| Fault::in_block(name, error))?;
    Ok(End { block, port, port_name: own[port].name })
}

fn check_ports(nodes: &[Node], edges: &[Edge], faults: &mut Vec<Fault>) {
    for (block, node) in nodes.iter().enumerate() {
        let mut fault = |port: &Port, problem| {
            faults.push(Fault::in_block(node.name, BlockError::port(port.name, problem)));
        };
        for (index, port) in ports(node, Side::Input).iter().enumerate() {
            let arriving =
                edges.iter().filter(|edge| (edge.to.block, edge.to.port) == (block, index));
            let writers: Vec<_> = arriving.map(|edge| edge.from).collect();
            let name = |from: &End| format!("{}.{}", nodes[from.block].name, from.port_name);
            match &writers[..] {
                [] => fault(port, "nothing is connected to this input".into()),
                [from] => {
                    let given = &ports(&nodes[from.block], Side::Output)[from.port];
                    if !given.types.iter().any(|item| port.types.contains(item)) {
                        let (wanted, given) = (port.type_names(), given.type_names());
                        fault(port, format!("it takes {wanted}, but {} gives {given}", name(from)));
                    }
                }
                [a, b, ..] => {
                    fault(port, format!("both {} and {} write to this input", name(a), name(b)))
                }
            }
        }
        for (index, port) in ports(node, Side::Output).iter().enumerate() {
            if !edges.iter().any(|edge| (edge.from.block, edge.from.port) == (block, index)) {
                fault(port, "this output is not connected".into());
            }
        }
    }
}

/// The blocks, each after all that feed it.
pub(super) fn order(nodes: &[Node], edges: &[Edge]) -> Result<Vec<usize>, Fault> {
    let mut is_placed = vec![false; nodes.len()];
    let mut order = Vec::new();
    let waits_for = |block: usize, is_placed: &[bool]| {
        edges.iter().find(|e| e.to.block == block && !is_placed[e.from.block]).map(|e| e.from.block)
    };
    while let Some(first) = is_placed.iter().position(|placed| !placed) {
        // Walking upstream ends at a block that can be placed, or comes round again.
        let mut path = vec![first];
        let mut block = first;
        while let Some(upstream) = waits_for(block, &is_placed) {
            if let Some(again) = path.iter().position(|&seen| seen == upstream) {
                let round = [upstream].into_iter().chain(path[again..].iter().rev().copied());
                let names: Vec<_> = round.map(|block| nodes[block].name).collect();
                let problem = format!("it is part of a cycle: {}", names.join(" > "));
                return Err(Fault::in_block(nodes[upstream].name, BlockError::new(problem)));
            }
            path.push(upstream);
            block = upstream;
        }
        is_placed[block] = true;
        order.push(block);
    }
    Ok(order)
}
