//! fldigi's three ports, on any host.

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use toneflow_flowgraphs::{Host, Keyer, Transceiver};

use super::rig::RigKeyer;
use super::station::{State, Station};
use super::{ModemError, Options, Radio, arq, kiss, port, xmlrpc};
use crate::lock;

/// After the source's end, clients that poll get this long to collect the last text.
const LAST_POLL: Duration = Duration::from_secs(2);
const KISS: &str = "KISS";

/// A host's transceiver, with the rig as its keyer, and the ports by which other programs drive it.
/// However this is dropped, PTT is released.
pub struct Bridges {
    station: Arc<Station>,
    ports: Vec<(&'static str, TcpListener, port::Serve)>,
    has_ports: bool,
}

impl Bridges {
    /// Takes the ports, and gives `host` its transceiver. The source in `options` is left to the
    /// caller, who opens it next. `terminate` is called when a client asks the program to end.
    pub fn attach(
        host: &Host,
        options: &Options,
        terminate: impl Fn() + Send + Sync + 'static,
    ) -> Result<Self, ModemError> {
        let wanted: [(_, _, port::Serve); 3] = [
            ("XML-RPC", options.xmlrpc, xmlrpc::serve),
            ("ARQ", options.arq, arq::serve),
            (KISS, options.kiss, kiss::serve),
        ];
        let mut ports = Vec::new();
        for (name, address, serve) in wanted {
            let bind = |it| TcpListener::bind(it).map_err(|error| ModemError::Listen(it, error));
            ports.extend(address.map(bind).transpose()?.map(|listener| (name, listener, serve)));
        }
        let own = || Radio::new(options.rig.clone(), options.dial.clone());
        let radio = options.radio.clone().unwrap_or_else(own);
        let prefers_kiss = options.kiss.is_some() && options.arq.is_none();
        let state = Arc::new(Mutex::new(State { prefers_kiss, ..State::default() }));

        let (mut settings, asked, told) = (options.of_transceiver(), radio.clone(), state.clone());
        let keyed = radio.rig().filter(|_| !options.vox).cloned();
        settings.keyer =
            keyed.map(|rig| Arc::new(RigKeyer { rig, input: options.ptt }) as Arc<dyn Keyer>);
        settings.is_half_duplex = radio.rig().is_some();
        settings.is_lower_sideband = Some(Arc::new(move || asked.is_lower_sideband()));
        settings.observer = Some(Arc::new(move |notice| lock(&told).inbox.take(notice)));
        let station = Station {
            transceiver: host.attach(settings)?,
            host: host.clone(),
            radio,
            state,
            has_kiss: options.kiss.is_some(),
            terminate: Arc::new(terminate),
        };
        Ok(Self { station: station.into(), has_ports: !ports.is_empty(), ports })
    }

    /// Once the source is known to work: opens the output, and releases a radio that a killed
    /// process has left keyed.
    pub fn open_output(&self) -> Result<(), ModemError> {
        let Station { transceiver, radio, .. } = &*self.station;
        // A rigctld that does not answer has been told of.
        drop(radio.rig().filter(|_| transceiver.can_key()).map(|rig| rig.reclaim()));
        Ok(transceiver.open_output()?)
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

    fn spawn(
        &self,
        name: &str,
        work: impl FnOnce(&Arc<Station>) + Send + 'static,
    ) -> Result<(), ModemError> {
        let station = self.station.clone();
        let spawned = std::thread::Builder::new().name(name.into()).spawn(move || work(&station));
        spawned.map(drop).map_err(|error| ModemError::Thread(error.to_string()))
    }

    /// The transceiver that they drive.
    pub fn transceiver(&self) -> &Transceiver {
        &self.station.transceiver
    }

    /// Sends what is under way unless the transceiver has been stopped, closes the output, and gives
    /// the transceiver's first failure.
    pub fn close(self) -> Result<(), ModemError> {
        let heard_at = self.transceiver().status().heard_at.filter(|_| self.has_ports);
        let linger = heard_at.map_or(Duration::ZERO, |at| LAST_POLL.saturating_sub(at.elapsed()));
        Ok(self.transceiver().close(linger)?)
    }
}

impl Drop for Bridges {
    fn drop(&mut self) {
        self.transceiver().stop();
    }
}
