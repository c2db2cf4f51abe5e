//! A modem that other programs drive, as they drive fldigi.

mod arq;
mod bridges;
mod error;
mod inbox;
mod kiss;
mod options;
mod port;
mod rig;
mod station;
mod xmlrpc;

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

pub use bridges::Bridges;
pub use error::ModemError;
pub use options::{Options, Output};
pub use rig::{Dial, PttInput, Radio, Rig, RigError};
use toneflow_blocks::{BlockError, Feed, Registry};
use toneflow_flowgraphs::{Engine, EventReceiver, Host, Policy, Transceiver, Trust};

/// A [`Modem`] needs only the standard blocks, so this adds none. Programs that call it keep working.
pub fn register_blocks(_: &mut Registry) -> Result<(), BlockError> {
    Ok(())
}

/// A host of one source, with [`Bridges`]. However it is dropped, PTT is released.
pub struct Modem {
    host: Host,
    bridges: Bridges,
}

/// Reaches a [`Modem`] from any thread.
#[derive(Clone)]
pub struct Remote(Transceiver);

impl Remote {
    /// Cuts any transmission, and returns once PTT is released.
    pub fn abort(&self) {
        self.0.abort();
    }

    /// Releases PTT for good, and ends the source. The events end once it has drained.
    pub fn stop(&self) {
        self.0.stop();
    }
}

impl Modem {
    /// Opens the ports, the source and the output, and begins to receive. Clients wait until
    /// [`Self::serve`].
    pub fn start(engine: &Engine, options: Options) -> Result<Self, ModemError> {
        let (host, own) =
            (Host::new(engine, Policy::default()), Arc::<OnceLock<Transceiver>>::default());
        let stopped = own.clone();
        let bridges = Bridges::attach(&host, &options, move || stopped.wait().stop())?;
        own.get_or_init(|| bridges.transceiver().clone());
        host.keep(Host::SOURCE, options.source, Trust::default());
        match options.source_may_wait {
            // The host keeps the reason, and ends.
            true => host.await_source(drop)?,
            false => host.open_source()?,
        }
        bridges.open_output()?;
        Ok(Self { host, bridges })
    }

    /// Lets clients in, and gives each bridge's name and address.
    pub fn serve(&mut self) -> Result<Vec<(&'static str, SocketAddr)>, ModemError> {
        self.bridges.serve()
    }

    /// The source's samples, once it has opened.
    pub fn source(&self) -> Option<Feed> {
        self.host.feed()
    }

    /// What is received, until the source has ended.
    pub fn events(&self) -> EventReceiver {
        self.host.events()
    }

    /// The way to stop it from another thread.
    pub fn remote(&self) -> Remote {
        Remote(self.bridges.transceiver().clone())
    }

    /// For when the events have ended: sends what is under way, closes the output, and gives the
    /// first failure.
    pub fn finish(self) -> Result<(), ModemError> {
        self.host.events().close();
        self.host.finish();
        let received = self.host.wait().inspect_err(|_| self.bridges.transceiver().stop());
        match self.bridges.close() {
            Err(error @ ModemError::StillKeyed(_)) => Err(error),
            sent => received.map_err(ModemError::from).and(sent),
        }
    }
}
