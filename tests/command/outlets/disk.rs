//! A full disk. A limit of 0 on the size of files stands in for one, and needs no root.

use std::process::{Child, Command};

use serde_json::json;

use super::process::{Process, card, over, select};
use crate::bench::Bench;
use crate::serve::client::{Server, transmission};
use crate::waiting::eventually;

fn limit_files(child: &Child, bytes: &str) {
    let flags = [format!("--pid={}", child.id()), format!("--fsize={bytes}:")];
    assert!(Command::new("prlimit").args(flags).status().unwrap().success());
}

#[test]
fn it_is_reported_once_and_decoding_goes_on_and_then_logging() {
    let bench = Bench::new();
    let mut decoder = Process::decoder(&bench, "--log log.db --pictures pictures --metrics 0");
    let logged = || select(&bench, "log.db", "SELECT text FROM entries ORDER BY id").join("|");
    decoder.hear(&bench, "before", "");
    eventually(|| logged().contains("before").then_some(()));
    limit_files(&decoder.child, "0");
    decoder.hear(&bench, "first card", &card());
    decoder.hear(&bench, "second card", &card());
    decoder.hear(&bench, "meanwhile", "");
    decoder.says("cannot be written: the disk is full");
    // Long enough for it to have tried again.
    std::thread::sleep(std::time::Duration::from_millis(2500));
    assert_eq!(decoder.metric("toneflow_outlet_up{outlet=\"log\"}"), Some(0.0));
    assert_eq!(
        (logged(), bench.path("pictures").read_dir().unwrap().count()),
        ("before".into(), 0)
    );

    limit_files(&decoder.child, "unlimited");
    decoder.says("is being written again");
    decoder.hear(&bench, "third card", &card());
    decoder.finish();
    for words in ["before", "first card", "second card", "meanwhile", "third card"] {
        assert_eq!(logged().matches(words).count(), 1, "{words}");
    }
    let saved = "SELECT '' || (path IS NOT NULL) FROM entries WHERE kind = 'picture' ORDER BY id";
    assert_eq!(select(&bench, "log.db", saved), ["0", "0", "1"]);
    assert_eq!(decoder.said("warning: ").len(), 2, "one for the log, and one for pictures");
}

#[test]
fn what_never_found_room_is_counted_at_the_end() {
    let bench = Bench::new();
    let mut decoder = Process::decoder(&bench, "--log log.db");
    decoder.hear(&bench, "before", "");
    eventually(|| select(&bench, "log.db", "SELECT text FROM entries WHERE complete").pop());
    limit_files(&decoder.child, "0");
    decoder.hear(&bench, "one", "");
    decoder.hear(&bench, "two", "");
    decoder.finish();
    assert_eq!(decoder.said("lost from the log: "), ["2"]);
}

#[test]
fn a_server_takes_edits_and_saves_its_session_when_there_is_room() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    over(&bench, "still copying", "");
    std::fs::rename(bench.path("over.wav"), bench.path("data/over.wav")).unwrap();
    server.play("over.wav", 10.0, true);
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22", "freq_hz": 1500 }));
    limit_files(&server.child, "0");
    let edited = server.ok("PATCH /api/receivers/rx1", &json!({ "freq_hz": 1501 }));
    let mut events = server.events();
    assert!((0..5).any(|_| transmission(&mut events, "rx1").ends_with("copying")));
    let alarms = || server.get("state")["alarms"].as_array().unwrap().len();
    eventually(|| (alarms() == 2).then_some(()));
    assert!(server.get("log")["entries"].is_array());

    limit_files(&server.child, "unlimited");
    eventually(|| (alarms() == 0).then_some(()));
    assert_eq!(server.get("log?q=copying")["entries"][0]["graph"], "rx1");
    drop(server);
    assert_eq!(Server::start(&bench, "").get("graphs/rx1"), edited["graph"]);
}
