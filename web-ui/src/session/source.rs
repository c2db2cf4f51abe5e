//! The source, and what must start afresh with each new one: receivers, skimmer and spectrum.

use std::sync::atomic::Ordering;

use toneflow_flowgraphs::{
    DEMO_BAND_S, Graph, SkimOptions, Skimmer, Validated, demo_band, event_channel,
};
use toneflow_sdr::Recorder;

use super::awaited::reads_pipe;
use super::run::{Ending, Run};
use super::{SKIMMER, SOURCE, Session};
use crate::folder::{FILES, PICTURES};
use crate::refusal::{Refusal, Result};
use crate::{Source, spectrum};

const DEMO_BAND: &str = "demo-band.sigmf-meta";
const DEMO_SEED: u64 = 1;
/// The skimmer's channels lie above this, clear of the receivers'.
const SKIMMER_CHANNELS: u32 = 100_000;

fn demo_source() -> Result<Graph> {
    let mut source = Graph::line(&["file-source", "output"]);
    source.set("file-source.path", format!("{FILES}/{DEMO_BAND}"))?;
    source.set("file-source.speed", 1)?;
    source.set("file-source.repeat", true)?;
    Ok(source)
}

impl Session {
    pub(super) fn open_first_source(&mut self, source: Source) -> Result<()> {
        let graph = match source {
            Source::Graph(graph) => *graph,
            Source::Demo => {
                self.wants_skimmer = true;
                self.demo()?
            }
            Source::Saved => {
                let Ok(entry) = self.entry(SOURCE) else { return Ok(()) };
                let graph = entry.graph.clone();
                self.trust(&graph);
                if reads_pipe(&graph) {
                    let (engine, guard) = (self.engine.clone(), self.guard(SOURCE));
                    return self
                        .await_source(false, move || engine.validate_guarded(&graph, None, guard));
                }
                let mended = if graph == demo_source()? { self.demo().map(drop) } else { Ok(()) };
                let validated = mended.and_then(|()| self.validate(SOURCE, &graph));
                self.entry_mut(SOURCE).refusal =
                    validated.and_then(|it| self.launch_source(it)).err();
                return Ok(());
            }
        };
        if reads_pipe(&graph) {
            let (engine, graph) = (self.engine.clone(), graph.clone());
            self.await_source(true, move || engine.validate(&graph, None))?;
        } else {
            self.launch_source(self.engine.validate(&graph, None)?)?;
        }
        self.trust(&graph);
        self.record(SOURCE, graph);
        Ok(())
    }

    /// Opening standard input a second time would take samples from the running source.
    fn trust(&mut self, graph: &Graph) {
        self.trusted = graph.clone();
        for block in self.trusted.blocks.values_mut() {
            block.params.retain(|_, value| value != toneflow_sdr::STANDARD_STREAM);
        }
    }

    /// Writes the demo band, unless all of it is there, and gives the source that plays it.
    pub(crate) fn demo(&self) -> Result<Graph> {
        let path = format!("{FILES}/{DEMO_BAND}");
        let written = toneflow_sdr::Recording::open(path.as_ref(), Default::default());
        if written.ok().and_then(|it| it.expected_duration_s()).is_none_or(|it| it < DEMO_BAND_S) {
            let mut sink = Graph::line(&["input", "file-sink"]);
            sink.set("file-sink.path", path.as_str())?;
            // A part of it would only keep a full disk full.
            let remove = |file| drop(std::fs::remove_file(file));
            demo_band(&self.engine, DEMO_SEED, &sink)
                .inspect_err(|_| Recorder::files(path.as_ref()).into_iter().for_each(remove))?;
        }
        demo_source()
    }

    /// Waits for the source to let go of its device. Its receivers drain meanwhile and after.
    pub(super) fn stop_source(&mut self) -> Vec<Ending> {
        self.awaited = None;
        let source = self.place(SOURCE).and_then(|place| self.entries[place].stop(None));
        source.into_iter().for_each(Ending::wait);
        let feed = self.feed.take();
        self.skimmer = None;
        self.hub.spectrum.send_replace(None);
        let receivers = self.entries.iter_mut().filter(|entry| entry.subscription.is_some());
        receivers.filter_map(|entry| entry.stop(feed.as_ref())).collect()
    }

    /// The readers connect first, so that they miss no sample.
    pub(super) fn launch_source(&mut self, source: Validated) -> Result<()> {
        let lacking =
            || Refusal::invalid("the source needs an output block, which feeds the receivers");
        let feed = source.feed().ok_or_else(lacking)?.clone();
        let previous =
            self.entry(SOURCE).ok().filter(|it| it.is_running()).map(|it| it.graph.clone());
        self.stop_source();
        spectrum::watch(&feed, self.hub.clone())?;
        self.hub.outlets.follow(feed.stream(), Some(&feed));
        self.feed = Some(feed);
        for place in 0..self.entries.len() {
            let (name, graph) = (self.entries[place].name.clone(), &self.entries[place].graph);
            if name != SOURCE && graph.has("input") {
                let launched = self.validate(&name, graph).and_then(|it| self.launch(&name, it));
                self.entries[place].refusal = launched.err();
            }
        }
        if let Err(refusal) = self.launch_skimmer() {
            tracing::warn!("the skimmer cannot start: {}", refusal.message);
            self.wants_skimmer = false;
        }
        let run =
            Run::start(&self.engine, &self.hub, SOURCE, source, None).inspect_err(|_| {
                // The old source had to stop first, in case both use one device. It comes back if it can.
                self.stop_source();
                drop(previous.map(|graph| {
                    self.validate(SOURCE, &graph).and_then(|it| self.launch_source(it))
                }));
            })?;
        let entry = self.entry_mut(SOURCE);
        (entry.run, entry.refusal) = (Some(run), None);
        Ok(())
    }

    fn launch_skimmer(&mut self) -> Result<()> {
        let Some(feed) = self.feed.as_ref().filter(|_| self.wants_skimmer) else { return Ok(()) };
        let mut options = SkimOptions::default();
        options.receivers = self.receivers.clone();
        options.first_channel =
            self.hub.last_channel.load(Ordering::Relaxed).max(SKIMMER_CHANNELS) + 1;
        self.first_station = options.first_channel;
        options.parameters.insert("pictures".into(), PICTURES.into());
        options.parameters.insert("rows".into(), true.into());
        let ((sender, events), hub) = (event_channel(), self.hub.clone());
        let (alive, ending) = Ending::new();
        self.skimmer_ending = Some(ending);
        let forward = move || {
            events.for_each(|event| hub.publish(SKIMMER, event));
            drop(alive);
        };
        std::thread::Builder::new().name("events".into()).spawn(forward)?;
        self.skimmer = Some(Skimmer::start(&self.engine, feed, options, &sender)?);
        Ok(())
    }

    pub(crate) fn set_skimmer(&mut self, is_on: bool) -> Result<()> {
        if std::mem::replace(&mut self.wants_skimmer, is_on) != is_on {
            self.skimmer = None;
            self.launch_skimmer().inspect_err(|_| self.wants_skimmer = false)?;
        }
        self.commit()
    }
}
