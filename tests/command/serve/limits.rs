//! What keeps the server in control: its budgets, and what it does with silence and with remains.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};

use super::client::{Server, line};
use crate::bench::Bench;
use crate::waiting::wait_until;

/// A blanker with a second's reach, behind resamplers to these rates.
fn blanker_at(rates_hz: [f64; 2]) -> Value {
    let [first, second] =
        rates_hz.map(|rate_hz| json!({ "type": "resampler", "rate_hz": rate_hz }));
    let blanker = ("blanker", json!({ "reach_s": 1 }));
    line(&[
        ("input", json!({})),
        ("first", first),
        ("second", second),
        blanker,
        ("power-meter", json!({})),
    ])
}

fn terminate(mut server: Server) -> Option<i32> {
    crate::signals::signal(&server.child, "TERM");
    // Waiting closes its standard input, which must stay silent.
    let _pipe = server.child.stdin.take();
    server.child.wait().unwrap().code()
}

#[test]
fn a_graph_beyond_the_budget_is_refused_even_from_a_saved_session() {
    let bench = Bench::new();
    let server = Server::start(&bench, "fixtures/thor-16.wav");
    let (status, answer) = server.call("PUT /api/graphs/big", &blanker_at([2e6, 250e6]));
    assert_eq!((status, &answer["faults"][0]["block"]), (422, &json!("blanker")));
    assert!(answer["error"].as_str().unwrap().contains("beyond its budget of 256 MiB"), "{answer}");
    drop(server);
    let mut session: Value = serde_json::from_slice(&bench.read("data/session.json")).unwrap();
    let big = json!({ "name": "big", "revision": 9, "graph": blanker_at([2e6, 250e6]) });
    session["graphs"].as_array_mut().unwrap().push(big);
    bench.write("data/session.json", session.to_string());
    assert_eq!(Server::start(&bench, "").get("graphs")[0]["state"], "failed");
}

#[test]
fn all_graphs_together_have_a_budget() {
    let bench = Bench::new();
    let server = Server::start(&bench, "- --format f32 --rate 6M");
    let put = |name| server.call(&format!("PUT /api/graphs/{name}"), &blanker_at([6e6, 6e6])).0;
    assert_eq!(["a", "b", "c", "d", "e", "a"].map(put), [200, 200, 200, 200, 409, 200]);
    server.request("DELETE /api/graphs/a", &[], b"");
    assert_eq!(put("e"), 200);
}

#[test]
fn websockets_are_limited_and_their_places_come_free() {
    let server = Server::start(&Bench::new(), "");
    let mut sockets: Vec<_> = (0..64).map(|n| server.socket(["live", "events"][n % 2])).collect();
    assert_eq!(["live", "events"].map(|it| server.try_socket(it).err()), [Some(409); 2]);
    assert_eq!(server.get("graphs"), json!([]));
    sockets.pop();
    wait_until(|| server.try_socket("live").is_ok());
}

#[test]
#[cfg_attr(windows, ignore = "needs a named pipe of Unix")]
fn a_silent_pipe_holds_up_neither_the_port_nor_sigterm() {
    let bench = Bench::new();
    assert!(Command::new("mkfifo").arg(bench.path("fifo")).status().unwrap().success());
    // The last resumes the one before.
    for source in ["- --format f32 --rate 8k", "fifo --format f32 --rate 8k", ""] {
        let server = Server::of(bench.command(&format!("serve --data data --listen 0 {source}")));
        assert_eq!(server.get("state")["trouble"], "the pipe has given no samples yet");
        let edit = server.call("PUT /api/graphs/source", &server.get("graphs/source"));
        assert_eq!((edit.0, terminate(server)), (422, Some(0)), "{source}");
    }
}

#[test]
fn a_pipe_starts_late_and_its_stall_is_shown_until_it_ends() {
    let bench = Bench::new();
    let mut server =
        Server::of(bench.command("serve - --format f32 --rate 8k --data data --listen 0"));
    let (mut pipe, mut events) = (server.child.stdin.take().unwrap(), server.events());
    pipe.write_all(&[0; 32_000]).unwrap();
    let gap = events.find(|event| event["event"] == "gap").unwrap();
    assert_eq!((&gap["time_s"], &gap["text"]), (&json!(1.0), &server.get("state")["trouble"]));
    wait_until(|| pipe.write_all(&[0; 400]).is_ok() && server.get("state")["trouble"].is_null());
}

#[test]
fn a_pipe_that_turns_out_to_be_no_recording_ends_the_server() {
    let output = Bench::new().pipe("serve - --data data --listen 0", b"these are not samples");
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(said.contains("give --format and --rate") && output.status.code() == Some(1), "{said}");
}

#[test]
fn the_next_server_removes_a_killed_upload() {
    let bench = Bench::new();
    let names = || {
        let entries = bench.path("data/files").read_dir().unwrap();
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect::<Vec<_>>()
    };
    let server = Server::start(&bench, "");
    let mut upload = server.connect();
    upload
        .write_all(
            b"PUT /api/files/a.wav HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nRIFF",
        )
        .unwrap();
    wait_until(|| !names().is_empty());
    drop(server);
    bench.write("data/files/.tmpAb12Cd", "an upload to the first release");
    bench.write("data/files/.tmp-of-mine", "");
    Server::start(&bench, "");
    assert_eq!(names(), [".tmp-of-mine"]);
}

#[test]
fn a_demo_band_that_was_cut_short_is_made_again() {
    let (bench, band) = (Bench::new(), "data/files/demo-band.sigmf-data");
    Server::start(&bench, "--demo");
    let whole = bench.read(band);
    for arguments in ["--demo", ""] {
        bench.write(band, &whole[..whole.len() / 2]);
        Server::start(&bench, arguments);
        assert!(bench.read(band) == whole, "{arguments}");
    }
}

#[test]
fn a_recorder_in_the_saved_source_replaces_nothing() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    bench.write("data/files/a.wav", bench.read("fixtures/thor-16.wav"));
    let (source, tap) = (json!({ "path": "files/a.wav" }), json!({ "path": "1" }));
    server.ok(
        "PUT /api/graphs/source",
        &line(&[("file-source", source), ("record", tap), ("output", json!({}))]),
    );
    drop(server);
    bench.write("data/1", "the first run");
    Server::start(&bench, "");
    assert!(bench.read("data/1") == b"the first run" && bench.path("data/1-2").exists());
}
