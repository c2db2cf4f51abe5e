//! The ordinary blocks.

use std::time::Instant;

use serde_json::json;
use toneflow_blocks::{Complex32, ItemType, Piece, Stream, Tag};

use crate::{Bench, Signal};

const RATE_HZ: f64 = 8000.0;
const RUN: usize = 2000;

pub fn run(bench: &mut Bench, _: &Signal) {
    let iq = retuned();
    let audio = bench.compare("ssb-demod", json!({}), &[&iq], || ()).remove(0);
    tags_keep_their_places(bench, &iq);
    tags_keep_their_places(bench, &audio);
    centres_keep_their_meaning(bench, &iq);
    samples_pass_unchanged(bench, &iq);
    samples_pass_unchanged(bench, &audio);
}

/// A carrier at 101 kHz, heard by a radio that moves from 100 kHz to 102 kHz and then far away.
fn retuned() -> Signal {
    let tone = |offset_hz: f64| {
        let angle = |n| std::f64::consts::TAU * (offset_hz * n as f64 / RATE_HZ).fract();
        let samples = (0..RUN).map(|n| Complex32::from_polar(0.5, angle(n) as f32));
        Piece::Items(samples.collect::<Vec<_>>().into())
    };
    let mut stream = Stream::new(ItemType::Complex, RATE_HZ);
    stream.center_hz = 100e3;
    let [near, far, time] =
        [Tag::Center(102e3), Tag::Center(108e3), Tag::Time(9.0)].map(Piece::Tag);
    Signal { stream, pieces: vec![tone(1e3), near, tone(-1e3), far, time, tone(1e3)] }
}

/// Each tag, and the length of each run between them.
fn outline(signal: &Signal) -> Vec<Result<usize, Tag>> {
    let outline = |piece: &Piece| match piece {
        Piece::Items(items) => Ok(items.len()),
        Piece::Tag(tag) => Err(*tag),
    };
    signal.pieces.iter().map(outline).collect()
}

fn tags_keep_their_places(bench: &mut Bench, input: &Signal) {
    for (name, params) in [
        ("agc", json!({})),
        ("filter", json!({"high_hz": 1200})),
        ("filter", json!({"low_hz": 300, "transition_hz": 20})),
        ("filter", json!({"low_hz": 300, "high_hz": 2700})),
        ("frequency-shift", json!({"shift_hz": -123.4, "keep_center": true})),
        ("gain", json!({"gain_db": -6})),
        ("notch", json!({"freq_hz": input.stream.center_hz + 700.0})),
    ] {
        let output = bench.compare(name, params, &[input], || ()).remove(0);
        assert_eq!((output.stream, outline(&output)), (input.stream, outline(input)), "{name}");
        assert!(output != *input, "{name} did nothing");
    }
}

fn centres_keep_their_meaning(bench: &mut Bench, iq: &Signal) {
    for name in ["am-demod", "fm-demod", "ssb-demod"] {
        let audio = bench.compare(name, json!({}), &[iq], || ()).remove(0);
        assert_eq!(audio.stream, Stream::new(ItemType::Real, RATE_HZ));
        assert_eq!(outline(&audio), [Ok(2 * RUN), Err(Tag::Time(9.0)), Ok(RUN)], "{name}");
    }
    bench.compare("am-demod", json!({"detector": "synchronous"}), &[iq], || ());
    let notched = bench.chain(
        Some(iq),
        json!([
            ["frequency-shift", {"shift_hz": 500}],
            ["notch", {"freq_hz": 101e3, "width_hz": 50}],
            ["gain", {"gain_db": 20}],
        ]),
    );
    let last_level = |piece: &Piece| match piece {
        Piece::Items(items) => Some(items.get::<Complex32>()?.last()?.norm().round()),
        Piece::Tag(_) => None,
    };
    let levels: Vec<_> = notched.unwrap().pieces.iter().filter_map(last_level).collect();
    assert_eq!(levels, [0.0, 0.0, 5.0]);
}

fn samples_pass_unchanged(bench: &mut Bench, input: &Signal) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tap.sigmf-data");
    let format = if input.stream.item == ItemType::Real { "f32" } else { "cf32" };
    let params = json!({"path": path, "format": format});
    let passed = bench.compare("record", params, &[input], || std::fs::read(&path).unwrap());
    assert!(passed[0] == *input);
    let played = bench.chain(None, json!([["file-source", {"path": path}]])).unwrap();
    let lengths = |signal| outline(signal).into_iter().flatten().sum::<usize>();
    assert_eq!((played.stream.center_hz, lengths(&played)), (input.stream.center_hz, 3 * RUN));

    // Only a least time is asked for, which no busy machine can spoil. There are three runs.
    let began = Instant::now();
    assert!(bench.compare("throttle", json!({"speed": 10}), &[input], || ())[0] == *input);
    assert!(began.elapsed().as_secs_f64() > 0.99 * 3.0 * (3 * RUN) as f64 / RATE_HZ / 10.0);
}
