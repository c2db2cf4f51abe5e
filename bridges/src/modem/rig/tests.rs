//! Against a rigctld that follows a script.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::JoinHandle;

use super::connection::PTT_TYPE;
use super::*;

/// An answer that begins with this comes after a reading has given up on it.
const LATE: char = '~';
const PLAIN: (&str, &str) = (CHECK_VFO, "0\n");

/// Answers each connection's commands in turn, a byte at a time, and then hangs up.
fn scripted(connections: &'static [&[(&str, &str)]]) -> (SocketAddr, JoinHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let server = std::thread::spawn(move || {
        std::thread::scope(|scope| {
            for script in connections {
                let client = listener.accept().unwrap().0;
                scope.spawn(move || follow(script, &client));
            }
        });
    });
    (address, server)
}

fn follow(script: &[(&str, &str)], mut client: &TcpStream) {
    let mut commands = BufReader::new(client).lines();
    for (command, answer) in script {
        assert_eq!(commands.next().unwrap().unwrap(), *command);
        for letter in answer.chars() {
            match letter {
                LATE => std::thread::sleep(READING_PATIENCE + POLL),
                _ => client.write_all(&[letter as u8]).unwrap(),
            }
        }
    }
}

/// One whose polls are the test's to make.
fn unpolled(address: SocketAddr) -> Rig {
    let (line, dial, is_keyed) = Default::default();
    Rig(Arc::new(Shared { address, line, dial, is_keyed }))
}

/// Where audio at 1500 Hz is after one more poll.
fn heard_hz(rig: &Rig) -> Option<f64> {
    rig.0.poll(READING_PATIENCE);
    rig.dial().map(|dial| dial.radio_hz(1500.0))
}

#[test]
fn the_dial_is_read_on_either_sideband_and_after_a_lost_connection() {
    let (address, server) = scripted(&[
        &[PLAIN, ("f", "7070000\n"), ("m", "PKTLSB\n2400\n")],
        &[PLAIN, ("f", "14070000\n"), ("m", "RPRT -11\n")],
    ]);
    let rig = unpolled(address);
    assert_eq!([(); 3].map(|()| heard_hz(&rig)), [Some(7_068_500.0), None, Some(14_071_500.0)]);
    server.join().unwrap();
}

#[test]
fn a_late_or_failed_reading_keeps_the_last_and_counts_when_it_comes() {
    let (address, server) = scripted(&[&[
        PLAIN,
        ("f", "7070000\n"),
        ("m", "LSB\n2400\n"),
        ("f", "RPRT -5\n"),
        ("f", "70~80000\n"),
        ("m", "RPRT -5\n"),
        ("f", "3580000\n"),
        ("m", "~USB\n2400\n"),
        ("t", "0\n"),
        ("T 1", "RPRT 0\n"),
        ("T 0", "RPRT 0\n"),
    ]]);
    let rig = unpolled(address);
    let (old, new) = (Some(7_068_500.0), Some(3_578_500.0));
    assert_eq!([(); 5].map(|()| heard_hz(&rig)), [old, old, old, Some(7_078_500.0), new]);
    rig.key().and_then(|()| rig.release()).unwrap();
    assert!(!lock(&rig.0.line).has_warned);
    server.join().unwrap();
}

#[test]
fn a_keyed_radio_is_not_read_and_a_slow_rigctld_does_not_release_it() {
    let (address, server) = scripted(&[&[
        (CHECK_VFO, "CHKVFO 1\n"),
        ("f currVFO", "7070000\n"),
        ("m currVFO", "PKTUSB\n2400\n"),
        ("t currVFO", "0\n"),
        ("T currVFO 3", "RPRT -1\n"),
        ("T currVFO 1", "RPRT 0\n"),
        (CHECK_VFO, "~1\n"),
        ("T currVFO 0", "RPRT 0\n"),
    ]]);
    let rig = unpolled(address);
    heard_hz(&rig);
    rig.key().unwrap();
    assert!(heard_hz(&rig) == Some(7_071_500.0) && rig.is_keyed());
    rig.release().unwrap();
    server.join().unwrap();
}

#[test]
fn a_rigctld_without_ptt_gets_no_order_that_it_would_only_confirm() {
    let (address, server) =
        scripted(&[&[PLAIN, ("t", "RPRT -11\n")], &[PLAIN, (PTT_TYPE, "ptt_type=None\n")]]);
    let rig = unpolled(address);
    // To ask again would be to hear "0" from its cache.
    rig.reclaim().unwrap();
    assert_eq!(rig.key().unwrap_err().problem, NO_PTT);
    server.join().unwrap();
}

#[test]
fn a_radio_that_cannot_tell_of_its_ptt_is_keyed_and_asked_only_once() {
    const KEY: (&str, &str) = ("T 1", "RPRT 0\n");
    const RELEASE: (&str, &str) = ("T 0", "RPRT 0\n");
    const KEYINGS: &[(&str, &str)] = &[PLAIN, ("t", "RPRT -11\n"), KEY, RELEASE, KEY, RELEASE];
    for connections in [
        &[KEYINGS, &[PLAIN, (PTT_TYPE, "ptt_type=RIG\n")]],
        &[KEYINGS, &[PLAIN, (PTT_TYPE, "RPRT -1\n")]],
        &[KEYINGS, &[]],
    ] {
        let (address, server) = scripted(connections);
        let rig = unpolled(address);
        for _ in 0..2 {
            rig.key().and_then(|()| rig.release()).unwrap();
        }
        server.join().unwrap();
    }
}
