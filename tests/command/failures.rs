//! Bad input gets one clear line and a non-zero exit.

use crate::bench::{Bench, succeeded};

#[test]
fn each_mistake_is_named() {
    let bench = Bench::new();
    bench.write("empty.wav", "");
    bench.write("notes.wav", "these are not samples");
    bench.write("header.wav", &bench.read("fixtures/thor-16.wav")[..30]);
    bench.write("silent.wav", &bench.read("fixtures/thor-16.wav")[..44]);
    bench.write("raw.cu8", [1; 100]);
    bench.write("copy.wav", bench.read("fixtures/thor-100.wav"));
    for (line, problem) in [
        ("decode missing.wav --mode thor-16 --freq 1500", "missing.wav: No such file or directory"),
        ("decode empty.wav --mode thor-16 --freq 1500", "empty.wav: it is empty"),
        ("run thor fixtures", "fixtures: it is a folder"),
        ("decode notes.wav --mode thor-16 --freq 1500", "for raw samples give --format and --rate"),
        ("decode header.wav --mode thor-16 --freq 1500", "the WAV header is cut off"),
        ("decode raw.cu8 --mode thor-16 --freq 1500", "give it with --rate"),
        ("decode copy.wav --mode thor-61", "did you mean \"thor-16\"?"),
        (
            "decode copy.wav --mode thor-16 --freq 5000",
            "--freq: 5000 Hz is outside the passband, 0 to 4000 Hz",
        ),
        ("decode copy.wav --mode thor-16 --freq high", "write it like 1500"),
        ("decode copy.wav --mode thor-16 --freq 1500 --channel 3", "there is no channel 3"),
        ("decode copy.wav --mod thor-16", "'--mode'"),
        ("encode --mode thor-100 --freq 500 --text a -o out.wav", "fits between 900 and 3100 Hz"),
        ("encode --mode thor-16 --text a -o nowhere/out.wav", "nowhere/out.wav: No such file"),
        #[cfg(target_os = "linux")]
        ("encode --mode thor-16 --text a -o /dev/full", "No space left"),
        (
            "simulate copy.wav --fading awful -o out.wav",
            "--fading: \"awful\" is out of range: it must be one of good,",
        ),
        (
            "encode --mode thor-16 --text a --iq --freq 30k -o out.wav",
            "--freq: the signal fits between",
        ),
        ("encode --mode thor-16 --text a --iq --format s16 -o out.wav", "s16 cannot hold"),
        ("encode --mode thor-16 --text a -o out.mp3", ".mp3 cannot be written"),
        ("decode - --mode thor-16 --freq 1500", "standard input: it is empty"),
        ("simulate copy.wav -o ./copy.wav", "is also the source"),
        ("run modes/thor.toml", "it needs a source"),
        ("run modes/thor.toml copy.wav --set fre=1", "did you mean \"freq_hz\"?"),
        ("check missing.toml", "missing.toml: No such file"),
        ("blocks vitebri", "did you mean \"viterbi\"?"),
    ] {
        let refusal = bench.refusal(line);
        assert!(refusal.contains(problem), "{line}: {refusal}");
    }
    assert!(!bench.pipe("decode silent.wav --mode thor-16 --freq 1500", b"").status.success());
    assert!(!bench.path("out.wav").exists());
}

#[test]
fn another_programs_config_file_does_no_harm() {
    let bench = Bench::new();
    bench.write("config.toml", "log_level = 'verbose'");
    assert_eq!(
        bench.run("decode fixtures/thor-8.wav --mode thor-8 --freq 1500"),
        "CQ de N0CALL k\n"
    );
}

#[test]
fn a_receiver_needs_no_temporary_folder() {
    let (bench, line) = (Bench::new(), "decode fixtures/thor-8.wav --mode thor-8 --freq 1500");
    let output = bench.command(line).env("TMPDIR", "gone").output().unwrap();
    assert_eq!(crate::bench::succeeded(output, line).0, "CQ de N0CALL k\n");
}

#[test]
fn the_bundled_sqlite_is_past_the_wal_reset_bug() {
    assert!(rusqlite::version_number() >= 3_051_003, "{}", rusqlite::version());
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let bench = Bench::new();
    for line in [
        "decode fixtures/thor-8.wav --mode thor-8 --freq 1500 --json",
        "encode --mode thor-8 --text a -o -",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(succeeded(bench.command(line).stdout(writer).output().unwrap(), line).1, "");
    }
}
