//! What is logged, what outlives the process, and which files are refused.

use std::io::Write;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Value, json};
use toneflow_flowgraphs::EventKind;

use super::process::{Process, TUNED, card, over, select};
use crate::bench::{Bench, project, prose};
use crate::serve::client::{Server, line};
use crate::waiting::eventually;

const TEXTS: &str = "SELECT text FROM entries WHERE kind = 'transmission' ORDER BY id";

fn unix_ms() -> u128 {
    UNIX_EPOCH.elapsed().unwrap().as_millis()
}

#[test]
fn each_command_logs_transmissions_and_pictures() {
    let (bench, began_ms) = (Bench::new(), unix_ms());
    over(&bench, "K1ABC de W2XYZ/P: ", &card());
    for command in [
        format!("decode over.wav {TUNED} --pictures pictures"),
        "skim over.wav --pictures pictures".into(),
        "run modes/thor.toml over.wav --set mode=thor-22 --set pictures=pictures".into(),
    ] {
        let site = command.split(' ').next().unwrap();
        bench.run(&format!("{command} --log heard.db --site {site} --dial 7.07M --lsb"));
        let rows = |columns: &str, kind: &str| {
            let now_ms = unix_ms();
            let query = format!(
                "SELECT {columns} FROM entries WHERE site = '{site}' AND kind = '{kind}' AND complete
                 AND mode = 'thor-22' AND abs(freq_hz - 7068500) < 3 AND snr_db > 10
                 AND {began_ms} <= began_ms AND began_ms <= ended_ms AND ended_ms <= {now_ms}"
            );
            select(&bench, "heard.db", &query)
        };
        let transmissions = rows("calls || '|' || text", "transmission");
        assert!(transmissions[0].starts_with("K1ABC W2XYZ/P|K1ABC de W2XYZ/P: "), "{site}");
        let [picture] = &rows("path", "picture")[..] else { panic!("{site}") };
        assert!(bench.read(picture).starts_with(b"\x89PNG"));
        if site == "skim" {
            // Only there does the text come before the picture however fast the file is read.
            assert_eq!(rows("calls", "picture"), ["K1ABC W2XYZ/P"]);
        }
    }
}

#[test]
fn a_kill_costs_at_most_the_last_second_of_a_transmission_under_way() {
    let (bench, message) = (Bench::new(), prose(600));
    let (samples, mut decoder) =
        (over(&bench, &message, ""), Process::decoder(&bench, "--log log.db"));
    let mut pipe = decoder.child.stdin.take().unwrap();
    // At five times real time, so that text is still coming when it is killed.
    std::thread::spawn(move || {
        samples.chunks(3200).try_for_each(|piece| {
            std::thread::sleep(Duration::from_millis(20));
            pipe.write_all(piece)
        })
    });
    let printed = eventually(|| Some(decoder.text()).filter(|text| text.len() > 40));
    std::thread::sleep(Duration::from_secs(1));
    drop(decoder);
    bench.run(&format!("decode over.wav {TUNED} --log log.db"));
    let [cut, whole] = &select(&bench, "log.db", TEXTS)[..] else { panic!() };
    assert!(
        cut.starts_with(&printed) && message.starts_with(cut) && cut.len() < whole.len(),
        "{cut}"
    );
    assert_eq!(
        select(&bench, "log.db", "SELECT '' || complete FROM entries ORDER BY id"),
        ["0", "1"]
    );
}

#[test]
#[cfg_attr(windows, ignore = "an open log cannot be deleted there")]
fn a_log_that_is_deleted_is_begun_again() {
    let bench = Bench::new();
    let mut decoder = Process::decoder(&bench, "--log log.db");
    decoder.hear(&bench, "first", "");
    eventually(|| select(&bench, "log.db", "SELECT text FROM entries WHERE complete").pop());
    std::fs::remove_file(bench.path("log.db")).unwrap();
    decoder.hear(&bench, "second", "");
    decoder.finish();
    assert_eq!(select(&bench, "log.db", TEXTS), ["second"]);
}

#[test]
fn sigterm_ends_a_skimming_server_with_its_last_words_logged() {
    let bench = Bench::new();
    let samples = over(&bench, &prose(300), "");
    let mut server = Server::start(&bench, "- --format f32 --rate 8000");
    server.ok("PUT /api/skimmer", &json!({ "on": true }));
    let mut events = server.events();
    server.child.stdin.as_mut().unwrap().write_all(&samples[..samples.len() / 8 * 4]).unwrap();
    assert!(events.any(|event| event["event"] == "text"));
    crate::signals::signal(&server.child, "TERM");
    assert!(eventually(|| server.child.try_wait().unwrap()).success());
    assert!(!bench.path("data/log.sqlite-wal").exists());
    let ended = select(&bench, "data/log.sqlite", "SELECT text FROM entries WHERE complete");
    assert!(ended[0].starts_with(&prose(40)), "{ended:?}");
}

#[test]
fn a_log_of_version_1_is_searched_and_added_to() {
    let bench = Bench::new();
    std::fs::create_dir(bench.path("data")).unwrap();
    std::fs::copy(project("tests/command/outlets/version-1.sqlite"), bench.path("data/log.sqlite"))
        .unwrap();
    over(&bench, "years later", "");
    bench.run(&format!("decode over.wav {TUNED} --log data/log.sqlite --log-days 0 --site south"));
    let server = Server::start(&bench, "--log-days 0");
    let found = |query: &str| server.get(&format!("log?{query}"))["entries"].clone();
    assert_eq!(found("site=south")[0]["text"], "years later");
    let old = &found("call=dl1xy&kind=transmission&q=gr%C3%BC%C3%9Fe")[0];
    assert_eq!((&old["site"], &old["mode"]), (&json!("north"), &json!("thor-22")));
    assert_eq!(old["calls"], json!(["K1ABC", "EA8/DL1XY/P"]));
    assert!(found("kind=picture")[0]["path"].as_str().unwrap().starts_with("pictures/"));
    for (query, status) in [("limit=0", 422), ("limit=x", 400), ("after=x", 422), ("kind=x", 422)] {
        let (found, answer) = server.call(&format!("GET /api/log?{query}"), &Value::Null);
        assert!(found == status && answer["error"].is_string(), "{query}: {found} {answer}");
    }
}

#[test]
fn a_newer_or_foreign_file_is_refused_and_left_alone() {
    let bench = Bench::new();
    over(&bench, "hello", "");
    std::fs::create_dir(bench.path("data")).unwrap();
    std::fs::copy(project("tests/command/outlets/version-1.sqlite"), bench.path("data/log.sqlite"))
        .unwrap();
    let change = |name, sql| {
        rusqlite::Connection::open(bench.path(name)).unwrap().execute_batch(sql).unwrap()
    };
    change("data/log.sqlite", "PRAGMA user_version = 2");
    change("qsos.db", "PRAGMA user_version = 1; CREATE TABLE entries (call)");
    for (name, problem) in [
        ("data/log.sqlite", "schema version 2"),
        ("qsos.db", "not a toneflow log"),
        ("over.wav", "is also the source"),
    ] {
        let before = bench.read(name);
        assert!(bench.refusal(&format!("skim over.wav --log {name}")).contains(problem), "{name}");
        assert!(bench.read(name) == before && !bench.path(&format!("{name}-wal")).exists());
    }
    for (line, problem) in [
        ("serve --data data --listen 127.0.0.1:0", "schema version 2"),
        ("serve --data other --listen 127.0.0.1:0 --log qsos.db", "not a toneflow log"),
        ("skim over.wav --log data", "not a file"),
        ("skim over.wav --log nowhere/log.db", "No such file"),
        ("skim over.wav --log-days 3", "--log FILE"),
        ("skim over.wav --log x.db --log-size 5", "at least 100k"),
        ("skim over.wav --site a/b", "site's name"),
    ] {
        assert!(bench.refusal(line).contains(problem), "{line}");
    }
}

#[test]
fn neither_a_graph_nor_a_second_server_gets_at_the_log() {
    let bench = Bench::new();
    over(&bench, "hello", "");
    let server = Server::start(&bench, "over.wav");
    for path in ["log.sqlite", "./log.sqlite-wal", "LOG.sqlite-journal"] {
        let graph =
            line(&[("input", json!({})), ("file-sink", json!({ "path": path, "format": "s16" }))]);
        let (status, answer) = server.call("PUT /api/graphs/tape", &graph);
        assert!(status == 422 && answer.to_string().contains("out of reach"), "{path}: {answer}");
    }
    let second = bench.refusal("serve --data ./data/ --listen 127.0.0.1:0");
    assert!(second.contains("another server is using this folder"), "{second}");
}

#[test]
fn the_log_has_the_events_that_were_printed() {
    let bench = Bench::new();
    bench.run("simulate --band --output band.sigmf-meta");
    let events = bench.events("skim band.sigmf-meta --log log.db");
    let text_after = |start: usize| -> String {
        let own = events[start + 1..].iter().filter(|it| it.channel == events[start].channel);
        let over = own.take_while(|it| it.event != EventKind::End);
        over.filter(|it| it.event == EventKind::Text).filter_map(|it| it.text.clone()).collect()
    };
    let starts = (0..events.len()).filter(|place| events[*place].event == EventKind::Start);
    let printed: Vec<_> = starts.map(text_after).collect();
    assert!(printed.len() >= 9);
    assert_eq!(select(&bench, "log.db", TEXTS), printed);
    let mut spots: Vec<_> = events
        .iter()
        .filter_map(|it| Some((it.call.as_deref()?, it.radio_hz == it.freq_hz)))
        .collect();
    spots.sort();
    assert_eq!(spots, [("N0CALL", true), ("N0THR", true)]);
}
