//! rtl_tcp, against a server on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use toneflow_flowgraphs::{Chain, Engine, EventKind, Graph, Mode, Registry};

use super::{copy, of_kind, parsed};
use crate::bench::{Bench, succeeded};
use crate::recordings::{MESSAGE, cs16, cu8, encoded, iq};

const TUNING: &str = "--rate 240k --center 7.1M --freq 7.07M --mode thor-56";

fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

fn greet(listener: &TcpListener) -> TcpStream {
    let mut socket = listener.accept().unwrap().0;
    socket.write_all(b"RTL0\0\0\0\x05\0\0\0\x1d").unwrap();
    socket
}

fn next_command(socket: &mut TcpStream) -> Option<(u8, i32)> {
    let mut bytes = [0; 5];
    socket.read_exact(&mut bytes).ok()?;
    Some((bytes[0], i32::from_be_bytes(bytes[1..].try_into().unwrap())))
}

/// The last command of a tuning is the one for the digital AGC.
fn await_tuning(socket: &mut TcpStream) {
    while next_command(socket).unwrap().0 != 8 {}
}

/// Four seconds, which hold the whole transmission.
fn station(bench: &Bench, offset_hz: f64) -> Vec<u8> {
    let mut bytes = encoded(&iq(bench, 240e3, offset_hz), cu8);
    assert!(bytes.len() < 4 * 480_000);
    bytes.resize(4 * 480_000, 128);
    bytes
}

#[test]
fn it_is_tuned_for_hf_and_decodes() {
    let (bench, (listener, address)) = (Bench::new(), listen());
    let samples = station(&bench, -30e3);
    let server = std::thread::spawn(move || {
        let mut socket = greet(&listener);
        // Odd pieces cut samples in two.
        samples.chunks(4099).for_each(|piece| socket.write_all(piece).unwrap());
        std::iter::from_fn(|| next_command(&mut socket)).collect::<Vec<_>>()
    });
    let flags = "--gain 20.7 --ppm -3 --bias-tee --duration 4";
    assert_eq!(bench.run(&format!("decode rtl_tcp://{address} {TUNING} {flags}")), MESSAGE);
    let wanted = [(2, 240_000), (5, -3), (9, 2), (1, 7_100_000), (3, 1), (4, 207), (8, 0), (14, 1)];
    assert_eq!(server.join().unwrap(), wanted);
}

#[test]
fn a_server_that_is_late_and_drops_out_costs_one_gap() {
    let (bench, (listener, address)) = (Bench::new(), listen());
    let samples = station(&bench, -30e3);
    let server = std::thread::spawn(move || {
        drop(listener.accept());
        let mut socket = greet(&listener);
        await_tuning(&mut socket);
        socket.write_all(&[128; 240_001]).unwrap();
        drop(socket);
        let mut socket = greet(&listener);
        socket.write_all(&samples).unwrap();
        while socket.write_all(&[128; 48_000]).is_ok() {}
    });
    let events = bench.events(&format!("decode rtl_tcp://{address} {TUNING} --duration 30"));
    server.join().unwrap();
    assert_eq!(copy(&events), MESSAGE);
    let [gap] = of_kind(&events, EventKind::Gap)[..] else { panic!("{events:?}") };
    assert_eq!((gap.time_s, gap.text.as_deref()), (0.5, Some("the server closed the connection")));
    let after_gap_s = of_kind(&events, EventKind::Start)[0].time_s - 0.5 - gap.duration_s.unwrap();
    assert!((-0.3..1.5).contains(&after_gap_s), "{events:?}");
}

#[test]
fn a_wrong_or_silent_server_is_named() {
    let (bench, (listener, address)) = (Bench::new(), listen());
    let server = std::thread::spawn(move || {
        listener.accept().unwrap().0.write_all(b"HTTP/1.1 400 Bad Request").unwrap();
        drop(listener.accept());
    });
    for (flags, problem) in [("", "it is not an rtl_tcp server"), ("--wait 0", "no greeting")] {
        let refusal = bench.refusal(&format!("decode rtl_tcp://{address} {TUNING} {flags}"));
        assert!(refusal.contains(problem), "{refusal}");
    }
    server.join().unwrap();
}

#[test]
fn a_signal_drains_the_decoder_and_finishes_the_recording() {
    for signal in ["INT", "TERM"] {
        let (bench, (listener, address)) = (Bench::new(), listen());
        let samples = station(&bench, -30e3);
        let server = std::thread::spawn(move || {
            let mut socket = greet(&listener);
            socket.write_all(&samples[..3 * 480_000]).unwrap();
            while next_command(&mut socket).is_some() {}
        });
        let graph = String::from_utf8(bench.read("modes/thor.toml")).unwrap();
        let graph = graph.replace("connections = [", "connections = ['input > output',");
        bench.write("both.toml", graph + "[blocks.output]");
        let line = format!(
            "run both.toml rtl_tcp://{address} --rate 240k --center 7.1M --set freq_hz=7.07M \
             --set mode=thor-56 -o out.wav --json"
        );
        let mut child = bench.command(&line).spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        let mut lines = String::new();
        stdout.read_line(&mut lines).unwrap();
        crate::signals::signal(&child, signal);
        stdout.read_to_string(&mut lines).unwrap();
        succeeded(child.wait_with_output().unwrap(), &line);
        server.join().unwrap();
        assert_eq!(of_kind(&parsed(&lines), EventKind::End).len(), 1, "{lines}");
        let wav = bench.read("out.wav");
        assert_eq!(wav[4..8], (wav.len() as u32 - 8).to_le_bytes());
    }
}

#[test]
fn a_receiver_keeps_its_station_when_the_radio_is_retuned() {
    let (bench, (listener, address)) = (Bench::new(), listen());
    let mut source = Graph::line(&["rtl-tcp-source", "output"]);
    source.set("rtl-tcp-source.address", address).unwrap();
    for (name, value) in [("rate_hz", 240e3), ("center_hz", 7.1e6), ("duration_s", 4.0)] {
        source.set(&format!("rtl-tcp-source.{name}"), value).unwrap();
    }
    source.set("rtl-tcp-source.wait_s", 60).unwrap();
    let mut receiver = Graph::receiver(Mode::named("thor-56").unwrap());
    receiver.set("freq_hz", 7.07e6).unwrap();
    let samples = station(&bench, 50e3);
    let chain = Chain::start(&Engine::new(Registry::standard()).unwrap(), &[source, receiver]);
    let (chain, mut socket) = (chain.unwrap(), greet(&listener));
    await_tuning(&mut socket);

    let radio = chain.source_handle().unwrap();
    let refusal = |name, value: f64| radio.change("rtl-tcp-source", name, value).unwrap_err();
    assert!(refusal("rate_hz", 1e6).to_string().ends_with("cannot change while the graph runs"));
    assert!(refusal("center_hz", -1.0).to_string().contains("out of range"));
    radio.change("rtl-tcp-source", "center_hz", 7.02e6).unwrap();
    assert_eq!(next_command(&mut socket), Some((1, 7_020_000)));
    socket.write_all(&samples).unwrap();
    let events: Vec<_> = chain.events().collect();
    assert_eq!(copy(&events), MESSAGE);
    assert!((events.last().unwrap().freq_hz.unwrap() - 7.07e6).abs() < 3.0, "{events:?}");
    assert_eq!(chain.source().unwrap().stream().center_hz, 7.02e6);
}

#[test]
fn a_server_that_sends_at_half_the_rate_is_a_gap() {
    let (bench, (listener, address)) = (Bench::new(), listen());
    let server = std::thread::spawn(move || {
        let mut socket = greet(&listener);
        while socket.write_all(&[128; 24_000]).is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
    });
    let events = bench.events(&format!("decode rtl_tcp://{address} {TUNING} --duration 6"));
    server.join().unwrap();
    let gap = of_kind(&events, EventKind::Gap)[0];
    let reason = gap.text.as_deref().unwrap();
    assert!(reason.starts_with("it sends only") && reason.contains("% of 240000"), "{reason}");
    assert!(gap.duration_s.unwrap() > 1.0, "{gap:?}");
}

#[test]
fn the_second_greeting_of_rsp_tcp_is_not_taken_for_samples() {
    let bench = Bench::new();
    let mut samples = iq(&bench, 240e3, -30e3);
    samples.resize(4 * 240_000, Default::default());
    for (format, bytes) in [(1, encoded(&samples, cu8)), (2, encoded(&samples, cs16)), (7, vec![])]
    {
        let (listener, address) = listen();
        let server = std::thread::spawn(move || {
            let mut socket = greet(&listener);
            socket.set_nodelay(true).unwrap();
            let greeting = [&b"RSP0"[..], &[0; 19], &[format], &[0; 21]].concat();
            let pieces = greeting.chunks(3).chain(bytes.chunks(4099));
            pieces.for_each(|piece| socket.write_all(piece).unwrap());
            while next_command(&mut socket).is_some() {}
        });
        let line = format!("decode rtl_tcp://{address} {TUNING} --duration 4");
        match format {
            7 => assert!(bench.refusal(&line).contains("rsp_tcp with an unknown sample format")),
            _ => assert_eq!(bench.run(&line), MESSAGE, "{format}"),
        }
        server.join().unwrap();
    }
}
