//! Where events go besides the terminal: the log, forms, the DX cluster, PSK Reporter, MQTT
//! and metrics.
//!
//! [`Outlets::pass`] takes every event of this machine, and adds the spots. Each outlet works on a
//! thread of its own, behind a bounded backlog.

mod alarm;
mod backlog;
mod forms;
mod health;
mod intake;
mod log;
mod metrics;
mod mqtt;
mod operator;
mod pskreporter;
mod report;
mod sites;
mod spots;
mod worker;

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub use alarm::Alarm;
use backlog::Backlog;
use health::Health;
pub use intake::{Intake, IntakeOptions, Tuning};
pub use log::{Entry, ExportFormat, Page, Query, Retention, SearchError, export_log};
pub use mqtt::Broker;
pub use operator::{CallSign, Locator, Operator};
pub use report::{Report, SiteName};
pub use sites::Site;
use spots::Cluster;
use toneflow_blocks::{Event, Feed, Stream};
use toneflow_flowgraphs::News;
use worker::Worker;

use crate::lock;
use crate::modem::{Radio, Rig};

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
    /// Who runs the station.
    pub operator: Operator,
    /// What the first source's reports give as their `source`.
    pub source: Option<String>,
    /// Where the first source's antenna is, if not at the operator's locator.
    pub antenna: Option<Locator>,
    /// The folder in which forms are saved.
    pub forms: Option<PathBuf>,
    /// PSK Reporter's `HOST:PORT`. It needs the operator's call sign and locator.
    pub pskreporter: Option<String>,
}

/// Why an outlet cannot be opened, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct OutletError(String);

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
    first: Intake,
    forms: Option<forms::Shelf>,
    pskreporter: Option<pskreporter::Reporter>,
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
        let first = IntakeOptions {
            name: options.source.clone(),
            tuning: options.tuning.clone(),
            antenna: options.antenna.clone(),
        };
        let (first, clock) = Intake::open(first, &health)?;
        workers.extend(clock);
        let mut pskreporter = None;
        if let Some(address) = &options.pskreporter {
            let (started, worker) =
                pskreporter::Reporter::start(address, &options.operator, health.clone())?;
            pskreporter = Some(started);
            workers.push(worker);
        }
        if let Some(broker) = &options.publish {
            let (started, worker) = mqtt::Publisher::start(broker, &options.site, &run, health)?;
            publisher = Some(started);
            workers.push(worker);
        }
        Ok(Self {
            searcher: options.log.clone().map(log::Searcher::new),
            forms: options.forms.as_deref().map(forms::Shelf::new),
            options,
            run,
            first,
            pskreporter,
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

    /// The way in for the first source's events.
    pub fn intake(&self) -> &Intake {
        &self.first
    }

    /// Opens a way in for a further source's.
    pub fn add_intake(&self, options: IntakeOptions) -> Result<Intake, OutletError> {
        let (intake, clock) = Intake::open(options, &self.local.health)?;
        lock(&self.workers).extend(clock);
        Ok(intake)
    }

    /// Says what the first source's events from now on are decoded from, and the feed that tells how
    /// far it is.
    pub fn follow(&self, stream: Stream, feed: Option<&Feed>) {
        self.first.follow(stream, feed);
    }

    /// Gives an event of the first source to every outlet, with any spots that it completes, and
    /// returns them all in order. It waits for room only if the source can wait and the outlet is
    /// getting on.
    pub fn pass(&self, graph: Option<&str>, event: Event) -> Vec<Report> {
        self.deliver(&self.first, graph, event)
    }

    /// Follows a host's source and passes its events, whichever `news` calls for. The reports name
    /// their graph if `names_graph`.
    pub fn take(&self, intake: &Intake, news: News, names_graph: bool) -> Vec<Report> {
        if let News::Source { stream, feed, .. } = &news {
            intake.follow(*stream, feed.as_ref());
        }
        let Some((graph, event)) = news.into_event() else { return Vec::new() };
        self.deliver(intake, names_graph.then_some(&graph), event)
    }

    fn deliver(&self, intake: &Intake, graph: Option<&str>, mut event: Event) -> Vec<Report> {
        self.forms.iter().for_each(|shelf| shelf.save(&mut event, &self.local.health.forms));
        self.local.health.watch_picture(&event);
        let (reports, may_wait) =
            (intake.report(&self.options.site, graph, event), intake.may_wait());
        for report in &reports {
            self.local.deliver(report, may_wait);
            self.publisher.iter().for_each(|publisher| publisher.publish(report, may_wait));
            self.pskreporter.iter().for_each(|reporter| reporter.offer(report, intake));
        }
        reports
    }

    /// The radio that gives the first source's dial frequency, if one does.
    pub fn rig(&self) -> Option<&Rig> {
        self.radio().rig()
    }

    /// All that is known of how the first source's radio is tuned.
    pub fn radio(&self) -> &Radio {
        self.first.radio()
    }

    /// Who runs the station.
    pub fn operator(&self) -> &Operator {
        &self.options.operator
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
        self.searcher()?.search(query)
    }

    /// Writes all of the log that fits `query`, oldest first, and gives the count of records.
    pub fn export(
        &self,
        query: &Query,
        format: ExportFormat,
        out: impl Write,
    ) -> Result<u64, SearchError> {
        self.searcher()?.export(query, format, &self.options.operator, out)
    }

    fn searcher(&self) -> Result<&log::Searcher, SearchError> {
        self.searcher.as_ref().ok_or_else(|| SearchError::Unreadable("no log is kept".into()))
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
