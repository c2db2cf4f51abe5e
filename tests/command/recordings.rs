//! fldigi's signal in other rates and containers.

use toneflow_modem::Complex32;
use toneflow_modem::dsp::Resampler;

use crate::bench::Bench;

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

fn cs16(value: f32) -> [u8; 2] {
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
