//! Graphs that change while they run.

use std::io::Write;
use std::time::Instant;

use serde_json::{Value, json};

use super::client::{Server, line, transmission};
use crate::bench::{Bench, prose};

/// A server on standard input, so that the test decides where in the signal each edit falls.
fn piped(bench: &Bench, text: &str) -> (Server, Vec<u8>) {
    bench.run(&format!("encode --mode thor-22 --rate 8000 --text '{text}' --output sent.wav"));
    let samples = bench.samples("sent.wav").0;
    (
        Server::start(bench, "- --format f32 --rate 8000"),
        samples.iter().flat_map(|sample| sample.to_le_bytes()).collect(),
    )
}

/// What a receiver copies of that signal when nothing else goes on: all of `text`.
fn undisturbed(bench: &Bench, text: &str) -> String {
    let copy = bench.run("decode sent.wav --mode thor-22 --freq 1500").trim_end().to_owned();
    assert_eq!(copy, text);
    copy
}

#[test]
fn a_thousand_swaps_lose_no_sample_and_no_character_of_another_receiver() {
    const SWAPS: usize = 1000;
    let (bench, text) = (Bench::new(), prose(600));
    let (mut server, signal) = piped(&bench, &text);
    let mut pipe = server.child.stdin.take().unwrap();
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22" }));
    let mut plain = server.ok("POST /api/receivers", &json!({ "mode": "thor-22" }))["graph"].take();
    // A browser that never reads.
    let _stalled = server.socket("live");
    let mut events = server.events();
    let copy = std::thread::spawn(move || transmission(&mut events, "rx1"));

    // Each run of the swapped receiver records what it is given.
    plain["connections"].as_array_mut().unwrap().push("input > file-sink".into());
    let mut longer = plain.clone();
    longer["connections"].as_array_mut().unwrap().push("resampler > power-meter".into());
    longer["blocks"]["power-meter"] = json!({});
    let mut swap_ms = Vec::new();
    for (count, piece) in signal.chunks(signal.len().div_ceil(SWAPS)).enumerate() {
        let graph = if count % 2 == 0 { &mut longer } else { &mut plain };
        graph["blocks"]["file-sink"] = json!({ "path": format!("{count}.f32") });
        let start = Instant::now();
        assert_eq!(server.ok("PUT /api/graphs/rx2", graph)["applied"], "swapped");
        swap_ms.push(start.elapsed().as_secs_f64() * 1e3);
        pipe.write_all(piece).unwrap();
    }
    drop(pipe);
    assert_eq!(copy.join().unwrap(), undisturbed(&bench, &text));
    server.await_graph("rx2", |graph| graph["state"] == "ended");
    let parts: Vec<_> = (0..SWAPS).map(|count| bench.read(&format!("data/{count}.f32"))).collect();
    assert!(parts.iter().filter(|part| !part.is_empty()).count() > 20);
    let recorded = parts.concat();
    let (lead, rest) = recorded.split_at(recorded.len() - signal.len());
    assert!(rest == signal && lead.iter().all(|byte| *byte == 0));
    swap_ms.sort_by(f64::total_cmp);
    println!(
        "swaps: median {:.1} ms, 99 % {:.1} ms, longest {:.1} ms",
        swap_ms[499], swap_ms[989], swap_ms[999]
    );
}

#[test]
fn parameters_change_in_place_without_the_loss_of_a_character() {
    let (bench, text) = (Bench::new(), prose(200));
    let (mut server, signal) = piped(&bench, &text);
    let mut pipe = server.child.stdin.take().unwrap();
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22", "freq_hz": 2600 }));
    let mut graph = server.get("graphs/rx1");
    let chain =
        graph["connections"][0].as_str().unwrap().replace("resampler >", "resampler > extra >");
    graph["connections"][0] = chain.into();
    graph["blocks"]["extra"] = json!({ "type": "blanker" });
    server.ok("PUT /api/graphs/rx1", &graph);
    let mut events = server.events();
    graph["parameters"]["freq_hz"] = 1500.into();
    let mut given = 0;
    for (count, piece) in signal.chunks(signal.len() / 40 * 4).enumerate() {
        graph["blocks"]["extra"]["threshold_db"] = (10 + count).into();
        assert_eq!(server.ok("PUT /api/graphs/rx1", &graph)["applied"], "in-place");
        pipe.write_all(piece).unwrap();
        server.await_graph("rx1", |it| it["connections"][0]["items"].as_u64().unwrap() >= given);
        given += piece.len() as u64 / 4;
    }
    drop(pipe);
    let heard: Vec<_> = events
        .by_ref()
        .take_while(|it| it["event"] != "end")
        .filter(|it| it["event"] == "text")
        .collect();
    assert_eq!(
        heard.iter().map(|it| it["text"].as_str().unwrap()).collect::<String>(),
        undisturbed(&bench, &text)
    );
    let figure = |event: &Value, name| event[name].as_f64().unwrap();
    assert!(heard.iter().all(|it| (figure(it, "freq_hz") - 1500.0).abs() < 10.0), "{heard:?}");
    assert!(heard.is_sorted_by(|a, b| figure(a, "time_s") <= figure(b, "time_s")));
}

#[test]
fn bad_and_stale_edits_are_refused_and_change_nothing() {
    let bench = Bench::new();
    let server = Server::start(&bench, "fixtures/thor-16.wav");
    let opened = server.ok("POST /api/receivers", &json!({ "mode": "THOR16" }));
    let (good, stale) = (&opened["graph"], format!("If-Match: \"{}\"", opened["revision"]));
    let mut bad = good.clone();
    bad["blocks"]["afc"]["search_hz"] = "wide".into();
    let (status, refusal) = server.call("PUT /api/graphs/rx1", &bad);
    let fault = &refusal["faults"][0];
    assert_eq!(
        (status, &fault["block"], &fault["parameter"]),
        (422, &json!("afc"), &json!("search_hz"))
    );
    let unwritable =
        line(&[("input", json!({})), ("file-sink", json!({ "path": "no/such/folder.wav" }))]);
    assert_eq!(server.call("PUT /api/graphs/rx1", &unwritable).0, 422);
    assert_eq!(server.request("PUT /api/graphs/rx1", &[], b"{ not json").0, 422);
    assert_eq!(server.call("PUT /api/graphs/source", good).0, 422);
    assert_eq!(server.get("graphs/rx1"), *good);
    assert_eq!(server.get("graphs")[0]["state"], "running");

    let body = good.to_string();
    assert_eq!(server.request("PUT /api/graphs/rx1", &[&stale], body.as_bytes()).0, 200);
    assert_eq!(server.request("PUT /api/graphs/rx1", &[&stale], body.as_bytes()).0, 412);
    assert_eq!(server.request("DELETE /api/graphs/rx1", &[&stale], b"").0, 412);
    let retuned = server.ok("PATCH /api/receivers/rx1", &json!({ "mode": "throb-2" }));
    assert!(retuned["graph"]["blocks"]["throb-detector"].is_object());
    assert_eq!(server.request("DELETE /api/graphs/rx1", &[], b"").0, 204);
    assert_eq!(server.request("GET /api/graphs/rx1", &[], b"").0, 404);
}
