//! A running modem, and the ways to talk to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, ExitStatus};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::bench::Bench;
pub use crate::waiting::{connect, wait_until};

/// Audio at 8 kHz from standard input, which may stay silent.
pub const PIPED: &str = "- --format f32 --rate 8k";
pub const RECORDED: &str = "-o sent.wav --output-rate 8k";

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// All that comes, as far as the end of `wanted`.
#[track_caller]
pub fn read_through(stream: &mut TcpStream, wanted: &[u8]) -> Vec<u8> {
    let (mut heard, mut byte) = (Vec::new(), [0]);
    while !heard.ends_with(wanted) {
        assert!(stream.read_exact(&mut byte).is_ok(), "only {}", heard.escape_ascii());
        heard.extend(byte);
    }
    heard
}

/// In pieces that the modem reads one by one.
pub fn dribble(stream: &mut TcpStream, bytes: &[u8]) {
    for piece in bytes.chunks(3) {
        stream.write_all(piece).unwrap();
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn base64(bytes: &[u8]) -> String {
    format!("<base64>{}</base64>", STANDARD.encode(bytes))
}

pub const ON: &str = "<boolean>1</boolean>";
pub const OFF: &str = "<boolean>0</boolean>";

/// A call whose parameters are given as the insides of their `<value>`s.
pub fn request(method: &str, params: &[&str], headers: &str) -> String {
    let params = params.iter().map(|value| format!("<param><value>{value}</value></param>"));
    let params: String = params.collect();
    let body = format!(
        "<methodCall><methodName>{method}</methodName><params>{params}</params></methodCall>"
    );
    format!("POST // HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len())
}

pub struct Modem {
    pub child: Child,
    said: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Modem {
    /// With every bridge on a free port.
    pub fn start(bench: &Bench, flags: &str) -> Self {
        Self::launch(bench.command(&Self::line(flags)))
    }

    pub fn line(flags: &str) -> String {
        format!("modem {flags} --xmlrpc 0 --arq 0 --kiss 0")
    }

    pub fn launch(command: Command) -> Self {
        let modem = Self::spawn(command);
        modem.hear("KISS is at");
        modem
    }

    pub fn spawn(mut command: Command) -> Self {
        let (mut child, said) = (command.spawn().unwrap(), Arc::<Mutex<String>>::default());
        let (stderr, record) = (BufReader::new(child.stderr.take().unwrap()), said.clone());
        let note = move |line: String| *record.lock().unwrap() += &(line + "\n");
        let reader =
            std::thread::spawn(move || stderr.lines().map_while(Result::ok).for_each(note));
        Self { child, said, reader: Some(reader) }
    }

    pub fn said(&self) -> String {
        self.said.lock().unwrap().clone()
    }

    /// Waits until standard error has these words.
    #[track_caller]
    pub fn hear(&self, words: &str) {
        wait_until(|| self.reader.as_ref().unwrap().is_finished() || self.said().contains(words));
        assert!(self.said().contains(words), "{}", self.said());
    }

    pub fn address(&self, bridge: &str) -> SocketAddr {
        let (said, opening) = (self.said(), format!("toneflow: {bridge} is at "));
        said.lines().find_map(|line| line.strip_prefix(&opening)).unwrap().parse().unwrap()
    }

    /// An ARQ client that the modem has taken on: only then is a command answered.
    pub fn arq(&self) -> TcpStream {
        let mut client = connect(self.address("ARQ"));
        write!(client, "<cmd><mode>{}</mode></cmd>", self.call("modem.get_name", &[])).unwrap();
        read_through(&mut client, b"\x02");
        client
    }

    /// A KISS client that the modem has taken on: only then is a damaged frame told of.
    pub fn kiss(&self) -> TcpStream {
        let mut client = connect(self.address("KISS"));
        client.write_all(b"\xc0\0\xdb?\xc0").unwrap();
        self.hear("it is damaged");
        client
    }

    /// The whole response to one request.
    pub fn exchange(&self, request: &str) -> String {
        let mut stream = connect(self.address("XML-RPC"));
        stream.write_all(request.as_bytes()).unwrap();
        stream.shutdown(std::net::Shutdown::Write).unwrap();
        std::io::read_to_string(stream).unwrap()
    }

    /// The inside of the answer's `<value>`.
    #[track_caller]
    pub fn call(&self, method: &str, params: &[&str]) -> String {
        let response = self.exchange(&request(method, params, "Host: localhost\r\n"));
        let value = response.split_once("<params><param><value>").map(|it| it.1);
        let value = value.and_then(|rest| rest.rsplit_once("</value></param></params>"));
        value.unwrap_or_else(|| panic!("{response}")).0.to_owned()
    }

    #[track_caller]
    pub fn fault(&self, method: &str, params: &[&str]) -> String {
        let response = self.exchange(&request(method, params, ""));
        assert!(response.contains("<fault>") && response.contains("<i4>-1</i4>"), "{response}");
        response
    }

    pub fn bytes(&self, method: &str, params: &[&str]) -> Vec<u8> {
        let value = self.call(method, params);
        STANDARD.decode(value.replace("<base64>", "").replace("</base64>", "")).unwrap()
    }

    /// Polls `rx.get_data` or `tx.get_data` until `wanted` has come, and gives all that did.
    #[track_caller]
    pub fn collect(&self, method: &str, wanted: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        wait_until(|| {
            bytes.extend(self.bytes(method, &[]));
            contains(&bytes, wanted)
        });
        bytes
    }

    pub fn send(&self, text: &str) {
        self.call("text.add_tx", &[text]);
        self.call("main.tx", &[]);
    }

    #[track_caller]
    pub fn wait_for_receive(&self) {
        wait_until(|| self.call("main.get_trx_state", &[]) == "RX");
    }

    /// Pipes in a recording at 8 kHz, and the silence that brings out its end.
    pub fn play(&mut self, bench: &Bench, name: &str) {
        let (mut samples, rate_hz) = bench.samples(name);
        assert_eq!(rate_hz, 8000.0);
        samples.resize(samples.len() + 12 * 8000, 0.0);
        let bytes: Vec<_> = samples.into_iter().flat_map(f32::to_le_bytes).collect();
        self.child.stdin.as_mut().unwrap().write_all(&bytes).unwrap();
    }

    pub fn signal(&self, name: &str) {
        crate::signals::signal(&self.child, name);
    }

    /// Its status, and all that it said.
    #[track_caller]
    pub fn end(&mut self) -> (ExitStatus, String) {
        wait_until(|| self.child.try_wait().unwrap().is_some());
        self.reader.take().unwrap().join().unwrap();
        (self.child.wait().unwrap(), self.said())
    }

    #[track_caller]
    pub fn stop(mut self) -> String {
        self.signal("TERM");
        let (status, said) = self.end();
        assert!(status.success(), "{said}");
        said
    }
}

impl Drop for Modem {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}
