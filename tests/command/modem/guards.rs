//! What the modem refuses.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use super::client::*;
use crate::bench::Bench;

fn start(bench: &Bench) -> Modem {
    Modem::start(bench, &format!("{PIPED} {RECORDED} --mode thor-100 --speed 100"))
}

fn is_hung_up(mut client: TcpStream) -> bool {
    let read = client.read(&mut [0]);
    read.map_or_else(
        |error| error.kind() == std::io::ErrorKind::ConnectionReset,
        |count| count == 0,
    )
}

#[test]
fn only_the_bridges_that_are_asked_for_open_and_on_loopback() {
    let bench = Bench::new();
    let modem = Modem::spawn(bench.command(&format!("modem {PIPED} {RECORDED} --kiss 0")));
    modem.hear("KISS is at 127.0.0.1:");
    assert_eq!(modem.stop().lines().count(), 1);
}

#[test]
fn a_web_page_can_drive_no_port() {
    let bench = Bench::new();
    let modem = start(&bench);
    for headers in
        ["Origin: http://localhost\r\n", "Origin: null\r\n", "Host: radio.example:7362\r\n"]
    {
        let response = modem.exchange(&request("main.tune", &[], headers));
        assert!(response.starts_with("HTTP/1.1 403"), "{response}");
    }
    for bridge in ["ARQ", "KISS"] {
        let mut client = connect(modem.address(bridge));
        client.write_all(b"POST / HTTP/1.1\r\nContent-Length: 5\r\n\r\n\xc0\0hi\xc0").unwrap();
        assert!(is_hung_up(client));
    }
    assert_eq!(modem.call("main.get_trx_state", &[]), "RX");
    assert_eq!(modem.bytes("tx.get_data", &[]), b"");
}

#[test]
fn requests_are_bounded_and_may_come_in_any_pieces() {
    let bench = Bench::new();
    let modem = start(&bench);
    for (request, status) in [
        ("GET / HTTP/1.1\r\n\r\n".into(), "405"),
        ("POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n".into(), "411"),
        (request("text.add_tx", &[&"x".repeat(3 << 20)], ""), "413"),
        (request("fldigi.name", &[], &format!("A: {}\r\n", "x".repeat(9000))), "400"),
        ("\0\0\0".into(), "400"),
    ] {
        assert_eq!(&modem.exchange(&request)[9..12], status);
    }
    assert!(modem.fault("text.add_tx", &[&"<array>".repeat(50_000)]).contains("32 deep"));
    modem.call("text.add_tx", &[&"x".repeat(1 << 20)]);
    assert!(modem.fault("text.add_tx", &["x"]).contains("queue is full"));
    let mut client = connect(modem.address("XML-RPC"));
    dribble(
        &mut client,
        ["fldigi.name", "modem.get_name"].map(|it| request(it, &[], "")).concat().as_bytes(),
    );
    read_through(&mut client, b"<value>toneflow</value>");
    read_through(&mut client, b"<value>THOR100</value>");
}

#[test]
fn a_port_takes_sixteen_clients_and_more_once_they_leave() {
    let bench = Bench::new();
    let modem = start(&bench);
    let clients: Vec<_> = (0..16).map(|_| modem.arq()).collect();
    assert!(is_hung_up(connect(modem.address("ARQ"))));
    drop(clients);
    wait_until(|| {
        let mut client = connect(modem.address("ARQ"));
        client.write_all(b"<cmd><mode>THOR16</mode></cmd>").is_ok() && !is_hung_up(client)
    });
}

#[test]
fn a_kiss_frame_that_is_too_long_is_dropped_and_the_next_is_sent() {
    let bench = Bench::new();
    let modem = start(&bench);
    let frames = [&b"\xc0\0"[..], &[b'x'; 100_000], b"\xc0\0next\xc0"].concat();
    connect(modem.address("KISS")).write_all(&frames).unwrap();
    assert!(modem.collect("tx.get_data", b"next").starts_with(b" \xc0next"));
    modem.hear("over 8192 bytes");
}

#[test]
fn mistakes_in_the_flags_are_told_in_one_line() {
    let (bench, taken) = (Bench::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let busy = format!("fixtures/thor-8.wav -o a.wav --arq {}", taken.local_addr().unwrap());
    for (flags, problem) in [
        (&busy[..], "cannot listen on 127.0.0.1:"),
        ("missing.wav -o a.wav --xmlrpc 0", "missing.wav"),
        ("fixtures/thor-8.wav -o nowhere/a.wav", "nowhere/a.wav"),
        ("fixtures/thor-8.wav -o a.wav --freq 50", "between 141 and"),
        ("fixtures/thor-8.wav -o - --json", "--json needs standard output"),
        ("fixtures/thor-8.wav -o a.wav --tx-limit 0", "from 0.1 to"),
        ("fixtures/thor-8.wav -o rtl_tcp://127.0.0.1:1", "cannot transmit"),
        ("- --format s16 --rate 8k -o piped.wav", "it is empty"),
    ] {
        let refusal = bench.refusal(&format!("modem {flags}"));
        assert!(refusal.contains(problem), "{flags}: {refusal}");
    }
    assert!(!bench.path("a.wav").exists());
}
