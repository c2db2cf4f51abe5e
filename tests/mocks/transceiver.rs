//! Two transceivers' CAT ports, in USB data mode, behind the real rigctld.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

/// hamlib's number for a radio, and its answers. `?` stands for whether it is keyed.
pub struct Model {
    number: u32,
    answers: &'static [(&'static str, &'static str)],
    release: &'static str,
}

/// `TX;` and `TX0;` key its microphone, and `TX1;` its data input.
pub const TS_590: Model = Model {
    number: 2031,
    release: "RX",
    answers: &[
        ("ID", "021"),
        ("PS", "1"),
        ("FV", "2.05"),
        ("AI", "0"),
        ("FA", "00014070000"),
        ("FB", "00014070000"),
        ("MD", "2"),
        ("DA", "1"),
        ("FR", "0"),
        ("FT", "0"),
        ("SH", "10"),
        ("SL", "03"),
        ("FW", "0000"),
        ("IF", "00014070000     +000000000?20000000"),
    ],
};

pub const FT_991: Model = Model {
    number: 1035,
    release: "TX0",
    answers: &[
        ("ID", "0570"),
        ("PS", "1"),
        ("AI", "0"),
        ("FA", "014070000"),
        ("FB", "014070000"),
        ("MD0", "C"),
        ("FT", "0"),
        ("TX", "?"),
        ("NA0", "0"),
        ("SH0", "17"),
        ("VS", "0"),
        ("EX032", "1"),
        ("IF", "001014070000+000000C00000"),
        ("OI", "001014070000+000000C00000"),
    ],
};

#[derive(Default)]
pub struct Port {
    /// The PTT commands that it has been given.
    pub keyings: Mutex<Vec<String>>,
    /// How many more questions about its dial it will miss.
    pub losses: AtomicUsize,
}

impl Port {
    fn serve(&self, model: &Model, mut hamlib: &TcpStream) {
        let mut is_keyed = false;
        for command in BufReader::new(hamlib).split(b';').map_while(Result::ok) {
            let command = String::from_utf8(command).unwrap();
            let misses =
                || self.losses.fetch_update(SeqCst, SeqCst, |it| it.checked_sub(1)).is_ok();
            match model.answers.iter().find(|(question, _)| *question == command) {
                Some(("FA" | "MD0" | "IF", _)) if misses() => {}
                Some((_, answer)) => {
                    let answer = answer.replace('?', if is_keyed { "1" } else { "0" });
                    drop(hamlib.write_all(format!("{command}{answer};").as_bytes()));
                }
                None if command.starts_with("TX") || command == "RX" => {
                    is_keyed = command != model.release;
                    self.keyings.lock().unwrap().push(command);
                }
                None => {}
            }
        }
    }
}

pub struct Transceiver {
    rigctld: Child,
    /// rigctld's. It takes a moment to open.
    pub address: SocketAddr,
    pub port: Arc<Port>,
}

impl Transceiver {
    /// hamlib takes a TCP address for a serial line. `flags` are rigctld's.
    pub fn start(model: &'static Model, flags: &str) -> Self {
        let bind = || TcpListener::bind("127.0.0.1:0").unwrap();
        let (line, address, port) = (bind(), bind().local_addr().unwrap(), Arc::<Port>::default());
        let (number, device) = (model.number, line.local_addr().unwrap());
        let flags = format!("-m {number} -r {device} -T 127.0.0.1 -t {} {flags}", address.port());
        let served = port.clone();
        std::thread::spawn(move || {
            line.incoming().map_while(Result::ok).for_each(|hamlib| served.serve(model, &hamlib));
        });
        let mut command = Command::new("rigctld");
        let rigctld = command.args(flags.split_whitespace()).stderr(Stdio::null()).spawn();
        Self { rigctld: rigctld.expect("rigctld, from libhamlib-utils"), address, port }
    }
}

impl Drop for Transceiver {
    fn drop(&mut self) {
        drop((self.rigctld.kill(), self.rigctld.wait()));
    }
}
