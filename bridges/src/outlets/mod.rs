//! Where events go besides the terminal: the log, the DX cluster, MQTT and metrics.
//!
//! [`Outlets::pass`] takes every event of this machine, and adds the spots. Each outlet works on a
//! thread of its own, behind a bounded backlog.

mod alarm;
mod backlog;
mod health;
mod log;
mod metrics;
mod mqtt;
mod report;
mod sites;
mod spots;
mod worker;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use alarm::Alarm;
use backlog::Backlog;
use health::Health;
pub use log::{Entry, Page, Query, Retention, SearchError};
pub use mqtt::Broker;
pub use report::{Report, SiteName};
pub use sites::Site;
use spots::{Cluster, Spotter};
use toneflow_blocks::{Event, EventKind, Feed, Stream};
use worker::Worker;

use crate::modem::{Dial, DialHistory, Rig};

/// No receiver is further behind a live source than this.
const LONGEST_DELAY_S: f64 = 120.0;
/// How often the dial's reading is set against the source's time.
const DIAL_INTERVAL: Duration = Duration::from_millis(50);

/// Where the radio frequency of audio comes from.
#[derive(Clone)]
#[non_exhaustive]
pub enum Tuning {
    /// A dial that stays where it is.
    Fixed {
        /// Its frequency.
        dial_hz: f64,
        /// Whether higher audio is lower on the air.
        is_lower_sideband: bool,
    },
    /// A radio that is asked.
    Rig(Rig),
}

impl Tuning {
    /// Notes how it stands now. Without a feed the source's time is not known, and so only now counts.
    fn note(&self, health: &Health, history: &Mutex<DialHistory>) {
        let mut history = lock(history);
        let dial = match self {
            Self::Fixed { dial_hz, is_lower_sideband } => {
                Some(Dial::fixed(*dial_hz, *is_lower_sideband))
            }
            Self::Rig(rig) => rig.dial(),
        };
        history.note(lock(&health.feed).as_ref().map_or(0.0, Feed::position_s), dial);
    }
}

/// Which outlets to open. By default, none.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// What this machine is called in the log, in spots and on MQTT.
    pub site: SiteName,
    /// For a source whose centre is not known.
    pub tuning: Option<Tuning>,
    /// The log's file.
    pub log: Option<PathBuf>,
    /// How much the log keeps.
    pub retention: Retention,
    /// Where to serve spots as a DX cluster.
    pub cluster: Option<SocketAddr>,
    /// Where to serve Prometheus metrics.
    pub metrics: Option<SocketAddr>,
    /// Where to publish this machine's events.
    pub publish: Option<Broker>,
}

/// Why an outlet cannot be opened, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct OutletError(String);

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The outlets that take the reports of every site.
#[derive(Clone)]
struct Local {
    health: Arc<Health>,
    log: Option<Arc<Backlog<Report>>>,
    cluster: Option<Arc<Cluster>>,
}

impl Local {
    fn deliver(&self, report: &Report, may_wait: bool) {
        lock(&self.health.sites).count(report);
        self.cluster.iter().for_each(|cluster| cluster.announce(report));
        if let Some(log) = self.log.as_ref().filter(|_| log::takes(&report.event)) {
            log.push(report.clone(), report.size_bytes(), may_wait);
        }
    }
}

/// The open outlets. Dropping them closes them.
pub struct Outlets {
    options: Options,
    /// Tells this process's MQTT messages from those of any other, whatever its site.
    run: String,
    stream: Mutex<Option<Stream>>,
    dials: Arc<Mutex<DialHistory>>,
    spotter: Mutex<Spotter>,
    local: Local,
    publisher: Option<mqtt::Publisher>,
    searcher: Option<log::Searcher>,
    /// They close in reverse order.
    workers: Mutex<Vec<Worker>>,
}

impl Outlets {
    /// Opens the log and takes the ports. A broker is waited for in the background.
    pub fn open(options: Options) -> Result<Self, OutletError> {
        let (health, run, mut workers) =
            (Arc::new(Health::new(&options)), mqtt::new_run(), Vec::new());
        let (mut local, mut publisher) =
            (Local { health: health.clone(), log: None, cluster: None }, None);
        if let Some(path) = &options.log {
            let (backlog, worker) = log::start(path, options.retention, health.clone())?;
            local.log = Some(backlog);
            workers.push(worker);
        }
        if let Some(address) = options.metrics {
            workers.push(metrics::serve(address, health.clone())?);
        }
        if let Some(address) = options.cluster {
            let (cluster, worker) = Cluster::serve(address, &options.site, health.clone())?;
            local.cluster = Some(cluster);
            workers.push(worker);
        }
        let dials = Arc::<Mutex<DialHistory>>::default();
        if let Some(tuning @ Tuning::Rig(_)) = options.tuning.clone() {
            let (health, dials) = (health.clone(), dials.clone());
            workers.push(Worker::spawn("dial's clock", async move |closing| {
                while !closing.has_come() {
                    tuning.note(&health, &dials);
                    closing.sleep(DIAL_INTERVAL).await;
                }
            })?);
        }
        if let Some(broker) = &options.publish {
            let (started, worker) = mqtt::Publisher::start(broker, &options.site, &run, health)?;
            publisher = Some(started);
            workers.push(worker);
        }
        Ok(Self {
            searcher: options.log.clone().map(log::Searcher::new),
            options,
            run,
            stream: Mutex::default(),
            dials,
            spotter: Mutex::default(),
            local,
            publisher,
            workers: Mutex::new(workers),
        })
    }

    /// Takes other sites' events from a broker, to the log, the cluster, the metrics and `show`.
    /// `identity` must be the same after a restart, so that the broker keeps what came meanwhile.
    pub fn subscribe(
        &self,
        broker: &Broker,
        identity: &str,
        show: impl Fn(&Report) + Send + 'static,
    ) -> Result<(), OutletError> {
        let (local, identity) = (self.local.clone(), format!("{}/{identity}", self.options.site));
        let own = self.publisher.is_some().then(|| (self.options.site.clone(), self.run.clone()));
        let worker =
            mqtt::subscribe(broker, &identity, own, local.health.clone(), move |report| {
                // Waiting leaves the rest with the broker, and half the log's backlog to this site.
                local.deliver(report, true);
                show(report);
            })?;
        lock(&self.workers).push(worker);
        Ok(())
    }

    /// Says what the events from now on are decoded from, and the feed that tells how far it is.
    pub fn follow(&self, stream: Stream, feed: Option<&Feed>) {
        *lock(&self.stream) = Some(stream);
        *lock(&self.local.health.feed) = feed.cloned();
    }

    /// Gives an event to every outlet, with any spots that it completes, and returns them all in
    /// order. It waits for room only if the source can wait and the outlet is getting on.
    pub fn pass(&self, graph: Option<&str>, mut event: Event) -> Vec<Report> {
        let feed = lock(&self.local.health.feed).clone();
        let stream = feed.as_ref().map(Feed::stream).or(*lock(&self.stream));
        let is_live = stream.is_none_or(|stream| stream.is_live);
        let has_center = stream.is_some_and(|stream| stream.center_hz != 0.0);
        let behind_s =
            feed.filter(|_| is_live).map_or(0.0, |feed| feed.position_s() - event.time_s);
        let delay_ms =
            if (0.0..LONGEST_DELAY_S).contains(&behind_s) { behind_s * 1e3 } else { 0.0 };
        if let Some(tuning) = self.options.tuning.as_ref().filter(|_| !has_center) {
            tuning.note(&self.local.health, &self.dials);
            let radio_hz = lock(&self.dials).radio_hz(graph.unwrap_or_default(), &event);
            event.radio_hz = event.radio_hz.or(radio_hz);
        }
        self.local.health.watch_picture(&event);
        let unix_ms = report::now_ms() - delay_ms as i64;
        let mut events = lock(&self.spotter).push(graph.unwrap_or_default(), &event, unix_ms);
        events.iter_mut().filter(|_| has_center).for_each(|spot| spot.radio_hz = spot.freq_hz);
        // A transmission's end is its last event.
        events.insert(if event.event == EventKind::End { events.len() } else { 0 }, event);
        let report = |event| Report::new(event, &self.options.site, graph, unix_ms);
        let reports: Vec<_> = events.into_iter().map(report).collect();
        for report in &reports {
            self.local.deliver(report, !is_live);
            self.publisher.iter().for_each(|publisher| publisher.publish(report, !is_live));
        }
        reports
    }

    /// The radio that gives the dial frequency, if one does.
    pub fn rig(&self) -> Option<&Rig> {
        if let Some(Tuning::Rig(rig)) = &self.options.tuning { Some(rig) } else { None }
    }

    /// This machine's name.
    pub fn site(&self) -> &SiteName {
        &self.options.site
    }

    /// The other sites that have been heard of.
    pub fn sites(&self) -> Vec<Site> {
        lock(&self.local.health.sites).remote()
    }

    /// What is wrong at present, a line for each outlet.
    pub fn alarms(&self) -> Vec<String> {
        self.local.health.alarms()
    }

    /// A page of the log, newest first. It may take seconds, but holds up no writing.
    pub fn search(&self, query: &Query) -> Result<Page, SearchError> {
        let missing = || SearchError::Unreadable("no log is kept".into());
        self.searcher.as_ref().ok_or_else(missing)?.search(query)
    }

    /// Writes and sends what is waiting, as far as that is possible within some seconds.
    pub fn close(&self) {
        let workers = std::mem::take(&mut *lock(&self.workers));
        workers.into_iter().rev().for_each(drop);
    }
}

impl Drop for Outlets {
    fn drop(&mut self) {
        self.close();
    }
}
