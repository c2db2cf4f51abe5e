//! One of a host's graphs, whether or not it runs.

use serde::Serialize;
use toneflow_blocks::{Feed, Subscription};

use super::splice::Splice;
use super::{HostError, Trust};
use crate::running::Ending;
use crate::{Graph, Handle, Running};

/// How an edit took effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Applied {
    /// No graph of that name was running.
    Started,
    /// The running graph has taken the new values.
    InPlace,
    /// A new graph has taken the old one's place, and the old one drains.
    Swapped,
}

/// One of a host's graphs, as it stands at one moment.
#[derive(Clone)]
#[non_exhaustive]
pub struct Hosted {
    /// Its name.
    pub name: String,
    /// Its description.
    pub graph: Graph,
    /// The way to its latest run.
    pub handle: Option<Handle>,
    /// Whether that has yet to end.
    pub is_running: bool,
    /// Why it could not start on the present source, or has failed.
    pub failure: Option<HostError>,
}

#[derive(Default)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) graph: Graph,
    pub(super) trust: Trust,
    pub(super) running: Option<Running>,
    pub(super) memory_bytes: u64,
    /// Its place on the source's feed.
    pub(super) subscription: Option<Subscription>,
    /// Why it could not start on the present source.
    pub(super) refusal: Option<HostError>,
    /// What it has reported of the present source, if it started in the history.
    pub(super) splice: Option<Splice>,
}

impl Entry {
    /// Its run, unless that has ended or is failing.
    pub(super) fn at_work(&self) -> Option<&Running> {
        self.running.as_ref().filter(|it| it.ending.outcome().is_none() && it.check().is_ok())
    }

    /// Whether it makes a signal of its own. All of a message would drain through it.
    pub(super) fn is_transmitter(&self) -> bool {
        self.graph.has("text-source") || self.graph.has("audio-sink") && !self.graph.has("input")
    }

    /// Lets it drain and end, unless that would keep a radio on the air.
    pub(super) fn stop(&mut self, feed: Option<&Feed>) -> Option<Ending> {
        let running = self.running.take();
        self.splice = None;
        if self.is_transmitter() && self.graph.has("audio-sink") {
            running.iter().for_each(|running| running.handle.abort());
        }
        match self.subscription.take().zip(feed) {
            Some((subscription, feed)) => feed.disconnect(subscription),
            None => running.iter().for_each(Running::finish),
        }
        running.map(Running::let_drain)
    }

    pub(super) fn describe(&self) -> Hosted {
        let outcome = self.running.as_ref().map(|running| running.ending.outcome());
        let failure = outcome.flatten().and_then(|outcome| outcome.clone().err());
        Hosted {
            name: self.name.clone(),
            graph: self.graph.clone(),
            handle: self.running.as_ref().map(Running::handle),
            is_running: outcome.is_some_and(|outcome| outcome.is_none()),
            failure: self.refusal.clone().or(failure.map(HostError::from)),
        }
    }
}
