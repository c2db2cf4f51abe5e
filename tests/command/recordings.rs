//! fldigi's signal in other rates and containers.

use std::io::{BufRead, BufReader, Write};

use toneflow_modem::Complex32;
use toneflow_modem::dsp::Resampler;

use crate::bench::{Bench, project, succeeded};

pub const MESSAGE: &str = "Grüße aus Köln\n73 de N0CALL\n";

/// fldigi's THOR 56 as IQ, with its centre at `offset_hz`.
pub fn iq(bench: &Bench, rate_hz: f64, offset_hz: f64) -> Vec<Complex32> {
    let (audio, audio_rate_hz) = bench.samples("fixtures/thor-56.wav");
    let mut samples = Vec::new();
    let mut resampler = Resampler::new(audio_rate_hz, rate_hz, 1500.0, 1300.0).unwrap();
    resampler.process_real(&audio, &mut samples);
    resampler.flush(&mut samples);
    let turn = |n: usize| ((n as f64 * offset_hz / rate_hz).fract() * std::f64::consts::TAU) as f32;
    samples
        .iter()
        .enumerate()
        .map(|(n, sample)| sample * Complex32::from_polar(1.0, turn(n)))
        .collect()
}

pub fn encoded<const N: usize>(samples: &[Complex32], encode: impl Fn(f32) -> [u8; N]) -> Vec<u8> {
    samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(encode).collect()
}

pub fn cu8(value: f32) -> [u8; 1] {
    [(value * 128.0 + 128.0) as u8]
}

pub fn cs16(value: f32) -> [u8; 2] {
    ((value * 32767.0) as i16).to_le_bytes()
}

#[test]
fn audio_decodes_at_any_rate() {
    let bench = Bench::new();
    for rate_hz in [6400.0, 11025.0, 12001.0, 44100.0, 96000.0] {
        let audio: Vec<_> = iq(&bench, rate_hz, 1200.0).iter().map(|sample| sample.re).collect();
        bench.write_audio("rx.wav", &audio, rate_hz);
        assert_eq!(bench.run("decode rx.wav --mode thor-56 --freq 1200"), MESSAGE, "{rate_hz}");
    }
}

#[test]
fn sigmf_is_tuned_by_radio_frequency() {
    let bench = Bench::new();
    bench.write("band.sigmf-data", encoded(&iq(&bench, 96000.0, -26500.0), cs16));
    bench.write(
        "band.sigmf-meta",
        r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 96000},
            "captures": [{"core:sample_start": 0, "core:frequency": 14100000}]}"#,
    );
    assert_eq!(bench.run("decode band.sigmf-data --mode thor-56 --freq 14.0735M"), MESSAGE);
    let events = bench.events("decode band.sigmf-meta --mode thor-56 --freq 14.0737M");
    assert!((events.last().unwrap().freq_hz.unwrap() - 14_073_500.0).abs() < 3.0, "{events:?}");
}

#[test]
fn raw_iq_decodes_with_flags() {
    let bench = Bench::new();
    let samples = iq(&bench, 48000.0, -9000.0);
    for (format, bytes) in [
        ("cu8", encoded(&samples, cu8)),
        ("cs8", encoded(&samples, |value| [(value * 127.0) as i8 as u8])),
        ("cs16", encoded(&samples, cs16)),
        ("cf32", encoded(&samples, f32::to_le_bytes)),
    ] {
        bench.write("raw.bin", bytes);
        let line = format!("decode raw.bin --format {format} --rate 48k --mode thor-56");
        assert_eq!(bench.run(&format!("{line} --freq -9k")), MESSAGE, "{format}");
        assert_eq!(bench.run(&format!("{line} --center 7.08M --freq 7.071M")), MESSAGE, "{format}");
    }
}

#[test]
fn compressed_audio_decodes_from_a_file_and_as_far_as_it_goes() {
    let bench = Bench::new();
    for ending in ["flac", "mp3", "ogg", "m4a"] {
        let whole = std::fs::read(project(&format!("tests/containers/thor-56.{ending}"))).unwrap();
        bench.write("memo", &whole);
        assert_eq!(bench.run("decode memo --mode thor-56 --freq 1500"), MESSAGE, "{ending}");
        // M4A has its index at the end.
        if ending != "m4a" {
            let line = "decode - --mode thor-56 --freq 1500";
            assert_eq!(succeeded(bench.pipe(line, &whole), line).0, MESSAGE, "{ending}");
        }
        if ["flac", "mp3"].contains(&ending) {
            let line = "decode - --mode thor-56 --freq 1500";
            let (copy, notes) = succeeded(bench.pipe(line, &whole[..whole.len() * 3 / 4]), line);
            assert!(copy.starts_with("Grüße") && notes.contains("cut off"), "{ending}: {notes}");
        }
    }
}

fn container(name: &str) -> Vec<u8> {
    std::fs::read(project(&format!("tests/containers/thor-56{name}"))).unwrap()
}

/// Decodes these bytes from a file and from a pipe, to `count` copies of the message and no warning.
#[track_caller]
fn assert_copies(bytes: &[u8], count: usize, name: &str) {
    let bench = Bench::new();
    bench.write("memo", bytes);
    for source in ["memo", "-"] {
        let line = format!("decode {source} --mode thor-56 --freq 1500");
        let (copy, notes) = succeeded(bench.pipe(&line, bytes), &line);
        assert_eq!(copy, MESSAGE.repeat(count), "{name} from {source}");
        assert!(!notes.contains("cut off") && !notes.contains("left out"), "{name}: {notes}");
    }
}

#[test]
fn opus_webm_and_adpcm_decode() {
    for name in [".opus", ".webm", "-ms-adpcm.wav", "-ima-adpcm.wav"] {
        assert_copies(&container(name), 1, name);
    }
}

#[test]
fn joined_files_are_read_to_their_end_whatever_their_rates_and_channels() {
    let vbr = "-vbr-stereo.mp3";
    for names in [
        [".mp3", ".mp3"],
        [".mp3", vbr],
        [vbr, ".mp3"],
        [".ogg", ".ogg"],
        [".ogg", ".opus"],
        [".opus", ".ogg"],
    ] {
        assert_copies(&names.map(container).concat(), 2, &names.concat());
    }
}

#[test]
fn an_mp3_may_begin_in_mid_frame_or_with_zeros() {
    let whole = container("-vbr-stereo.mp3");
    assert_copies(&whole[37..], 1, "in mid-frame");
    assert_copies(&[&[0; 100_000], &whole[..]].concat(), 1, "with zeros");
}

#[test]
#[cfg(unix)]
fn names_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;
    let bench = Bench::new();
    let latin1 = std::ffi::OsStr::from_bytes(b"K\xF6ln.sigmf-meta");
    let run = |line| succeeded(bench.command(line).arg(latin1).output().unwrap(), line).0;
    run("encode --mode thor-100 --text 'CQ de N0CALL' -o");
    assert!(bench.path("").join(latin1).exists());
    assert_eq!(run("decode --mode thor-100 --freq 1500"), "CQ de N0CALL\n");
}

#[test]
fn a_pipe_that_stalls_is_reported_and_loses_nothing() {
    let bench = Bench::new();
    let wav = bench.read("fixtures/thor-56.wav");
    let mut child = bench.command("decode - --mode thor-56 --freq 1500").spawn().unwrap();
    let (mut pipe, stderr) = (child.stdin.take().unwrap(), child.stderr.take().unwrap());
    let mut said = BufReader::new(stderr).lines().map(Result::unwrap);
    assert!(said.any(|line| line.ends_with("no samples yet; still waiting")));
    let (before, after) = wav.split_at(44 + 32_000);
    pipe.write_all(before).unwrap();
    assert!(
        said.any(|line| line.ends_with("2.0 s: gap: the pipe has stalled: no samples for 3 s"))
    );
    pipe.write_all(after).unwrap();
    drop(pipe);
    assert_eq!(succeeded(child.wait_with_output().unwrap(), "decode").0, MESSAGE);
}

#[test]
fn a_mirrored_pipe_with_absurd_samples_decodes() {
    let bench = Bench::new();
    let mut samples: Vec<_> = iq(&bench, 48000.0, 9000.0).iter().map(|it| it.conj()).collect();
    for (n, absurd) in [f32::NAN, f32::INFINITY, -3e38].into_iter().enumerate() {
        samples[30_000 * (n + 1)].re = absurd;
    }
    let line = "decode - --format cf32 --rate 48k --swap-iq --freq 9k --mode thor-56";
    assert_eq!(succeeded(bench.pipe(line, &encoded(&samples, f32::to_le_bytes)), line).0, MESSAGE);
}

#[test]
fn what_encode_writes_is_read_back_without_flags() {
    let bench = Bench::new();
    for (sink, freq_hz) in [
        ("a.wav --center 7.08M", 7.071e6),
        ("b.wav --iq --format cf32 --rate 12k", -3000.0),
        ("c.sigmf-meta --center 14.1M --rate 96k", 14.0735e6),
        ("d.sigmf-data", 1000.0),
        ("e_7.1M_250k.cu8 --center 7.1M --rate 250k", 7.2e6),
    ] {
        let tuning = format!("--mode thor-100 --freq {freq_hz}");
        bench.run(&format!("encode {tuning} --text 'CQ de N0CALL' -o {sink}"));
        let events = bench.events(&format!("decode {} {tuning}", sink.split(' ').next().unwrap()));
        let copy: String = events.iter().filter_map(|event| event.text.clone()).collect();
        assert_eq!(copy, "CQ de N0CALL", "{sink}");
        assert!((events.last().unwrap().freq_hz.unwrap() - freq_hz).abs() < 5.0, "{sink}");
    }
}

#[test]
fn commands_join_by_pipes() {
    let bench = Bench::new();
    let clean = bench.pipe("encode --mode thor-56 --text 'CQ de N0CALL' --rate 8k -o -", b"");
    let noisy = bench.pipe("simulate - --format s16 --rate 8k --snr 10 -o -", &clean.stdout);
    let line = "decode - --format s16 --rate 8k --mode thor-56 --freq 1500";
    assert_ne!(clean.stdout, noisy.stdout);
    assert_eq!(succeeded(bench.pipe(line, &noisy.stdout), line).0, "CQ de N0CALL\n");
    let cut = bench.pipe("simulate fixtures/thor-16.wav --duration 1.5 -o -", b"");
    assert_eq!(cut.stdout.len(), 2 * 12_000);
}

#[test]
fn text_and_graphs_are_read_as_windows_saves_them() {
    let bench = Bench::new();
    let forms = |text: &str| {
        let text = text.replace('\n', "\r\n");
        let wide = |bytes: fn(u16) -> [u8; 2]| {
            format!("\u{FEFF}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
        };
        let narrow = text.chars().map(|it| if it == '€' { 0x80 } else { it as u8 }).collect();
        [format!("\u{FEFF}{text}").into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes), narrow]
    };
    let (text, encode) = ("Grüße\n5 €", "encode --mode thor-100 -o -");
    let wanted = bench.pipe(encode, text.as_bytes()).stdout;
    assert!(!wanted.is_empty());
    let graph = String::from_utf8(bench.read("modes/thor-tx.toml")).unwrap();
    let graph = graph.replace("[blocks.text]", &format!("[blocks.text]\ntext = '''{text}'''"));
    for (text, graph) in forms(text).into_iter().zip(forms(&graph)) {
        assert!(bench.pipe(encode, &text).stdout == wanted, "{text:?}");
        bench.write("tx.toml", graph);
        assert!(bench.pipe("run tx.toml --set mode=thor-100 -o -", b"").stdout == wanted);
    }
}

#[test]
fn received_text_cannot_steer_the_terminal() {
    let bench = Bench::new();
    bench.run(
        "encode --mode thor-100 --text 'a\u{1b}[2Jb\u{9b}0mc\u{7}\u{202e}d\u{2066}' -o rx.wav",
    );
    assert_eq!(bench.run("decode rx.wav --mode thor-100 --freq 1500"), "a[2Jb0mcd\n");
}
