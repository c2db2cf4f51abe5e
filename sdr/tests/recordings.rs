//! Small equivalents of what recorders write, and what damage makes of them.

use std::io::Write;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use toneflow_sdr::{Hints, Reading, Recorder, Recording, SdrError, Signal, TextDecoder};

const FRAMES: usize = 1000;

fn chunk(name: &str, body: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// 16 bits at 8 kHz.
fn wav(channels: u8, chunks: &[Vec<u8>]) -> Vec<u8> {
    let format = [1, 0, channels, 0, 0x40, 0x1F, 0, 0, 0, 0, 0, 0, 2 * channels, 0, 16, 0];
    chunk("RIFF", &[b"WAVE".to_vec(), chunk("fmt ", &format), chunks.concat()].concat())
}

/// A tone on two channels, the second `turns` behind and scaled by `gain`.
fn stereo(turns: f32, gain: f32) -> Vec<u8> {
    let value = |turns: f32| 9000.0 * (std::f32::consts::TAU * turns).cos();
    let frame = |n| [value(n as f32 * 0.11), gain * value(n as f32 * 0.11 - turns)];
    (0..FRAMES).flat_map(frame).flat_map(|value| (value as i16).to_le_bytes()).collect()
}

/// The same on both sides, so that only header or name can make it IQ.
fn data() -> Vec<u8> {
    chunk("data", &stereo(0.0, 1.0))
}

fn auxi(center_hz: u32) -> Vec<u8> {
    chunk("auxi", &[&[7; 32][..], &center_hz.to_le_bytes(), &[0; 128]].concat())
}

fn archive(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, contents) in files {
        let mut header = tar::Header::new_ustar();
        header.set_size(contents.len() as u64);
        builder.append_data(&mut header, name, *contents).unwrap();
    }
    builder.into_inner().unwrap()
}

fn sigmf_archive() -> Vec<u8> {
    let meta = br#"{
        "global": {"core:datatype": "ci8", "core:sample_rate": 8000, "core:trailing_bytes": 4},
        "captures": [{"core:sample_start": 0, "core:frequency": 7e6, "core:header_bytes": 3},
                     {"core:sample_start": 2, "core:frequency": 14e6, "core:header_bytes": 1}]}"#;
    let data = [9, 9, 9, 64, 0, 0, 64, 9, 32, 32, 9, 9, 9, 9];
    archive(&[("a/a.sigmf-data", &data), ("a/a.sigmf-meta", meta)])
}

fn read_all(path: &Path) -> Result<(Signal, Vec<Reading>), SdrError> {
    let mut recording = Recording::open(path, Hints::default())?;
    let readings = std::iter::from_fn(|| recording.next_reading().transpose());
    let readings = readings.collect::<Result<_, _>>()?;
    Ok((recording.signal(), readings))
}

fn open(name: &str, bytes: &[u8]) -> Result<(Signal, Vec<Reading>), SdrError> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read_all(&folder.path().join(name))
}

fn values(readings: &[Reading]) -> Vec<f32> {
    let samples =
        |it: &Reading| if let Reading::Samples(values) = it { values.clone() } else { vec![] };
    readings.iter().flat_map(samples).collect()
}

#[track_caller]
fn check(name: &str, bytes: &[u8], wanted: Signal) {
    let (signal, readings) = open(name, bytes).unwrap();
    let frames = values(&readings).len() / signal.values_per_sample();
    assert_eq!((signal, frames), (wanted, FRAMES), "{name}");
}

fn iq(center_hz: f64) -> Signal {
    Signal::iq(8000.0, Some(center_hz))
}

#[test]
fn names_tell_the_centre() {
    for (name, wanted) in [
        ("SDRSharp_20170821_180000Z_7086000Hz_IQ.wav", iq(7_086e3)),
        ("SDRSharp_20170821_180000Z_7086kHz_IQ.wav", iq(7_086e3)),
        ("SDRSharp_20170821_180000Z_7086000Hz_AF.wav", Signal::audio(8000.0)),
        ("HDSDR_20171123_005716Z_1130kHz_RF.wav", iq(1_130e3)),
        ("SDRuno_20200907_184033Z_88110kHz.wav", iq(88_110e3)),
        ("SDRconnect_IQ_20251123_173458_800000HZ.wav", iq(800e3)),
        ("baseband_7074000Hz_12-30-00_01-02-2025.wav", iq(7_074e3)),
        ("audio_7074000Hz_12-30-00_01-02-2025.wav", Signal::audio(8000.0)),
        ("20171127T104156Z_77500_CALL_iq.wav", iq(77_500.0)),
        ("SND.kiwi-2.example_2024-04-18T23_31_00Z_7070.25_iq.wav", iq(7_070_250.0)),
        ("sondeIQ.wav", Signal::iq(8000.0, None)),
        ("net_3583kHz.wav", Signal::audio(8000.0)),
    ] {
        check(name, &wav(2, &[data()]), wanted);
    }
    let gqrx = "gqrx_20240101_120000_14100000_192000_fc.raw";
    check(gqrx, &[0; 8 * FRAMES], Signal::iq(192e3, Some(14.1e6)));
    check("g001_433.92M_250k.cu8", &[0; 2 * FRAMES], Signal::iq(250e3, Some(433.92e6)));
}

#[test]
fn headers_tell_the_centre_before_names_do() {
    check("HDSDR_1130kHz_RF.wav", &wav(2, &[auxi(1_130_500), data()]), iq(1_130_500.0));
    check("HDSDR_1130kHz_AF.wav", &wav(2, &[auxi(1_130_500), data()]), Signal::audio(8000.0));
    let mono = wav(1, &[auxi(7_000_000), chunk("data", &[1; 2 * FRAMES])]);
    check("a.wav", &mono, Signal::audio(8000.0));
    let xml = r#"<?xml version="1.0"?><Definition RadioCenterFreq="7100000" SampleRate="8000"/>"#;
    for xml in [xml.into(), xml.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()] {
        check("a.wav", &wav(2, &[chunk("auxi", &xml), data()]), iq(7.1e6));
    }
}

#[test]
fn samples_tell_iq_from_stereo() {
    let audio = Signal::audio(8000.0);
    for (turns, gain, wanted) in
        [(0.25, 1.0, Signal::iq(8000.0, None)), (0.0, 1.0, audio), (0.25, 0.0, audio)]
    {
        check("a.wav", &wav(2, &[chunk("data", &stereo(turns, gain))]), wanted);
    }
}

#[test]
fn stereo_in_antiphase_does_not_cancel() {
    let mixed =
        |turns| values(&open("a.wav", &wav(2, &[chunk("data", &stereo(turns, 1.0))])).unwrap().1);
    let (in_phase, antiphase) = (mixed(0.0), mixed(0.5));
    assert!(in_phase[0] > 0.25 && in_phase.len() == antiphase.len());
    assert!(in_phase.iter().zip(antiphase).all(|(one, other)| (one - other).abs() < 1e-3));
}

#[test]
fn two_receivers_are_told_from_iq_even_if_both_begin_with_noise() {
    let mut state = 1u32;
    let mut noise = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 20) as f32 - 2048.0
    };
    for (left, right, wanted) in
        [(1.0, 0.0, false), (0.0, 1.0, false), (1.0, 1.0, true), (0.0, 0.0, true)]
    {
        let frame = |n: usize| {
            let (level, angle) = (if n > 20_000 { 1500.0 } else { 0.0 }, n as f32 * 0.7);
            [left * level * angle.cos() + noise(), right * level * angle.sin() + noise()]
        };
        let samples: Vec<_> =
            (0..50_000).flat_map(frame).flat_map(|it| (it as i16).to_le_bytes()).collect();
        let (signal, readings) = open("a.wav", &wav(2, &[chunk("data", &samples)])).unwrap();
        assert_eq!(signal.is_iq, wanted, "{left} {right}");
        assert_eq!(values(&readings).len(), 50_000 * signal.values_per_sample());
    }
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/containers").join(name))
        .unwrap()
}

#[test]
fn au_aiff_caf_and_wave64_give_their_samples_even_without_a_length() {
    // Each with the name of its chunk of samples, and where the length stands from there.
    for (name, chunk, length) in [
        ("tone.au", ".snd", 8..12),
        ("tone.aiff", "SSND", 4..8),
        ("tone.caf", "data", 4..12),
        ("tone.w64", "data", 16..24),
        ("tone-alac.caf", "data", 0..0),
    ] {
        for filler in [None, Some(0), Some(255)] {
            let mut bytes = fixture(name);
            let start = bytes.windows(4).position(|it| it == chunk.as_bytes()).unwrap();
            filler.into_iter().for_each(|it| bytes[start..][length.clone()].fill(it));
            let (signal, readings) = open("a", &bytes).unwrap();
            let values = values(&readings);
            assert_eq!((signal, values.len()), (Signal::audio(8000.0), 400), "{name} {filler:?}");
            let tone = |n: usize| 0.5 * (std::f32::consts::TAU * n as f32 / 8.0).sin();
            assert!(values.iter().enumerate().all(|(n, it)| (it - tone(n)).abs() < 0.02), "{name}");
        }
    }
}

#[test]
fn an_absurd_length_within_a_container_is_not_allocated() {
    let mut caf = fixture("tone-alac.caf");
    let cookie = caf.windows(4).position(|it| it == b"kuki").unwrap();
    caf[cookie + 5] = 255;
    let mut webm = fixture("thor-56.webm");
    let head = webm.windows(8).position(|it| it == b"OpusHead").unwrap();
    webm.splice(head - 1..head, [1, 255, 0, 0, 0, 0, 0, 0]);
    assert!(open("a", &caf).is_err() && open("a", &webm).is_err());
}

#[test]
fn an_mp3_without_a_count_of_its_frames_gives_them_all() {
    // The silence at its end has far smaller frames than its start, which misleads an estimate.
    let (signal, readings) = open("a", &fixture("thor-56-vbr-stereo.mp3")).unwrap();
    let duration_s = values(&readings).len() as f64 / signal.rate_hz;
    assert!((6.31..6.45).contains(&duration_s), "{duration_s}");
}

#[test]
fn chunks_and_wrong_lengths_lose_no_samples() {
    let samples = stereo(0.0, 1.0);
    let pairs = samples.chunks(400).flat_map(|it| [chunk("kiwi", &[0; 10]), chunk("data", it)]);
    check("a.wav", &wav(2, &pairs.collect::<Vec<_>>()), Signal::iq(8000.0, None));
    let around = [chunk("JUNK", &[0; 3]), data(), chunk("id3 ", &[5; 60])];
    check("a.wav", &wav(2, &around), Signal::audio(8000.0));
    for claimed in [0, 400, 50_000, 0x7FFF_FFF0, u32::MAX] {
        let mut bytes = wav(2, &[data()]);
        bytes[40..44].copy_from_slice(&claimed.to_le_bytes());
        check("a.wav", &bytes, Signal::audio(8000.0));
    }
}

#[test]
fn a_length_that_has_wrapped_is_unwrapped() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, wav(2, &[data()])).unwrap();
    file.as_file().set_len((1 << 32) + 44 + 4 * FRAMES as u64).unwrap();
    let recording = Recording::open(file.path(), Hints::default()).unwrap();
    assert_eq!(recording.expected_duration_s(), Some(((1 << 30) + FRAMES) as f64 / 8000.0));
}

#[test]
fn sigmf_captures_retune_and_their_headers_are_left_out() {
    let (signal, readings) = open("a.sigmf", &sigmf_archive()).unwrap();
    let (before, after) = (vec![0.5, 0.0, 0.0, 0.5], vec![0.25, 0.25]);
    let wanted = [Reading::Samples(before), Reading::Center(14e6), Reading::Samples(after)];
    assert_eq!((signal, &readings[..]), (iq(7e6), &wanted[..]));

    let folder = tempfile::tempdir().unwrap();
    let mut recorder = Recorder::create(&folder.path().join("b.sigmf-meta"), signal).unwrap();
    recorder.write(&[0.5, 0.0, 0.0, 0.5]).unwrap();
    recorder.retune(14e6);
    recorder.write(&[0.25, 0.25]).unwrap();
    recorder.finish().unwrap();
    assert_eq!(read_all(&folder.path().join("b.sigmf-data")).unwrap(), (signal, readings));
}

#[test]
fn sigmf_indices_count_from_the_offset_and_may_be_floats() {
    let meta = br#"{
        "global": {"core:datatype": "ci8", "core:sample_rate": 8000, "core:offset": 1e3, "core:num_channels": 1.0, "core:trailing_bytes": null},
        "captures": [{"core:sample_start": 0.0, "core:frequency": 3e6},
                     {"core:sample_start": 990, "core:frequency": 7e6},
                     {"core:sample_start": 1001.0, "core:frequency": 14e6}]}"#;
    let bytes = archive(&[("a.sigmf-meta", meta), ("a.sigmf-data", &[64, 0, 0, 64])]);
    let (before, after) = (Reading::Samples(vec![0.5, 0.0]), Reading::Samples(vec![0.0, 0.5]));
    assert_eq!(
        open("a.sigmf", &bytes).unwrap(),
        (iq(7e6), vec![before, Reading::Center(14e6), after])
    );
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compressed_sigmf_archives_read_like_plain_ones() {
    let wanted = open("a.sigmf", &sigmf_archive()).unwrap();
    for (name, bytes) in [
        ("a.sigmf.gz", gzip(&sigmf_archive())),
        ("a.sigmf", gzip(&sigmf_archive())),
        ("a.sigmf.xz", fixture("captures.sigmf.xz")),
        ("a.sigmf.zip", fixture("captures.sigmf.zip")),
    ] {
        assert_eq!(open(name, &bytes).unwrap(), wanted, "{name}");
    }
}

#[test]
fn what_cannot_be_read_is_named_for_what_it_is() {
    let mut gsm = wav(1, &[data()]);
    gsm[20] = 0x31;
    let mut ima4 = fixture("tone.caf");
    ima4[28..32].copy_from_slice(b"ima4");
    for (bytes, problem) in [
        (b"#!AMR\n<".to_vec(), "it is AMR audio"),
        (fixture("../fixtures/pictures/card-59x74.png"), "it is a PNG picture"),
        (gsm, "it is WAV coded as GSM 6.10"),
        (ima4, "it is CAF coded as \"ima4\""),
        (gzip(&wav(1, &[data()])), "it is gzip, but no SigMF archive"),
        (stereo(0.25, 1.0), "for raw samples give --format and --rate"),
    ] {
        let error = open("a", &bytes).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

#[test]
fn what_is_beyond_a_limit_is_refused() {
    let mut huge_chunk = wav(1, &[chunk("LIST", &[])]);
    huge_chunk[40..44].copy_from_slice(&u32::MAX.to_le_bytes());
    for (name, bytes, problem) in [
        ("a.wav", huge_chunk, "above the limit of 64 MiB"),
        ("a.wav", wav(65, &[data()]), "the limit is 1 to 64"),
        ("a_300Msps.cu8", vec![0; 20], "outside 100 Hz to 250 MHz"),
        ("a.sigmf-data", vec![0; 20], "give --format and --rate"),
        ("a.sigmf", vec![1; 2000], "not a tar archive"),
    ] {
        let error = open(name, &bytes).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

fn seeds() -> Vec<(&'static str, Vec<u8>)> {
    let long = [chunk("ds64", &[1; 28]), auxi(7), chunk("kiwi", &[0; 10]), data(), data()];
    let own =
        [("a.wav", wav(2, &[data()])), ("a.wav", wav(2, &long)), ("a.sigmf", sigmf_archive())];
    let small = [
        "tone.au",
        "tone.aiff",
        "tone.caf",
        "tone.w64",
        "tone-alac.caf",
        "captures.sigmf.xz",
        "captures.sigmf.zip",
    ];
    let large =
        [".flac", ".mp3", ".ogg", ".m4a", ".opus", ".webm", "-ms-adpcm.wav", "-ima-adpcm.wav"];
    let names = small.map(String::from).into_iter().chain(large.map(|it| format!("thor-56{it}")));
    own.into_iter().chain(names.map(|name| ("a", fixture(&name)))).collect()
}

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` turn these into a fuzzer.
fn seeded() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..Default::default() };
    if config.rng_seed == proptest::test_runner::RngSeed::Random {
        config.rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    }
    config
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn damage_gives_finite_samples_or_one_line(
        seed in prop_oneof![3 => 0..3usize, 3 => 3..10usize, 1 => 10..18usize],
        edits in vec((prop_oneof![0..100usize, any::<usize>()], prop_oneof![any::<u8>(), Just(0), Just(255), b'0'..=b'9']), 1..8),
        kept in prop_oneof![Just(usize::MAX), 0..5000usize],
    ) {
        let (name, mut bytes) = seeds().swap_remove(seed);
        for (place, byte) in edits {
            let place = place % bytes.len();
            bytes[place] = byte;
        }
        bytes.truncate(kept);
        match open(name, &bytes) {
            Ok((signal, readings)) => {
                let values = values(&readings);
                assert!(values.iter().all(|value| value.is_finite()));
                assert!(!values.is_empty() && values.len().is_multiple_of(signal.values_per_sample()));
            }
            Err(error) => assert_eq!(error.to_string().lines().count(), 1),
        }
    }

    #[test]
    fn any_sigmf_numbers_give_no_more_than_is_there(
        datatype in "[rc][fiu](8|16|32|64|0|248)(_le|_be)?",
        numbers in vec(prop_oneof![0..40u64, any::<u64>()], 6),
    ) {
        let capture = |n: usize| serde_json::json!({
            "core:sample_start": numbers[n], "core:header_bytes": numbers[n + 1], "core:frequency": n,
        });
        let meta = serde_json::json!({"captures": [capture(0), capture(2)], "global": {
            "core:datatype": datatype, "core:sample_rate": 8000,
            "core:num_channels": numbers[4] % 5, "core:trailing_bytes": numbers[5],
        }}).to_string();
        let bytes = archive(&[("a.sigmf-meta", meta.as_bytes()), ("a.sigmf-data", &[255; 200])]);
        if let Ok((_, readings)) = open("a.sigmf", &bytes) {
            assert!((1..=200).contains(&values(&readings).len()));
        }
    }

    #[test]
    fn no_name_gives_an_impossible_signal(
        name in "(gqrx_|baseband_|IQ|[0-9.e]{1,9}|[kMG]?(Hz|sps)?|_|fc|é){1,12}\\.(cu8|raw|wav)",
    ) {
        let bytes = if name.ends_with("wav") { wav(2, &[data()]) } else { vec![0; 64] };
        if let Ok((signal, _)) = open(&name, &bytes) {
            assert!(toneflow_sdr::RATES_HZ.contains(&signal.rate_hz));
            assert!(signal.center_hz.is_none_or(|center_hz| center_hz.is_normal() && center_hz > 0.0));
        }
    }

    #[test]
    fn text_survives_every_encoding_and_every_cut(text in "[a-zü€語😀 \n]{0,40}", piece in 1..9usize) {
        let saved = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        let wide = |bytes: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes).collect();
        for bytes in [text.clone().into_bytes(), saved.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(in_pieces(&bytes, piece).unwrap(), text);
        }
    }

    #[test]
    fn any_bytes_read_the_same_in_pieces(bytes in vec(any::<u8>(), 0..40), piece in 1..9usize) {
        assert_eq!(in_pieces(&bytes, piece), TextDecoder::decode_all(&bytes));
    }
}

fn in_pieces(bytes: &[u8], piece: usize) -> Result<String, String> {
    let mut decoder = TextDecoder::default();
    bytes.chunks(piece).chain([&[][..]]).map(|it| decoder.decode(it, it.is_empty())).collect()
}
