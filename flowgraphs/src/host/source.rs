//! The source, and what must start afresh with each new one: graphs, skimmer and transceiver.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Instant;

use toneflow_blocks::Feed;

use super::{Host, HostError, Lifetime, Shared, State};
use crate::running::PATIENCE;
use crate::{News, Skimmer, Validated, lock};

impl State {
    pub(super) fn open_source(&mut self) -> Result<(), HostError> {
        let entry = self.entry(Host::SOURCE).ok_or(HostError::NoSamples)?;
        self.launch_kept(self.validate(Host::SOURCE, &entry.graph, &entry.trust))
    }

    fn launch_kept(&mut self, source: Result<Validated, HostError>) -> Result<(), HostError> {
        let launched = source.and_then(|source| self.launch_source(source));
        self.entry_mut(Host::SOURCE).refusal = launched.clone().err();
        self.events.iter().for_each(|events| events.aside().tell(News::Change));
        self.events.take_if(|_| self.policy.lifetime == Lifetime::OneSource);
        launched
    }

    pub(super) fn await_source(
        &mut self,
        host: Weak<Shared>,
        then: impl FnOnce(Result<(), HostError>) + Send + 'static,
    ) -> Result<(), HostError> {
        let entry = self.entry(Host::SOURCE).ok_or(HostError::NoSamples)?;
        let (engine, graph, trust) =
            (self.engine.clone(), entry.graph.clone(), entry.trust.clone());
        let ticket = Arc::downgrade(self.awaited.insert(Arc::new(())));
        let open = move || {
            let opened = trust.validate(&engine, &graph, None).map_err(HostError::from);
            let Some(host) = host.upgrade() else { return };
            let mut state = lock(&host.state);
            let launched = (ticket.strong_count() > 0).then(|| {
                state.awaited = None;
                state.launch_kept(opened)
            });
            drop(state);
            if let Some(launched) = launched {
                then(launched);
            }
        };
        let opener = std::thread::Builder::new().name("opener".into()).spawn(open);
        opener.map(drop).map_err(|error| HostError::Thread(error.to_string()))
    }

    /// Waits for the source to let go of its device. Its readers drain meanwhile and after.
    pub(super) fn stop_source(&mut self) {
        self.awaited = None;
        let source = self.entries.iter_mut().find(|entry| entry.name == Host::SOURCE);
        if let Some(ending) = source.and_then(|entry| entry.stop(None)) {
            ending.wait_until(Instant::now() + PATIENCE);
        }
        let feed = self.feed.take();
        self.source = None;
        self.skimmer.iter().for_each(Skimmer::finish);
        let readers = self.entries.iter_mut().filter(|entry| entry.subscription.is_some());
        let endings: Vec<_> = readers.filter_map(|entry| entry.stop(feed.as_ref())).collect();
        endings.into_iter().for_each(|ending| self.leave_to_drain(Some(ending)));
    }

    pub(super) fn launch_source(&mut self, source: Validated) -> Result<(), HostError> {
        let feed = source.feed().ok_or(HostError::NoSamples)?.clone();
        let was_running = self.entry(Host::SOURCE).is_some_and(|it| it.at_work().is_some());
        // The old source has to stop first, in case both use one device.
        self.stop_source();
        let launched = self.launch_readers_and(source, feed);
        if launched.is_err() {
            self.stop_source();
            // It comes back if it can.
            drop(was_running.then(|| self.open_source()));
        }
        self.events.take_if(|_| self.policy.lifetime == Lifetime::OneSource);
        launched
    }

    /// The readers connect first, so that they miss no sample.
    fn launch_readers_and(&mut self, source: Validated, feed: Feed) -> Result<(), HostError> {
        let (events, is_strict) =
            (self.events()?.clone(), self.policy.lifetime == Lifetime::OneSource);
        feed.keep(self.policy.history_s);
        events.tell(News::Source { stream: feed.stream(), feed: Some(feed.clone()) });
        (self.feed, self.source) = (Some(feed.clone()), Some(source.link.control.clone()));
        for place in 0..self.entries.len() {
            let entry = &self.entries[place];
            if entry.name != Host::SOURCE && entry.graph.has("input") {
                let (name, graph) = (entry.name.clone(), entry.graph.clone());
                let validated = self.validate(&name, &graph, &entry.trust);
                match validated.and_then(|validated| self.launch(&name, &graph, validated)) {
                    Err(refusal) if is_strict => return Err(refusal),
                    launched => self.entries[place].refusal = launched.err(),
                }
            }
        }
        match self.launch_skimmer() {
            Err(refusal) if is_strict => return Err(refusal),
            Err(refusal) => {
                tracing::warn!("the skimmer cannot start: {refusal}");
                self.skimming = None;
            }
            Ok(()) => {}
        }
        let transceiver = self.transceiver.clone();
        match transceiver.as_ref().map(|it| it.listen(&feed, &events.of(Host::MODEM), is_strict)) {
            Some(Err(refusal)) if is_strict => return Err(refusal),
            // The transceiver keeps the reason.
            listening => self.leave_to_drain(listening.and_then(Result::ok)),
        }
        self.watchers.drain(..).for_each(|watch| watch(&feed));
        let (memory_bytes, cut) = (source.memory_bytes(), transceiver.map(|it| it.cutter()));
        let on_end = move |has_failed| {
            cut.filter(|_| has_failed).into_iter().for_each(|cut| cut("the source has failed"));
        };
        let running = self.start(Host::SOURCE, source, &self.events()?.clone(), on_end)?;
        let entry = self.entry_mut(Host::SOURCE);
        (entry.running, entry.refusal, entry.memory_bytes) = (Some(running), None, memory_bytes);
        Ok(())
    }

    /// Ends any skimmer, and starts the one that is wanted if there is a source.
    pub(super) fn launch_skimmer(&mut self) -> Result<(), HostError> {
        if let Some(old) = self.skimmer.take() {
            // Its last stations get their channels as it drains.
            old.finish();
            old.ending.wait_until(Instant::now() + PATIENCE);
            self.leave_to_drain(Some(old.ending.clone()));
        }
        let Some((feed, mut options)) = self.feed.as_ref().zip(self.skimming.clone()) else {
            return Ok(());
        };
        let last = self.last_station.clone();
        options.first_channel = options.first_channel.max(last.load(Relaxed).saturating_add(1));
        self.first_station = options.first_channel;
        let events = self.events()?.of(Host::SKIMMER).watched(move |event| {
            last.fetch_max(event.channel, Relaxed);
        });
        let skimmer = Skimmer::start_then(&self.engine, feed, options, &events, self.on_failure());
        self.skimmer = Some(skimmer?);
        Ok(())
    }
}
