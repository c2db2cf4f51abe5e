//! Watching and changing a graph while it runs.

use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Map, Value};
use toneflow_blocks::runtime::Control;
use toneflow_blocks::{Items, Registry, Stream, Subject};

use crate::validate::Outline;
use crate::{Fault, GraphError, Validated, lock};

/// Reaches a running graph from any thread. Once the graph has ended it has no effect.
#[derive(Clone)]
pub struct Handle {
    control: Arc<Control>,
    registry: Arc<Registry>,
    outline: Arc<Mutex<Outline>>,
}

impl Handle {
    pub(crate) fn new(graph: &Validated, registry: Arc<Registry>) -> Self {
        let outline = Arc::new(Mutex::new(graph.outline()));
        Self { control: graph.link.control.clone(), registry, outline }
    }

    fn outline(&self) -> MutexGuard<'_, Outline> {
        lock(&self.outline)
    }

    /// Ends its sources. What they have given drains through the other blocks.
    pub fn finish(&self) {
        self.control.finish();
    }

    /// Ends it at once, and drops what is on its way: a sound card falls silent, and a recording
    /// ends where it is.
    pub fn abort(&self) {
        self.control.abort();
    }

    /// Changes a parameter of the block called `block` in place, as `center_hz` retunes a radio.
    /// It fails for a parameter that the block cannot take while it runs.
    pub fn change(
        &self,
        block: &str,
        parameter: &str,
        value: impl Into<Value>,
    ) -> Result<(), GraphError> {
        let (mut outline, value) = (self.outline(), value.into());
        let unknown = || Fault::in_graph(format!("there is no block called {block:?}"));
        let known = outline.blocks.iter_mut().find(|it| it.name == block).ok_or_else(unknown)?;
        let values = Map::from_iter([(parameter.to_owned(), value.clone())]);
        let mut faults = self.registry.get(known.kind).ok_or_else(unknown)?.faults_in(&values);
        faults.retain(|fault| fault.subject == Some(Subject::Parameter(parameter.into())));
        let change = || self.control.change(block, parameter, &value);
        faults.pop().map_or_else(change, Err).map_err(|error| Fault::in_block(block, error))?;
        known.values.insert(parameter.to_owned(), value);
        Ok(())
    }

    /// Makes the running graph like `edited`, if only parameters differ and no rate changes.
    ///
    /// Each block takes its new values itself, or else, if it only filters samples, is built again
    /// between its running neighbours. Any other edit needs a new graph: `edited` is given back.
    pub fn adopt(&self, mut edited: Validated) -> Result<Option<Validated>, GraphError> {
        let (mut outline, wanted) = (self.outline(), edited.outline());
        if !outline.is_wired_like(&wanted) {
            return Ok(Some(edited));
        }
        let mut rebuilt = Vec::new();
        for new in &wanted.blocks {
            let Some(old) = outline.blocks.iter_mut().find(|old| old.name == new.name) else {
                return Ok(Some(edited));
            };
            for (parameter, value) in old.changes_to(new) {
                let offered = self.control.offer(&new.name, &parameter, &value);
                if offered.map_err(|error| Fault::in_block(&new.name, error))? {
                    old.values.insert(parameter, value);
                } else if new.is_filter {
                    rebuilt.push(&new.name);
                } else {
                    return Ok(Some(edited));
                }
            }
        }
        let replacements = edited.blocks.extract_if(.., |(name, _)| rebuilt.contains(&&*name));
        for (name, instance) in replacements {
            let replaced = self.control.replace(&name, instance, &edited.link.control);
            replaced.map_err(|error| Fault::in_block(&name, error))?;
        }
        *outline = wanted;
        Ok(None)
    }

    /// Each connection: `block.port` at either end, what it carries, and how many items it has.
    pub fn traffic(&self) -> Vec<(String, String, Stream, u64)> {
        let counted = |(from, to, stream): &(String, String, Stream)| {
            (from.clone(), to.clone(), *stream, self.control.count(from))
        };
        self.outline().connections.iter().map(counted).collect()
    }

    /// Up to 1024 of the newest items that left the output `block.port`, if there is one. They are
    /// kept from the first call on.
    pub fn probe(&self, output: &str) -> Option<Items> {
        self.control.newest(output)
    }

    /// The first failure of a block.
    pub fn failure(&self) -> Option<Fault> {
        self.control.failure().map(|(block, error)| Fault::in_block(block, error.clone()))
    }

    /// Why its source is losing samples, for as long as it is.
    pub fn trouble(&self) -> Option<String> {
        self.control.trouble()
    }
}
