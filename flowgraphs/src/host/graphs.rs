//! Starting, editing and removing a host's graphs.

use std::sync::Arc;
use std::time::Instant;

use toneflow_blocks::runtime::Control;
use toneflow_blocks::{Declaration, Feed};

use super::{Applied, Entry, Host, HostError, Lifetime, State, Trust};
use crate::running::PATIENCE;
use crate::{EventSender, Graph, GraphError, News, Running, Validated};

/// How far back a receiver starts that takes over from none.
const LOOK_BACK_S: f64 = 30.0;
/// What a receiver needs before the last character of the one that it takes over from.
const LOCK_S: f64 = 5.0;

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
            Some(validated) => self.launch(name, &graph, validated)?,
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
        events: &EventSender,
        on_end: impl FnOnce(bool) + Send + 'static,
    ) -> Result<Running, HostError> {
        let predecessor = self.entry(name).and_then(|entry| entry.running.as_ref());
        let events = events.of(name).after(predecessor.map(|it| it.ending.clone()));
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

    /// Whether all that a graph does with the source is to report text, so that it may hear it twice.
    fn only_reports(&self, graph: &Graph) -> bool {
        let is_harmless = |(_, kind): (&str, &str)| {
            let passes_on = |it: &Declaration| !it.outputs().is_empty();
            kind == "events"
                || kind != "record" && self.engine.registry().get(kind).is_some_and(passes_on)
        };
        graph.has("input") && graph.has("events") && graph.kinds().all(is_harmless)
    }

    /// Starts a graph, and only then hands it its predecessor's place on the feed.
    pub(super) fn launch(
        &mut self,
        name: &str,
        described: &Graph,
        mut graph: Validated,
    ) -> Result<(), HostError> {
        let (inlet, feed, memory_bytes) =
            (graph.take_inlet(), self.feed.clone(), graph.memory_bytes());
        let (on_failure, old) =
            (self.on_failure(), self.entry(name).filter(|it| it.running.is_some()));
        let replayed =
            feed.as_ref().filter(|_| self.policy.history_s > 0.0 && self.only_reports(described));
        let (now_s, kept_s) =
            replayed.map_or((0.0, None), |it| (it.position_s(), it.kept_since_s()));
        let is_same_mode =
            |it: &&Entry| it.graph.parameters.get("mode") == described.parameters.get("mode");
        let joined = old
            .filter(is_same_mode)
            .and_then(|it| it.splice.clone())
            .filter(|splice| kept_s.is_some_and(|kept_s| splice.can_join(kept_s, now_s, LOCK_S)));
        // One that drains has the past. In another mode it has made nothing of it.
        let from_s = match old.filter(is_same_mode) {
            _ if joined.is_some() => kept_s.unwrap_or(now_s),
            Some(_) => f64::INFINITY,
            None => now_s - LOOK_BACK_S,
        };
        let is_joined = joined.is_some();
        let splice = replayed.map(|_| joined.unwrap_or_default());
        // It is filled once the graph has started, so that a refused one silences nothing.
        let (events, pass) = self.events()?.filtered();
        let on_end = move |has_failed: bool| has_failed.then(on_failure).unwrap_or(());
        let running = self.start(name, graph, &events, on_end)?;
        let from_s = splice.as_ref().map_or(f64::INFINITY, |splice| {
            let (from_s, filter) = splice.hand_over(from_s);
            pass.get_or_init(|| Box::new(filter));
            from_s
        });
        let entry = self.entry_mut(name);
        let predecessor = match (inlet.zip(feed.as_ref()), entry.subscription) {
            (Some((inlet, feed)), Some(subscription)) if from_s.is_infinite() => {
                feed.replace(subscription, inlet);
                entry.running.take().map(Running::let_drain)
            }
            (connection, _) => {
                // What it still holds could only be a cut word, or a picture to save twice.
                entry.running.iter().filter(|_| is_joined).for_each(|it| it.handle.abort());
                let ending = entry.stop(feed.as_ref());
                entry.subscription = connection.map(|(inlet, feed)| feed.replay(inlet, from_s));
                ending
            }
        };
        (entry.running, entry.refusal, entry.memory_bytes) = (Some(running), None, memory_bytes);
        entry.splice = splice;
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
