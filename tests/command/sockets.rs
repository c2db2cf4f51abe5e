//! `udp://`, `tcp://` and `zmq://`, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::{Child, ChildStderr};

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use toneflow_flowgraphs::{Event, EventKind};

use crate::bench::{Bench, succeeded};
use crate::serve::client::{Server, line};
use crate::waiting::{PATIENCE, wait_until};

/// A command that runs beside the test, and is ended if that fails.
struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
}

impl Running {
    fn start(bench: &Bench, line: &str) -> Self {
        let mut child = bench.command(line).spawn().unwrap();
        Self { stderr: BufReader::new(child.stderr.take().unwrap()), child }
    }

    /// What follows `words` in the next line of standard error that has them.
    fn says(&mut self, words: &str) -> String {
        let mut lines = (&mut self.stderr).lines().map(Result::unwrap);
        let rest = lines.find_map(|line| Some(line.split_once(words)?.1.to_owned()));
        rest.unwrap_or_else(|| panic!("it never said {words:?}"))
    }

    /// The `HOST:PORT` that it listens at.
    fn place(&mut self) -> String {
        self.says("listening at ").split_once("://").unwrap().1.to_owned()
    }

    fn succeeds(mut self) {
        let mut rest = String::new();
        self.stderr.read_to_string(&mut rest).unwrap();
        assert!(self.child.wait().unwrap().success(), "{rest}");
    }

    fn events(&mut self) -> impl Iterator<Item = Event> + use<> {
        let lines = BufReader::new(self.child.stdout.take().unwrap()).lines();
        lines.map(|line| serde_json::from_str(&line.unwrap()).unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// A bench with `copy.toml`, and the bytes of `in.cf32`: half a second at 8 kHz, with an offset.
fn with_noise() -> (Bench, Vec<u8>) {
    let (bench, mut rng) = (Bench::new(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
    let bytes: Vec<_> = (0..8000).flat_map(|_| rng.random::<f32>().to_le_bytes()).collect();
    bench.write("in.cf32", &bytes);
    bench.write("copy.toml", line(&[("input", json!({})), ("output", json!({}))]).to_string());
    (bench, bytes)
}

fn receiving(source: &str) -> String {
    format!("run copy.toml {source} --format cf32 --rate 8k --duration 0.5 --wait 120 -o out.cf32")
}

fn listener() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let place = listener.local_addr().unwrap().to_string();
    (listener, place)
}

/// Writes `own.toml`, in which the source goes to a sink block.
fn sink(bench: &Bench, kind: &str, params: Value) {
    bench.write("own.toml", line(&[("input", json!({})), (kind, params)]).to_string());
}

#[test]
fn samples_reach_a_source_that_listens_unchanged() {
    for (scheme, listen, connect) in
        [("udp", "", ""), ("tcp", "?listen", ""), ("zmq", "?listen", "?connect")]
    {
        let (bench, bytes) = with_noise();
        let mut source = Running::start(&bench, &receiving(&format!("{scheme}://0{listen}")));
        let place = source.place();
        assert!(place.starts_with("127.0.0.1:"), "{place}");
        let sink = format!("{scheme}://{place}{connect}");
        bench.run(&format!("run copy.toml in.cf32 --rate 8k -o {sink} --output-format cf32"));
        source.succeeds();
        assert!(bench.read("out.cf32") == bytes, "{scheme}");
    }
}

#[test]
fn every_datagram_but_the_last_is_full() {
    let ((bench, bytes), socket) = (with_noise(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let sink = format!("udp://{}", socket.local_addr().unwrap());
    bench.run(&format!("run copy.toml in.cf32 --rate 8k -o {sink} --output-format cf32"));
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    for wanted in bytes.chunks(1472) {
        let mut datagram = [0; 2000];
        let length = socket.recv(&mut datagram).unwrap();
        assert_eq!(&datagram[..length], wanted);
    }
}

#[test]
fn a_sink_that_listens_waits_for_its_reader() {
    for (scheme, address) in [("tcp", "0?listen"), ("zmq", "0")] {
        let (bench, bytes) = with_noise();
        let params = json!({"address": address, "format": "cf32", "wait_s": 120});
        sink(&bench, &format!("{scheme}-sink"), params);
        let mut sender = Running::start(&bench, "run own.toml in.cf32 --rate 8k");
        bench.run(&receiving(&format!("{scheme}://{}", sender.place())));
        sender.succeeds();
        assert!(bench.read("out.cf32") == bytes, "{scheme}");
    }
}

#[test]
fn a_source_connects_again_and_reports_the_gap() {
    let (bench, (listener, place)) = (Bench::new(), listener());
    let flags = "--format s16 --rate 8k --wait 120 --mode thor-22 --json";
    let mut decoder = Running::start(&bench, &format!("decode tcp://{place} {flags}"));
    let (mut events, mut gaps) = (decoder.events(), Vec::new());
    for text in ["first over", "second over"] {
        bench.run(&format!(
            "simulate --mode thor-22 --text '{text}' --rate 8k --snr 10 --pad 4 -o tx.s16"
        ));
        let mut stream = listener.accept().unwrap().0;
        // The odd byte must not shift the next connection's samples.
        [bench.read("tx.s16"), vec![0]]
            .concat()
            .chunks(999)
            .for_each(|it| stream.write_all(it).unwrap());
        drop(stream);
        let over: Vec<_> = events.by_ref().take_while(|it| it.event != EventKind::End).collect();
        let texts =
            |kind| over.iter().filter(move |it| it.event == kind).flat_map(|it| it.text.clone());
        assert_eq!(texts(EventKind::Text).collect::<String>(), text);
        gaps.extend(texts(EventKind::Gap));
    }
    assert!(gaps.contains(&"the sender closed the connection".to_owned()), "{gaps:?}");
}

#[test]
fn a_quiet_socket_stays_open_and_a_stray_datagram_shifts_nothing() {
    let (bench, socket) = (with_noise().0, UdpSocket::bind("127.0.0.1:0").unwrap());
    let line = "run copy.toml udp://0 --format f32 --rate 1k --wait 120 -o out.f32 --json";
    let mut source = Running::start(&bench, line);
    socket.connect(source.place()).unwrap();
    socket.send(&[&0.25f32.to_le_bytes()[..], &[1]].concat()).unwrap();
    source.says("a datagram ended within a sample");
    source.says("no samples come");
    socket.send(&0.5f32.to_le_bytes()).unwrap();
    let gap = source.events().next().unwrap();
    assert!(gap.event == EventKind::Gap && gap.duration_s > Some(2.9), "{gap:?}");
    wait_until(|| bench.read("out.f32").ends_with(&0.5f32.to_le_bytes()));
    let bytes = bench.read("out.f32");
    assert_eq!(bytes[..4], 0.25f32.to_le_bytes());
    assert!(bytes.len() > 4 * 2900 && bytes[4..bytes.len() - 4].iter().all(|&byte| byte == 0));
}

/// Plays a ZeroMQ socket of this kind, and gives the kind that the other end answers with.
fn shake_hands(stream: &mut TcpStream, kind: &str) -> std::io::Result<String> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(&[&b"\xFF\0\0\0\0\0\0\0\x01\x7F\x03\x01NULL"[..], &[0; 48]].concat())?;
    let length = kind.len() as u8;
    let ready = [
        &[4, 35 + length][..],
        b"\x05READY\x08Identity\0\0\0\0\x0BSocket-Type\0\0\0",
        &[length],
        kind.as_bytes(),
    ];
    stream.write_all(&ready.concat())?;
    let mut first = [0; 66];
    stream.read_exact(&mut first)?;
    assert_eq!((first[0], &first[9..16], first[64]), (0xFF, &b"\x7F\x03\0NULL"[..], 4));
    let mut answer = vec![0; first[65].into()];
    stream.read_exact(&mut answer)?;
    assert!(answer.starts_with(b"\x05READY\x0BSocket-Type\0\0\0"));
    Ok(String::from_utf8(answer.split_off(22)).unwrap())
}

#[test]
fn a_zeromq_source_suits_itself_to_the_sender() {
    for (kind, answer, subscription) in [("PUB", "SUB", &[0, 1, 1][..]), ("PUSH", "PULL", &[])] {
        let ((bench, bytes), (listener, place)) = (with_noise(), listener());
        let source = Running::start(&bench, &receiving(&format!("zmq://{place}")));
        let mut stream = listener.accept().unwrap().0;
        assert_eq!(shake_hands(&mut stream, kind).unwrap(), answer);
        let mut heard = subscription.to_vec();
        stream.read_exact(&mut heard).unwrap();
        assert_eq!(heard, subscription);
        let length = (bytes.len() as u64 - 8).to_be_bytes();
        let wire = [&b"\x01\x03key\0\x08"[..], &bytes[..8], &[2], &length, &bytes[8..]];
        stream.write_all(&wire.concat()).unwrap();
        source.succeeds();
        assert!(bench.read("out.cf32") == bytes, "{kind}");
    }
}

#[test]
fn a_sender_that_does_not_fit_is_refused_with_the_reason() {
    type Peer = fn(&mut TcpStream) -> std::io::Result<()>;
    let peers: [(Peer, &str); 3] = [
        (|it| it.write_all(&[0; 100]), "for plain bytes use tcp://"),
        (|it| shake_hands(it, "REP").map(drop), "it is a ZeroMQ REP socket"),
        (
            |it| shake_hands(it, "PUB").and(it.write_all(b"\0\x04abcd")),
            "4 bytes is not whole samples",
        ),
    ];
    for (peer, wanted) in peers {
        let (bench, (listener, place)) = (with_noise().0, listener());
        let peer = std::thread::spawn(move || {
            let mut stream = listener.accept().unwrap().0;
            drop(peer(&mut stream));
            stream
        });
        let refusal = bench.refusal(&receiving(&format!("zmq://{place}")));
        assert!(refusal.contains(wanted), "{refusal}");
        peer.join().unwrap();
    }
}

#[test]
fn a_file_waits_for_a_slow_reader_and_a_live_source_does_not() {
    let (bench, (listener, place)) = (with_noise().0, listener());
    // Far more than the system's buffers hold.
    let bytes: Vec<_> = (0..8_000_000).flat_map(|n| (n as f32).to_le_bytes()).collect();
    bench.write("long.f32", &bytes);
    let line = format!("run copy.toml long.f32 --rate 1M -o tcp://{place} --output-format f32");
    let (sender, mut heard) = (Running::start(&bench, &line), Vec::new());
    listener.accept().unwrap().0.read_to_end(&mut heard).unwrap();
    sender.succeeds();
    assert!(heard == bytes);

    let source = json!({"path": "long.f32", "rate_hz": 1e6, "speed": 10, "repeat": true});
    let sink = json!({"address": place, "format": "f32"});
    bench
        .write("live.toml", self::line(&[("file-source", source), ("tcp-sink", sink)]).to_string());
    let mut sender = Running::start(&bench, "run live.toml");
    let stream = listener.accept().unwrap().0;
    sender.says("a reader is too slow; dropping samples");
    drop(stream);
    sender.says("a reader has closed the connection");
    let mut again = listener.accept().unwrap().0;
    std::thread::spawn(move || std::io::copy(&mut again, &mut std::io::sink()));
    sender.says("s of samples were dropped");
}

#[test]
fn a_file_that_nobody_reads_is_a_failure() {
    let bench = with_noise().0;
    sink(&bench, "zmq-sink", json!({"address": 0, "wait_s": 0.2}));
    let output = bench.pipe("run own.toml in.cf32 --rate 8k", b"");
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && stderr.ends_with("nobody reads it\n"), "{stderr}");
}

#[test]
fn encode_and_simulate_send_what_they_would_write() {
    let (bench, (listener, place)) = (Bench::new(), listener());
    for line in ["encode --format cs16", "simulate --snr 3"] {
        let line = format!("{line} --mode thor-100 --text hello -o");
        let (sender, mut heard) =
            (Running::start(&bench, &format!("{line} tcp://{place}")), Vec::new());
        listener.accept().unwrap().0.read_to_end(&mut heard).unwrap();
        sender.succeeds();
        succeeded(bench.pipe(&format!("{line} tx.raw"), b""), &line);
        assert!(!heard.is_empty() && heard == bench.read("tx.raw"), "{line}");
    }
}

#[test]
fn the_modem_receives_from_one_socket_and_sends_to_another() {
    let (bench, (listener, place)) = (Bench::new(), listener());
    let flags = "--format s16 --rate 8k --wait 120 --mode thor-100 --kiss 0 --json";
    let line = format!("modem tcp://0?listen {flags} -o tcp://{place} --output-rate 8k");
    let mut modem = Running::start(&bench, &line);
    let mut sent = listener.accept().unwrap().0;
    // Its two ports are told in either order, and only the source's has a scheme.
    let lines = (&mut modem.stderr).lines().map(Result::unwrap);
    let places = lines.filter_map(|line| Some(line.split_once(" at ")?.1.to_owned()));
    let mut places: Vec<_> = places.filter(|it| it.contains("127.0.0.1:")).take(2).collect();
    places.sort();
    let [kiss, source] = &places[..] else { panic!("{places:?}") };
    bench.run(&format!(
        "simulate --mode thor-100 --text hello --rate 8k --snr 15 --pad 3 -o {source}"
    ));
    // It stays open, since the modem tells of its own over too.
    let mut events = modem.events();
    let over = events.by_ref().take_while(|it| it.event != EventKind::End).collect::<Vec<_>>();
    let texts = over.into_iter().filter(|it| it.event == EventKind::Text).flat_map(|it| it.text);
    assert_eq!(texts.collect::<String>(), "hello");
    let mut client = TcpStream::connect(kiss).unwrap();
    client.write_all(b"\xC0\0a frame\xC0").unwrap();
    let mut audio = [0; 8000];
    sent.set_read_timeout(Some(PATIENCE)).unwrap();
    // Silence comes first.
    while !audio.as_chunks().0.iter().any(|&it| i16::from_le_bytes(it) > 8000) {
        sent.read_exact(&mut audio).unwrap();
    }
}

#[test]
fn the_server_keeps_sockets_on_loopback_unless_its_command_line_says_otherwise() {
    let (bench, (listener, place)) = (Bench::new(), listener());
    // This name is loopback too, but only a look-up could tell.
    let named = place.replace("127.0.0.1", "127.1");
    let server = Server::start(&bench, &format!("tcp://{named} --format s16 --rate 8k --wait 120"));
    let mut sender = listener.accept().unwrap().0;
    sender.write_all(&[0; 1600]).unwrap();
    let put = |name: &str, graph: Value| server.call(&format!("PUT /api/graphs/{name}"), &graph);
    let sink =
        |kind, address: &str| line(&[("input", json!({})), (kind, json!({"address": address}))]);
    let source = |address: &str| {
        let params = json!({"address": address, "format": "s16", "rate_hz": 8000});
        line(&[("tcp-source", params), ("output", json!({}))])
    };
    for (name, graph) in [
        ("test", sink("udp-sink", &named)),
        ("test", sink("tcp-sink", &place)),
        ("test", source(&named)),
        ("source", source(&format!("{named}?listen"))),
    ] {
        let (status, answer) = put(name, graph);
        assert!(status == 422 && answer["faults"].to_string().contains("out of reach"), "{answer}");
    }
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (status, answer) = put("test", sink("udp-sink", &socket.local_addr().unwrap().to_string()));
    assert!(status < 300, "{answer}");
    sender.write_all(&[1; 1600]).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut datagram = [0; 2000];
    while !datagram.contains(&1) {
        socket.recv(&mut datagram).unwrap();
    }
    assert!(put("source", source(&named)).0 < 300);
}

#[test]
fn what_cannot_be_meant_is_refused_at_once() {
    let bench = with_noise().0;
    for (line, wanted) in [
        ("skim udp://0 --rate 8k", "so give their --rate and --format"),
        ("skim tcp://localhost --rate 8k --format s16", "write it like tcp://HOST:PORT"),
        ("skim udp://0?connect --rate 8k --format s16", "a source always listens"),
        ("skim udp://0 --rate 8k --format s16 --iq", "--format says otherwise"),
        ("skim udp://0 --rate 8k --format s16 --center 7M", "--center: the source is audio"),
        ("skim udp://0 --rate 8k --format s16 --gain 3", "--gain does not apply"),
        ("run copy.toml in.cf32 --rate 8k -o zmq://0 --output-format f32", "which f32 cannot hold"),
        ("run copy.toml in.cf32 --rate 8k -o zmq://0 --output-format npy", "it must be one of cu8"),
    ] {
        let refusal = bench.refusal(line);
        assert!(refusal.contains(wanted), "{line}: {refusal}");
    }
}
