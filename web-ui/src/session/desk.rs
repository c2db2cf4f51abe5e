//! One source's host, with what the server adds to it: revisions, confinement and a spectrum.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::thread::JoinHandle;

use axum::http::StatusCode;
use serde_json::{Map, Value};
use toneflow_blocks::BlockError;
use toneflow_bridges::outlets::Intake;
use toneflow_flowgraphs::{
    Applied, Engine, Graph, Host, Hosted, Lifetime, News, Policy, SkimOptions, Trust,
};

use super::own_receivers::OwnReceivers;
use super::saved::{SavedGraph, SavedSource};
use super::{demo, is_plain_name};
use crate::Source;
use crate::folder::Folder;
use crate::hub::Hub;
use crate::refusal::{Refusal, Result};
use crate::spectrum::{self, Spectra};

const MOST_GRAPHS: usize = 64;
/// The most memory that the blocks of one source's graphs may hold together.
const BUDGET_BYTES: u64 = 1 << 30;
/// Enough for the slowest mode to lock on before the last character that it has given.
const HISTORY_S: f64 = 90.0;

/// What the desks share.
pub(crate) struct Context {
    pub(crate) engine: Engine,
    pub(crate) folder: Folder,
    pub(crate) hub: Arc<Hub>,
    pub(crate) skimming: SkimOptions,
    /// Counts the edits of all graphs, so that no two ever share a revision.
    pub(crate) revision: AtomicU64,
    pub(crate) receivers_opened: AtomicU32,
}

pub(crate) struct Desk {
    pub(crate) context: Arc<Context>,
    pub(crate) host: Host,
    pub(crate) spectra: Spectra,
    pub(super) intake: Intake,
    pub(crate) own_receivers: OwnReceivers,
    /// The context's, with those.
    pub(crate) skimming: SkimOptions,
    revisions: HashMap<String, u64>,
    /// The source that the server was started on, whose values may lead outside the data folder.
    trusted: Graph,
    /// It passes the host's news to the hub.
    courier: Option<JoinHandle<()>>,
}

fn is_pipe(kind: &str, values: &Map<String, Value>) -> bool {
    let path = values.get("path").and_then(Value::as_str).filter(|_| kind == "file-source");
    path.is_some_and(|path| toneflow_sdr::is_pipe(&toneflow_sdr::path_from_text(path)))
}

/// Whether building the graph would wait for a pipe.
fn reads_pipe(graph: &Graph) -> bool {
    graph.kinds().any(|(name, kind)| is_pipe(kind, &graph.blocks[name].params))
}

impl Desk {
    pub(super) fn new(context: &Arc<Context>, intake: Intake, saved: SavedSource) -> Result<Self> {
        let mut policy = Policy::default();
        (policy.lifetime, policy.budget_bytes) = (Lifetime::UntilFinished, Some(BUDGET_BYTES));
        policy.history_s = HISTORY_S;
        let (host, spectra) = (Host::new(&context.engine, policy), Spectra::default());
        let (events, hub, shown, taken) =
            (host.events(), context.hub.clone(), spectra.clone(), intake.clone());
        let carry = move || {
            for news in std::iter::from_fn(|| events.news()) {
                if let News::Source { feed: Some(feed), .. } = &news
                    && let Err(error) = spectrum::watch(feed, shown.clone())
                {
                    tracing::warn!("the spectrum cannot be shown: {error}");
                }
                hub.publish(&taken, news);
            }
        };
        let courier = Some(std::thread::Builder::new().name("events".into()).spawn(carry)?);
        let own_receivers = OwnReceivers(saved.receivers);
        let skimming = own_receivers.skimming(context).unwrap_or_else(|refusal| {
            tracing::warn!("the skimmer has the shipped receivers: {}", refusal.message);
            context.skimming.clone()
        });
        let mut desk = Self {
            context: context.clone(),
            host,
            spectra,
            intake,
            own_receivers,
            skimming,
            revisions: HashMap::new(),
            trusted: Graph::default(),
            courier,
        };
        for SavedGraph { name, revision, graph } in saved.graphs {
            desk.host.keep(&name, graph, desk.confinement(&name, false));
            desk.revisions.insert(name, revision);
        }
        desk.set_skimmer(saved.skimmer).map(|()| desk)
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.intake.name()
    }

    pub(super) fn label(&self) -> String {
        format!("source {}", self.name().unwrap_or("1"))
    }

    /// Keeps the graph called `name` in the data folder. An edit that opened a pipe would hold up all
    /// others for as long as that is silent.
    fn confinement(&self, name: &str, may_wait: bool) -> Trust {
        let trusted = if name == Host::SOURCE { self.trusted.clone() } else { Graph::default() };
        let folder = self.context.folder.clone();
        Trust::confined(move |block, values| {
            let given = trusted.kinds().find(|(_, kind)| *kind == block.name());
            folder.confine(block, values, given.map(|(name, _)| &trusted.blocks[name].params))?;
            match is_pipe(block.name(), values) && !may_wait {
                true => Err(BlockError::parameter(
                    "path",
                    "a pipe is opened only when the server starts",
                )),
                false => Ok(()),
            }
        })
    }

    /// Starts its first source. It fails only for one that was asked for now, and a saved one that no
    /// longer runs is kept with its reason. A pipe starts with its first samples; if they are bad and
    /// it `is_alone`, that ends the server.
    pub(super) fn open(&mut self, source: Source, skims: bool, is_alone: bool) -> Result<()> {
        let is_saved = matches!(source, Source::Saved);
        if skims || matches!(source, Source::Demo) {
            self.set_skimmer(true)?;
        }
        let graph = match (source, self.host.graph(Host::SOURCE)) {
            (Source::Graph(graph), _) => *graph,
            (Source::Demo, _) => self.demo()?,
            (Source::Saved, Some(saved)) => saved.graph,
            (Source::Saved, None) => return Ok(()),
        };
        if is_saved && graph == demo::source()? {
            // Without it the source is refused, and says so.
            drop(self.demo());
        }
        // Opening standard input a second time would take samples from the running source.
        self.trusted = graph.clone();
        for block in self.trusted.blocks.values_mut() {
            block.params.retain(|_, value| value != toneflow_sdr::STANDARD_STREAM);
        }
        let trust = if is_saved { self.confinement(Host::SOURCE, true) } else { Trust::default() };
        if !is_saved {
            self.revise(Host::SOURCE);
        }
        let (is_pipe, hub, label) = (reads_pipe(&graph), self.context.hub.clone(), self.label());
        self.host.keep(Host::SOURCE, graph.clone(), trust);
        let opened = match is_pipe {
            true => self.host.await_source(move |opened| match opened {
                Err(error) if is_alone && !is_saved => hub.stop(Some(error.into())),
                Err(error) => tracing::warn!("{label}: {error}"),
                Ok(()) => {}
            }),
            false => self.host.open_source(),
        };
        // Should it have to come back after a refused edit, it is confined like any other.
        self.host.keep(Host::SOURCE, graph, self.confinement(Host::SOURCE, false));
        Ok(opened.or_else(|error| if is_saved { Ok(()) } else { Err(error) })?)
    }

    /// Writes the demo band, unless all of it is there, and gives the source that plays it.
    pub(crate) fn demo(&self) -> Result<Graph> {
        demo::write(&self.context.engine).and_then(|()| demo::source())
    }

    pub(crate) fn graph(&self, name: &str) -> Result<Hosted> {
        self.host.graph(name).ok_or_else(|| Refusal::missing(format_args!("graph called {name:?}")))
    }

    pub(crate) fn revision(&self, name: &str) -> Option<u64> {
        self.revisions.get(name).copied()
    }

    fn revise(&mut self, name: &str) {
        self.revisions.insert(name.to_owned(), self.context.revision.fetch_add(1, Relaxed) + 1);
    }

    /// Makes `graph` the one called `name`. If it is refused, whatever ran goes on running.
    pub(crate) fn put(&mut self, name: &str, graph: Graph) -> Result<Applied> {
        let is_new = self.revision(name).is_none();
        if !is_plain_name(name) || name == Host::SKIMMER {
            return Err(Refusal::invalid(
                "a graph's name is up to 64 letters, digits, - and _, and not \"skimmer\"",
            ));
        }
        if is_new && name == Host::MODEM && self.context.hub.transceiver.get().is_some() {
            return Err(Refusal::invalid("the transmitter's own receiver is called \"modem\""));
        }
        if is_new && self.revisions.len() >= MOST_GRAPHS {
            let problem = format!("there are {MOST_GRAPHS} graphs already; close one first");
            return Err(Refusal::new(StatusCode::CONFLICT, problem));
        }
        let applied = self.host.put(name, graph, self.confinement(name, false))?;
        self.revise(name);
        Ok(applied)
    }

    pub(crate) fn delete(&mut self, name: &str) -> Result<()> {
        self.graph(name)?;
        self.host.remove(name);
        self.revisions.remove(name);
        Ok(())
    }

    pub(crate) fn set_skimmer(&mut self, is_on: bool) -> Result<()> {
        if self.host.skimming().0 != is_on {
            self.host.skim(is_on.then(|| self.skimming.clone()))?;
        }
        Ok(())
    }

    /// A running skimmer starts afresh with them.
    pub(crate) fn set_own_receivers(&mut self, own: OwnReceivers) -> Result<()> {
        (self.skimming, self.own_receivers) = (own.skimming(&self.context)?, own);
        if self.host.skimming().0 {
            self.host.skim(Some(self.skimming.clone()))?;
        }
        Ok(())
    }

    pub(super) fn saved(&self) -> SavedSource {
        let graph = |it: Hosted| SavedGraph {
            revision: self.revision(&it.name).unwrap_or(0),
            name: it.name,
            graph: it.graph,
        };
        SavedSource {
            name: self.name().unwrap_or_default().into(),
            skimmer: self.host.skimming().0,
            graphs: self.host.graphs().into_iter().map(graph).collect(),
            receivers: self.own_receivers.0.clone(),
        }
    }

    /// For a host that has been finished.
    pub(super) fn wait(&mut self) {
        // A failure has been an event already.
        drop(self.host.wait());
        self.host.events().close();
        drop(self.courier.take().map(JoinHandle::join));
    }
}
