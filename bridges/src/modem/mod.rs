//! A modem that other programs drive, as they drive fldigi.

mod arq;
mod blocks;
mod inbox;
mod kiss;
mod modulator;
mod outbox;
mod port;
mod receiver;
mod rig;
mod sink;
mod station;
mod timing;
mod transmitter;
mod tuning;
mod watchdog;
mod xmlrpc;

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use blocks::register_blocks;
use receiver::Source;
pub(crate) use rig::DialHistory;
pub use rig::{Dial, PttInput, Rig, RigError};
use serde_json::{Map, Value};
pub use sink::Output;
use sink::Sink;
use station::{State, Station};
use toneflow_blocks::Feed;
use toneflow_flowgraphs::{
    Engine, EventReceiver, Graph, GraphError, Mode, Receivers, event_channel,
};
use transmitter::Transmitter;

/// After the source's end, clients that poll get this long to collect the last text.
const LAST_POLL: Duration = Duration::from_secs(2);
/// How long a sink is given to close.
const CLOSING: Duration = Duration::from_secs(3);
const KISS: &str = "KISS";

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How a [`Modem`] starts.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// A graph whose `output` block gives what is received.
    pub source: Graph,
    /// Whether opening the source may take for ever, as with a pipe. Clients are served meanwhile.
    pub source_may_wait: bool,
    /// Where it sends.
    pub output: Output,
    /// The first mode.
    pub mode: &'static Mode,
    /// The signal's centre in the source. Unset, it is the mode's usual one.
    pub freq_hz: Option<f64>,
    /// Whether the signal is mirrored.
    pub reverse: bool,
    /// Whether RSIDs are followed and sent.
    pub rsid: bool,
    /// Values for the parameters of any receiver graph that has them.
    pub parameters: Map<String, Value>,
    /// The graphs that receive each mode.
    pub receivers: Receivers,
    /// Where to listen for XML-RPC calls.
    pub xmlrpc: Option<SocketAddr>,
    /// Where to listen for ARQ clients.
    pub arq: Option<SocketAddr>,
    /// Where to listen for KISS clients, by TCP and UDP.
    pub kiss: Option<SocketAddr>,
    /// The radio to key.
    pub rig: Option<Rig>,
    /// Whether the radio keys itself on hearing audio, so that `rig` only tells how it is tuned.
    pub vox: bool,
    /// The input to key. Unset, it is the data input while the radio is in a data mode.
    pub ptt: Option<PttInput>,
    /// How a radio that cannot be asked is tuned.
    pub dial: Option<Dial>,
    /// The longest that one keying may last.
    pub tx_limit: Duration,
    /// How long PTT is held after the audio has left.
    pub ptt_tail: Duration,
}

impl Options {
    /// No bridges and no radio, with a time limit of ten minutes.
    pub fn new(source: Graph, output: Output, mode: &'static Mode) -> Self {
        Self {
            source,
            source_may_wait: false,
            output,
            mode,
            freq_hz: None,
            reverse: false,
            rsid: false,
            parameters: Map::new(),
            receivers: Receivers::default(),
            xmlrpc: None,
            arq: None,
            kiss: None,
            rig: None,
            vox: false,
            ptt: None,
            dial: None,
            tx_limit: Duration::from_secs(600),
            ptt_tail: Duration::ZERO,
        }
    }
}

/// Why a modem cannot start, cannot go on, or cannot do as it is told.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModemError {
    /// A graph was refused, or has failed.
    #[error("{}", .0.faults()[0].message)]
    Graph(GraphError),
    /// The signal would not fit in the audio band.
    #[error("the audio frequency of {mode} must lie between {lowest_hz} and {highest_hz} Hz")]
    Carrier {
        /// The mode's name.
        mode: &'static str,
        /// The lowest centre that fits.
        lowest_hz: f64,
        /// The highest.
        highest_hz: f64,
    },
    /// The source's graph has no `output` block.
    #[error("the source gives no samples")]
    NoSamples,
    /// A bridge's port cannot be opened.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, std::io::Error),
    /// The radio did not do as it was asked.
    #[error(transparent)]
    Rig(#[from] RigError),
    /// The modem has ended without being able to release PTT.
    #[error("the radio may still be keyed: {0}")]
    StillKeyed(RigError),
    /// One of its threads could not start, or has panicked.
    #[error("{0}")]
    Thread(String),
}

impl From<GraphError> for ModemError {
    fn from(error: GraphError) -> Self {
        Self::Graph(error)
    }
}

impl ModemError {
    fn carrier(mode: &Mode) -> Self {
        let lowest_hz = (mode.width_hz() / 2.0).ceil();
        Self::Carrier {
            mode: mode.name(),
            lowest_hz,
            highest_hz: tuning::HIGHEST_AUDIO_HZ - lowest_hz,
        }
    }
}

/// A running modem. However it is dropped, PTT is released.
pub struct Modem {
    station: Arc<Station>,
    ports: Vec<(&'static str, TcpListener, port::Serve)>,
}

/// Reaches a [`Modem`] from any thread.
#[derive(Clone)]
pub struct Remote(Arc<Station>);

impl Remote {
    /// Cuts any transmission, and returns once PTT is released.
    pub fn abort(&self) {
        self.0.change(|state| state.outbox.abort());
        self.0.release();
    }

    /// Releases PTT for good, and ends the source. The events end once it has drained.
    pub fn stop(&self) {
        self.0.stop(None);
    }
}

impl Modem {
    /// Opens the ports, the source and the output, and begins to receive. The engine needs
    /// [`register_blocks`]. Clients wait until [`Self::serve`].
    pub fn start(engine: &Engine, options: Options) -> Result<Self, ModemError> {
        options.receivers.require_no_files(engine)?;
        let bridges: [(_, _, port::Serve); 3] = [
            ("XML-RPC", options.xmlrpc, xmlrpc::serve),
            ("ARQ", options.arq, arq::serve),
            (KISS, options.kiss, kiss::serve),
        ];
        let mut ports = Vec::new();
        for (name, address, serve) in bridges {
            if let Some(address) = address {
                let bound = TcpListener::bind(address);
                ports.push((
                    name,
                    bound.map_err(|error| ModemError::Listen(address, error))?,
                    serve,
                ));
            }
        }
        let (sender, events) = event_channel();
        let station = Arc::new(Station {
            engine: engine.clone(),
            rig: options.rig.clone(),
            told_dial: Mutex::new(options.dial.clone()),
            state: Mutex::new(State::new(&options)),
            options,
            events,
            was_lower_sideband: Default::default(),
            overheads: Default::default(),
            changed: Default::default(),
            retirement: Default::default(),
        });
        let (options, tuning) = (&station.options, station.state().tuning);
        station.check(&tuning, None)?;
        let source = (!options.source_may_wait).then(|| Source::open(&station)).transpose()?;
        let mut sink = Some(Sink::open(engine, &options.output)?);
        // It was opened only to find out now that it can be.
        sink.take_if(|_| options.output.is_card()).map_or(Ok(()), Sink::close)?;
        // A rigctld that does not answer has been told of.
        drop(station.ptt().map(Rig::reclaim));

        let modem = Self { station, ports };
        modem.spawn("watchdog", |station| watchdog::watch(station))?;
        modem.spawn("transmitter", |station| {
            station.guard(|| Transmitter::run(station, sink));
            station.change(|state| state.has_closed_sink = true);
        })?;
        // The sender outlasts the guard, so that a failure is noted before the events end.
        modem.spawn("receiver", move |station| {
            let open = || source.map_or_else(|| Source::open(station), Ok);
            station.guard(|| open()?.run(station, &sender));
        })?;
        Ok(modem)
    }

    /// A thread whose panic stops the modem.
    fn spawn(
        &self,
        name: &str,
        work: impl FnOnce(&Arc<Station>) + Send + 'static,
    ) -> Result<(), ModemError> {
        let station = self.station.clone();
        let guarded = move || {
            station.guard(|| {
                work(&station);
                Ok(())
            });
        };
        let spawned = std::thread::Builder::new().name(name.into()).spawn(guarded);
        spawned.map(drop).map_err(|error| ModemError::Thread(error.to_string()))
    }

    /// Lets clients in, and gives each bridge's name and address.
    pub fn serve(&mut self) -> Result<Vec<(&'static str, SocketAddr)>, ModemError> {
        let mut addresses = Vec::new();
        for (name, listener, serve) in std::mem::take(&mut self.ports) {
            let address = listener.local_addr().ok();
            addresses.extend(address.map(|address| (name, address)));
            match address.filter(|_| name == KISS).map(UdpSocket::bind) {
                Some(Ok(socket)) => {
                    self.spawn(name, move |station| kiss::serve_datagrams(station, &socket))?;
                }
                Some(Err(error)) => tracing::warn!("KISS is by TCP only, and not by UDP: {error}"),
                None => {}
            }
            self.spawn(name, move |station| port::accept(station, &listener, name, serve))?;
        }
        Ok(addresses)
    }

    /// The source's samples, once it has opened.
    pub fn source(&self) -> Option<Feed> {
        self.station.state().feed.clone()
    }

    /// What is received, until the source has ended.
    pub fn events(&self) -> EventReceiver {
        self.station.events.clone()
    }

    /// The way to stop it from another thread.
    pub fn remote(&self) -> Remote {
        Remote(self.station.clone())
    }

    /// For when the events have ended: sends what is under way, closes the output, and gives the
    /// first failure.
    pub fn finish(self) -> Result<(), ModemError> {
        let station = &self.station;
        station.events.close();
        station.change(|state| state.outbox.wind_up());
        let (options, heard_at) = (&station.options, station.state().inbox.heard_at);
        if let Some(heard_at) =
            heard_at.filter(|_| options.xmlrpc.or(options.arq).or(options.kiss).is_some())
        {
            station.wait_until(LAST_POLL.saturating_sub(heard_at.elapsed()), |it| it.is_stopping);
        }
        station.wait_until(options.tx_limit, |it| it.is_stopping || !it.outbox.is_transmitting());
        station.stop(None);
        station.wait_until(CLOSING, |state| state.has_closed_sink);
        station.state().failure.take().map_or(Ok(()), Err)
    }
}

impl Drop for Modem {
    fn drop(&mut self) {
        self.station.events.close();
        self.station.stop(None);
    }
}
