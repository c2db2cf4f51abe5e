//! Adds a whole family of modes to the process.

use std::sync::PoisonError;

use toneflow_blocks::{BlockError, Registry};
use toneflow_modem::{Mode, rsid};

use crate::shipped::LIBRARY;
use crate::{Fault, Graph, GraphError};

/// The blocks and the parameters that the commands, the panel and the skimmer rely on.
const RECEIVER: ([&str; 1], [&str; 4]) = (["input"], ["mode", "freq_hz", "reverse", "channel"]);
const TRANSMITTER: ([&str; 2], [&str; 5]) =
    (["text", "output"], ["mode", "freq_hz", "reverse", "rate_hz", "rsid"]);

/// A family of modes, with everything that is its own. [`install`] puts it to work.
pub trait Plugin {
    /// Its modes. Each has a [`Speed`](toneflow_modem::family::Speed) that names its two graphs.
    fn modes(&self) -> Vec<Mode>;

    /// The files of the graphs that it adds, each with a `name`.
    fn graphs(&self) -> &[&'static str];

    /// Adds the blocks that those need.
    fn register_blocks(&self, registry: &mut Registry) -> Result<(), BlockError>;
}

/// Adds a family's blocks to `registry`, and its modes and graphs to the process, after which it
/// works wherever a shipped family does. Installing it again only serves another registry.
pub fn install(plugin: &dyn Plugin, registry: &mut Registry) -> Result<(), GraphError> {
    let mut library = LIBRARY.write().unwrap_or_else(PoisonError::into_inner);
    let (mut grown, mut graphs) = (library.to_vec(), Vec::new());
    for &file in plugin.graphs() {
        let graph = Graph::parse(file)?;
        match grown.iter().find(|(name, _)| *name == graph.name) {
            Some((_, known)) if *known == file => {}
            None if !graph.name.is_empty() => grown.push((graph.name.clone().leak(), file)),
            _ => {
                return Err(refusal(format!("its graph {:?} needs a name of its own", graph.name)));
            }
        }
        graphs.push(graph);
    }
    let is_installed = |mode: &Mode| {
        let identity = |it: &Mode| (it.name(), it.speed().family(), it.speed().figures());
        Mode::all().iter().any(|known| identity(known) == identity(mode))
    };
    let modes: Vec<_> = plugin.modes().into_iter().filter(|mode| !is_installed(mode)).collect();
    modes.iter().try_for_each(|mode| check(mode, &graphs, &grown)).map_err(refusal)?;
    let missing = |registry: &Registry| {
        graphs.iter().flat_map(Graph::kinds).find(|(_, kind)| registry.get(kind).is_none())
    };
    if !modes.is_empty() || missing(registry).is_some() {
        plugin.register_blocks(registry).map_err(refusal)?;
    }
    if let Some((_, kind)) = missing(registry) {
        return Err(refusal(format!("it has not registered the block {kind:?}")));
    }
    if !modes.is_empty() || grown.len() > library.len() {
        Mode::add_all(modes).map_err(|error| refusal(error.problem))?;
        *library = grown.leak();
    }
    Ok(())
}

fn refusal(problem: impl std::fmt::Display) -> GraphError {
    Fault::in_graph(format!("a plugin is refused: {problem}")).into()
}

fn check(mode: &Mode, own: &[Graph], library: &[(&str, &str)]) -> Result<(), String> {
    if let Some(code) = mode.rsid_code().filter(|&code| !rsid::is_listed(code)) {
        return Err(format!("{code}, the RSID code of {}, is none of fldigi's", mode.name()));
    }
    let needs = [(&RECEIVER.0[..], &RECEIVER.1[..]), (&TRANSMITTER.0, &TRANSMITTER.1)];
    for (name, (blocks, parameters)) in mode.speed().graphs().into_iter().zip(needs) {
        if library.iter().all(|(known, _)| *known != name) {
            return Err(format!("{} names the graph {name:?}, which does not exist", mode.name()));
        }
        // Any other was checked when it came.
        for graph in own.iter().filter(|graph| graph.name == name) {
            if let Some(block) = blocks.iter().find(|it| !graph.blocks.contains_key(**it)) {
                return Err(format!("its graph {name:?} needs a block called {block:?}"));
            }
            if let Some(wanted) = parameters.iter().find(|it| !graph.parameters.contains_key(**it))
            {
                return Err(format!("its graph {name:?} needs the parameter {wanted:?}"));
            }
        }
    }
    Ok(())
}
