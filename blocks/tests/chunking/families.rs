//! THROB, OFDM and RSID.

use serde_json::json;

use crate::{Bench, MESSAGE};

pub fn run(bench: &mut Bench) {
    throb(bench);
    coded_ofdm(bench);
    uncoded_ofdm(bench);
}

fn throb(bench: &mut Bench) {
    let (mode, audio) = (json!({"mode": "throbx-4"}), json!({"mode": "throbx-4", "freq_hz": 1000}));
    let audio = bench.chain(
        None,
        json!([
            ["text-source", {"text": MESSAGE}],
            ["throb-modulator", audio],
            ["rsid-sender", {"mode": "throbx-4", "freq_hz": 1000, "rsid": true}],
            ["channel", {"snr_db": 0, "offset_hz": -37, "pad_s": 2}],
        ]),
    );
    bench.chain(audio.as_ref(), json!([["rsid-detector", {"high_hz": 1500}]]));
    assert_eq!(bench.events[0].mode.as_deref(), Some("throbx-4"));
    bench.chain(audio.as_ref(), json!([
        ["resampler", {"freq_hz": 1000, "rate_hz": 625}],
        ["blanker", {"threshold_db": 12}],
        ["afc", {"signal": "pulses", "tones": 11, "spacing_hz": 15.625, "baud": 3.90625, "search_hz": 90}],
        ["throb-detector", mode],
        ["throb-alphabet", mode],
        ["events", {}],
    ]));
    assert_eq!(bench.copy(), MESSAGE.to_uppercase());
}

fn coded_ofdm(bench: &mut Bench) {
    let (mode, polynomials) = (json!({"mode": "ofdm-750f"}), [0o16461, 0o12767]);
    let (code, delays, pattern) = (
        json!({"polynomials": polynomials}),
        json!({"delays": [3600, 0]}),
        json!({"pattern": [true]}),
    );
    bench.chain(None, json!([
        ["text-source", {"text": MESSAGE}],
        ["ofdm-framer", mode],
        ["varicode-encoder", {}],
        ["convolutional-encoder", code],
        ["interleaver", delays],
        ["puncturer", pattern],
        ["ofdm-modulator", {"mode": "ofdm-750f", "freq_hz": 1500, "rate_hz": 8000}],
        ["channel", {"snr_db": 8, "offset_hz": 91, "clock_ppm": 300, "pad_s": 1}],
        ["resampler", {"freq_hz": 1500, "rate_hz": 2500}],
        ["afc", {"signal": "carriers", "tones": 3, "spacing_hz": 250, "baud": 125, "search_hz": 300}],
        ["ofdm-fft", mode],
        ["ofdm-equaliser", mode],
        ["psk-demapper", mode],
        ["pair-aligner", {"polynomials": polynomials, "delay_steps": 3600, "is_needed": true}],
        ["depuncturer", pattern],
        ["deinterleaver", delays],
        ["viterbi", code],
        ["gate", {}],
        ["varicode", {}],
        ["ofdm-deframer", {}],
        ["events", {}],
    ]));
    assert_eq!(bench.copy(), MESSAGE);
}

fn uncoded_ofdm(bench: &mut Bench) {
    let mode = json!({"mode": "ofdm-2000"});
    bench.chain(
        None,
        json!([
            ["text-source", {"text": MESSAGE}],
            ["ofdm-framer", mode],
            ["varicode-encoder", {}],
            ["ofdm-modulator", {"mode": "ofdm-2000", "freq_hz": 1325}],
            ["resampler", {"freq_hz": 1325, "rate_hz": 4000}],
            ["ofdm-fft", mode],
            ["ofdm-equaliser", mode],
            ["psk-demapper", mode],
            ["slicer", {}],
            ["gate", {}],
            ["ofdm-postamble", mode],
            ["varicode", {}],
            ["ofdm-deframer", {}],
            ["events", {}],
        ]),
    );
    assert_eq!(bench.copy(), MESSAGE);
}
