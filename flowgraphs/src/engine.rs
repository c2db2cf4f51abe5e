//! The one place where FutureSDR's runtime is used.

use std::sync::Arc;

use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::{Block, MaybeSend};
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, Flowgraph, FlowgraphMessage, Runtime, config};
use serde_json::{Map, Value};
use toneflow_blocks::runtime::{Control, add_block, catch_panic};
use toneflow_blocks::{BlockError, Declaration, Registry, Stream};

use crate::activity::Activity;
use crate::running::Life;
use crate::validate::validate_guarded;
use crate::{EventSender, Fault, Graph, GraphError, Handle, News, Running, Validated, validate};

/// Every running graph holds a count on its own.
pub(crate) type Thread = Arc<SmolScheduler>;

/// Runs any number of graphs on one pool of threads, each graph on one thread.
///
/// A batch of items then stays in one core's cache from block to block.
#[derive(Clone)]
pub struct Engine {
    registry: Arc<Registry>,
    threads: Arc<[Thread]>,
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
        self.start_then(graph, events, |_| {})
    }

    /// Runs a graph that is given its items by hand, through [`Running::send`].
    pub(crate) fn start_fed(
        &self,
        mut graph: Validated,
        events: &EventSender,
    ) -> Result<Running, GraphError> {
        let inlet = graph.take_inlet();
        let mut running = self.start(graph, events)?;
        running.inlet = inlet;
        Ok(running)
    }

    /// `on_end` is told whether it has failed. It runs on the graph's thread, so it must be brief.
    pub(crate) fn start_then(
        &self,
        graph: Validated,
        events: &EventSender,
        on_end: impl FnOnce(bool) + Send + 'static,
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
        let ((life, ending), events) = (Life::begin(), events.clone());
        let running = Running {
            handle,
            activity,
            ending,
            inlet: None,
            is_draining: false,
            _thread: thread.clone(),
        };
        let supervise = async move {
            let ended = match started {
                Ok(flowgraph) => flowgraph.wait_async().await.map(drop),
                Err(error) => Err(error),
            };
            let fault = match control.failure() {
                Some((block, error)) => Some(Fault::in_block(block, error.clone())),
                None => ended.err().map(Fault::in_graph),
            };
            on_end(fault.is_some());
            let failure = fault.map(GraphError::from);
            events.report(failure.clone().map(|it| events.failure(it)).into_iter()).await;
            life.note(failure.map_or(Ok(()), Err));
            events.aside().tell(News::Change);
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
    let (mut flowgraph, events) = (Flowgraph::new(), Arc::new(events.clone()));
    let add = |(name, instance): (String, _)| {
        add_block(&mut flowgraph, &name, instance, control.clone(), events.clone())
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
    connected
        .map(|()| flowgraph)
        .map_err(|error| Fault::in_graph(format!("cannot connect its blocks: {error}")))
}
