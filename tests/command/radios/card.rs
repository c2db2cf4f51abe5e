//! The real ALSA library, with a stand-in for a card that has a clock.

use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::json;
use toneflow_flowgraphs::EventKind;

use super::{compile_mock, of_kind, parsed};
use crate::bench::{Bench, prose, succeeded};
use crate::serve::client::Server;
use crate::waiting::wait_until;

const BYTES_PER_S: usize = 96_000;

static PLUGIN: LazyLock<PathBuf> = LazyLock::new(|| compile_mock("card.c", "alsa", "asound"));

/// The default card, and `plughw`, which is not listed.
fn command(bench: &Bench, line: &str) -> Command {
    let plughw = "@args [ CARD DEV ]; @args.CARD { type string }; @args.DEV { type integer }";
    let cards = format!("pcm.default {{ type card }}\npcm.plughw {{ {plughw}; type card }}");
    bench.write("asound.conf", format!("pcm_type.card {{ lib {:?} }}\n{cards}", *PLUGIN));
    let mut command = bench.command(line);
    command.env("ALSA_CONFIG_PATH", bench.path("asound.conf"));
    command
}

fn log(bench: &Bench, folder: &str) -> String {
    std::fs::read_to_string(bench.path(folder).join("card.log")).unwrap_or_default()
}

/// Holds the process up, once the card runs, for longer than the card's buffer lasts.
fn stall(bench: &Bench, child: &Child) {
    let signal = |name| crate::signals::signal(child, name);
    wait_until(|| log(bench, "").contains("start"));
    std::thread::sleep(Duration::from_millis(300));
    signal("STOP");
    std::thread::sleep(Duration::from_secs(1));
    signal("CONT");
}

#[test]
fn playback_goes_on_after_an_xrun_and_leaves_nothing_out() {
    let (bench, line) = (Bench::new(), "encode --mode thor-22 --text N0CALL --rate 48k -o");
    let player = command(&bench, &format!("{line} audio:")).spawn().unwrap();
    stall(&bench, &player);
    let said = succeeded(player.wait_with_output().unwrap(), line).1;
    assert!(log(&bench, "").contains("xrun\nstart") && said.contains("ran dry"), "{said}");
    bench.run(&format!("{line} direct.s16"));
    assert!(bench.read("card.s16").starts_with(&bench.read("direct.s16")));
}

#[test]
fn capture_goes_on_after_an_xrun_on_a_card_with_alsas_name() {
    let (bench, line) = (Bench::new(), "decode audio:plughw:1,0 --duration 6 --json");
    let listener = command(&bench, &format!("{line} --mode thor-22 --freq 1k")).spawn().unwrap();
    stall(&bench, &listener);
    let events = parsed(&succeeded(listener.wait_with_output().unwrap(), line).0);
    let gaps = of_kind(&events, EventKind::Gap);
    assert!(!gaps.is_empty() && gaps.iter().all(|it| it.text.as_deref() == Some("overflow")));
    assert_eq!(log(&bench, "").matches("close").count(), 1, "it was not opened again");
}

#[test]
fn a_busy_card_is_called_busy() {
    let bench = Bench::new();
    bench.write("card.busy", "");
    for line in ["decode audio: --wait 0", "encode --text a -o audio:plughw:1,0"] {
        let output = command(&bench, &format!("{line} --mode thor-22")).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(said.contains("the sound card is busy") && !output.status.success(), "{said}");
    }
}

#[test]
fn the_panels_stop_silences_the_card_before_it_is_answered() {
    let bench = Bench::new();
    let server = Server::of(command(&bench, "serve --data data --listen 127.0.0.1:0"));
    let played = || bench.path("data/card.s16").metadata().map_or(0, |it| it.len() as usize);
    for count in 1..=2 {
        let before = played();
        server.ok("POST /api/send", &json!({ "mode": "thor-4", "text": prose(900), "device": "" }));
        wait_until(|| played() > before + BYTES_PER_S);
        let asked = Instant::now();
        assert_eq!(server.request("DELETE /api/graphs/send", &[], b"").0, 204);
        println!("silent after {:?}", asked.elapsed());
        assert_eq!(log(&bench, "data").matches("close").count(), count);
    }
}
