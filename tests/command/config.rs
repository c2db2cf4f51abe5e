//! `--config`.

use crate::bench::{Bench, project};
use crate::outlets::process::select;

const COPY: &str = "CQ de N0CALL k\n";

#[test]
fn a_file_stands_for_flags_with_paths_from_its_own_folder() {
    let bench = Bench::new();
    std::fs::create_dir(bench.path("etc")).unwrap();
    let keys = "version = 1\ncall = 'ea8/n0call'\nmode = 'thor-8'\nfreq = '1.5k'\nlog = 'log.db'\nlog_days = 0\n\
                dial = 7.07e6\nlsb = true\nlisten = 8073\ngraph = ['thor-staged']\n";
    for sources in [
        "source = '../fixtures/thor-8.wav'",
        "[[sources]]\nname = 'a'\nsource = '../fixtures/thor-8.wav'",
    ] {
        bench.write("etc/a.toml", format!("\u{FEFF}{keys}{sources}").replace('\n', "\r\n"));
        assert_eq!(bench.run("decode --config etc/a.toml"), COPY);
    }
    let logged =
        select(&bench, "etc/log.db", "SELECT site || ' ' || round(freq_hz / 100) FROM entries");
    assert_eq!(logged, ["EA8-N0CALL 70685.0"; 2]);
    assert!(
        bench
            .run("export --config etc/a.toml --format adif")
            .contains("<STATION_CALLSIGN:10>EA8/N0CALL")
    );
}

#[test]
fn flags_win_and_take_with_them_what_depends_on_a_key() {
    let bench = Bench::new();
    let keys = "source = 'rtl_tcp://127.0.0.1:1'\ngain = 20\nmode = 'thor-4'\nfreq = 1500\njson = true\n\
                rigctld = 1\nptt = 'data'\nlog-days = 3\n";
    bench.write("a.toml", keys);
    let line = "fixtures/thor-8.wav --mode thor-8 --config a.toml --dial 7M";
    assert!(bench.run(&format!("decode {line}")).contains("\"radio_hz\":700"));
    assert_eq!(bench.run(&format!("decode {line} --unset json")), COPY);
    assert_eq!(bench.run(&format!("modem {line} --unset json -o a.wav --speed 50")), COPY);
    assert!(
        bench.refusal(&format!("decode {line} --unset jsn")).contains("did you mean \"json\"?")
    );
    assert!(
        bench.refusal(&format!("modem {line} -o a.toml")).contains("is also the configuration")
    );
}

#[test]
fn check_takes_a_configuration_and_names_each_mistake() {
    let bench = Bench::new();
    assert_eq!(bench.run("check examples/toneflow.toml"), "examples/toneflow.toml is valid\n");
    for (keys, problem) in [
        ("locater = 'FN42'", "unknown key \"locater\"; did you mean \"locator\"?"),
        ("version = 2\ncall = 1", "format version 2"),
        ("locator = 'FN4'", "locator: \"FN4\": write it like FN42hn"),
        ("mode = 'thor-61'", "did you mean \"thor-16\"?"),
        ("ptt = 'rts'", "none of mic, data"),
        ("rsid = 'yes'", "rsid: it is true or false"),
        ("call = ['a', 'b']", "call: it is one text"),
        ("tx-limit = 5\ntx_limit = 6", "set twice"),
        ("xmlrpc = true", "--output"),
        ("pskreporter = '127.0.0.1:9'", "--call and --locator"),
        ("dial = '7M'\nrigctld = 9", "cannot be used with"),
        ("source = 'gone.wav'", "gone.wav: No such file"),
        ("output = 'a.mp3'", ".mp3 cannot be written"),
        ("[[sources]]\nsource = '-'\n[[sources]]\nsource = 'kiwi://127.0.0.1:1'", "give --center"),
        (
            "[[sources]]\nsource = '-'\ncentr = 1",
            "source 1: unknown key \"centr\"; did you mean \"center\"?",
        ),
        ("[[sources]]\nsource = '-'\nspots = true", "put it above the first [[sources]]"),
        ("[[sources]]\nname = 'a'", "it needs the key \"source\""),
    ] {
        bench.write("a.toml", keys);
        for line in ["check a.toml", "check --config a.toml"] {
            let refusal = bench.refusal(line);
            assert!(
                refusal.starts_with("a.toml: ") && refusal.contains(problem),
                "{keys}: {refusal}"
            );
        }
    }
    bench.write("a.toml", "output = 'sent.wav'\ndata = 'data'\nlog = 'log.db'\nxmlrpc = true");
    bench.run("check a.toml");
    assert!(["sent.wav", "data", "log.db"].iter().all(|name| !bench.path(name).exists()));
}

#[test]
fn the_service_runs_the_configuration() {
    let unit = std::fs::read_to_string(project("examples/toneflow.service")).unwrap();
    let line =
        unit.lines().find_map(|it| it.strip_prefix("ExecStart=/usr/local/bin/toneflow ")).unwrap();
    let bench = Bench::new();
    bench.write(
        "toneflow.toml",
        "source = 'fixtures/thor-8.wav'\nlisten = 0\nskim = true\nlocator = 'fn42'",
    );
    let server = crate::serve::client::Server::of(
        bench.command(&line.replace("/etc/", "").replace("%S/", "")),
    );
    let state = server.get("state");
    assert!(
        state["skimmer"] == true
            && state["operator"]["locator"] == "FN42"
            && bench.path("toneflow/log.sqlite").exists()
    );
}
