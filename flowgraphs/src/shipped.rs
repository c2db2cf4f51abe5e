//! The graphs that are built in or that plugins have brought, and the figures of a mode that graphs
//! can refer to.

use std::path::Path;
use std::sync::{PoisonError, RwLock};

use serde_json::{Map, Value, json};
use toneflow_modem::family::Figure;
use toneflow_modem::{Mode, nearest_name};

use crate::{Fault, Graph, GraphError};

macro_rules! files {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../modes/", $name, ".toml")))),*]
    };
}

/// Each graph's name and its file. Like the table of modes, it belongs to the process and only grows.
pub(crate) static LIBRARY: RwLock<&[(&str, &str)]> = RwLock::new(files![
    "thor",
    "thor-staged",
    "thor-tx",
    "throb",
    "throb-tx",
    "ofdm",
    "ofdm-tx",
    "ofdm-uncoded",
    "ofdm-uncoded-tx",
    "rsid"
]);

/// The name and the file of every shipped graph, with those of plugins last.
pub fn shipped_graphs() -> &'static [(&'static str, &'static str)] {
    *LIBRARY.read().unwrap_or_else(PoisonError::into_inner)
}

fn for_mode(mode: &Mode, direction: usize) -> Graph {
    let name = mode.speed().graphs()[direction];
    // A mode that was never installed gets a graph without blocks, which validation refuses.
    let mut graph = Graph::shipped(name).unwrap_or_default();
    graph.parameters.insert("mode".into(), mode.name().into());
    graph
}

impl Graph {
    /// The receiver for a mode. Set its `freq_hz`, `reverse` and `channel`.
    pub fn receiver(mode: &Mode) -> Self {
        for_mode(mode, 0)
    }

    /// The transmitter for a mode. Set its `text.text`, `freq_hz`, `reverse`, `rsid` and `rate_hz`.
    pub fn transmitter(mode: &Mode) -> Self {
        for_mode(mode, 1)
    }

    /// One of [`shipped_graphs`], by name.
    pub fn shipped(name: &str) -> Result<Self, GraphError> {
        Self::parse(Self::shipped_file(name)?)
    }

    /// The file of one of [`shipped_graphs`], by name.
    pub fn shipped_file(name: &str) -> Result<&'static str, GraphError> {
        let found = shipped_graphs().iter().find(|(known, _)| *known == name);
        found.map(|(_, file)| *file).ok_or_else(|| {
            let nearest = nearest_name(name, shipped_graphs().iter().map(|(known, _)| *known));
            let hint = nearest.map(|it| format!("; did you mean {it:?}?")).unwrap_or_default();
            Fault::in_graph(format!("no shipped graph has this name{hint}")).into()
        })
    }

    /// Loads a file or, if there is none of this name, takes a shipped graph.
    pub fn load_or_shipped(name: &Path) -> Result<Self, GraphError> {
        let is_bare = name.extension().is_none() && name.parent() == Some(Path::new(""));
        // A folder can have a graph's name, as one of recordings in that mode would.
        match name.to_str().filter(|_| is_bare && (!name.exists() || name.is_dir())) {
            Some(bare) => Self::shipped(bare).map_err(|error| {
                Fault::in_graph(format!("there is no such file, and {error}")).into()
            }),
            None => Self::load(name),
        }
    }
}

/// The figures that a graph can refer to as `"$mode.name"`.
pub fn mode_properties(mode: &Mode) -> Map<String, Value> {
    let (speed, abilities) = (mode.speed(), mode.abilities());
    let common = json!({
        "name": mode.name(),
        "fldigi_name": mode.fldigi_name(),
        "family": speed.family(),
        "receiver": speed.graphs()[0],
        "transmitter": speed.graphs()[1],
        "baud": mode.baud(),
        "width_hz": mode.width_hz(),
        "centre_hz": mode.centre_hz(),
        "search_hz": mode.search_hz(),
        "spacing_hz": mode.spacing_hz(),
        "native_rate_hz": mode.native_rate_hz(),
        "baseband_rate_hz": mode.baseband_rate_hz(),
        "characters_per_s": mode.characters_per_s(),
        "has_rsid": mode.rsid_code().is_some(),
        "has_any_byte": abilities.any_byte,
        "has_pictures": abilities.pictures,
        "has_any_picture_size": abilities.any_picture_size,
        "has_secondary_text": abilities.secondary_text,
        "has_error_correction": abilities.error_correction,
        "alphabet": speed.alphabet(),
        "tones": mode.tones(),
    });
    let common = if let Value::Object(common) = common { common } else { Map::new() };
    let own = speed.own_figures().into_iter().map(|(name, it)| (name.to_owned(), to_json(it)));
    common.into_iter().chain(own).collect()
}

fn to_json(figure: Figure) -> Value {
    match figure {
        Figure::Flag(flag) => flag.into(),
        Figure::Count(count) => count.into(),
        Figure::Number(number) => number.into(),
        Figure::List(figures) => figures.into_iter().map(to_json).collect(),
        _ => Value::Null,
    }
}
