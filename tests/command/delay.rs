//! Text comes out while the pipe is still open, with little or nothing after the over.

use std::io::{BufRead, BufReader, Write};
use std::sync::mpsc;

use toneflow_blocks::{Event, EventKind};

use crate::bench::{Bench, prose};
use crate::waiting::PATIENCE;

const MESSAGE: &str = "CQ CQ DE N0CALL N0CALL PSE K";
const RATE_HZ: usize = 8000;
const PAD_S: usize = 6;

/// What `decode` prints from an over and `tail_s` of noise, until it has the message. With
/// `may_stall` it may wait for the pipe to be taken as stalled.
fn copy(mode: &str, snr_db: i32, tail_s: f64, flags: &str, may_stall: bool) -> String {
    let bench = Bench::new();
    bench.run(&format!(
        "simulate --mode {mode} --freq 1500 --snr={snr_db} --pad {PAD_S} --rate {RATE_HZ} \
         --text '{MESSAGE}' -o over.f32"
    ));
    let audio = bench.read("over.f32");
    let length = audio.len() - 4 * ((PAD_S as f64 - tail_s) * RATE_HZ as f64) as usize;
    let line = format!("decode - --format f32 --rate {RATE_HZ} {flags} --json");
    let mut child = bench.command(&line).spawn().unwrap();
    let (mut pipe, stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, events) = mpsc::channel();
    std::thread::spawn(move || {
        let parse = |line: String| serde_json::from_str::<Event>(&line).unwrap();
        BufReader::new(stdout).lines().try_for_each(|line| sender.send(parse(line.ok()?)).ok())
    });
    pipe.write_all(&audio[..length]).unwrap();
    let mut text = String::new();
    while let Ok(event) = events.recv_timeout(PATIENCE) {
        match event.event {
            EventKind::Text => text.extend(event.text),
            EventKind::Gap if !may_stall && event.time_s > 0.0 => break,
            _ => {}
        }
        if text.contains(MESSAGE) {
            break;
        }
    }
    drop(pipe);
    child.wait().unwrap();
    text.trim().into()
}

#[test]
fn a_strong_over_is_printed_from_a_second_and_a_half_after_its_end() {
    let cases =
        [("thor-22", -4), ("thor-100", 3), ("throb-2", -9), ("ofdm-500f", 5), ("mfsk-32", -1)];
    for (mode, snr_db) in cases {
        let flags = format!("--mode {mode} --freq 1500");
        assert_eq!(copy(mode, snr_db, 1.5, &flags, false), MESSAGE, "{mode}");
    }
}

#[test]
fn a_stalled_pipe_brings_out_a_weak_over() {
    assert_eq!(copy("thor-22", -11, 0.0, "--mode thor-22 --freq 1500", true), MESSAGE);
    assert_eq!(copy("thor-22", -11, 2.5, "", true), MESSAGE);
}

#[test]
fn a_short_over_is_no_longer_than_fldigis() {
    let bench = Bench::new();
    bench.run("encode --mode thor-22 --text 'CQ de K1AB' -o over.wav");
    let (samples, rate_hz) = bench.samples("over.wav");
    let length_s = samples.len() as f64 / rate_hz;
    assert!((4.6..5.0).contains(&length_s), "{length_s}");
}

#[test]
fn lulls_in_mid_over_cost_no_text() {
    const RECORD_BYTES: usize = 20;
    let lull = [b"lull".as_slice(), &[0; RECORD_BYTES - 4]].concat();
    let cases = [
        ("thor-22", 60, -4),
        ("thor-100", 200, 3),
        ("throb-4", 40, -4),
        ("ofdm-500f", 200, 6),
        ("ofdm-3500", 2000, 26),
        ("mfsk-32", 100, 0),
        ("dominoex-22", 100, 0),
    ];
    for (mode, length, snr_db) in cases {
        let (bench, message) = (Bench::new(), prose(length).to_uppercase());
        let flags = format!("--mode {mode} --snr={snr_db} --pad 3");
        bench.run(&format!("simulate {flags} --text '{message}' -o over.npy"));
        let file = bench.read("over.npy");
        let (header, records) = file.split_at(file.iter().position(|&it| it == b'\n').unwrap() + 1);
        // A prime, so that they fall on every part of a symbol.
        let runs: Vec<_> = records.chunks(7919 * RECORD_BYTES).collect();
        bench.write("lulls.npy", [header, &runs.join(&lull[..])].concat());
        let [plain, lulled] =
            ["over", "lulls"].map(|it| bench.run(&format!("decode {it}.npy --mode {mode}")));
        assert!(plain.len() > length * 9 / 10, "{mode}: {plain}");
        assert_eq!(lulled, plain, "{mode}");
    }
}
