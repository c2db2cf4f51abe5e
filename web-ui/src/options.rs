//! How a server is set up.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::mpsc::SyncSender;

use toneflow_bridges::modem;
use toneflow_bridges::outlets::{self, Broker, Report};
use toneflow_flowgraphs::{Graph, Receivers, SkimOptions};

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

/// A source after the first.
#[non_exhaustive]
pub struct NamedSource {
    /// Up to 64 letters, digits, `-` and `_`.
    pub name: String,
    /// What it listens to at first.
    pub source: Source,
    /// Its dial and its antenna's place. The name there is left out of account.
    pub intake: outlets::IntakeOptions,
}

impl NamedSource {
    /// One whose dial and place are not known.
    pub fn new(name: String, source: Source) -> Self {
        Self { name, source, intake: Default::default() }
    }
}

/// How to start a [`Server`](crate::Server). Any path but `data` is absolute, or else taken from there.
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
    /// Where events go besides the browsers. The log is in the data folder, whatever these say, and
    /// so are the forms, unless these name a folder.
    pub outlets: outlets::Options,
    /// Where other sites' events come from.
    pub subscribe: Option<Broker>,
    /// The graphs of new receivers, and of the skimmer's.
    pub receivers: Receivers,
    /// Further sources. With none, and [`Source::Saved`] for the first, they are the saved ones.
    pub further: Vec<NamedSource>,
    /// Turns every source's skimmer on. Otherwise each is as it was saved.
    pub skims: bool,
    /// What the skimmers look for.
    pub skimming: SkimOptions,
    /// The transmitter and the bridges, on the first source. The source in these is left out of account.
    pub modem: Option<modem::Options>,
    /// Where the log is, if not in the data folder.
    pub log: Option<PathBuf>,
    /// Where pictures go, if not to the data folder.
    pub pictures: Option<PathBuf>,
    /// Gets a copy of every report, while it has room.
    pub copies: Option<SyncSender<Report>>,
}

impl Options {
    /// Options that resume the session in `data`.
    pub fn new(listen: SocketAddr, data: PathBuf) -> Self {
        Self {
            listen,
            data,
            token: None,
            source: Source::Saved,
            outlets: Default::default(),
            subscribe: None,
            receivers: Receivers::default(),
            further: Vec::new(),
            skims: false,
            skimming: SkimOptions::default(),
            modem: None,
            log: None,
            pictures: None,
            copies: None,
        }
    }
}
