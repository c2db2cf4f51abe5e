//! The picture blocks.

use serde_json::json;
use toneflow_blocks::EventKind;
use toneflow_blocks::pictures::{Format, Picture, to_png};

use crate::Bench;

pub fn run(bench: &mut Bench) {
    let (mode, format) = ("thor-32", "59x74-grey");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ramp.png");
    let ramp = (0..59 * 74).flat_map(|pixel| [(pixel % 59 * 4) as u8; 3]).collect();
    let picture = Picture::new(Format::named(format).unwrap(), ramp).unwrap();
    std::fs::write(&path, to_png(&picture).unwrap()).unwrap();
    let (code, delays) = (json!({"polynomials": [0x6D, 0x4F]}), json!({"delays": [0, 10, 20, 30]}));
    let audio = bench.chain(None, json!([
        ["text-source", {"text": "see "}],
        ["thor-framer", {"mode": mode, "picture_format": format, "text_after": "over"}],
        ["varicode-encoder", {}],
        ["convolutional-encoder", code],
        ["interleaver", delays],
        ["ifk-modulator", {"mode": mode, "freq_hz": 1500, "picture": path, "picture_format": format}],
        ["channel", {"snr_db": 20, "offset_hz": 40, "clock_ppm": 900, "pad_s": 1}],
    ])).unwrap();
    let tagged = bench
        .chain(
            Some(&audio),
            json!([
                ["resampler", {"freq_hz": 1500, "rate_hz": 2000}],
                ["image-sync", {"mode": mode}],
            ]),
        )
        .unwrap();
    let params = json!({"mode": mode, "rows": true});
    let baseband = bench.compare("image-demod", params, &[&tagged, &audio], || ()).pop();
    let kinds: Vec<_> = bench.events.iter().map(|event| event.event).collect();
    assert_eq!(kinds, [vec![EventKind::Row; 74], vec![EventKind::Picture]].concat());
    let first_row = bench.events[0].picture.as_ref().unwrap().rgb.as_ref().unwrap();
    let errors = first_row.iter().zip(picture.rgb()).map(|(a, b)| usize::from(a.abs_diff(*b)));
    assert!(errors.sum::<usize>() < 12 * first_row.len(), "{first_row:?}");
    bench.chain(
        baseband.as_ref(),
        json!([
            ["afc", {"tones": 18, "spacing_hz": 31.25, "baud": 31.25, "search_hz": 280}],
            ["ifk-detector", {"mode": mode}],
            ["ifk-demapper", {}],
            ["deinterleaver", delays],
            ["viterbi", code],
            ["gate", {}],
            ["varicode", {}],
            ["events", {}],
        ]),
    );
    assert_eq!(bench.copy(), "see pic%t\nover");
}
