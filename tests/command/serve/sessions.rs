//! Sources, sending, and what outlives the process.

use serde_json::json;

use super::client::{Server, line, transmission};
use crate::bench::Bench;

#[test]
fn the_session_survives_a_kill_and_its_recordings_are_kept() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    server.ok(
        "POST /api/send",
        &json!({ "mode": "thor-22", "text": "CQ CQ once more", "file": "cq.wav" }),
    );
    server.await_graph("send", |graph| graph["state"] == "ended");
    server.play("files/cq.wav", 10.0, true);
    let opened = server.ok("POST /api/receivers", &json!({ "mode": "thor-22" }));
    server.ok(
        "PUT /api/graphs/tape",
        &line(&[("input", json!({})), ("file-sink", json!({ "path": "tape.wav" }))]),
    );
    drop(server);

    let server = Server::start(&bench, "");
    let resumed = server.await_graph("rx1", |graph| graph["state"] == "running");
    assert_eq!((&resumed["graph"], &resumed["revision"]), (&opened["graph"], &opened["revision"]));
    let mut events = server.events();
    assert!((0..5).any(|_| transmission(&mut events, "rx1") == "CQ CQ once more"));
    assert!(bench.path("data/tape-2.wav").exists());
    assert_eq!(bench.path("data/files").read_dir().unwrap().count(), 1, "nothing is sent twice");
}

#[test]
fn a_session_that_cannot_be_read_is_left_alone() {
    let bench = Bench::new();
    std::fs::create_dir(bench.path("data")).unwrap();
    for (contents, complaint) in [(r#"{"version":2}"#, "format version 2"), ("{", "EOF")] {
        bench.write("data/session.json", contents);
        assert!(bench.refusal("serve --data data --listen 127.0.0.1:0").contains(complaint));
        assert_eq!(bench.read("data/session.json"), contents.as_bytes());
    }
}

#[test]
fn a_receiver_that_does_not_fit_a_new_source_waits_for_one_that_it_does() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    bench.run("encode --mode thor-22 --text audio --output data/audio.wav");
    bench.run("encode --mode thor-22 --text radio --center 7M --output data/radio.sigmf-meta");
    server.play("audio.wav", 10.0, true);
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22" }));
    server.play("radio.sigmf-meta", 10.0, true);
    assert_eq!(server.get("graphs")[0]["faults"][0]["parameter"], "freq_hz");
    let mut events = server.events();
    server.play("audio.wav", 10.0, false);
    assert_eq!(transmission(&mut events, "rx1"), "audio");
}

#[test]
fn the_demo_band_is_decoded_and_shown() {
    let bench = Bench::new();
    let server = Server::start(&bench, "--demo");
    assert_eq!(server.get("state")["skimmer"], true);
    server.ok("PUT /api/skimmer", &json!({ "on": false }));
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22", "freq_hz": 14_072_100 }));
    let mut events = server.events();
    server.play("files/demo-band.sigmf-meta", 20.0, true);
    let picture = events.find(|event| event["event"] == "picture").unwrap();
    assert!(bench.path("data").join(picture["path"].as_str().unwrap()).is_file());

    let mut socket = server.socket("live");
    socket
        .send(json!({ "low_hz": 14.07e6, "high_hz": 14.074e6, "bins": 100 }).to_string().into())
        .unwrap();
    let frame = std::iter::repeat_with(|| socket.read().unwrap())
        .find(|it| it.is_binary())
        .unwrap()
        .into_data();
    let low_hz = f64::from_le_bytes(frame[..8].try_into().unwrap());
    assert!((low_hz - 14.07e6).abs() < 10.0 && (90..=100).contains(&(frame.len() - 16)));
}

#[test]
fn a_clipping_source_is_reported() {
    let bench = Bench::new();
    let square: Vec<_> = (0..8000).map(|n| if n % 8 < 4 { 1.0 } else { -1.0 }).collect();
    bench.write_audio("loud.wav", &square, 8000.0);
    let server = Server::start(&bench, "loud.wav");
    let mut socket = server.socket("live");
    assert!(
        (0..60).any(|_| socket.read().unwrap().to_string().contains(r#""is_overloaded":true"#))
    );
}
