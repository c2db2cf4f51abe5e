//! `toneflow graphs`, and `--graph` in the commands that receive.

use serde_json::json;
use toneflow_flowgraphs::EventKind;

use crate::bench::Bench;
use crate::serve::client::Server;
use crate::skim::copies;

const RECORDING: &str = "fixtures/thor-22.wav";

/// THOR's receiver as `own.toml`, with a block whose events show that it ran.
fn metered(bench: &Bench) {
    let graph = bench
        .run("graphs thor-staged")
        .replace("input > resampler", "input > power-meter\",\n\"input > resampler");
    bench.write("own.toml", graph + "\n[blocks.power-meter]\n");
}

#[test]
fn every_shipped_graph_is_listed_printed_and_valid_by_its_name() {
    let bench = Bench::new();
    let list = bench.run("graphs");
    let names: Vec<_> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    for file in std::fs::read_dir(bench.path("modes")).unwrap().map(|it| it.unwrap().path()) {
        let name = file.file_stem().unwrap().to_str().unwrap();
        assert!(names.contains(&name), "{name}");
        assert_eq!(bench.run(&format!("graphs {name}")).as_bytes(), std::fs::read(&file).unwrap());
    }
    assert!(names.contains(&"dominoex-tx"));
    for name in names {
        assert!(bench.run(&format!("check {name}")).ends_with(&format!("{name} is valid\n")));
    }
    assert!(bench.refusal("graphs thor-stage").ends_with("did you mean \"thor-staged\"?"));
    assert!(bench.refusal("check trob").ends_with("did you mean \"throb\"?"));
    // A file of that name comes first.
    bench.write("thor", "connections = 1");
    assert!(bench.refusal("check thor").contains("connections"));
}

#[test]
fn decode_and_skim_use_it_for_every_speed_of_its_family_and_no_other() {
    let bench = Bench::new();
    metered(&bench);
    let is_metered = |line: &str| {
        let (own, shipped) =
            (bench.events(&format!("{line} --graph own.toml")), bench.events(line));
        assert_eq!((copies(&own).len(), copies(&own)), (1, copies(&shipped)), "{line}");
        own.iter().any(|event| event.event == EventKind::Level)
    };
    assert!(is_metered(&format!("decode {RECORDING} --mode thor-22 --freq 1500")));
    for (recording, wanted) in [(RECORDING, true), ("fixtures/throb-4.wav", false)] {
        bench.run(&format!("simulate {recording} -o rx.wav --snr 20 --pad 2"));
        assert_eq!([is_metered("decode rx.wav"), is_metered("skim rx.wav")], [wanted; 2]);
    }
}

#[test]
fn one_with_few_parameters_serves_as_far_as_they_go() {
    let bench = Bench::new();
    let line = format!("decode {RECORDING} --graph examples/thor-notch.toml");
    assert_eq!(bench.run(&line), bench.run(&format!("decode {RECORDING}")));
    for tuning in ["", "--mode thor-22 --freq 1500"] {
        let refusal = bench.refusal(&format!("{line} {tuning} --reverse"));
        assert_eq!(refusal, "examples/thor-notch.toml: it needs the parameter \"reverse\"");
    }
}

#[test]
fn the_panel_opens_its_receivers_with_it() {
    let bench = Bench::new();
    metered(&bench);
    let server = Server::start(&bench, "fixtures/thor-22.wav --graph own.toml");
    for (mode, wanted) in [("thor-8", true), ("throb-2", false)] {
        let opened = server.ok("POST /api/receivers", &json!({ "mode": mode, "freq_hz": 1500 }));
        assert_eq!(opened["graph"]["blocks"]["power-meter"].is_object(), wanted, "{opened}");
    }
}

#[test]
fn one_that_does_not_fit_is_refused_at_the_start_with_the_reason() {
    let bench = Bench::new();
    let shipped = bench.run("graphs thor");
    bench.write("fixed.toml", shipped.replace("\"$mode.baseband_rate_hz\"", "1000"));
    bench.write(
        "untuned.toml",
        shipped.replace("freq_hz = 1500\n", "").replace("\"$freq_hz\"", "1500"),
    );
    let recorder = "\n[blocks.record]\npath = 'heard.wav'\n";
    bench.write(
        "taping.toml",
        shipped.replace("blanker > afc", "blanker > record > afc") + recorder,
    );
    let commands = ["decode", "skim", "serve --data data --listen 0", "modem -o sent.wav"];
    for command in commands {
        for (graphs, wanted) in [
            ("thor-tx", "thor-tx: it is no receiver"),
            ("rsid", "rsid: it needs the parameter \"mode\""),
            ("untuned.toml", "untuned.toml: it needs the parameter \"freq_hz\""),
            ("thor --graph thor-staged", "thor-staged: thor receives thor-16 already"),
            (
                "taping.toml",
                "taping.toml: every receiver that it starts would write over heard.wav",
            ),
            ("missing.toml", "missing.toml: No such file"),
        ] {
            let refusal = bench.refusal(&format!("{command} {RECORDING} --graph {graphs}"));
            assert!(refusal.starts_with(wanted), "{command}: {refusal}");
        }
    }
    let refusal = bench.refusal(&format!("skim {RECORDING} --graph fixed.toml"));
    assert!(
        refusal.starts_with("fixed.toml: it would also have to receive thor-micro, where block"),
        "{refusal}"
    );
    bench.run(&format!("skim {RECORDING} --graph fixed.toml --modes thor-16,throb"));
    let told = format!("decode {RECORDING} --mode thor-22 --freq 1500 --graph");
    let refusal = bench.refusal(&format!("{told} throb"));
    assert_eq!(refusal, "throb: it takes the place of throb, which does not receive thor-22");
    assert!(!bench.path("heard.wav").exists() && !bench.path("sent.wav").exists());
    // With one receiver from start to end, a recording is safe.
    bench.run(&format!("{told} taping.toml"));
    let refusal = bench.refusal("decode heard.wav --mode thor-22 --freq 0 --graph taping.toml");
    assert!(refusal.contains("heard.wav is also the source"), "{refusal}");
}
