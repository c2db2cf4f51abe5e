//! The graphs that the server runs, and the edits to them.

mod awaited;
mod run;
mod saved;
mod source;
mod state;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;

use awaited::Awaited;
use axum::http::StatusCode;
use run::{Ending, Run};
pub(crate) use saved::Straightening;
use saved::{Saved, SavedGraph};
use serde::Serialize;
use serde_json::{Map, Value};
use toneflow_blocks::{BlockError, Declaration, Feed, Subscription};
use toneflow_bridges::outlets::Alarm;
use toneflow_flowgraphs::{Engine, Graph, Handle, Receivers, Skimmer, Validated};

use crate::Source;
use crate::folder::Folder;
use crate::hub::Hub;
use crate::refusal::{Refusal, Result};

/// The graph whose `output` block feeds every `input` block.
pub(crate) const SOURCE: &str = "source";
/// What the skimmer's events give as their graph.
pub(crate) const SKIMMER: &str = "skimmer";
const MOST_GRAPHS: usize = 64;
/// The most memory that the running graphs' blocks may hold together.
const BUDGET_BYTES: u64 = 1 << 30;

/// How an edit took effect.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Applied {
    Started,
    InPlace,
    Swapped,
}

pub(crate) struct Entry {
    pub(crate) name: String,
    pub(crate) graph: Graph,
    pub(crate) revision: u64,
    run: Option<Run>,
    /// Its place on the source's feed.
    subscription: Option<Subscription>,
    /// Why it could not start on the present source.
    refusal: Option<Refusal>,
}

impl Entry {
    fn new(name: &str, graph: Graph, revision: u64) -> Self {
        Self {
            name: name.to_owned(),
            graph,
            revision,
            run: None,
            subscription: None,
            refusal: None,
        }
    }

    pub(crate) fn handle(&self) -> Option<&Handle> {
        self.run.as_ref().map(|run| &run.handle)
    }

    pub(crate) fn is_running(&self) -> bool {
        self.run.as_ref().is_some_and(Run::is_running)
    }

    /// Whether it makes a signal of its own. All of a message would drain through it.
    fn is_transmitter(&self) -> bool {
        self.graph.has("text-source") || self.graph.has("audio-sink") && !self.graph.has("input")
    }

    /// Lets it drain and end, unless that would keep a radio on the air.
    fn stop(&mut self, feed: Option<&Feed>) -> Option<Ending> {
        let run = self.run.take();
        if self.is_transmitter() && self.graph.has("audio-sink") {
            run.iter().for_each(|run| run.handle.abort());
        }
        match self.subscription.take().zip(feed) {
            Some((subscription, feed)) => feed.disconnect(subscription),
            None => run.iter().for_each(|run| run.handle.finish()),
        }
        run?.ending
    }
}

pub(crate) struct Session {
    engine: Engine,
    folder: Folder,
    hub: Arc<Hub>,
    entries: Vec<Entry>,
    feed: Option<Feed>,
    awaited: Option<Awaited>,
    /// The source that the server was started on, whose values may lead outside the data folder.
    trusted: Graph,
    pub(crate) receivers: Receivers,
    wants_skimmer: bool,
    skimmer: Option<Skimmer>,
    skimmer_ending: Option<Ending>,
    /// The lowest channel of the present skimmer.
    first_station: u32,
    /// Counts the edits of all graphs, so that no two ever share a revision.
    revision: u64,
    pub(crate) receivers_opened: u32,
    /// The pictures that have been straightened by hand.
    pub(crate) pictures: BTreeMap<String, Straightening>,
    /// Raised while the disk has no room for the session.
    unsaved: Alarm,
}

impl Session {
    /// Starts the saved session on `source`. A saved graph that no longer runs is kept, as failed.
    pub(crate) fn resume(
        engine: Engine,
        folder: Folder,
        hub: Arc<Hub>,
        source: Source,
        receivers: Receivers,
    ) -> Result<Self> {
        let saved = Saved::load(folder.root())?;
        let entry = |it: SavedGraph| Entry::new(&it.name, it.graph, it.revision);
        let mut session = Self {
            engine,
            folder,
            hub,
            entries: saved.graphs.into_iter().map(entry).collect(),
            feed: None,
            awaited: None,
            trusted: Graph::default(),
            receivers,
            wants_skimmer: saved.skimmer,
            skimmer: None,
            skimmer_ending: None,
            first_station: 0,
            revision: saved.revision,
            receivers_opened: saved.receivers_opened,
            pictures: saved.pictures,
            unsaved: Alarm::default(),
        };
        session.open_first_source(source)?;
        session.commit().map(|()| session)
    }

    pub(crate) fn entry(&self, name: &str) -> Result<&Entry> {
        let found = self.entries.iter().find(|entry| entry.name == name);
        found.ok_or_else(|| Refusal::missing(format_args!("graph called {name:?}")))
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.entries.iter().position(|entry| entry.name == name)
    }

    /// What confines the graph called `name` to the data folder.
    fn guard(
        &self,
        name: &str,
    ) -> impl Fn(&Declaration, &mut Map<String, Value>) -> std::result::Result<(), BlockError> + use<>
    {
        let trusted = if name == SOURCE { self.trusted.clone() } else { Graph::default() };
        let folder = self.folder.clone();
        move |block, values| {
            let given = trusted.kinds().find(|(_, kind)| *kind == block.name());
            let given = given.map(|(name, _)| &trusted.blocks[name].params);
            folder.confine(block, values, |parameter, value| {
                given.is_some_and(|given| given.get(parameter) == Some(value))
            })
        }
    }

    fn validate(&self, name: &str, graph: &Graph) -> Result<Validated> {
        let input = self.feed.as_ref().filter(|_| name != SOURCE).map(Feed::stream);
        let confine = self.guard(name);
        let validated = self.engine.validate_guarded(graph, input, |block, values| {
            confine(block, values).and_then(|()| awaited::refuse_pipe(block, values))
        })?;
        let others = self.entries.iter().filter(|it| it.name != name && it.is_running());
        let used_bytes: u64 = others.flat_map(|it| &it.run).map(|run| run.memory_bytes).sum();
        if used_bytes + validated.memory_bytes() > BUDGET_BYTES {
            let [needed, used, budget] =
                [validated.memory_bytes(), used_bytes, BUDGET_BYTES].map(|it| it.div_ceil(1 << 20));
            let problem = format!(
                "it needs {needed} MiB of memory, and the other graphs have {used} of the server's budget of {budget} MiB; close one first"
            );
            return Err(Refusal::new(StatusCode::CONFLICT, problem));
        }
        Ok(validated)
    }

    /// Makes `graph` the one called `name`. If it is refused, whatever ran goes on running.
    pub(crate) fn put(&mut self, name: &str, graph: Graph) -> Result<Applied> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        if !(1..=64).contains(&name.len()) || !name.chars().all(is_plain) || name == SKIMMER {
            let problem =
                "a graph's name is up to 64 letters, digits, - and _, and not \"skimmer\"";
            return Err(Refusal::invalid(problem));
        }
        if self.place(name).is_none() && self.entries.len() >= MOST_GRAPHS {
            let problem = format!("there are {MOST_GRAPHS} graphs already; close one first");
            return Err(Refusal::new(StatusCode::CONFLICT, problem));
        }
        let validated = self.validate(name, &graph)?;
        let memory_bytes = validated.memory_bytes();
        let running =
            self.entry(name).ok().filter(|entry| entry.is_running()).and_then(Entry::handle);
        let (unadopted, mut applied) = match running {
            Some(handle) => (handle.adopt(validated)?, Applied::Swapped),
            None => (Some(validated), Applied::Started),
        };
        match unadopted {
            Some(validated) if name == SOURCE => self.launch_source(validated)?,
            Some(validated) => self.launch(name, validated)?,
            None => {
                applied = Applied::InPlace;
                self.entry_mut(name).run.iter_mut().for_each(|run| run.memory_bytes = memory_bytes);
            }
        }
        self.record(name, graph);
        self.commit().map(|()| applied)
    }

    fn entry_mut(&mut self, name: &str) -> &mut Entry {
        let place = self.place(name).unwrap_or_else(|| {
            self.entries.push(Entry::new(name, Graph::default(), 0));
            self.entries.len() - 1
        });
        &mut self.entries[place]
    }

    fn record(&mut self, name: &str, graph: Graph) {
        self.revision += 1;
        let revision = self.revision;
        let entry = self.entry_mut(name);
        (entry.graph, entry.revision) = (graph, revision);
    }

    /// Starts a graph, and only then hands it its predecessor's place on the feed.
    fn launch(&mut self, name: &str, mut graph: Validated) -> Result<()> {
        let (inlet, feed) = (graph.take_inlet(), self.feed.clone());
        let predecessor = self.place(name).and_then(|place| self.entries[place].run.as_mut());
        let run = Run::start(&self.engine, &self.hub, name, graph, predecessor)?;
        let entry = self.entry_mut(name);
        match (inlet.zip(feed.as_ref()), entry.subscription) {
            (Some((inlet, feed)), Some(subscription)) => feed.replace(subscription, inlet),
            (connection, _) => {
                entry.stop(feed.as_ref());
                entry.subscription = connection.map(|(inlet, feed)| feed.connect(inlet));
            }
        }
        (entry.run, entry.refusal) = (Some(run), None);
        Ok(())
    }

    pub(crate) fn delete(&mut self, name: &str) -> Result<()> {
        let entry = self.entry(name)?;
        let aborted = entry.handle().filter(|_| entry.is_transmitter());
        let is_aborted = aborted.inspect(|handle| handle.abort()).is_some();
        if name == SOURCE {
            self.stop_source();
        }
        let feed = self.feed.clone();
        let ending = self.entry_mut(name).stop(feed.as_ref());
        // The next message then finds the card free.
        ending.filter(|_| is_aborted).into_iter().for_each(Ending::wait);
        self.entries.retain(|entry| entry.name != name);
        self.commit()
    }

    /// Tells the browsers, and saves. A full disk holds up neither a start nor an edit.
    pub(crate) fn commit(&self) -> Result<()> {
        self.hub.announce_change();
        let graph = |it: &Entry| SavedGraph {
            name: it.name.clone(),
            revision: it.revision,
            graph: it.graph.clone(),
        };
        let saved = Saved {
            version: saved::VERSION,
            revision: self.revision,
            receivers_opened: self.receivers_opened,
            skimmer: self.wants_skimmer,
            graphs: self.entries.iter().map(graph).collect(),
            pictures: self.pictures.clone(),
        };
        let Err(error) = saved.store(self.folder.root()) else {
            self.unsaved.clear("the session is saved again");
            return Ok(());
        };
        let problem = format!("the session cannot be saved: {error}");
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                self.unsaved.raise(problem);
                Ok(())
            }
            _ => Err(Refusal::internal(problem)),
        }
    }

    /// Saves what a full disk has kept from being saved.
    pub(crate) fn catch_up(&self) {
        if self.unsaved.trouble().is_some() {
            // After any failure the alarm stays raised.
            drop(self.commit());
        }
    }

    /// Ends every graph, and waits for their files to be complete.
    pub(crate) fn close(&mut self) {
        let skimmer = self.skimmer.take();
        let mut endings = self.stop_source();
        endings.extend(self.entries.iter_mut().filter_map(|entry| entry.stop(None)));
        endings.into_iter().for_each(Ending::wait);
        // A failure has been an event already.
        drop(skimmer.inspect(Skimmer::finish).map(Skimmer::wait));
        self.skimmer_ending.take().into_iter().for_each(Ending::wait);
        self.catch_up();
    }
}
