//! The bounded queue in which graphs, and the host that runs them, report.

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use async_channel::{Receiver, Sender, WeakSender};
use toneflow_blocks::runtime::EventQueue;
use toneflow_blocks::{Event, EventKind, Feed, Stream};

use crate::GraphError;
use crate::running::{Ending, PATIENCE};

const QUEUED_EVENTS: usize = 1024;

/// One thing that a [`Host`](crate::Host) tells.
#[non_exhaustive]
pub enum News {
    /// A source begins. This comes before any of its events.
    #[non_exhaustive]
    Source {
        /// What it carries.
        stream: Stream,
        /// Its samples, unless its graph keeps them to itself.
        feed: Option<Feed>,
    },
    /// The graph of this name has reported an event.
    Event(Arc<str>, Box<Event>),
    /// The graph of this name has failed, and ended.
    Failure(Arc<str>, GraphError),
    /// A graph has ended, or the transceiver has been set anew.
    Change,
}

impl News {
    /// Its graph and its event, if it has one. A failure's is an `error`.
    pub fn into_event(self) -> Option<(Arc<str>, Event)> {
        match self {
            Self::Event(graph, event) => Some((graph, *event)),
            Self::Failure(graph, error) => {
                Some((graph, Event::new(EventKind::Error, 0.0).with_text(error.to_string())))
            }
            Self::Source { .. } | Self::Change => None,
        }
    }
}

/// Where graphs report their events. They wait while it is full.
#[derive(Clone)]
pub struct EventSender {
    queue: Sender<News>,
    route: Arc<AssertUnwindSafe<Route>>,
}

type Watcher = Arc<dyn Fn(&Event) + Send + Sync>;
type Filter = Arc<OnceLock<Box<dyn Fn(Vec<Event>) -> Vec<Event> + Send + Sync>>>;

#[derive(Clone, Default)]
struct Route {
    graph: Arc<str>,
    /// The graph whose events come first, and until when.
    predecessor: Option<(Ending, Instant)>,
    watcher: Option<Watcher>,
    filter: Filter,
}

/// Reports without ever waiting, and without keeping the queue open.
pub(crate) struct Aside(WeakSender<News>);

/// Gives events as they come, and ends when every [`EventSender`] and graph has gone.
#[derive(Clone)]
pub struct EventReceiver(Receiver<News>);

/// A bounded queue of events.
pub fn event_channel() -> (EventSender, EventReceiver) {
    let (queue, receiver) = async_channel::bounded(QUEUED_EVENTS);
    (EventSender { queue, route: Arc::default() }, EventReceiver(receiver))
}

impl EventSender {
    /// Reports an event from a thread, which waits while the queue is full. Nobody has to listen.
    pub fn send(&self, event: Event) {
        self.tell(self.news_of(event));
    }

    pub(crate) fn tell(&self, news: News) {
        drop(self.queue.send_blocking(news));
    }

    pub(crate) fn failure(&self, error: GraphError) -> News {
        News::Failure(self.route.graph.clone(), error)
    }

    fn news_of(&self, event: Event) -> News {
        self.route.watcher.iter().for_each(|watch| watch(&event));
        News::Event(self.route.graph.clone(), event.into())
    }

    fn rerouted(&self, change: impl FnOnce(&mut Route)) -> Self {
        let mut route = self.route.0.clone();
        change(&mut route);
        Self { queue: self.queue.clone(), route: Arc::new(AssertUnwindSafe(route)) }
    }

    /// The same queue, for the graph of this name.
    pub(crate) fn of(&self, graph: &str) -> Self {
        self.rerouted(|route| route.graph = graph.into())
    }

    /// Holds a graph's events back until the one that it takes over from has given its last.
    pub(crate) fn after(&self, predecessor: Option<Ending>) -> Self {
        self.rerouted(|route| route.predecessor = predecessor.zip(Some(Instant::now() + PATIENCE)))
    }

    /// Shows each event to `watcher` first, on the graph's thread, so it must be brief.
    pub(crate) fn watched(&self, watcher: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        self.rerouted(|route| route.watcher = Some(Arc::new(watcher)))
    }

    /// The same queue, and the place for what a graph's events pass through on their way to it.
    pub(crate) fn filtered(&self) -> (Self, Filter) {
        let filter = Filter::default();
        (self.rerouted(|route| route.filter = filter.clone()), filter)
    }

    pub(crate) fn aside(&self) -> Aside {
        Aside(self.queue.downgrade())
    }

    /// Waits for its turn, and then for room.
    pub(crate) async fn report(&self, news: impl Iterator<Item = News>) {
        if let Some((predecessor, deadline)) = &self.route.predecessor {
            predecessor.comes_by(*deadline).await;
        }
        for news in news {
            drop(self.queue.send(news).await);
        }
    }
}

impl EventQueue for EventSender {
    fn push(&self, events: Vec<Event>) -> Pin<Box<dyn Future<Output = ()> + Send + '_>> {
        let events =
            if let Some(filter) = self.route.filter.get() { filter(events) } else { events };
        Box::pin(self.report(events.into_iter().map(|event| self.news_of(event))))
    }
}

impl Aside {
    pub(crate) fn tell(&self, news: News) {
        if let Some(queue) = self.0.upgrade() {
            drop(queue.try_send(news));
        }
    }
}

impl EventReceiver {
    /// The next event, if one is waiting.
    pub fn try_next(&self) -> Option<Event> {
        std::iter::from_fn(|| self.try_news()).find_map(News::into_event).map(|(_, event)| event)
    }

    /// The next news, where iterating gives the events alone. It waits for some.
    pub fn news(&self) -> Option<News> {
        self.0.recv_blocking().ok()
    }

    /// The next news, if any is waiting.
    pub fn try_news(&self) -> Option<News> {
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
        std::iter::from_fn(|| self.news()).find_map(News::into_event).map(|(_, event)| event)
    }
}
