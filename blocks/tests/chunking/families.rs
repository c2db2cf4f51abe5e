//! THROB, OFDM and RSID.

use serde_json::json;
use toneflow_blocks::{ItemType, Items, Link, Piece, Registry, Stream, Tag};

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
        ["canceller", {"signal": "pulses", "tones": 11, "spacing_hz": 15.625, "baud": 3.90625}],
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
    let tuned = bench.chain(None, json!([
        ["text-source", {"text": MESSAGE}],
        ["ofdm-framer", mode],
        ["varicode-encoder", {}],
        ["convolutional-encoder", code],
        ["interleaver", delays],
        ["puncturer", pattern],
        ["ofdm-modulator", {"mode": "ofdm-750f", "freq_hz": 1500, "rate_hz": 8000}],
        ["channel", {"snr_db": 8, "offset_hz": 91, "clock_ppm": 300, "pad_s": 1}],
        ["resampler", {"freq_hz": 1500, "rate_hz": 2500}],
        ["canceller", {"signal": "carriers", "tones": 3, "spacing_hz": 250, "baud": 125}],
        ["leveller", {}],
        ["afc", {"signal": "carriers", "tones": 3, "spacing_hz": 250, "baud": 125, "search_hz": 300}],
    ]));
    let free_running = json!({"mode": "ofdm-750f", "is_free_running": true});
    for demodulator in [
        json!([["ofdm-fft", free_running], ["ofdm-detector", mode]]),
        json!([["ofdm-fft", mode], ["ofdm-equaliser", mode], ["psk-demapper", mode]]),
    ] {
        let soft = bench.chain(tuned.as_ref(), demodulator);
        bench.chain(soft.as_ref(), json!([
            ["slip-mender", {"polynomials": polynomials, "delays": [3600, 0], "symbol_bits": 9}],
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

#[test]
fn a_transmission_is_closed_once_with_or_without_its_end_tag() {
    let registry = Registry::standard();
    for (name, params) in [
        ("thor-framer", json!({"mode": "thor-16"})),
        ("ofdm-framer", json!({"mode": "ofdm-500f"})),
        ("throb-modulator", json!({"mode": "throb-4", "freq_hz": 1000})),
    ] {
        let output = |pieces: &[Piece]| {
            let (params, text) = (params.as_object().unwrap(), Stream::new(ItemType::Text, 10.0));
            let block = registry.get(name).unwrap().build(params, &[text], &mut Link::default());
            let input = pieces.iter().map(|piece| (0, piece.clone()));
            block.unwrap().run_alone(input).unwrap().0.remove(0)
        };
        let (text, end) = (Piece::Items(Items::Text(vec![b'K'.into()])), Piece::Tag(Tag::End));
        let cut_off = output(std::slice::from_ref(&text));
        assert!(output(&[text, end.clone()]) == [cut_off, vec![end]].concat(), "{name}");
        assert!(output(&[]).is_empty(), "{name}");
    }
}
