//! Sources and sinks.

use serde_json::json;
use toneflow_blocks::{ItemType, Link, Stream};

use crate::{Bench, Signal};

pub fn run(bench: &mut Bench, audio: &Signal) {
    files(bench, audio);
    between_graphs(bench, audio);
}

fn files(bench: &mut Bench, audio: &Signal) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("audio.wav");
    bench.compare("file-sink", json!({"path": path}), &[audio], || std::fs::read(&path).unwrap());
    bench.chain(None, json!([["file-source", {"path": path}], ["power-meter", {}]]));
    assert!(bench.events[0].level_db.is_some_and(|level| (-25.0..-10.0).contains(&level)));
}

fn between_graphs(bench: &mut Bench, audio: &Signal) {
    for longest in [usize::MAX, 700] {
        let (mut sending, mut receiving) = (Link::default(), Link::default());
        receiving.input = Some(Stream::new(ItemType::Real, audio.stream.rate_hz));
        let output = bench.build("output", &json!({}), &[audio], &mut sending);
        let input = bench.build("input", &json!({}), &[], &mut receiving);
        sending.feed.unwrap().connect(receiving.inlet.unwrap());
        let pieces = bench.cut(&[audio], longest);
        let sender = std::thread::spawn(|| output.run_alone(pieces).unwrap());
        assert_eq!(input.run_alone([]).unwrap().0[0], audio.pieces);
        sender.join().unwrap();
    }
}
