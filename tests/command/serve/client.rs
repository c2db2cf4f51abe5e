//! A server on a free port, and requests to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command};

use serde_json::{Value, json};
use tungstenite::{Error, HandshakeError, WebSocket};

use crate::bench::Bench;
use crate::waiting::{connect, eventually, wait_until};

/// Dropping it is `kill -9`.
pub struct Server {
    pub child: Child,
    api: Api,
}

/// The way to a server, whoever has started it.
pub struct Api {
    pub url: String,
    address: String,
}

impl std::ops::Deref for Server {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Server {
    /// Its data folder is `data` in the bench.
    pub fn start(bench: &Bench, arguments: &str) -> Self {
        let listen = if arguments.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        let mut server =
            Self::of(bench.command(&format!("serve --data data {listen} {arguments}")));
        if arguments.starts_with("- ") {
            // A pipe is the source only once its first samples have come.
            server.child.stdin.as_mut().unwrap().write_all(&[0; 32768]).unwrap();
            wait_until(|| !server.get("state")["stream"].is_null());
        }
        server
    }

    /// The server that this command starts.
    pub fn of(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let url =
            lines.find_map(|line| Some(line.split_once("the panel is at ")?.1.to_owned())).unwrap();
        std::thread::spawn(move || lines.count());
        Self { child, api: Api::at(url) }
    }
}

impl Api {
    pub fn at(url: String) -> Self {
        Self { address: url.split('/').nth(2).unwrap().to_owned(), url }
    }

    /// The status, and the body if it is JSON. `headers` may replace Host and Content-Length.
    pub fn request(&self, line: &str, headers: &[&str], body: &[u8]) -> (u16, Value) {
        let usual = [format!("Host: {}", self.address), format!("Content-Length: {}", body.len())];
        let usual = usual
            .iter()
            .map(String::as_str)
            .filter(|it| !headers.iter().any(|own| own.starts_with(&it[..5])));
        let headers: Vec<_> = usual.chain(headers.iter().copied()).collect();
        let head = format!("{line} HTTP/1.0\r\n{}\r\n\r\n", headers.join("\r\n"));
        let (mut stream, mut answer) = (self.connect(), Vec::new());
        // A server that refuses early may hang up before it has read everything.
        drop(stream.write_all(&[head.as_bytes(), body].concat()));
        drop(stream.read_to_end(&mut answer));
        let answer = String::from_utf8_lossy(&answer);
        let body = answer.split_once("\r\n\r\n").unwrap().1;
        (answer[9..12].parse().unwrap(), serde_json::from_str(body).unwrap_or_default())
    }

    pub fn call(&self, line: &str, body: &Value) -> (u16, Value) {
        self.request(line, &[], body.to_string().as_bytes())
    }

    /// The answer to a request that must succeed.
    pub fn ok(&self, line: &str, body: &Value) -> Value {
        let (status, answer) = self.call(line, body);
        assert!(status < 300, "{line}: {status} {answer}");
        answer
    }

    pub fn get(&self, route: &str) -> Value {
        let (status, answer) = self.request(&format!("GET /api/{route}"), &[], b"");
        assert_eq!(status, 200, "{route}: {answer}");
        answer
    }

    pub fn play(&self, path: &str, speed: f64, repeat: bool) -> Value {
        let player = json!({ "path": path, "speed": speed, "repeat": repeat });
        self.ok("PUT /api/graphs/source", &line(&[("file-source", player), ("output", json!({}))]))
    }

    /// Asks again and again until the graph's description passes `test`.
    #[track_caller]
    pub fn await_graph(&self, name: &str, test: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let graphs = self.get("graphs");
            let graph = graphs.as_array().unwrap().iter().find(|it| it["name"] == name).unwrap();
            test(graph).then(|| graph.clone())
        })
    }

    pub fn connect(&self) -> TcpStream {
        connect(&self.address)
    }

    pub fn socket(&self, route: &str) -> WebSocket<TcpStream> {
        self.try_socket(route).unwrap()
    }

    /// A socket, or the status that it was refused with.
    pub fn try_socket(&self, route: &str) -> Result<WebSocket<TcpStream>, u16> {
        match tungstenite::client(format!("ws://{}/api/{route}", self.address), self.connect()) {
            Err(HandshakeError::Failure(Error::Http(answer))) => Err(answer.status().as_u16()),
            other => Ok(other.unwrap().0),
        }
    }

    /// The events from now on.
    pub fn events(&self) -> impl Iterator<Item = Value> + use<> {
        let mut socket = self.socket("events");
        std::iter::repeat_with(move || {
            serde_json::from_slice(&socket.read().unwrap().into_data()).unwrap()
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// A graph of blocks in a row, each named for its type.
pub fn line(blocks: &[(&str, Value)]) -> Value {
    let names: Vec<_> = blocks.iter().map(|(name, _)| *name).collect();
    json!({ "connections": [names.join(" > ")], "blocks": blocks.iter().cloned().collect::<Value>() })
}

/// The text of one graph's next transmission.
pub fn transmission(events: &mut impl Iterator<Item = Value>, graph: &str) -> String {
    let own = events.filter(|it| it["graph"] == graph).take_while(|it| it["event"] != "end");
    own.filter(|it| it["event"] == "text")
        .map(|it| it["text"].as_str().unwrap().to_owned())
        .collect()
}
