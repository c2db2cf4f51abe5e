//! The habits of real transceivers.

#[path = "../../mocks/transceiver.rs"]
mod transceiver;

use std::io::Write;
use std::sync::atomic::Ordering::SeqCst;

use transceiver::{FT_991, TS_590, Transceiver};

use super::client::*;
use crate::bench::Bench;

fn modem(bench: &Bench, radio: &Transceiver, flags: &str) -> Modem {
    wait_until(|| std::net::TcpStream::connect(radio.address).is_ok());
    let line = format!("{PIPED} {RECORDED} --mode thor-100 --rigctld {} {flags}", radio.address);
    let modem = Modem::start(bench, &line);
    wait_until(|| modem.exchange(&request("rig.get_mode", &[], "")).contains("PKTUSB"));
    modem
}

#[test]
fn a_kenwood_in_data_mode_is_keyed_on_its_data_input_unless_told_otherwise() {
    for (rigctld, flags, keying) in [("", "", "TX1"), ("--vfo", "", "TX1"), ("", "--ptt mic", "TX")]
    {
        let (bench, radio) = (Bench::new(), Transceiver::start(&TS_590, rigctld));
        let modem = modem(&bench, &radio, &format!("--speed 20 {flags}"));
        assert_eq!(modem.call("main.get_frequency", &[]), "<double>14070000</double>");
        modem.send("hello^r");
        modem.hear("transmitted for");
        modem.stop();
        assert_eq!(*radio.port.keyings.lock().unwrap(), [keying, "RX"], "{rigctld} {flags}");
    }
}

#[test]
fn a_yaesu_that_misses_questions_keeps_its_dial_and_sends_the_whole_over() {
    let (bench, radio) = (Bench::new(), Transceiver::start(&FT_991, ""));
    let modem = modem(&bench, &radio, "");
    radio.port.losses.store(1, SeqCst);
    wait_until(|| radio.port.losses.load(SeqCst) == 0);
    assert_eq!(modem.call("main.get_frequency", &[]), "<double>14070000</double>");
    let text = "the quick brown fox ".repeat(5);
    modem.send(&format!("{text}^r"));
    wait_until(|| !radio.port.keyings.lock().unwrap().is_empty());
    // A logger on the same rigctld holds it up while the radio is keyed.
    radio.port.losses.store(2, SeqCst);
    std::thread::sleep(std::time::Duration::from_secs(1));
    let mut logger = connect(radio.address);
    logger.write_all(b"f\nm\n").unwrap();
    modem.hear("transmitted for");
    modem.stop();
    assert_eq!(*radio.port.keyings.lock().unwrap(), ["TX1", "TX0"]);
    assert_eq!(bench.run("decode sent.wav --mode thor-100 --freq 1500"), text + "\n");
}
