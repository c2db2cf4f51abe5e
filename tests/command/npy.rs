//! Streams of any type in NumPy files and pipes.

use serde_json::json;
use toneflow_flowgraphs::{EventKind, Graph};

use crate::bench::Bench;
use crate::serve::client::line;

const RECORDING: &str = "fixtures/thor-16.wav";
const TONES: &str = "run examples/thor-tones.toml fixtures/thor-16.wav";
const STAGES: [&str; 9] = [
    "resampler",
    "afc",
    "ifk-detector",
    "ifk-demapper",
    "deinterleaver",
    "viterbi",
    "gate",
    "varicode",
    "events",
];
const HEADER_BYTES: usize = 320;

/// Writes some stages of the shipped receiver as a graph of their own.
fn write_part(bench: &Bench, name: &str, stages: &[&str]) {
    let whole = Graph::load(&bench.path("modes/thor-staged.toml")).unwrap();
    let ending: &[_] = if stages.contains(&"events") { &[] } else { &["output"] };
    let mut part = Graph::line(&[&["input"], stages, ending].concat());
    part.parameters = whole.parameters;
    stages.iter().for_each(|stage| part.blocks[*stage] = whole.blocks[*stage].clone());
    bench.write(name, part.to_toml().unwrap());
}

fn with_tones() -> Bench {
    let bench = Bench::new();
    bench.run(&format!("{TONES} -o tones.npy"));
    write_part(&bench, "rest.toml", &STAGES[3..]);
    write_part(&bench, "copy.toml", &[]);
    bench
}

#[test]
fn a_receiver_cut_at_any_type_gives_the_same_events() {
    let bench = Bench::new();
    write_part(&bench, "whole.toml", &STAGES);
    let whole = bench.run(&format!("run whole.toml {RECORDING} --json"));
    assert!(
        whole.contains("snr_db")
            && bench.run(&format!("run whole.toml {RECORDING}")).contains("N0CALL")
    );
    for (cut, field) in
        [(0, "real"), (2, "complex"), (3, "correlations"), (4, "soft"), (6, "bit"), (8, "byte")]
    {
        write_part(&bench, "first.toml", &STAGES[..cut]);
        write_part(&bench, "second.toml", &STAGES[cut..]);
        bench.run(&format!("run first.toml {RECORDING} -o cut.npy"));
        assert_eq!(
            bench.run("run second.toml cut.npy --json").replace("cut.npy", RECORDING),
            whole,
            "{field}"
        );
        let piped =
            bench.pipe(&format!("run first.toml {RECORDING} -o - --output-format npy"), b"").stdout;
        let header = String::from_utf8_lossy(&piped[..HEADER_BYTES]);
        assert!(header.contains(&format!("('{field}', ")) && header.contains("(-1,)"), "{header}");
        assert!(piped[HEADER_BYTES..] == bench.read("cut.npy")[HEADER_BYTES..], "{field}");
        let events = String::from_utf8(bench.pipe("run second.toml - --json", &piped).stdout);
        let named = format!(r#""source":"{RECORDING}""#);
        assert_eq!(events.unwrap(), whole.replace(&format!(",{named}"), ""), "{field}");
    }
}

/// An array of text, as `numpy.save` writes it.
fn array(records: &[(&str, f64, u8)]) -> Vec<u8> {
    let fields = "[('tag', '|S8'), ('value', '<f8'), ('byte', '|u1'), ('secondary', '|b1')]";
    let header =
        format!("{{'descr': {fields}, 'fortran_order': False, 'shape': ({},), }}", records.len());
    let mut bytes = [&b"\x93NUMPY\x01\0\xB6\0"[..], format!("{header:181}\n").as_bytes()].concat();
    for (tag, value, byte) in records {
        bytes
            .extend([format!("{tag:\0<8}").as_bytes(), &value.to_le_bytes(), &[*byte, 0]].concat());
    }
    bytes
}

#[test]
fn the_layout_is_that_of_the_manual() {
    let bench = Bench::new();
    write_part(&bench, "copy.toml", &[]);
    let opening = [("version", 1.0, 0), ("rate", 5.0, 0), ("center", 0.0, 0)];
    let status = [("freq", 1234.5, 0), ("snr", -3.0, 0), ("status", 7.25, 0)];
    let rest = [("", 0.0, b'o'), ("", 0.0, b'k'), ("end", 0.0, 0)];
    let known = array(&[opening, status, rest].concat());
    bench.write(
        "text.npy",
        array(&[&opening[..], &[("later", 1.0, b'x')], &status, &rest].concat()),
    );
    bench.run("run copy.toml text.npy -o copy.npy");
    let copy = bench.read("copy.npy");
    assert!(String::from_utf8_lossy(&copy).contains("'shape': (9,)"));
    assert_eq!(copy[HEADER_BYTES..], known[192..]);
    let events = ("events", json!({"unframed": true}));
    bench.write("show.toml", line(&[("input", json!({})), events.clone()]).to_string());
    let shown = bench.events("run show.toml text.npy");
    let text = shown.iter().find(|it| it.event == EventKind::Text).unwrap();
    let facts = (text.text.as_deref(), text.time_s, text.freq_hz, text.snr_db);
    assert_eq!(facts, (Some("ok"), 7.25, Some(1234.5), Some(-3.0)));

    let source = json!({"path": "text.npy", "repeat": true, "duration_s": 1, "speed": 100});
    bench.write("loop.toml", line(&[("file-source", source), events]).to_string());
    let texts =
        bench.events("run loop.toml").into_iter().flat_map(|it| Some((it.text?, it.time_s)));
    let wanted =
        [("ok", 7.25), ("ok", 7.65), ("o", 8.05)].map(|(text, time_s)| (text.into(), time_s));
    assert_eq!(texts.collect::<Vec<(String, _)>>(), wanted);
}

#[test]
fn a_file_that_is_cut_off_is_read_as_far_as_it_goes() {
    let bench = with_tones();
    let bytes = bench.read("tones.npy");
    bench.write("short.npy", &bytes[..bytes.len() * 3 / 4 + 1]);
    let (copy, warning) = crate::bench::succeeded(bench.pipe("run rest.toml short.npy", b""), "");
    assert!(copy.starts_with("Grüße") && warning.contains("it is cut off"), "{copy} {warning}");
}

#[test]
fn what_is_wrong_with_a_file_is_said() {
    let bench = with_tones();
    let opening = |version, rate_hz| {
        array(&[("version", version, 0), ("rate", rate_hz, 0), ("center", 0.0, 0)])
    };
    let edited = |from: &str, to: &str| {
        let mut bytes = opening(1.0, 5.0);
        let place = bytes.windows(from.len()).position(|it| it == from.as_bytes()).unwrap();
        bytes[place..][..to.len()].copy_from_slice(to.as_bytes());
        bytes
    };
    for (bytes, wanted) in [
        (opening(2.0, 5.0), "it is of version 2, but this toneflow reads 1"),
        (opening(1.0, -5.0), "-5 a second is outside"),
        (opening(1.0, f64::NAN), "it must begin with the records version, rate, center"),
        (array(&[]), "it must begin with the records"),
        (opening(1.0, 5.0)[..50].to_vec(), "it ends before a whole NumPy header"),
        (b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF".to_vec(), "which is too long"),
        (edited("<f8", ">f8"), "does not have the fields of any port type"),
        (edited("(3,), ", "(3,1),"), "must have one dimension"),
    ] {
        bench.write("bad.npy", bytes);
        let refusal = bench.refusal("run copy.toml bad.npy -o out.npy");
        assert!(refusal.contains(wanted), "{refusal}");
    }
    for (line, wanted) in [
        (&*format!("{TONES} -o tones.wav"), "only a NumPy file can hold tones"),
        (&format!("{TONES} -o - --output-format f32"), "only a NumPy file can hold tones"),
        (
            &format!("{TONES} -o zmq://0"),
            "port \"in\": it carries real or complex, but is given tones",
        ),
        (&format!("{TONES} -o audio: --output-format s16"), "--output-format does not apply"),
        ("decode tones.npy --mode thor-16", "tones"),
        ("skim tones.npy", "tones"),
        ("run rest.toml tones.npy --swap-iq", "it does not apply to a NumPy file"),
        ("run rest.toml fixtures/thor-16.wav --format npy", "it is not a NumPy file"),
    ] {
        let refusal = bench.refusal(line);
        assert!(refusal.contains(wanted), "{line}: {refusal}");
    }
}

#[test]
fn a_file_that_is_read_is_not_written_over() {
    let bench = with_tones();
    let before = bench.read("tones.npy");
    std::fs::hard_link(bench.path("tones.npy"), bench.path("link.npy")).unwrap();
    let path = |name| json!({"path": name});
    let tap = line(&[("input", json!({})), ("record", path("link.npy")), ("output", json!({}))]);
    bench.write("tap.toml", tap.to_string());
    let own = line(&[("file-source", path("tones.npy")), ("file-sink", path("link.npy"))]);
    bench.write("own.toml", own.to_string());
    for line in ["copy.toml tones.npy -o link.npy", "tap.toml tones.npy -o other.npy", "own.toml"] {
        let refusal = bench.refusal(&format!("run {line}"));
        assert!(refusal.contains("link.npy is also the source"), "{refusal}");
    }
    assert!(bench.read("tones.npy") == before);
}
