//! The graph file: its structure, and reading and writing it.

use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use toneflow_blocks::runtime::suggestion;

use crate::document::{load_document, parse_document};
use crate::{Fault, GraphError};

/// The newest version of the graph file, which is the one written.
pub const FORMAT_VERSION: u32 = 1;
const KEYS: [&str; 6] = ["version", "name", "description", "connections", "parameters", "blocks"];

/// A description of a flowgraph. Nothing in it has been checked against the registry yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Graph {
    /// The version of the file format.
    pub version: u32,
    /// A short name.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub name: String,
    /// What it is for.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub description: String,
    /// Chains such as `"input > resampler > afc"`. `block.port` picks a port other than the first.
    pub connections: Vec<String>,
    /// Values that blocks refer to as `"$name"`.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub parameters: Map<String, Value>,
    /// The blocks, by the names that the connections use.
    pub blocks: IndexMap<String, BlockSpec>,
}

/// One block of a [`Graph`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "a table of a block's type and parameters")]
#[non_exhaustive]
pub struct BlockSpec {
    /// The registered block that it is, if that is not also its name.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// Its parameters.
    #[serde(flatten)]
    pub params: Map<String, Value>,
}

impl BlockSpec {
    /// A block of this type, with no parameters.
    pub(crate) fn of(kind: &str) -> Self {
        Self { kind: Some(kind.into()), params: Map::new() }
    }
}

impl Default for Graph {
    fn default() -> Self {
        Self {
            version: FORMAT_VERSION,
            name: String::new(),
            description: String::new(),
            connections: Vec::new(),
            parameters: Map::new(),
            blocks: IndexMap::new(),
        }
    }
}

impl Graph {
    /// Blocks of these types, each named for its type and connected to the next.
    pub fn line(blocks: &[&str]) -> Self {
        Self {
            connections: vec![blocks.join(" > ")],
            blocks: blocks.iter().map(|name| (name.to_string(), BlockSpec::default())).collect(),
            ..Self::default()
        }
    }

    /// Reads a TOML or JSON file, in UTF-8, UTF-16 or Windows-1252.
    pub fn load(path: &Path) -> Result<Self, GraphError> {
        Self::from_json(load_document(path)?)
    }

    /// Reads TOML, or JSON if the text starts with `{`.
    pub fn parse(text: &str) -> Result<Self, GraphError> {
        Self::from_json(parse_document(text)?)
    }

    /// Reads the file's structure from JSON.
    pub fn from_json(value: Value) -> Result<Self, GraphError> {
        // A newer file may differ in any way, so its version is the first thing to look at.
        if let Some(version) =
            value["version"].as_u64().filter(|&v| v == 0 || v > FORMAT_VERSION.into())
        {
            let problem = format!(
                "it has format version {version}, but this toneflow reads 1 to {FORMAT_VERSION}"
            );
            return Err(Fault::in_graph(problem).into());
        }
        let mut keys = value.as_object().into_iter().flat_map(Map::keys);
        if let Some(key) = keys.find(|key| !KEYS.contains(&key.as_str())) {
            let problem = format!("unknown key {key:?}{}", suggestion(key, KEYS.into_iter()));
            return Err(Fault::in_graph(problem).into());
        }
        Ok(serde_path_to_error::deserialize(value).map_err(Fault::in_graph)?)
    }

    /// The graph as a TOML file.
    pub fn to_toml(&self) -> Result<String, GraphError> {
        let mut graph = self.clone();
        // TOML has no null; leaving a block's parameter out means the same.
        graph
            .blocks
            .values_mut()
            .for_each(|block| block.params.retain(|_, value| !value.is_null()));
        Ok(toml::to_string_pretty(&graph).map_err(Fault::in_graph)?)
    }

    /// Sets a parameter of the graph (`name`) or of a block (`block.name`), literally.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) -> Result<(), GraphError> {
        let value = match value.into() {
            Value::String(text) if text.starts_with('$') => format!("${text}").into(),
            value => value,
        };
        let Some((block, name)) = key.split_once('.') else {
            let hint = suggestion(key, self.parameters.keys().map(String::as_str));
            let unknown =
                || Fault::in_parameter(key, format!("the graph has no such parameter{hint}"));
            *self.parameters.get_mut(key).ok_or_else(unknown)? = value;
            return Ok(());
        };
        let hint = suggestion(block, self.blocks.keys().map(String::as_str));
        let unknown = || Fault::in_graph(format!("there is no block called {block:?}{hint}"));
        self.blocks.get_mut(block).ok_or_else(unknown)?.params.insert(name.to_owned(), value);
        Ok(())
    }

    /// Takes those of `values` that are parameters of this graph, as they would stand in its file.
    pub fn set_known(&mut self, values: &Map<String, Value>) {
        for (name, value) in values {
            self.parameters.entry(name).and_modify(|known| *known = value.clone());
        }
    }

    /// The registered block that each of its blocks is, by name.
    pub fn kinds(&self) -> impl Iterator<Item = (&str, &str)> {
        self.blocks.iter().map(|(name, spec)| (name.as_str(), spec.kind.as_deref().unwrap_or(name)))
    }

    /// Whether it has a block of this type.
    pub fn has(&self, kind: &str) -> bool {
        self.kinds().any(|(_, other)| other == kind)
    }
}
