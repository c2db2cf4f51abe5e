//! The one place where FutureSDR's runtime is used.

use std::sync::Arc;

use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::{Block, MaybeSend};
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, Flowgraph, FlowgraphMessage, Runtime, config};
use serde_json::{Map, Value};
use toneflow_blocks::runtime::{Control, add_block, catch_panic};
use toneflow_blocks::{BlockError, Declaration, Event, EventKind, Registry, Stream};

use crate::activity::Activity;
use crate::validate::validate_guarded;
use crate::{Fault, Graph, GraphError, Handle, Validated, validate};

const QUEUED_EVENTS: usize = 1024;

/// Where graphs report their events. They wait while it is full.
#[derive(Clone)]
pub struct EventSender(async_channel::Sender<Event>);

/// Gives events as they come, and ends when every [`EventSender`] and graph has gone.
#[derive(Clone)]
pub struct EventReceiver(async_channel::Receiver<Event>);

/// A bounded queue of events.
pub fn event_channel() -> (EventSender, EventReceiver) {
    let (sender, receiver) = async_channel::bounded(QUEUED_EVENTS);
    (EventSender(sender), EventReceiver(receiver))
}

impl EventSender {
    /// Reports an event from a thread, which waits while the queue is full. Nobody has to listen.
    pub fn send(&self, event: Event) {
        drop(self.0.send_blocking(event));
    }
}

impl EventReceiver {
    /// The next event, if one is waiting.
    pub fn try_next(&self) -> Option<Event> {
        self.0.try_recv().ok()
    }

    /// Lets the graphs run on without anyone listening.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Iterator for EventReceiver {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        self.0.recv_blocking().ok()
    }
}

/// Runs any number of graphs on one pool of threads, each graph on one thread.
///
/// FutureSDR's buffers have spin locks. If the blocks at their two ends ran on different threads,
/// a busy machine would spend most of its time spinning.
#[derive(Clone)]
pub struct Engine {
    registry: Arc<Registry>,
    /// One thread each. Every running graph holds a count on its own.
    threads: Arc<[Arc<SmolScheduler>]>,
}

impl Engine {
    /// Starts a thread per core.
    ///
    /// Install a `tracing` subscriber first if you want one: FutureSDR would otherwise install its
    /// own, which logs to standard output, so this installs a silent one.
    pub fn new(registry: Registry) -> Result<Self, GraphError> {
        // It fails if there is a subscriber already, which is just as good.
        drop(tracing::subscriber::set_global_default(tracing::subscriber::NoSubscriber::default()));
        let configured = catch_panic(|| {
            config::set("ctrlport_enable", false);
            config::set("queue_size", 8192);
            config::set("stack_size", 4 << 20);
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            Ok((0..cores).map(|_| Arc::new(SmolScheduler::new(1, false))).collect())
        });
        let problem = "FutureSDR cannot start; check its config.toml and FUTURESDR_* variables";
        let threads = configured.map_err(|_| Fault::in_graph(problem))?;
        Ok(Self { registry: Arc::new(registry), threads })
    }

    /// Fails if no graph could start, because the folder for temporary files cannot be used.
    pub fn check_buffers(&self) -> Result<(), GraphError> {
        Ok(check_temporary_folder()?)
    }

    /// The blocks that its graphs can name.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// [`validate`] against its registry.
    pub fn validate(&self, graph: &Graph, input: Option<Stream>) -> Result<Validated, GraphError> {
        validate(graph, &self.registry, input)
    }

    /// Validates a graph that is not trusted. `guard` sees each block's values, with references
    /// filled in, before any block is built, and may change or refuse them.
    pub fn validate_guarded(
        &self,
        graph: &Graph,
        input: Option<Stream>,
        guard: impl Fn(&Declaration, &mut Map<String, Value>) -> Result<(), BlockError>,
    ) -> Result<Validated, GraphError> {
        validate_guarded(graph, &self.registry, input, &guard)
    }

    /// Runs a graph until its sources end or a block fails. A failure is also an `error` event.
    pub fn start(&self, graph: Validated, events: &EventSender) -> Result<Running, GraphError> {
        self.start_then(graph, events, || {})
    }

    pub(crate) fn start_then(
        &self,
        graph: Validated,
        events: &EventSender,
        on_end: impl FnOnce() + Send + 'static,
    ) -> Result<Running, GraphError> {
        let control = graph.link.control.clone();
        let handle = Handle::new(&graph, self.registry.clone());
        let flowgraph = assemble(graph, &control, events)?;
        let idlest = self.threads.iter().min_by_key(|thread| Arc::strong_count(thread));
        let thread = idlest.unwrap_or(&self.threads[0]).clone();
        // A runtime never forgets a flowgraph, so each gets one of its own.
        let activity = Arc::new(Activity::default());
        let scheduler =
            Tracking { thread: SmolScheduler::clone(&thread), activity: activity.clone() };
        let started = Runtime::with_scheduler(scheduler).start(flowgraph);
        control.release();
        let (report, outcome) = async_channel::bounded(1);
        let running = Running { handle, activity, outcome, _thread: thread.clone() };
        let events = events.0.clone();
        let supervise = async move {
            let ended = match started {
                Ok(flowgraph) => flowgraph.wait_async().await.map(drop),
                Err(error) => Err(error),
            };
            on_end();
            let fault = match control.failure() {
                Some((block, error)) => Some(Fault::in_block(block, error.clone())),
                None => ended.err().map(Fault::in_graph),
            };
            // Neither the outcome nor the event has to be wanted.
            drop(report.try_send(fault.clone()));
            if let Some(fault) = fault {
                drop(
                    events
                        .send(Event::new(EventKind::Error, 0.0).with_text(fault.to_string()))
                        .await,
                );
            }
        };
        thread.spawn(supervise).detach();
        Ok(running)
    }
}

/// Runs a graph's blocks on one thread, and keeps count of their activity.
#[derive(Clone)]
struct Tracking {
    thread: SmolScheduler,
    activity: Arc<Activity>,
}

impl Scheduler for Tracking {
    fn run_flowgraph(
        &self,
        blocks: Vec<Box<dyn Block>>,
        inbox: &Sender<FlowgraphMessage>,
    ) -> Vec<Task<(BlockId, Box<dyn Block>)>> {
        let run = |mut block: Box<dyn Block>| {
            let inbox = inbox.clone();
            self.spawn(self.activity.track(async move {
                block.run(inbox).await;
                (block.id(), block)
            }))
        };
        blocks.into_iter().map(run).collect()
    }

    fn spawn<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        self.thread.spawn(future)
    }

    fn spawn_blocking<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        self.thread.spawn_blocking(future)
    }
}

fn assemble(
    graph: Validated,
    control: &Arc<Control>,
    events: &EventSender,
) -> Result<Flowgraph, Fault> {
    let mut flowgraph = Flowgraph::new();
    let add = |(name, instance): (String, _)| {
        add_block(&mut flowgraph, &name, instance, control.clone(), events.0.clone())
    };
    let ids: Vec<_> = graph.blocks.into_iter().map(add).collect();
    let connected = catch_panic(|| {
        graph.edges.iter().try_for_each(|edge| {
            let (from, to) = (edge.from, edge.to);
            let made =
                flowgraph.stream_dyn(ids[from.block], from.port_name, ids[to.block], to.port_name);
            made.map_err(BlockError::new)
        })
    });
    connected.map(|()| flowgraph).map_err(|error| {
        let cause = check_temporary_folder().err();
        cause.unwrap_or_else(|| Fault::in_graph(format!("cannot make buffers: {error}")))
    })
}

/// FutureSDR maps each buffer from a temporary file, and does not say why that fails.
fn check_temporary_folder() -> Result<(), Fault> {
    tempfile::tempfile().map(drop).map_err(|error| {
        let (folder, cause) = (std::env::temp_dir(), error.to_string());
        Fault::in_graph(format!(
            "cannot make buffers in {}; set TMPDIR to a folder that can be written ({})",
            folder.display(),
            cause.split(" (os error").next().unwrap_or_default()
        ))
    })
}

/// A graph that has been started. Dropping this asks it to finish.
pub struct Running {
    handle: Handle,
    activity: Arc<Activity>,
    outcome: async_channel::Receiver<Option<Fault>>,
    /// Keeps its thread alive, should the engine be dropped first.
    _thread: Arc<SmolScheduler>,
}

impl Running {
    /// Ends its sources. What they have given drains through the other blocks.
    pub fn finish(&self) {
        self.handle.finish();
    }

    /// A way to finish or change it from any thread.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Waits until it has done all that its input so far allows, or needs room for its events.
    pub(crate) fn wait_until_settled(&self) {
        self.activity.wait_until_settled();
    }

    /// Waits for its end. Someone must be taking its events meanwhile, or have closed their queue.
    pub fn wait(self) -> Result<(), GraphError> {
        let lost = Some(Fault::in_graph("the engine stopped before the graph ended"));
        GraphError::check(self.outcome.recv_blocking().unwrap_or(lost).into_iter().collect())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.finish();
    }
}
