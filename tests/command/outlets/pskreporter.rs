//! PSK Reporter, as a socket on loopback.

use std::io::Write;
use std::net::UdpSocket;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;

use super::process::PIPE;
use crate::bench::{Bench, succeeded};
use crate::serve::client::Server;

const TUNED: &str = "--mode thor-100 --freq 1500";

/// The socket, the flags that report to it, and an over that names two stations as its sender.
fn service(bench: &Bench) -> (UdpSocket, String, Vec<u8>) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_nonblocking(true).unwrap();
    let flags =
        format!("--pskreporter {} --call n0call --locator fn42hn", socket.local_addr().unwrap());
    bench.run(&format!(
        "encode {TUNED} --text 'de N0CALL N0CALL CQ de K1ABC K1ABC k' --rate 8k -o a.f32"
    ));
    (socket, flags, bench.read("a.f32"))
}

fn datagram(socket: &UdpSocket) -> Option<Vec<u8>> {
    let mut bytes = [0; 2000];
    socket.recv(&mut bytes).ok().map(|count| bytes[..count].to_vec())
}

/// Gives what it said.
fn in_real_time(bench: &Bench, line: &str, samples: &[u8]) -> String {
    let mut child = bench.command(line).spawn().unwrap();
    for tenth in samples.chunks(3200) {
        child.stdin.as_mut().unwrap().write_all(tenth).unwrap();
        std::thread::sleep(Duration::from_millis(100));
    }
    succeeded(child.wait_with_output().unwrap(), line).1
}

#[test]
fn a_station_on_the_air_is_reported_once_and_ones_own_is_not() {
    let bench = Bench::new();
    let (socket, flags, samples) = service(&bench);
    in_real_time(&bench, &format!("decode {PIPE} {TUNED} --dial 7.07M {flags}"), &samples);
    let bytes = datagram(&socket).unwrap();
    let receiver = b"\x06N0CALL\x06FN42hn";
    assert!(
        bytes[116..].starts_with(receiver) && datagram(&socket).is_none(),
        "{}",
        bytes.escape_ascii()
    );
    let (_, sender) = bytes.split_at(bytes.len() - 32);
    assert_eq!(
        (&sender[..10], &sender[16..26]),
        (&b"\x99\x93\0\x20\x05K1ABC"[..], &b"\x07THOR100\0\x01"[..])
    );
    let number = |at: usize| u32::from_be_bytes(sender[at..at + 4].try_into().unwrap());
    assert!(number(11).abs_diff(7_071_500) < 5);
    assert!(UNIX_EPOCH.elapsed().unwrap().as_secs() - u64::from(number(26)) < 120);
}

#[test]
fn no_recording_is_reported_however_it_is_played_nor_an_unknown_frequency() {
    let bench = Bench::new();
    let (socket, flags, samples) = service(&bench);
    let line = |source: &str| format!("decode {source} {TUNED} --dial 7.07M {flags}");
    for output in [bench.pipe(&line("a.f32 --rate 8k"), b""), bench.pipe(&line(PIPE), &samples)] {
        assert!(
            succeeded(output, "decode")
                .1
                .contains("not told of K1ABC, or any like it: its source is not on the air")
        );
    }
    let said = in_real_time(&bench, &format!("decode {PIPE} {TUNED} {flags}"), &samples);
    assert!(said.contains("give --dial or --rigctld"), "{said}");

    let mut server = Server::start(&bench, &format!("a.f32 --rate 8k --dial 7.07M {flags}"));
    let mut events = server.events();
    server.ok("POST /api/receivers", &json!({ "mode": "thor-100" }));
    events.find(|it| it["call"] == "K1ABC");
    crate::signals::signal(&server.child, "TERM");
    assert!(server.child.wait().unwrap().success() && datagram(&socket).is_none());
}
