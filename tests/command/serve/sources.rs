//! Several sources in one server, and clips from a skimmer's history.

use serde_json::{Value, json};

use super::client::Server;
use crate::bench::Bench;
use crate::waiting::wait_until;

const STATION: &str = r#"
speed = 5
spots = 0
[[sources]]
name = "40m"
source = "a.wav"
dial = "7.07M"
[[sources]]
name = "gone"
source = "missing.wav"
[[sources]]
name = "20m"
source = "b.sigmf-meta"
"#;

fn two_bands(bench: &Bench) {
    bench.run("encode --mode thor-22 --text 'CQ de K1ABC K1ABC k' -o clean.wav");
    bench.run("simulate clean.wav --snr 10 --pad 4 -o a.wav");
    bench.run("encode --mode thor-32 --text 'CQ de W1AW W1AW k' --center 14.07M --freq 14.073M --rate 24k -o clean.sigmf-meta");
    bench.run("simulate clean.sigmf-meta --snr 10 --pad 4 -o b.sigmf-meta");
    bench.write("station.toml", STATION);
}

#[test]
fn each_source_has_its_skimmer_dial_and_graphs_and_one_that_fails_stops_no_other() {
    let bench = Bench::new();
    two_bands(&bench);
    let server = Server::start(&bench, "--config station.toml");
    let spots: Vec<_> = server.events().filter(|it| it["event"] == "spot").take(2).collect();
    let mut spots: Vec<_> = spots
        .iter()
        .map(|it| {
            (
                it["source"].as_str(),
                it["call"].as_str(),
                (it["radio_hz"].as_f64().unwrap() / 100.0).round(),
            )
        })
        .collect();
    spots.sort_by_key(|it| it.0);
    assert_eq!(
        spots,
        [(Some("20m"), Some("W1AW"), 140_730.0), (Some("40m"), Some("K1ABC"), 70_715.0)]
    );
    for (call, graph) in [("K1ABC", "40m/skimmer"), ("W1AW", "20m/skimmer")] {
        wait_until(|| server.get(&format!("log?call={call}"))["entries"][0]["graph"] == graph);
    }
    let state = server.get("state?source=20m");
    assert_eq!(state["stream"]["center_hz"], 14.07e6);
    assert!(state["sources"][1]["error"].as_str().unwrap().contains("missing.wav"));
    assert_eq!(server.request("GET /api/state?source=10m", &[], b"").0, 404);
    server.ok("POST /api/receivers?source=20m", &json!({ "mode": "thor-32", "freq_hz": 14.073e6 }));
    assert_eq!(server.request("DELETE /api/graphs/source", &[], b"").0, 204);
    let heard = server.events().find(|it| it["event"] == "start" && it["graph"] == "rx1").unwrap();
    assert_eq!(heard["source"], "20m");
    drop(server);

    let names = |server: &Server, route| {
        let graphs = server.get(route);
        graphs
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("{} {}", it["name"], it["state"]).replace('"', ""))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        names(&Server::start(&bench, ""), "graphs?source=20m"),
        ["rx1 running", "source running"]
    );
    // A run without it does not start it, and does not lose its receiver.
    assert_eq!(Server::start(&bench, "a.wav").get("state")["sources"].as_array().unwrap().len(), 1);
    assert_eq!(
        names(&Server::start(&bench, "--config station.toml"), "graphs?source=20m")[0],
        "rx1 running"
    );
}

#[test]
fn sources_that_all_fail_or_share_a_name_are_refused() {
    let bench = Bench::new();
    for (sources, problem) in [
        ("no.wav nor.wav", "no.wav"),
        ("fixtures/thor-8.wav fixtures/thor-16.wav --source-name 2", "a name of its own"),
        ("fixtures/thor-8.wav fixtures/thor-16.wav -o fixtures/thor-16.wav", "is also the source"),
    ] {
        assert!(
            bench.refusal(&format!("serve {sources} --data data --listen 0")).contains(problem),
            "{sources}"
        );
    }
}

#[test]
fn a_stations_clip_is_cut_after_its_over_and_decodes_where_and_when_it_was() {
    let bench = Bench::new();
    two_bands(&bench);
    let server = Server::start(&bench, "b.sigmf-meta --speed 2");
    assert_eq!(server.call("POST /api/clips", &json!({ "freq_hz": 14.073e6 })).0, 409);
    server.ok("PUT /api/skimmer", &json!({ "on": true }));
    let end = server.events().find(|it| it["event"] == "end").unwrap();
    let clip = server.ok("POST /api/clips", &json!({ "channel": end["channel"] }));
    let path = format!("data/{}", clip["path"].as_str().unwrap());
    let heard = bench.events(&format!("skim {path}"));
    assert!(
        heard
            .iter()
            .filter_map(|it| it.text.as_deref())
            .collect::<String>()
            .contains("CQ de W1AW W1AW k")
    );
    assert!(
        heard.iter().all(|it| (it.freq_hz.unwrap() - 14.073e6).abs() < 5.0)
            && clip["rate_hz"].as_f64() < Some(4e3)
    );

    let description: Value = serde_json::from_slice(&bench.read(&path)).unwrap();
    let datetime = description["captures"][0]["core:datetime"].as_str().unwrap();
    let began_ms = datetime.parse::<jiff::Timestamp>().unwrap().as_millisecond() as f64;
    let lead_s = end["time_s"].as_f64().unwrap() - clip["time_s"].as_f64().unwrap();
    // Played at twice the speed, the source gains on the clock.
    assert!(
        (began_ms + 1e3 * lead_s - end["unix_ms"].as_f64().unwrap()).abs() < 10e3,
        "{datetime} {end}"
    );
    for wanted in [json!({ "channel": 7 }), json!({ "freq_hz": 1500 })] {
        assert_eq!(server.call("POST /api/clips", &wanted).0, 404);
    }
}
