//! No command writes over a file that it uses, by whatever name.

use std::fs::File;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::{Value, json};

use crate::bench::Bench;

const COPY: &str = "connections = ['input > output']\nblocks = {input = {}, output = {}}";
const TAP: &str = "connections = ['input > record > file-sink']\nparameters = {to = 'tap.wav'}\n\
    blocks = {input = {}, record = {path = '$to'}, file-sink = {path = 'end.wav'}}";

/// Every file in the bench, with its contents.
fn contents(bench: &Bench) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let paths = bench.path("").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.filter_map(|it| Some((it.clone(), std::fs::read(it).ok()?))).collect();
    files.sort();
    files
}

/// A recording as `net.wav`, and as the pair `rec`.
fn recorded() -> Bench {
    let bench = Bench::new();
    bench.write("net.wav", bench.read("fixtures/thor-56.wav"));
    bench.write("copy.toml", COPY);
    bench.run("run copy.toml net.wav -o rec.sigmf-meta");
    bench
}

#[test]
fn every_writer_is_checked_against_every_reader_before_anything_is_written() {
    let bench = recorded();
    bench.write("tap.toml", TAP);
    bench.write("card.png", bench.read("fixtures/pictures/card-59x74.png"));
    bench.write("1", bench.read("net.wav"));
    let described = json!({"global": {"core:datatype": "ri16_le", "core:sample_rate": 16000, "core:dataset": "net.wav"}});
    bench.write("other.sigmf-meta", described.to_string());
    std::fs::hard_link(bench.path("net.wav"), bench.path("hard.wav")).unwrap();
    symlink("net.wav", bench.path("soft.wav")).unwrap();
    symlink("end.wav", bench.path("dangling.wav")).unwrap();
    let before = contents(&bench);
    for (line, problem) in [
        ("run tap.toml net.wav --set to=net.wav", "net.wav is also the source"),
        ("run tap.toml net.wav --set file-sink.path=soft.wav", "soft.wav is also the source"),
        ("check tap.toml net.wav --set to=hard.wav", "hard.wav is also the source"),
        ("run tap.toml 1 --set to=1", "1 is also the source"),
        ("run tap.toml net.wav --set to=tap.toml", "tap.toml is also the graph"),
        ("run tap.toml net.wav --set to=dangling.wav", "end.wav is also the path of record"),
        ("run tap.toml net.wav --log tap.wav", "tap.wav is also the log"),
        ("run copy.toml net.wav -o hard.wav", "hard.wav is also the source"),
        ("run copy.toml net.wav -o copy.toml", "copy.toml is also the graph"),
        ("run copy.toml net.wav -o log.db-wal --log log.db", "log.db-wal is also the log"),
        ("run copy.toml rec -o rec.sigmf-data", "rec.sigmf-meta is also the source"),
        ("run copy.toml other.sigmf-meta -o net.wav", "net.wav is also the source"),
        (
            "run modes/thor-tx.toml --set modulator.picture=card.png -o card.png",
            "is also the picture of",
        ),
        ("encode --mode thor-22 --picture card.png -o ./card.png", "card.png is also the picture"),
        ("simulate net.wav -o hard.wav", "hard.wav is also the source"),
        ("modem net.wav -o hard.wav", "hard.wav is also the source"),
        ("decode net.wav --log hard.wav", "hard.wav is also the source"),
        ("skim net.wav --annotations hard.wav", "hard.wav is also the source"),
        ("skim rec --annotations rec.sigmf-data", "rec.sigmf-data is also the source"),
        ("skim net.wav --annotations copy.toml", "it is not a SigMF description"),
        ("skim net.wav --annotations rec.sigmf-meta", "it describes another recording"),
    ] {
        let refusal = bench.refusal(line);
        assert!(refusal.contains(problem), "{line}: {refusal}");
        assert!(contents(&bench) == before, "{line}");
    }
}

#[test]
fn the_files_on_standard_input_and_output_count_too() {
    let bench = recorded();
    let before = contents(&bench);
    let open = |name| File::options().read(true).append(true).open(bench.path(name)).unwrap();
    for (output, problem) in [
        (
            bench.command("run copy.toml - -o net.wav").stdin(open("net.wav")).output(),
            "net.wav is also standard input",
        ),
        (
            bench.command("encode --mode thor-22 -o copy.toml").stdin(open("copy.toml")).output(),
            "is also standard input",
        ),
        (
            bench.command("run copy.toml net.wav -o -").stdout(open("net.wav")).output(),
            "standard output is also the source",
        ),
    ] {
        let output = output.unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(said.contains(problem) && output.status.code() == Some(1), "{said}");
    }
    assert!(contents(&bench) == before);
    // Devices are nobody's file, and an old output may be replaced.
    bench.run("run copy.toml /dev/zero --format s16 --rate 8k --duration 1 -o /dev/zero");
    bench.run("run copy.toml rec -o net.wav");
}

#[test]
fn annotations_are_added_to_the_description_however_it_is_named_or_saved() {
    let bench = recorded();
    let mine = json!({"core:sample_start": 1e6, "core:label": "mine"});
    let original = json!({
        "global": {"core:datatype": "ri16_le", "core:sample_rate": 16000, "core:author": "Jörg", "core:offset": 1e6},
        "captures": [{"core:sample_start": 1e6, "core:datetime": "2024-01-01T00:00:00Z"}],
        "annotations": [mine],
    });
    symlink("rec.sigmf-meta", bench.path("link.sigmf-meta")).unwrap();
    let marked = format!("\u{FEFF}{original}");
    let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (saved, source, target) in [
        (original.to_string().into_bytes(), "rec", "rec"),
        (marked.into_bytes(), "rec.sigmf-data", "link"),
        (wide, "rec.sigmf-meta", "rec"),
    ] {
        let path = bench.path("rec.sigmf-meta");
        bench.write("rec.sigmf-meta", saved);
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o640)).unwrap();
        let files = contents(&bench).len();
        // The second run replaces only the first one's annotations.
        (0..2).for_each(|_| {
            drop(bench.run(&format!("skim {source} --annotations {target}.sigmf-meta")))
        });
        let mut now: Value = serde_json::from_slice(&bench.read("rec.sigmf-meta")).unwrap();
        let added = now["annotations"].as_array_mut().unwrap().pop().unwrap();
        assert_eq!((&now, &added["core:label"]), (&original, &json!("thor-56")));
        assert!((1_000_000..1_032_000).contains(&added["core:sample_start"].as_u64().unwrap()));
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert!(contents(&bench).len() == files && bench.path("link.sigmf-meta").is_symlink());
    }
}

#[test]
fn a_new_file_of_annotations_describes_the_latest_source() {
    let bench = recorded();
    for (rate, rate_hz) in [("", 16000.0), ("--rate 8k", 8000.0)] {
        bench.run(&format!("skim net.wav {rate} --annotations notes.sigmf-meta"));
        let notes: Value = serde_json::from_slice(&bench.read("notes.sigmf-meta")).unwrap();
        assert_eq!(notes["global"]["core:sample_rate"], rate_hz);
    }
}
