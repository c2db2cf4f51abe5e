//! The HTTP API, the web panel, and the pages that report on recordings.
//!
//! The API is the interface: `docs/panel.md` describes it. This crate only starts and stops it.

mod access;
mod api;
mod folder;
mod hub;
mod loopback;
mod options;
mod pages;
mod refusal;
mod session;
mod spectrum;
mod windows_names;

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use access::Access;
use folder::{FORMS, Folder, PICTURES};
use hub::Hub;
pub use options::{NamedSource, Options, Source};
pub use pages::{Page, Pages};
use refusal::Refusal;
use session::{Context, Session};
use tokio::sync::Semaphore;
use toneflow_blocks::runtime::lock;
use toneflow_bridges::modem::{Bridges, ModemError};
use toneflow_bridges::outlets::{OutletError, Outlets};
use toneflow_flowgraphs::{Engine, Transceiver};
use toneflow_sdr::path_as_text;

/// The skimmers' channels lie above this, clear of the receivers'.
const SKIMMER_CHANNELS: u32 = 100_000;
/// How often a session that found the disk full is tried again.
const SAVE_RETRY: Duration = Duration::from_secs(2);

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

impl From<ModemError> for ServerError {
    fn from(error: ModemError) -> Self {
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

/// A running session, and the socket on which it will be served.
pub struct Server {
    app: Arc<App>,
    access: Arc<Access>,
    listener: TcpListener,
    bridges: Option<Bridges>,
}

impl Server {
    /// Takes the addresses, and starts the sources, the saved receivers and any transmitter. A source
    /// that is a pipe starts once its first samples have come.
    ///
    /// The data folder becomes the process's current folder. That keeps a relative path inside it,
    /// whichever block opens it.
    pub fn start(engine: &Engine, mut options: Options) -> Result<Self, ServerError> {
        let mut skimming = options.skimming;
        (skimming.receivers, skimming.first_channel) = (options.receivers, SKIMMER_CHANNELS + 1);
        skimming.check(engine).map_err(|error| ServerError(error.to_string()))?;
        let unusable = |error| ServerError(format!("cannot listen on {}: {error}", options.listen));
        let listener = TcpListener::bind(options.listen).map_err(unusable)?;
        listener.set_nonblocking(true).map_err(unusable)?;
        let access = Access::new(listener.local_addr().map_err(unusable)?, options.token)?;
        let moved = [(PICTURES, options.pictures), (FORMS, options.outlets.forms.take())];
        let moved = moved.into_iter().filter_map(|(name, place)| Some((name, place?))).collect();
        let folder = Folder::enter(&options.data, moved, options.log.as_deref())
            .map_err(|error| ServerError(format!("{}: {error}", options.data.display())))?;
        options.outlets.log =
            Some(folder.root().join(options.log.unwrap_or(PathBuf::from(folder::LOG))));
        options.outlets.forms = Some(folder.place(FORMS));
        skimming
            .parameters
            .insert("pictures".into(), path_as_text(folder.place(PICTURES).as_os_str()).into());
        skimming.parameters.insert("rows".into(), true.into());
        let outlets = Outlets::open(options.outlets)?;
        let hub = Arc::new(Hub::new(outlets, options.subscribe.is_some(), options.copies));
        let (engine, (revision, receivers_opened)) = (engine.clone(), Default::default());
        let context = Context {
            engine: engine.clone(),
            folder: folder.clone(),
            hub: hub.clone(),
            skimming,
            revision,
            receivers_opened,
        };
        let (mut session, sources) =
            Session::load(context.into(), options.source, options.further)?;
        let bridges = options.modem.map(|modem| attach(&mut session, modem)).transpose()?;
        session.open(sources, options.skims)?;
        if let Some(bridges) = &bridges {
            bridges.transceiver().trouble().map_or(Ok(()), |trouble| Err(ServerError(trouble)))?;
            bridges.open_output()?;
        }
        session.commit()?;
        if let Some(broker) = &options.subscribe {
            let (identity, shown) = (folder.root().display().to_string(), hub.clone());
            hub.outlets.subscribe(broker, &identity, move |report| shown.carry(report))?;
        }
        let (session, client_places) = (session.into(), Semaphore::new(api::MOST_CLIENTS).into());
        let app = App { engine, folder, hub, session, client_places };
        Ok(Self { app: app.into(), access: access.into(), listener, bridges })
    }

    /// Refuses the names of sources as [`Self::start`] would.
    pub fn check_names<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), ServerError> {
        Ok(session::check_names(names)?)
    }

    /// The panel's address, with the token if there is one.
    pub fn url(&self) -> String {
        self.access.url()
    }

    /// The transmitter, if it has an output.
    pub fn transceiver(&self) -> Option<&Transceiver> {
        self.app.hub.transceiver.get()
    }

    /// Lets the bridges' clients in before [`Self::run`] does, and gives each one's name and address.
    pub fn serve_bridges(&mut self) -> Result<Vec<(&'static str, SocketAddr)>, ServerError> {
        Ok(self.bridges.as_mut().map(Bridges::serve).transpose()?.unwrap_or_default())
    }

    /// A function that releases PTT for good, and makes [`Self::run`] return.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        let hub = self.app.hub.clone();
        move || hub.stop(None)
    }

    /// Serves until it is stopped, then lets the graphs drain and close their files.
    pub fn run(mut self) -> Result<(), ServerError> {
        self.serve_bridges()?;
        let failed = |error: std::io::Error| ServerError(format!("the server failed: {error}"));
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(2).enable_all().build().map_err(failed)?;
        let (routes, hub) = (api::routes(self.app.clone(), self.access), &self.app.hub);
        let served = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener).map_err(failed)?;
            let listener =
                axum::serve::ListenerExt::tap_io(listener, |it| drop(it.set_nodelay(true)));
            tokio::select! {
                served = axum::serve(listener, routes) => served.map_err(failed),
                () = hub.stopped.notified() => hub.failure.get().cloned().map_or(Ok(()), |it| Err(it.into())),
                () = save_when_there_is_room(&self.app) => Ok(()),
            }
        });
        hub.stop(None);
        runtime.shutdown_background();
        let released = self.bridges.map_or(Ok(()), Bridges::close);
        lock(&self.app.session).close();
        hub.outlets.close();
        released.map_err(ServerError::from).and(served)
    }
}

/// Gives the first source the transmitter, which receives as the other graphs do.
fn attach(
    session: &mut Session,
    mut modem: toneflow_bridges::modem::Options,
) -> Result<Bridges, ServerError> {
    let desk = session.desk(None)?;
    let Context { hub, skimming, .. } = &*desk.context;
    (modem.parameters, modem.receivers) = (skimming.parameters.clone(), skimming.receivers.clone());
    modem.radio = Some(hub.outlets.radio().clone());
    let stopped = hub.clone();
    let bridges = Bridges::attach(&desk.host, &modem, move || stopped.stop(None))?;
    hub.transceiver.get_or_init(|| bridges.transceiver().clone());
    Ok(bridges)
}

async fn save_when_there_is_room(app: &Arc<App>) {
    loop {
        tokio::time::sleep(SAVE_RETRY).await;
        let app = app.clone();
        drop(tokio::task::spawn_blocking(move || lock(&app.session).catch_up()).await);
    }
}
