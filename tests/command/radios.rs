//! Live sources and sinks.

#[cfg(all(feature = "audio", target_os = "linux"))]
mod card;
#[cfg(feature = "soapy")]
mod habits;
mod kiwi;
mod rtl_tcp;
#[cfg(feature = "soapy")]
mod soapy;
#[cfg(all(feature = "audio", target_os = "linux"))]
mod sound;

use toneflow_flowgraphs::{Event, EventKind};

use crate::bench::Bench;

/// Builds a file of `tests/mocks` into a library within `folder`, and gives its path.
#[cfg(any(feature = "soapy", all(feature = "audio", target_os = "linux")))]
fn compile_mock(file: &str, folder: &str, library: &str) -> std::path::PathBuf {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(folder);
    std::fs::create_dir_all(&folder).unwrap();
    let (mut compiler, built) =
        (crate::target::compiler(file), folder.join(file).with_extension("so"));
    compiler.args(["-shared", "-fPIC", "-Wall", "-Werror"]);
    compiler.arg(crate::bench::project(&format!("tests/mocks/{file}")));
    assert!(compiler.args(["-l", library, "-o"]).arg(&built).status().unwrap().success());
    built
}

fn parsed(stdout: &str) -> Vec<Event> {
    stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn of_kind(events: &[Event], kind: EventKind) -> Vec<&Event> {
    events.iter().filter(|event| event.event == kind).collect()
}

/// The text as `decode` prints it for one transmission.
fn copy(events: &[Event]) -> String {
    let texts = of_kind(events, EventKind::Text).into_iter().flat_map(|event| event.text.clone());
    texts.chain(["\n".into()]).collect()
}

#[test]
fn a_source_that_cannot_be_meant_is_refused_at_once() {
    let bench = Bench::new();
    let left_out = [
        (cfg!(feature = "soapy"), ("soapy:", "cargo install --locked --path . --features soapy")),
        (cfg!(feature = "audio"), ("audio:", "cargo install --locked --path . --features audio")),
    ];
    let mistakes = [
        ("rtl_tcp://", "write it like rtl_tcp://HOST:1234"),
        ("rtl_tcp://127.0.0.1:port", "write it like rtl_tcp://HOST:1234"),
        (
            "rtl_tcp://127.0.0.1:1 --rate 500k",
            "one that it can: 225001 to 300000, 900001 to 3200000",
        ),
        ("rtl_tcp://127.0.0.1:1 --gain IFGR=3", "--gain by name does not apply"),
        ("rtltcp://127.0.0.1", "a source is a file, -, audio:"),
        ("fixtures/thor-8.wav --gain 3", "--gain does not apply to fixtures/thor-8.wav"),
        ("fixtures/thor-8.wav --swap-iq", "--swap-iq: the source is audio"),
        ("fixtures/thor-8.wav --duration=-1", "--duration: -1.0 is out of range"),
    ];
    let left_out = left_out.into_iter().filter(|(is_built, _)| !is_built).map(|(_, case)| case);
    for (source, problem) in left_out.chain(mistakes) {
        let refusal = bench.refusal(&format!("decode {source} --mode thor-8 --freq 1500"));
        assert!(refusal.contains(problem), "{source}: {refusal}");
    }
}
