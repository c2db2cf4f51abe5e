//! hamlib's dummy rig.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::client::*;
#[cfg(unix)]
use crate::bench::Bench;

/// rigctld, behind a relay that notes the PTT orders and can be unplugged.
pub struct Radio {
    rigctld: Child,
    /// It lasts, since rigctld may reset a new connection while it closes an old one.
    own: TcpStream,
    pub relay: SocketAddr,
    wire: Arc<Wire>,
}

#[derive(Default)]
struct Wire {
    orders: Mutex<String>,
    is_unplugged: AtomicBool,
}

impl Wire {
    fn carry(&self, client: &TcpStream, address: SocketAddr) -> std::io::Result<()> {
        let mut rigctld = TcpStream::connect(address)?;
        let (mut answers, mut back) = (rigctld.try_clone()?, client.try_clone()?);
        std::thread::spawn(move || std::io::copy(&mut answers, &mut back));
        let lines = BufReader::new(client).lines().map_while(Result::ok);
        for line in lines.take_while(|_| !self.is_unplugged.load(Ordering::SeqCst)) {
            *self.orders.lock().unwrap() += line.strip_prefix("T ").unwrap_or_default();
            rigctld.write_all(format!("{line}\n").as_bytes())?;
        }
        rigctld.shutdown(std::net::Shutdown::Both)
    }
}

impl Radio {
    pub fn new() -> Self {
        Self::with_ptt("RIG")
    }

    pub fn with_ptt(kind: &str) -> Self {
        let bind = || TcpListener::bind("127.0.0.1:0").unwrap();
        let (listener, address) = (bind(), bind().local_addr().unwrap());
        let flags = format!("-m 1 -P {kind} -T 127.0.0.1 -t {}", address.port());
        let rigctld = Command::new("rigctld").args(flags.split(' ')).stderr(Stdio::null()).spawn();
        let rigctld = rigctld.expect("rigctld, from libhamlib-utils");
        let mut own = None;
        wait_until(|| {
            own = TcpStream::connect(address).ok();
            own.is_some()
        });
        let radio = Self {
            rigctld,
            own: own.unwrap(),
            relay: listener.local_addr().unwrap(),
            wire: Arc::default(),
        };
        let wire = radio.wire.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let wire = wire.clone();
                std::thread::spawn(move || wire.carry(&client, address));
            }
        });
        radio
    }

    pub fn ask(&self, command: &str) -> String {
        (&self.own).write_all(format!("{command}\n").as_bytes()).unwrap();
        BufReader::new(&self.own).lines().next().unwrap().unwrap()
    }

    pub fn is_keyed(&self) -> bool {
        self.ask("t") == "1"
    }

    pub fn orders(&self) -> String {
        self.wire.orders.lock().unwrap().clone()
    }

    pub fn unplug(&self, is_unplugged: bool) {
        self.wire.is_unplugged.store(is_unplugged, Ordering::SeqCst);
    }

    #[cfg(unix)]
    pub fn modem(&self, bench: &Bench, flags: &str) -> Modem {
        Modem::start(bench, &format!("{PIPED} {flags} --rigctld {}", self.relay))
    }

    /// A modem that has keyed it, and would stay on the air.
    #[cfg(unix)]
    pub fn keyed(&self, bench: &Bench, flags: &str) -> Modem {
        let modem = self.modem(bench, flags);
        modem.call("main.tx", &[]);
        wait_until(|| self.is_keyed());
        modem
    }
}

impl Drop for Radio {
    fn drop(&mut self) {
        drop((self.rigctld.kill(), self.rigctld.wait()));
    }
}
