//! The one owner of a source, the receivers on it, a transmitter and their events.
//!
//! ```text
//! source ─┬─ graphs, by name ─┐
//!         ├─ skimmer ─────────┼─ events
//!         └─ transceiver ─────┘
//!               └─ queue ─ transmitter graph ─ sink, keyer
//! ```

mod entry;
mod error;
mod graphs;
mod policy;
mod source;
mod splice;
mod transceiver;

use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use entry::Entry;
pub use entry::{Applied, Hosted};
pub use error::{HostError, KeyerError};
pub use policy::{Lifetime, Policy, Trust};
use toneflow_blocks::Feed;
use toneflow_blocks::runtime::Control;
pub use transceiver::{
    Keyer, Notice, Order, Output, Phase, Progress, Transceiver, TransceiverOptions,
    TransceiverStatus, Tuning,
};

use crate::running::{Ending, PATIENCE};
use crate::{
    Clip, Engine, EventReceiver, EventSender, Excerpt, Graph, GraphError, SkimOptions, Skimmer,
    Validated, event_channel, lock,
};

/// A source, the graphs that read it, its skimmer, a transceiver, and one stream of their events.
///
/// Clones are the same host. When the last has gone, its graphs finish and PTT is released. A
/// process can have any number of hosts.
///
/// ```
/// use toneflow_flowgraphs::{Engine, Graph, Host, Mode, Policy, Registry, Trust};
///
/// let mode = Mode::named("thor-22")?;
/// let mut source = Graph::transmitter(mode);
/// source.set("text.text", "CQ de N0CALL")?;
///
/// let host = Host::new(&Engine::new(Registry::standard())?, Policy::default());
/// host.keep("receiver", Graph::receiver(mode), Trust::default());
/// host.put(Host::SOURCE, source, Trust::default())?;
/// let copy: String = host.events().filter_map(|event| event.text).collect();
/// host.wait()?;
/// assert_eq!(copy, "CQ de N0CALL");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Host(Arc<Shared>);

struct Shared {
    events: EventReceiver,
    state: Mutex<State>,
}

type Watcher = Box<dyn FnOnce(&Feed) + Send>;

struct State {
    engine: Engine,
    policy: Policy,
    /// Gone once nothing more can start, so that the events end with the graphs.
    events: Option<EventSender>,
    entries: Vec<Entry>,
    feed: Option<Feed>,
    /// The way to end the source, from before it starts.
    source: Option<Arc<Control>>,
    /// Held by the thread that opens a pipe too, for as long as that is wanted.
    awaited: Option<Arc<()>>,
    skimming: Option<SkimOptions>,
    skimmer: Option<Skimmer>,
    /// The lowest channel of the present skimmer, and the highest of any so far.
    first_station: u32,
    last_station: Arc<AtomicU32>,
    transceiver: Option<Transceiver>,
    /// Told of the next source before it starts.
    watchers: Vec<Watcher>,
    /// Of what has no entry, or none any more.
    endings: Vec<Ending>,
}

impl Host {
    /// The graph whose `output` block feeds every `input` block.
    pub const SOURCE: &str = "source";
    /// What the skimmer's events give as their graph.
    pub const SKIMMER: &str = "skimmer";
    /// What the transceiver's events give as their graph.
    pub const MODEM: &str = "modem";

    /// A host with no source and no graphs.
    pub fn new(engine: &Engine, policy: Policy) -> Self {
        let (sender, events) = event_channel();
        let state = State {
            engine: engine.clone(),
            policy,
            events: Some(sender),
            entries: Vec::new(),
            feed: None,
            source: None,
            awaited: None,
            skimming: None,
            skimmer: None,
            first_station: 0,
            last_station: Arc::default(),
            transceiver: None,
            watchers: Vec::new(),
            endings: Vec::new(),
        };
        Self(Arc::new(Shared { events, state: Mutex::new(state) }))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }

    /// What happens in it. Its graphs wait for whoever takes this, unless that has closed it.
    pub fn events(&self) -> EventReceiver {
        self.0.events.clone()
    }

    /// Notes a graph without running it. One with an `input` block starts with the next source, and
    /// misses none of its samples. [`Self::SOURCE`] waits for [`Self::open_source`].
    pub fn keep(&self, name: &str, graph: Graph, trust: Trust) {
        let mut state = self.state();
        let entry = state.entry_mut(name);
        (entry.graph, entry.trust) = (graph, trust);
    }

    /// Makes `graph` the one called `name`, and runs it. If it is refused, whatever ran goes on
    /// running. Each sample goes to exactly one of an old graph and a new one, but for
    /// [`Policy::history_s`]. After a new source, all that reads it starts afresh.
    pub fn put(&self, name: &str, graph: Graph, trust: Trust) -> Result<Applied, HostError> {
        self.state().put(name, graph, trust)
    }

    /// Lets a graph drain, and forgets it. A transmitter does not drain, and has ended when this
    /// returns.
    pub fn remove(&self, name: &str) {
        self.state().remove(name);
    }

    /// Starts the source that is kept. If it cannot start, it stays with the reason.
    pub fn open_source(&self) -> Result<(), HostError> {
        self.state().open_source()
    }

    /// The same for a source that may take for ever to open, as a pipe does. `then` is told how it
    /// went, unless another source has been chosen meanwhile or the host has been finished.
    pub fn await_source(
        &self,
        then: impl FnOnce(Result<(), HostError>) + Send + 'static,
    ) -> Result<(), HostError> {
        self.state().await_source(Arc::downgrade(&self.0), then)
    }

    /// Runs what [`Chain::validate`](crate::Chain::validate) has connected, the first as the source.
    pub(crate) fn start_chain(&self, graphs: Vec<Validated>) -> Result<(), GraphError> {
        self.state().start_chain(graphs)
    }

    /// Skims this source and every later one, or stops skimming. No channel is given out twice.
    pub fn skim(&self, options: Option<SkimOptions>) -> Result<(), HostError> {
        let mut state = self.state();
        state.skimming = options;
        state.launch_skimmer().inspect_err(|_| state.skimming = None)
    }

    /// Whether it skims, and the lowest `channel` of the skimmer that last started.
    pub fn skimming(&self) -> (bool, u32) {
        let state = self.state();
        (state.skimming.is_some(), state.first_station)
    }

    /// As [`Skimmer::clip`], while it skims.
    pub fn clip(&self, excerpt: Excerpt) -> Option<Clip> {
        self.state().skimmer.as_ref()?.clip(excerpt)
    }

    /// Gives the host its one transceiver, which listens from the next source on, and sends after
    /// [`Transceiver::open_output`]. An earlier one is stopped.
    pub fn attach(&self, options: TransceiverOptions) -> Result<Transceiver, HostError> {
        let (mut state, host) = (self.state(), Arc::downgrade(&self.0));
        let ends_host = state.policy.lifetime == Lifetime::OneSource;
        let on_stop =
            move || host.upgrade().filter(|_| ends_host).map_or((), |it| Self(it).finish());
        let events = state.events()?.aside();
        let transceiver = Transceiver::start(&state.engine, options, events, Box::new(on_stop))?;
        let earlier = state.transceiver.replace(transceiver.clone());
        drop(state);
        earlier.iter().for_each(Transceiver::retire);
        Ok(transceiver)
    }

    /// The graph of this name.
    pub fn graph(&self, name: &str) -> Option<Hosted> {
        self.state().entry(name).map(Entry::describe)
    }

    /// Every graph, in the order in which they came.
    pub fn graphs(&self) -> Vec<Hosted> {
        self.state().entries.iter().map(Entry::describe).collect()
    }

    /// The source's samples, once it has opened.
    pub fn feed(&self) -> Option<Feed> {
        self.state().feed.clone()
    }

    /// Shows `watcher` the next source's feed before its first sample, so that what connects to it
    /// misses none. `watcher` must not call the host.
    pub fn before_source(&self, watcher: impl FnOnce(&Feed) + Send + 'static) {
        self.state().watchers.push(Box::new(watcher));
    }

    /// Why the source gives no samples at present.
    pub fn trouble(&self) -> Option<String> {
        let state = self.state();
        let awaited = state.awaited.as_ref().map(|_| "the pipe has given no samples yet".into());
        state.source.as_ref().and_then(|source| source.trouble()).or(awaited)
    }

    /// Ends the source for good. What it has given drains through the other graphs, and then the
    /// events end. A transceiver may still send what it has.
    pub fn finish(&self) {
        let mut state = self.state();
        (state.events, state.awaited) = (None, None);
        state.source.iter().for_each(|source| source.finish());
        if state.policy.lifetime == Lifetime::UntilFinished {
            state.stop_source();
            let endings: Vec<_> = state.entries.iter_mut().filter_map(|it| it.stop(None)).collect();
            state.endings.extend(endings);
        }
    }

    /// Waits until its graphs have ended. Someone must be taking its events meanwhile, or have
    /// closed them. With one source it gives the first failure; otherwise each has been told of
    /// already, and a graph that does not end is waited for only some seconds.
    pub fn wait(&self) -> Result<(), HostError> {
        let state = self.state();
        if state.policy.lifetime == Lifetime::UntilFinished {
            let (endings, deadline) = (state.all_endings(), Instant::now() + 2 * PATIENCE);
            drop(state);
            endings.iter().for_each(|ending| ending.wait_until(deadline));
            return Ok(());
        }
        let refusal = state.entries.iter().find_map(|entry| entry.refusal.clone());
        drop(state);
        let ended = self.wait_for_graphs();
        refusal.map_or(Ok(ended?), Err)
    }

    pub(crate) fn wait_for_graphs(&self) -> Result<(), GraphError> {
        let endings = self.state().all_endings();
        endings.iter().map(Ending::wait).fold(Ok(()), Result::and)
    }
}

impl State {
    fn events(&self) -> Result<&EventSender, HostError> {
        self.events.as_ref().ok_or(HostError::Stopped)
    }

    /// The source's first.
    fn all_endings(&self) -> Vec<Ending> {
        let (source, others): (Vec<_>, Vec<_>) =
            self.entries.iter().partition(|entry| entry.name == Host::SOURCE);
        let running = source.into_iter().chain(others).flat_map(|entry| &entry.running);
        let skimmer = self.skimmer.iter().map(|skimmer| &skimmer.ending);
        running.map(|it| &it.ending).chain(skimmer).chain(&self.endings).cloned().collect()
    }

    fn leave_to_drain(&mut self, ending: Option<Ending>) {
        self.endings.retain(|ending| !ending.has_come());
        self.endings.extend(ending);
    }
}

impl Drop for State {
    fn drop(&mut self) {
        self.transceiver.iter().for_each(Transceiver::retire);
    }
}
