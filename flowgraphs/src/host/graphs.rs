//! Starting, editing and removing a host's graphs.

use std::sync::Arc;
use std::time::Instant;

use toneflow_blocks::Feed;
use toneflow_blocks::runtime::Control;

use super::{Applied, Entry, Host, HostError, Lifetime, State, Trust};
use crate::running::PATIENCE;
use crate::{Graph, GraphError, News, Running, Validated};

impl State {
    pub(super) fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.name == name)
    }

    pub(super) fn entry_mut(&mut self, name: &str) -> &mut Entry {
        let place = self.entries.iter().position(|entry| entry.name == name).unwrap_or_else(|| {
            self.entries.push(Entry { name: name.to_owned(), ..Entry::default() });
            self.entries.len() - 1
        });
        &mut self.entries[place]
    }

    /// Builds a graph for the place of the one called `name`.
    pub(super) fn validate(
        &self,
        name: &str,
        graph: &Graph,
        trust: &Trust,
    ) -> Result<Validated, HostError> {
        let input = self.feed.as_ref().filter(|_| name != Host::SOURCE).map(Feed::stream);
        let validated = trust.validate(&self.engine, graph, input)?;
        let others = self.entries.iter().filter(|it| it.name != name && it.at_work().is_some());
        let (needed_bytes, used_bytes) =
            (validated.memory_bytes(), others.map(|entry| entry.memory_bytes).sum());
        match self.policy.budget_bytes.filter(|&budget| used_bytes + needed_bytes > budget) {
            Some(budget_bytes) => {
                Err(HostError::OverBudget { needed_bytes, used_bytes, budget_bytes })
            }
            None => Ok(validated),
        }
    }

    pub(super) fn put(
        &mut self,
        name: &str,
        graph: Graph,
        trust: Trust,
    ) -> Result<Applied, HostError> {
        let validated = self.validate(name, &graph, &trust)?;
        let memory_bytes = validated.memory_bytes();
        let (unadopted, applied) = match self.entry(name).and_then(Entry::at_work) {
            Some(running) => (running.handle.adopt(validated)?, Applied::Swapped),
            None => (Some(validated), Applied::Started),
        };
        let applied = if unadopted.is_some() { applied } else { Applied::InPlace };
        match unadopted {
            Some(validated) if name == Host::SOURCE => self.launch_source(validated)?,
            Some(validated) => self.launch(name, validated)?,
            None => {}
        }
        let entry = self.entry_mut(name);
        (entry.graph, entry.trust, entry.memory_bytes) = (graph, trust, memory_bytes);
        Ok(applied)
    }

    /// Runs a graph under this name, with its events behind those of any that has the name now.
    pub(super) fn start(
        &self,
        name: &str,
        graph: Validated,
        on_end: impl FnOnce(bool) + Send + 'static,
    ) -> Result<Running, HostError> {
        let predecessor = self.entry(name).and_then(|entry| entry.running.as_ref());
        let events = self.events()?.of(name).after(predecessor.map(|it| it.ending.clone()));
        let running = self.engine.start_then(graph, &events, on_end)?;
        // With one source, the failure is told when the host ends.
        if self.policy.lifetime == Lifetime::UntilFinished {
            running.check()?;
        }
        Ok(running)
    }

    /// What a reader of the source does when it fails: with one source, that has no reason to go on.
    pub(super) fn on_failure(&self) -> impl Fn() + Send + use<> {
        let source = self.source.clone().filter(|_| self.policy.lifetime == Lifetime::OneSource);
        move || source.iter().for_each(|source| source.finish())
    }

    /// Starts a graph, and only then hands it its predecessor's place on the feed.
    pub(super) fn launch(&mut self, name: &str, mut graph: Validated) -> Result<(), HostError> {
        let (inlet, feed, memory_bytes) =
            (graph.take_inlet(), self.feed.clone(), graph.memory_bytes());
        let on_failure = self.on_failure();
        let running =
            self.start(name, graph, move |has_failed| has_failed.then(on_failure).unwrap_or(()))?;
        let entry = self.entry_mut(name);
        let predecessor = match (inlet.zip(feed.as_ref()), entry.subscription) {
            (Some((inlet, feed)), Some(subscription)) => {
                feed.replace(subscription, inlet);
                entry.running.take().map(Running::let_drain)
            }
            (connection, _) => {
                let ending = entry.stop(feed.as_ref());
                entry.subscription = connection.map(|(inlet, feed)| feed.connect(inlet));
                ending
            }
        };
        (entry.running, entry.refusal, entry.memory_bytes) = (Some(running), None, memory_bytes);
        self.leave_to_drain(predecessor);
        Ok(())
    }

    pub(super) fn start_chain(&mut self, graphs: Vec<Validated>) -> Result<(), GraphError> {
        let (Some(events), Some(first)) = (self.events.take(), graphs.first()) else {
            return Ok(());
        };
        (self.feed, self.source) = (first.feed().cloned(), Some(first.link.control.clone()));
        // A graph with a source of its own has no feed.
        let inner = first.connections().map(|(_, _, stream)| stream);
        if let Some(stream) = inner.min_by_key(|stream| (!stream.is_live, stream.center_hz != 0.0))
        {
            events.tell(News::Source { stream, feed: self.feed.clone() });
        }
        let mut feeder: Option<Arc<Control>> = None;
        for (place, graph) in graphs.into_iter().enumerate() {
            let name = if place == 0 { Host::SOURCE.into() } else { format!("stage-{place}") };
            // When a graph ends early, by failing, the one that feeds it has no reason to go on.
            let own_feeder = feeder.replace(graph.link.control.clone());
            let stop_feeder = move |_| own_feeder.iter().for_each(|feeder| feeder.finish());
            let running = self.engine.start_then(graph, &events.of(&name), stop_feeder)?;
            self.entry_mut(&name).running = Some(running);
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, name: &str) {
        let transmitter = self.entry(name).filter(|entry| entry.is_transmitter());
        let aborted = transmitter.and_then(|entry| entry.running.as_ref());
        let is_aborted = aborted.inspect(|running| running.handle.abort()).is_some();
        if name == Host::SOURCE {
            self.stop_source();
        }
        let feed = self.feed.clone();
        let ending = self.entry_mut(name).stop(feed.as_ref());
        // The next message then finds the card free.
        ending
            .iter()
            .filter(|_| is_aborted)
            .for_each(|it| it.wait_until(Instant::now() + PATIENCE));
        self.leave_to_drain(ending);
        self.entries.retain(|entry| entry.name != name);
    }
}
