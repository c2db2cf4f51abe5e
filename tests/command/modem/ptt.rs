//! The dial and PTT, against hamlib's dummy rig.

use std::io::{Read, Write};
use std::process::Command;

use toneflow_blocks::{Block, BlockError, Input, ItemType, Outputs, Port, Registry, Setup};
use toneflow_bridges::modem::{self, Options, Output, Rig};
use toneflow_flowgraphs::{Engine, Graph, Mode};

use super::client::*;
use super::radio::Radio;
use crate::bench::Bench;

#[test]
fn the_dial_is_followed_and_turned_and_the_lower_sideband_mirrors_the_tones() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let modem = radio.modem(&bench, &format!("{RECORDED} --speed 50"));
    radio.ask("F 7071000");
    radio.ask("M LSB 0");
    wait_until(|| modem.call("main.get_wf_sideband", &[]) == "LSB");
    let old = modem.call("main.set_frequency", &["<double>3583000.0</double>"]);
    assert_eq!((&old[..], &radio.ask("f")[..]), ("<double>7071000</double>", "3583000"));
    assert_eq!(modem.call("rig.get_frequency", &[]), "<double>3583000</double>");
    modem.send("mirrored^r");
    modem.wait_for_receive();
    modem.stop();
    assert_eq!(bench.run("decode sent.wav --mode thor-16 --freq 1500 --reverse"), "mirrored\n");
    let line = format!("modem sent.wav -o unused.wav --speed 20 --rigctld {}", radio.relay);
    let heard = bench.events(&line).into_iter().find(|event| event.text.is_some()).unwrap();
    assert!((heard.radio_hz.unwrap() - 3_581_500.0).abs() < 5.0, "{heard:?}");
}

#[test]
fn the_input_that_is_keyed_follows_the_mode_or_the_flag() {
    let bench = Bench::new();
    for (mode, flag, orders) in
        [("USB", "", "10"), ("PKTUSB", "", "30"), ("USB", "--ptt data", "30")]
    {
        let radio = Radio::new();
        radio.ask(&format!("M {mode} 0"));
        radio.keyed(&bench, &format!("{RECORDED} {flag}")).stop();
        assert_eq!(radio.orders(), orders, "{mode} {flag}");
    }
}

#[test]
fn text_added_while_the_transmitter_flushes_goes_out_under_the_same_ptt() {
    let (bench, radio) = (Bench::new(), Radio::new());
    // The tail makes sure that the second text comes in time, however busy the machine is.
    let modem = radio.modem(&bench, &format!("{RECORDED} --mode thor-100 --speed 3 --ptt-tail 3"));
    modem.send("first^r");
    modem.collect("tx.get_data", b"first");
    let written = || bench.path("sent.wav").metadata().unwrap().len();
    let flushing = written() + 8000;
    wait_until(|| written() > flushing);
    modem.send("second^r");
    wait_until(|| radio.orders() == "10");
    // Whatever has been written by now was sent with the radio keyed.
    bench.write("keyed.wav", bench.read("sent.wav"));
    assert_eq!(bench.run("decode keyed.wav --mode thor-100 --freq 1500"), "first\nsecond\n");
    modem.stop();
    assert_eq!((radio.orders(), radio.is_keyed()), ("10".into(), false));
}

#[test]
fn a_keyed_radio_is_not_listened_to() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let flags = format!("{RECORDED} --mode thor-8");
    for (is_keyed, copy) in [(false, "CQ de N0CALL k\n"), (true, "")] {
        let mut modem = radio.modem(&bench, &flags);
        modem.call(if is_keyed { "main.tune" } else { "main.rx" }, &[]);
        wait_until(|| radio.is_keyed() == is_keyed);
        modem.play(&bench, "fixtures/thor-8.wav");
        drop(modem.child.stdin.take());
        assert_eq!(std::io::read_to_string(modem.child.stdout.take().unwrap()).unwrap(), copy);
    }
}

#[test]
fn every_way_to_end_the_modem_releases_ptt() {
    let (bench, radio) = (Bench::new(), Radio::new());
    for signal in ["INT", "TERM", "HUP", "QUIT"] {
        let mut modem = radio.keyed(&bench, RECORDED);
        modem.signal(signal);
        assert!(modem.end().0.success() && !radio.is_keyed(), "{signal}");
    }
    // A source that fails, and one that ends.
    for samples in [0, 8000] {
        let mut modem = radio.keyed(&bench, &format!("{RECORDED} --speed 10"));
        modem.child.stdin.take().unwrap().write_all(&vec![0; 4 * samples]).unwrap();
        assert_eq!((modem.end().0.success(), radio.is_keyed()), (samples > 0, false));
    }
}

#[test]
fn ptt_is_released_by_abort_by_ctrl_z_and_by_the_successor_of_a_killed_modem() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let modem = radio.keyed(&bench, RECORDED);
    modem.call("main.abort", &[]);
    modem.wait_for_receive();
    assert!(!radio.is_keyed());
    modem.call("main.tune", &[]);
    wait_until(|| radio.is_keyed());
    modem.signal("TSTP");
    wait_until(|| !radio.is_keyed());
    drop((modem, radio.keyed(&bench, RECORDED)));
    assert!(radio.is_keyed());
    let _successor = radio.modem(&bench, RECORDED);
    assert!(!radio.is_keyed());
}

#[test]
fn the_time_limit_cuts_text_and_tuning_and_the_modem_goes_on() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let modem = radio.modem(&bench, &format!("{RECORDED} --tx-limit 1"));
    modem.call("main.tune", &[]);
    modem.hear("time limit of 1 s; 0 bytes");
    assert_eq!((radio.orders(), radio.is_keyed()), ("10".into(), false));
    let (carrier, _) = bench.samples("sent.wav");
    let loud: Vec<_> = carrier.into_iter().skip_while(|it| it.abs() < 0.7).take(800).collect();
    let cycles = loud.windows(2).filter(|pair| pair[0] <= 0.0 && pair[1] > 0.0).count();
    assert!((149..=150).contains(&cycles), "{cycles}");
    modem.arq().write_all(&[b'x'; 4000]).unwrap();
    wait_until(|| radio.orders() == "1010");
    modem.wait_for_receive();
    assert_eq!((modem.stop().matches("time limit").count(), radio.is_keyed()), (2, false));
}

#[test]
fn a_lost_rigctld_cuts_the_transmission_and_is_told_to_release_when_it_is_back() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let mut modem = radio.keyed(&bench, RECORDED);
    radio.unplug(true);
    modem.hear("rigctld was lost");
    modem.wait_for_receive();
    assert!(radio.is_keyed() && modem.fault("main.get_frequency", &[]).contains("not answer"));
    modem.send("unsent");
    modem.hear("6 bytes were not sent");
    radio.unplug(false);
    wait_until(|| !radio.is_keyed());

    modem.call("main.tune", &[]);
    wait_until(|| radio.is_keyed());
    radio.unplug(true);
    modem.signal("TERM");
    let (status, said) = modem.end();
    assert!(!status.success() && said.lines().last().unwrap().contains("may still be keyed"));
}

#[test]
fn a_sink_that_fails_or_stalls_releases_ptt() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let mut modem = radio.keyed(&bench, "-o - --output-rate 8k");
    drop(modem.child.stdout.take());
    modem.end();
    assert!(!radio.is_keyed());

    assert!(Command::new("mkfifo").arg(bench.path("pipe.s16")).status().unwrap().success());
    let path = bench.path("pipe.s16");
    let reader = std::thread::spawn(|| std::fs::File::open(path).unwrap());
    let mut modem = radio.keyed(&bench, "-o pipe.s16 --speed 100");
    let mut pipe = reader.join().unwrap();
    modem.hear("the output takes no samples");
    assert!(!radio.is_keyed());
    modem.call("main.tune", &[]);
    wait_until(|| pipe.read(&mut [0; 65536]).is_ok() && radio.is_keyed());
    drop(pipe);
    let (status, said) = modem.end();
    assert!(!status.success() && said.contains("pipe.s16") && !radio.is_keyed(), "{said}");
}

#[test]
fn a_radio_without_ptt_is_not_sent_to_unless_it_has_vox() {
    let (bench, radio) = (Bench::new(), Radio::with_ptt("NONE"));
    for (flag, words, copy) in [("", "refuses PTT", ""), ("--vox", "transmitted", "hello\n")] {
        let modem = radio.modem(&bench, &format!("{RECORDED} --speed 50 {flag}"));
        modem.send("hello^r");
        modem.hear(words);
        modem.stop();
        assert_eq!(bench.run("decode sent.wav --mode thor-16 --freq 1500"), copy);
    }
}

#[cfg(feature = "audio")]
#[test]
fn ptt_is_held_until_a_card_has_played_everything() {
    let (bench, radio) = (Bench::new(), Radio::new());
    bench.write(
        "asound.conf",
        "pcm.default { type file; slave.pcm { type null }; file out.raw; format raw }",
    );
    let flags = format!("{PIPED} -o audio: --mode thor-56 --rigctld {}", radio.relay);
    let mut command = bench.command(&Modem::line(&flags));
    command.env("ALSA_CONFIG_PATH", bench.path("asound.conf"));
    let modem = Modem::launch(command);
    modem.send("CQ de N0CALL^r");
    wait_until(|| radio.orders() == "10");
    bench.write("keyed.f32", bench.read("out.raw"));
    assert_eq!(
        bench.run("decode keyed.f32 --rate 48k --mode thor-56 --freq 1500"),
        "CQ de N0CALL\n"
    );
}

/// A sink that panics at the first sound.
#[derive(serde::Deserialize, schemars::JsonSchema)]
struct Fragile {}

impl Block for Fragile {
    const NAME: &str = "fragile";
    const SUMMARY: &str = "Panics.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Real])];
    const OUTPUTS: &[Port] = &[];
    type Params = Self;

    fn new(params: Self, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(params)
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        assert!(input.items::<f32>()?.iter().all(|&sample| sample == 0.0), "on purpose");
        Ok(())
    }
}

#[test]
fn a_panic_in_a_block_or_in_the_modems_owner_releases_ptt() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let mut registry = Registry::standard();
    modem::register_blocks(&mut registry).and_then(|()| registry.register::<Fragile>()).unwrap();
    let engine = Engine::new(registry).unwrap();
    let sending = |sink: &str| {
        let mut source = Graph::line(&["file-source", "output"]);
        source.set("file-source.path", bench.path("fixtures/thor-8.wav").to_str()).unwrap();
        source.set("file-source.speed", 1).and(source.set("file-source.repeat", true)).unwrap();
        let output = Output::new(Graph::line(&["input", sink]), 8000.0);
        let mut options = Options::new(source, output, Mode::named("thor-4").unwrap());
        (options.rig, options.arq) = (Some(Rig::follow(radio.relay)), "127.0.0.1:0".parse().ok());
        let mut modem = modem::Modem::start(&engine, options).unwrap();
        connect(modem.serve().unwrap()[0].1).write_all(&[b'x'; 999]).unwrap();
        modem
    };
    let modem = sending("fragile");
    modem.events().for_each(drop);
    assert!(modem.finish().unwrap_err().to_string().contains("panicked: on purpose"));
    assert_eq!((radio.orders(), radio.is_keyed()), ("10".into(), false));

    let modem = sending("power-meter");
    wait_until(|| radio.is_keyed());
    let owner = std::thread::spawn(move || {
        let _owned = modem;
        panic!("on purpose")
    });
    assert!(owner.join().is_err() && !radio.is_keyed());
}
