//! The real ALSA library, with files for a sound card.

use std::process::Output;

use crate::bench::{Bench, succeeded};
use crate::recordings::{MESSAGE, encoded, iq};

/// The only cards: the default one, and `shack`. Both capture `in.raw` and play into `out.raw`.
fn run(bench: &Bench, line: &str) -> Output {
    let card = "type file; slave.pcm { type null }; file out.raw; infile in.raw; format raw";
    let hint = "hint { show on; description \"Shack radio\" }";
    bench.write("asound.conf", format!("pcm.default {{ {card} }}\npcm.shack {{ {card}; {hint} }}"));
    let mut command = bench.command(line);
    command.env("ALSA_CONFIG_PATH", bench.path("asound.conf"));
    command.env("SOAPY_SDR_ROOT", bench.path("none")).env_remove("SOAPY_SDR_PLUGIN_PATH");
    command.output().unwrap()
}

#[test]
fn any_rate_either_side_and_iq_are_captured() {
    let bench = Bench::new();
    let frames = |rate_hz, frame: fn(f32) -> Vec<f32>| -> Vec<u8> {
        let values = iq(&bench, rate_hz, 1500.0).into_iter().flat_map(|sample| frame(sample.re));
        values.flat_map(f32::to_le_bytes).collect()
    };
    for (source, mut bytes) in [
        ("audio:", frames(48e3, |value| vec![value])),
        ("audio:shack --rate 11025 --channel left", frames(11025.0, |value| vec![value, 0.0])),
        ("'audio:shack radio' --channel right", frames(48e3, |value| vec![0.0, value])),
        ("audio: --center 7M --freq 6.99M", encoded(&iq(&bench, 48e3, -10e3), f32::to_le_bytes)),
    ] {
        bytes.resize(5 * 48_000 * 8, 0);
        bench.write("in.raw", bytes);
        let line = format!("decode {source} --mode thor-56 --duration 4");
        assert_eq!(succeeded(run(&bench, &line), &line).0, MESSAGE, "{source}");
    }
}

#[test]
fn a_message_is_played_whole() {
    let bench = Bench::new();
    bench.write("in.raw", "");
    for (flags, format) in [("", "f32"), ("--iq", "cf32")] {
        let line = format!("encode --mode thor-56 --text 'CQ de N0CALL' -o audio: {flags}");
        succeeded(run(&bench, &line), &line);
        bench.run(&line.replace("audio:", &format!("direct.{format} --rate 48k")));
        assert!(bench.read("out.raw").starts_with(&bench.read(&format!("direct.{format}"))));
        let line = format!("decode out.raw --format {format} --rate 48k --mode thor-56");
        assert_eq!(bench.run(&line), "CQ de N0CALL\n");
    }
}

#[test]
fn cards_are_listed_and_a_wrong_name_is_refused() {
    let bench = Bench::new();
    bench.write("in.raw", "");
    let listed = succeeded(run(&bench, "devices"), "devices").0;
    assert!(listed.contains("audio:shack") && listed.contains("Shack radio"), "{listed}");
    for line in ["decode audio:attic --wait 0", "encode --text a -o audio:attic"] {
        let output = run(&bench, &format!("{line} --mode thor-56"));
        let wanted = "toneflow: audio:attic: no such sound card; `toneflow devices` lists them\n";
        assert_eq!(String::from_utf8(output.stderr).unwrap(), wanted);
        assert_eq!(output.status.code(), Some(1));
    }
}
