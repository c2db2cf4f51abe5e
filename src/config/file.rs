//! The configuration file: each key is a flag's long name, and is read by that flag's own parser.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Arg, ArgAction, Command, CommandFactory};
use serde_json::{Map, Value};
use toneflow_blocks::runtime::suggestion;
use toneflow_flowgraphs::{Graph, load_document};
use toneflow_modem::nearest_name;

use super::{FurtherSource, STATION_COMMANDS};
use crate::endpoints::is_live;

const VERSION: u64 = 1;
pub(super) const SOURCE: &str = "source";
const SOURCES: &str = "sources";
/// The keys that name a file or a folder. They are taken from the configuration's own folder.
const PATHS: [&str; 10] = [
    SOURCE,
    "output",
    "log",
    "data",
    "pictures",
    "forms",
    "annotations",
    "report",
    "graph",
    "plugin",
];
/// The keys that only a graph has.
const GRAPH_KEYS: [&str; 4] = ["blocks", "connections", "parameters", "description"];

/// One key and what it is set to.
#[derive(Clone)]
pub(super) struct Setting {
    /// The flag's long name.
    pub(super) key: String,
    /// One for each time that the flag would be given; `None` gives it bare.
    pub(super) values: Vec<Option<String>>,
}

impl Setting {
    pub(super) fn flags(&self) -> impl Iterator<Item = OsString> {
        let flag = |value: &Option<String>| match value {
            Some(source) if self.key == SOURCE => source.into(),
            Some(value) => format!("--{}={value}", self.key).into(),
            None => format!("--{}", self.key).into(),
        };
        self.values.iter().map(flag)
    }
}

pub(super) struct File {
    /// With the first source and its flags, wherever those stand.
    pub(super) settings: Vec<Setting>,
    pub(super) further: Vec<FurtherSource>,
}

/// A flag's key, if a configuration can hold it.
pub(super) fn key_of(flag: &Arg) -> Option<&str> {
    let key = flag.get_long().or(Some(flag.get_id().as_str()).filter(|id| *id == SOURCE));
    key.filter(|key| !["config", "unset", "help"].contains(key))
}

/// The flags of every command that takes a whole configuration.
pub(super) fn known_flags() -> Vec<Arg> {
    let parser = crate::parser();
    let commands = STATION_COMMANDS.iter().filter_map(|name| parser.find_subcommand(name));
    commands
        .flat_map(Command::get_arguments)
        .filter(|flag| key_of(flag).is_some())
        .cloned()
        .collect()
}

/// The flag that a key stands for, or else the nearest key to it.
pub(super) fn flag_of<'a>(key: &str, flags: &'a [Arg]) -> Result<&'a Arg> {
    let long = key.replace('_', "-");
    let is_named = |flag: &&Arg| {
        key_of(flag) == Some(&long) || flag.get_all_aliases().is_some_and(|it| it.contains(&&*long))
    };
    let keys = flags.iter().filter_map(key_of).chain(["version", SOURCES]);
    flags
        .iter()
        .find(is_named)
        .ok_or_else(|| anyhow!("unknown key {key:?}{}", suggestion(&long, keys)))
}

/// Whether a file that `check` is given is meant as a configuration, and not as a graph.
pub(super) fn is_configuration(path: &Path) -> bool {
    // A pipe can be read only once.
    let Some(Ok(Value::Object(table))) = path.is_file().then(|| load_document(path)) else {
        return false;
    };
    let flags = known_flags();
    let leans_to_graph = |key: &str| {
        let keys = GRAPH_KEYS.into_iter().chain(flags.iter().filter_map(key_of)).chain([SOURCES]);
        nearest_name(key, keys).map(|nearest| GRAPH_KEYS.contains(&nearest))
    };
    let own = table.keys().filter(|key| !["version", "name"].contains(&key.as_str()));
    let leanings: Vec<_> = own.filter_map(|key| leans_to_graph(key)).collect();
    !leanings.is_empty() && !leanings.contains(&true)
}

impl File {
    pub(super) fn load(path: &Path) -> Result<Self> {
        let Value::Object(mut table) = load_document(path)? else {
            bail!("it is no table of keys")
        };
        // A newer file may differ in any way, so its version is the first thing to look at.
        if let Some(version) = table.shift_remove("version").filter(|it| {
            *it != VERSION && it.as_str().and_then(|it| it.parse().ok()) != Some(VERSION)
        }) {
            bail!("it has format version {version}, but this toneflow reads {VERSION}");
        }
        let (flags, folder) = (known_flags(), path.parent().unwrap_or(path));
        let mut sources = match table.shift_remove(SOURCES) {
            Some(Value::Array(sources)) => sources,
            Some(_) => bail!("sources: begin each with [[sources]]"),
            None => Vec::new(),
        }
        .into_iter()
        .enumerate()
        .map(|(place, table)| {
            read_source(table, &flags, folder).with_context(|| format!("source {}", place + 1))
        })
        .collect::<Result<Vec<_>>>()?;
        let mut settings = read_table(table, &flags, folder)?;
        if !sources.is_empty() && settings.iter().all(|it| it.key != SOURCE) {
            for mut setting in sources.remove(0).0 {
                setting.key = setting.key.replace("name", "source-name");
                ensure!(
                    settings.iter().all(|it| it.key != setting.key),
                    "{} is set twice for the first source",
                    setting.key
                );
                settings.push(setting);
            }
        }
        Ok(Self { settings, further: sources.into_iter().map(|(_, source)| source).collect() })
    }
}

fn read_source(
    table: Value,
    station_flags: &[Arg],
    folder: &Path,
) -> Result<(Vec<Setting>, FurtherSource)> {
    let Value::Object(table) = table else { bail!("it is no table of keys") };
    let flags: Vec<_> = FurtherSource::command().get_arguments().cloned().collect();
    if let Some(key) = table
        .keys()
        .find(|key| flag_of(key, &flags).is_err() && flag_of(key, station_flags).is_ok())
    {
        bail!("{key} is the whole station's; put it above the first [[sources]]");
    }
    let mut settings = read_table(table, &flags, folder)?;
    ensure!(settings.iter().any(|it| it.key == SOURCE), "it needs the key \"source\"");
    settings.sort_by_key(|it| it.key != SOURCE);
    let parsed =
        <FurtherSource as clap::Parser>::try_parse_from(settings.iter().flat_map(Setting::flags));
    Ok((settings, parsed.map_err(|error| anyhow!(crate::console::in_one_line(&error)))?))
}

fn read_table(table: Map<String, Value>, flags: &[Arg], folder: &Path) -> Result<Vec<Setting>> {
    let mut settings: Vec<Setting> = Vec::new();
    for (written, value) in table {
        let flag = flag_of(&written, flags)?;
        let key = key_of(flag).unwrap_or_default().to_owned();
        ensure!(settings.iter().all(|it| it.key != key), "{key} is set twice");
        let values = read_values(flag, &key, value, folder).context(written)?;
        settings.extend((!values.is_empty()).then_some(Setting { key, values }));
    }
    Ok(settings)
}

fn read_values(flag: &Arg, key: &str, value: Value, folder: &Path) -> Result<Vec<Option<String>>> {
    let is_switch = !flag.get_action().takes_values();
    let may_be_bare = is_switch || flag.get_num_args().is_some_and(|count| count.min_values() == 0);
    let values = match value {
        Value::Bool(is_on) if may_be_bare => {
            return Ok(if is_on { vec![None] } else { Vec::new() });
        }
        _ if is_switch => bail!("it is true or false, without quotes"),
        Value::Array(values) if matches!(flag.get_action(), ArgAction::Append) && key != SOURCE => {
            values
        }
        Value::Array(_) if key == SOURCE => bail!("give each source a [[sources]] of its own"),
        value => vec![value],
    };
    let read = |value| {
        let text = match value {
            Value::String(text) if PATHS.contains(&key) => located(key, &text, folder),
            Value::String(text) => text,
            Value::Number(number) => number.to_string(),
            _ => bail!("it is one text or one number"),
        };
        let alone = Arg::new("value").value_parser(flag.get_value_parser().clone()).last(true);
        Command::new("").arg(alone).try_get_matches_from(["", "--", &text]).map_err(|error| {
            let choices: Vec<_> =
                flag.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
            match std::error::Error::source(&error) {
                Some(problem) => anyhow!("{text:?}: {problem}"),
                None if choices.is_empty() => anyhow!("{text:?} will not do"),
                None => anyhow!("{text:?} is none of {}", choices.join(", ")),
            }
        })?;
        Ok(Some(text))
    };
    values.into_iter().map(read).collect()
}

/// A path as it is meant from the current folder. What is no path stays as it is.
fn located(key: &str, text: &str, folder: &Path) -> String {
    let is_stream =
        [SOURCE, "output"].contains(&key) && (text == "-" || is_live(text) || text.contains("://"));
    let is_shipped =
        key == "graph" && Graph::shipped_file(text).is_ok() && !folder.join(text).is_file();
    let path = match text.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)))
    {
        _ if is_stream || is_shipped || text.is_empty() => return text.to_owned(),
        Some(path) => path,
        // With a folder before it, no name is taken for a flag.
        None => PathBuf::from(".").join(folder).join(text).components().collect(),
    };
    toneflow_sdr::path_as_text(path.as_os_str())
}
