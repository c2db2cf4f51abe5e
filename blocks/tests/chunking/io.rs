//! Sources and sinks.

use std::io::{Read, Write};

use serde_json::json;
use toneflow_blocks::{Complex32, ItemType, Link, Piece, Stream, Tag};

use crate::{Bench, Signal};

pub fn run(bench: &mut Bench, audio: &Signal) {
    files(bench, audio);
    between_graphs(bench, audio);
    devices(bench, audio);
    retuning(bench, audio);
    sockets(bench, audio);
}

fn files(bench: &mut Bench, audio: &Signal) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("audio.wav");
    bench.compare("file-sink", json!({"path": path}), &[audio], || std::fs::read(&path).unwrap());
    bench.chain(None, json!([["file-source", {"path": path}], ["power-meter", {}]]));
    assert!(bench.events[0].level_db.is_some_and(|level| (-25.0..-10.0).contains(&level)));

    let (path, mut tagged) = (folder.path().join("audio.npy"), audio.clone());
    let tags =
        [Tag::Time(3.0), Tag::Center(7e6), Tag::Start, Tag::Pause(0.5), Tag::Resume, Tag::End];
    tagged.pieces.extend(tags.map(Piece::Tag));
    bench.compare("file-sink", json!({"path": path}), &[&tagged], || std::fs::read(&path).unwrap());
    let played = bench.chain(None, json!([["file-source", {"path": path}]])).unwrap();
    assert!(played.pieces == tagged.pieces);
}

fn sockets(bench: &mut Bench, audio: &Signal) {
    let values: Vec<_> = (0..2000).map(|n| n as f32 / 2000.0).collect();
    let bytes: Vec<_> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let sent = Signal { pieces: vec![Piece::Items(values.into())], ..*audio };
    let rate_hz = audio.stream.rate_hz;
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let sink = json!({"address": address, "format": "f32", "wait_s": 120});
    let heard = || {
        let mut heard = Vec::new();
        listener.accept().unwrap().0.read_to_end(&mut heard).unwrap();
        assert!(heard == bytes);
    };
    bench.compare("tcp-sink", sink.clone(), &[&sent], heard);
    let source = json!({"address": address, "format": "f32", "rate_hz": rate_hz, "duration_s": 2000.0 / rate_hz});
    for longest in [usize::MAX, 7] {
        let source = bench.build("tcp-source", &source, &[], &mut Link::default());
        let client = std::thread::spawn(|| source.run_alone([]).unwrap().0.remove(0));
        let mut socket = listener.accept().unwrap().0;
        bytes.chunks(longest).for_each(|piece| socket.write_all(piece).unwrap());
        assert_eq!(client.join().unwrap(), sent.pieces);
    }
    // These tell their ports on standard error, so the command's tests run them. Building them must
    // leave the network alone.
    for scheme in ["udp", "zmq"] {
        bench.build(&format!("{scheme}-sink"), &sink, &[&sent], &mut Link::default());
        let source = bench.build(&format!("{scheme}-source"), &source, &[], &mut Link::default());
        assert!(source.output_streams().all(|stream| stream.is_live));
    }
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

/// A receiver follows its frequency through a retuning, and is silent while that is out of reach.
fn retuning(bench: &mut Bench, audio: &Signal) {
    let place = json!({"audio_hz": 1500, "width_hz": 600, "rate_hz": 6000, "freq_hz": -1000});
    let mut iq = bench.compare("upconverter", place, &[audio], || ()).remove(0);
    let tone = |turns: f32| {
        let sample = |n| Complex32::from_polar(1.0, std::f32::consts::TAU * turns * n as f32);
        Piece::Items((0..600).map(sample).collect::<Vec<_>>().into())
    };
    let retune = |center_hz| Piece::Tag(Tag::Center(center_hz));
    iq.pieces = vec![tone(0.25), retune(3000.0), tone(-0.25), retune(7500.0), tone(0.0)];
    let tuned =
        bench.compare("resampler", json!({"freq_hz": 1500, "rate_hz": 1000}), &[&iq], || ());
    let [Piece::Items(items)] = &tuned[0].pieces[..] else { panic!("the centre must not move") };
    let levels = [50, 150, 250].map(|n| items.get::<Complex32>().unwrap()[n].norm().round());
    assert_eq!(levels, [1.0, 1.0, 0.0]);
}

fn devices(bench: &mut Bench, audio: &Signal) {
    let sent: Vec<_> = (0..=255).cycle().take(20_000).collect();
    let wanted = sent.as_chunks().0.iter().map(|pair: &[u8; 2]| {
        let [i, q] = pair.map(|byte| (f32::from(byte) - 127.5) / 128.0);
        Complex32::new(i, q)
    });
    let wanted = [Piece::Items(wanted.collect::<Vec<_>>().into())];
    for longest in [usize::MAX, 7] {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let params =
            json!({"address": address, "rate_hz": 250e3, "duration_s": 0.04, "keep_dc": true});
        let source = bench.build("rtl-tcp-source", &params, &[], &mut Link::default());
        let client = std::thread::spawn(|| source.run_alone([]).unwrap().0.remove(0));
        let mut socket = listener.accept().unwrap().0;
        let bytes = [&b"RTL0\0\0\0\0\0\0\0\0"[..], &sent].concat();
        bytes.chunks(longest).for_each(|piece| socket.write_all(piece).unwrap());
        assert_eq!(client.join().unwrap(), wanted);
    }
    // Its messages come whole, so nothing cuts them. The command's tests have a stand-in for it.
    let params = json!({"address": "127.0.0.1:1", "center_hz": 7e6});
    let kiwi = bench.build("kiwi-source", &params, &[], &mut Link::default());
    assert!(kiwi.output_streams().all(|stream| stream.is_live && stream.rate_hz == 12e3));
    // These load their libraries' settings from the environment, so the command's tests run them,
    // each in a process of its own. Here they must build without a device, or say what is lacking.
    for (name, inputs) in
        [("audio-sink", &[audio.stream][..]), ("audio-source", &[]), ("soapy-source", &[])]
    {
        bench.tested.insert(name);
        let block = bench.registry.get(name).unwrap();
        match block.build(&Default::default(), inputs, &mut Link::default()) {
            Ok(built) => assert!(built.output_streams().all(|stream| stream.is_live)),
            Err(error) => assert!(error.message.contains("--features"), "{error}"),
        }
    }
}
