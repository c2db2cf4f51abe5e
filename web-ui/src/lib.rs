//! The HTTP API and the web panel.
//!
//! The API is the interface: `docs/panel.md` describes it. This crate only starts and stops it.

mod access;
mod api;
mod folder;
mod hub;
mod loopback;
mod refusal;
mod session;
mod spectrum;

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use access::Access;
use folder::Folder;
use hub::Hub;
use refusal::Refusal;
use session::Session;
use tokio::sync::{Notify, Semaphore};
use toneflow_bridges::outlets::{self, Broker, OutletError, Outlets};
use toneflow_flowgraphs::{Engine, Graph, Receivers, SkimOptions};

/// How often a session that found the disk full is tried again.
const SAVE_RETRY: Duration = Duration::from_secs(2);

/// What a server listens to at first.
#[non_exhaustive]
pub enum Source {
    /// The source of the saved session, if there is one.
    Saved,
    /// A simulated band, with the skimmer on.
    Demo,
    /// A graph with an `output` block. It is trusted, so it may read any file, by an absolute path.
    Graph(Box<Graph>),
}

/// How to start a [`Server`].
#[non_exhaustive]
pub struct Options {
    /// Where to listen.
    pub listen: SocketAddr,
    /// The folder for the session, the log, pictures and recordings. It is made if it is missing.
    pub data: PathBuf,
    /// What every request must bring. Unset, one is made unless `listen` is loopback.
    pub token: Option<String>,
    /// The first source.
    pub source: Source,
    /// Where events go besides the browsers. The log is in the data folder, whatever these say.
    pub outlets: outlets::Options,
    /// Where other sites' events come from.
    pub subscribe: Option<Broker>,
    /// The graphs of new receivers, and of the skimmer's.
    pub receivers: Receivers,
}

impl Options {
    /// Options that resume the session in `data`.
    pub fn new(listen: SocketAddr, data: PathBuf) -> Self {
        let outlets = outlets::Options::default();
        let receivers = Receivers::default();
        Self {
            listen,
            data,
            token: None,
            source: Source::Saved,
            outlets,
            subscribe: None,
            receivers,
        }
    }
}

/// Why a server cannot start or go on, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ServerError(String);

impl From<Refusal> for ServerError {
    fn from(refusal: Refusal) -> Self {
        Self(refusal.message)
    }
}

impl From<OutletError> for ServerError {
    fn from(error: OutletError) -> Self {
        Self(error.to_string())
    }
}

/// What the routes share.
struct App {
    engine: Engine,
    folder: Folder,
    hub: Arc<Hub>,
    session: Mutex<Session>,
    /// One for each WebSocket.
    client_places: Arc<Semaphore>,
}

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A running session, and the socket on which it will be served.
pub struct Server {
    app: Arc<App>,
    access: Arc<Access>,
    listener: TcpListener,
    stop: Arc<Notify>,
}

impl Server {
    /// Takes the address, and starts the source and the saved receivers. A source that is a
    /// pipe starts during [`Self::run`], once its first samples have come.
    ///
    /// The data folder becomes the process's current folder. That keeps a relative path inside it,
    /// whichever block opens it.
    pub fn start(engine: &Engine, mut options: Options) -> Result<Self, ServerError> {
        let mut skimming = SkimOptions::default();
        skimming.receivers = options.receivers;
        skimming.check(engine).map_err(|error| ServerError(error.to_string()))?;
        let unusable = |error| ServerError(format!("cannot listen on {}: {error}", options.listen));
        let listener = TcpListener::bind(options.listen).map_err(unusable)?;
        listener.set_nonblocking(true).map_err(unusable)?;
        let access = Access::new(listener.local_addr().map_err(unusable)?, options.token)?;
        let folder = Folder::enter(&options.data)
            .map_err(|error| ServerError(format!("{}: {error}", options.data.display())))?;
        options.outlets.log = Some(folder.root().join(folder::LOG));
        let hub = Arc::new(Hub::new(Outlets::open(options.outlets)?, options.subscribe.is_some()));
        let session = Session::resume(
            engine.clone(),
            folder.clone(),
            hub.clone(),
            options.source,
            skimming.receivers,
        )?;
        if let Some(broker) = &options.subscribe {
            let (identity, shown) = (folder.root().display().to_string(), hub.clone());
            hub.outlets.subscribe(broker, &identity, move |report| shown.carry(report))?;
        }
        let (session, client_places) = (session.into(), Semaphore::new(api::MOST_CLIENTS).into());
        let app = App { engine: engine.clone(), folder, hub, session, client_places };
        Ok(Self { app: app.into(), access: access.into(), listener, stop: Arc::default() })
    }

    /// The panel's address, with the token if there is one.
    pub fn url(&self) -> String {
        self.access.url()
    }

    /// A function that makes [`Self::run`] return.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        let stop = self.stop.clone();
        move || stop.notify_one()
    }

    /// Serves until it is stopped, then lets the graphs drain and close their files.
    pub fn run(self) -> Result<(), ServerError> {
        let failed = |error: std::io::Error| ServerError(format!("the server failed: {error}"));
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(2).enable_all().build().map_err(failed)?;
        let routes = api::routes(self.app.clone(), self.access);
        let served = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener).map_err(failed)?;
            let listener =
                axum::serve::ListenerExt::tap_io(listener, |it| drop(it.set_nodelay(true)));
            tokio::select! {
                served = axum::serve(listener, routes) => served.map_err(failed),
                Err(refusal) = start_awaited_source(&self.app) => Err(refusal.into()),
                () = self.stop.notified() => Ok(()),
                () = save_when_there_is_room(&self.app) => Ok(()),
            }
        });
        runtime.shutdown_background();
        lock(&self.app.session).close();
        self.app.hub.outlets.close();
        served
    }
}

async fn start_awaited_source(app: &Arc<App>) -> refusal::Result<()> {
    let Some(awaited) = api::in_session(app, |session| Ok(session.awaited())).await? else {
        return Ok(());
    };
    let opened = awaited.await.map_err(Refusal::internal)?;
    api::in_session(app, |session| session.take_awaited(opened)).await
}

async fn save_when_there_is_room(app: &Arc<App>) {
    loop {
        tokio::time::sleep(SAVE_RETRY).await;
        let app = app.clone();
        drop(tokio::task::spawn_blocking(move || lock(&app.session).catch_up()).await);
    }
}
