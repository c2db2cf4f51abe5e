//! `run`, `check`, `blocks` and `modes`.

use serde_json::Value;
use toneflow_flowgraphs::Mode;

use crate::bench::{Bench, project};

#[test]
fn a_shipped_graph_runs_with_settings() {
    let line = "run modes/thor.toml fixtures/thor-22-reverse.wav --set mode=THOR22 --set freq_hz=1k \
                --set ifk-detector.reverse=true";
    assert_eq!(Bench::new().run(line), "Other sideband\n");
}

#[test]
fn a_graph_with_its_own_source_needs_nothing_else() {
    let bench = Bench::new();
    let shipped = String::from_utf8(bench.read("modes/thor.toml")).unwrap();
    let own = "[blocks.input]\ntype = 'file-source'\npath = 'fixtures/thor-16-later.wav'";
    bench.write("own.toml", shipped.replace("[blocks.input]", own));
    assert_eq!(bench.run("run own.toml"), "Second over, 599\n");
}

#[test]
fn check_shows_the_streams_or_every_fault() {
    let bench = Bench::new();
    let report = bench.run("check modes/thor.toml --set mode=thor-100");
    assert!(report.contains("blanker.out > afc.in: complex, 6400 per second\n"), "{report}");
    let output = bench.pipe("check modes/thor.toml --set afc.tones=0 --set gate.level=3", b"");
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), stderr.lines().count()), (Some(1), 2), "{stderr}");
}

#[test]
fn modes_and_blocks_are_listed() {
    let bench = Bench::new();
    let listed = bench.run("modes");
    let names: Vec<_> = listed.lines().skip(1).map(|it| it.split(' ').next().unwrap()).collect();
    // This process has not installed the plugins, whose modes come last.
    let (shipped, plugged) = names.split_at(Mode::all().len());
    assert_eq!(shipped, Mode::all().iter().map(Mode::name).collect::<Vec<_>>());
    assert_eq!((plugged.len(), plugged[0]), (9 + 11, "dominoex-micro"));
    let blocks: Value = serde_json::from_str(&bench.run("blocks resampler --json")).unwrap();
    assert_eq!(blocks[0]["params"][1]["unit"], "Hz");
    assert_eq!(blocks[0]["schema"]["required"][0], "rate_hz");
}

#[test]
fn the_block_reference_is_current() {
    let stored = std::fs::read_to_string(project("docs/blocks.md")).unwrap();
    assert!(stored == Bench::new().run("blocks --markdown"), "run `make docs`");
}
