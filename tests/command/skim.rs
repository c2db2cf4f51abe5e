//! Finding signals with no hint of mode or frequency.

mod real_band;

use std::collections::BTreeMap;

use serde_json::Value;
use toneflow_flowgraphs::{Event, EventKind};
use toneflow_modem::Complex32;

use crate::bench::{Bench, error_rate, prose, succeeded};
use crate::fldigi::fixtures;
use crate::recordings::{MESSAGE, encoded, iq};

/// Each channel's mode and text, in order of appearance.
pub fn copies(events: &[Event]) -> Vec<(String, String)> {
    let mut copies = BTreeMap::<_, (String, String)>::new();
    for event in events.iter().filter(|event| event.event == EventKind::Text) {
        let copy =
            copies.entry(event.channel).or_insert((event.mode.clone().unwrap(), String::new()));
        copy.1 += event.text.as_ref().unwrap();
    }
    copies.into_values().collect()
}

#[test]
fn decode_finds_every_recording_of_fldigi_untold() {
    let bench = Bench::new();
    for fixture in fixtures("") {
        bench.run(&format!("simulate fixtures/{} -o rx.wav --snr 28 --pad 2.6", fixture.file));
        let copies = copies(&bench.events("decode rx.wav"));
        // Folded over 0 Hz, two carriers overlap their own images, and noise weighs more.
        let most_errors = if fixture.file.contains("folded") { 0.02 } else { 0.0 };
        assert!(
            matches!(&copies[..], [(mode, text)]
                if *mode == fixture.mode && error_rate(&fixture.text, text) <= most_errors),
            "{}: {copies:?}",
            fixture.file
        );
    }
}

#[test]
fn decode_needs_only_one_of_mode_and_frequency() {
    let bench = Bench::new();
    for hint in ["--mode thor-22", "--freq 1050", "--reverse"] {
        assert_eq!(
            bench.run(&format!("decode fixtures/thor-22-reverse.wav {hint}")),
            "Other sideband\n"
        );
    }
    assert_eq!(bench.run("decode fixtures/thor-22-reverse.wav --freq 2000"), "");
    assert!(
        bench.refusal("decode fixtures/thor-22.wav --freq 9k").contains("outside the passband")
    );
}

#[test]
fn decode_follows_an_rsid_to_a_signal_too_weak_to_find_blind() {
    let (bench, text) = (Bench::new(), prose(80));
    bench.run(&format!("encode --mode thor-16 --freq 2222 --rsid --text '{text}' -o tx.wav"));
    bench.run("simulate tx.wav -o rx.wav --snr -12.3 --pad 3");
    let events = bench.events("decode rx.wav");
    assert_eq!((events[0].event, events[0].mode.as_deref()), (EventKind::Rsid, Some("thor-16")));
    assert_eq!(copies(&events), [("thor-16".into(), text)]);
}

#[test]
fn the_demo_band_is_copied_alike_on_every_run() {
    let bench = Bench::new();
    bench.run("simulate --band -o band.sigmf-meta");
    let events = bench.events("skim band.sigmf-meta --annotations band.sigmf-meta");
    assert!((0..2).all(|_| bench.events("skim band.sigmf-meta") == events));
    let copies = copies(&events);
    assert_eq!(copies.len(), 9, "{copies:?}");
    for (mode, start, end) in [
        ("thor-8", "QRP de", "73\n"),
        ("throb-2", "CQ CQ DE", ". K"),
        ("thor-22", "Here is", "through? k\n"),
        ("ofdm-500f", "Net", "band.\n"),
    ] {
        assert!(
            copies.iter().any(|it| it.0 == mode && it.1.starts_with(start) && it.1.ends_with(end)),
            "{mode}: {copies:?}"
        );
    }
    let count = |kind| events.iter().filter(|event| event.event == kind).count();
    assert_eq!(
        (count(EventKind::Picture), count(EventKind::Rsid), count(EventKind::Start)),
        (1, 3, count(EventKind::End))
    );
    let description: Value = serde_json::from_slice(&bench.read("band.sigmf-meta")).unwrap();
    assert_eq!(description["annotations"].as_array().unwrap().len(), count(EventKind::End));

    let lines = bench.run("skim band.sigmf-meta --modes thor-11,throb --include 14.071M..14.08M --exclude 14.0755M..14.076M");
    let modes: std::collections::BTreeSet<_> =
        lines.lines().map(|line| line.split_whitespace().nth(4).unwrap()).collect();
    assert_eq!(Vec::from_iter(modes), ["thor-11", "throb-2"], "{lines}");

    let line = "skim band.sigmf-meta --max-channels 2 --json";
    let (stdout, stderr) = succeeded(bench.pipe(line, b""), line);
    let change =
        |line: &str| i32::from(line.contains("\"start\"")) - i32::from(line.contains("\"end\""));
    let at_once =
        stdout.lines().scan(0, |open, line| Some(std::mem::replace(open, *open + change(line))));
    assert_eq!(at_once.max(), Some(2));
    assert!(stderr.contains("the limit is 2 channels"), "{stderr}");
}

#[test]
fn successive_overs_at_other_speeds_and_tunings_are_all_copied() {
    let bench = Bench::new();
    let overs = [
        ("thor-16", 1500),
        ("thor-22", 1540),
        ("thor-22", 1450),
        ("thor-8", 1490),
        ("thor-50x1", 1510),
        ("throbx-4", 1500),
        ("thor-16", 1410),
    ];
    let text = |index: usize| format!("OVER {index} TO THE NET, PLEASE CONFIRM THAT YOU COPY");
    let mut net = Vec::new();
    for (index, (mode, freq)) in overs.iter().enumerate() {
        bench.run(&format!(
            "encode --mode {mode} --freq {freq} --rate 8000 --text '{}' -o over.wav",
            text(index)
        ));
        net.extend(bench.samples("over.wav").0.into_iter().chain([0.0; 9000]));
    }
    bench.write_audio("net.wav", &net, 8000.0);
    bench.run("simulate net.wav -o rx.wav --snr 3");
    let mut lines: Vec<_> = bench.run("decode rx.wav").lines().map(str::to_owned).collect();
    lines.sort();
    assert_eq!(lines, (0..overs.len()).map(text).collect::<Vec<_>>());
}

#[test]
fn a_very_strong_station_appears_once() {
    let bench = Bench::new();
    let clean = iq(&bench, 24000.0, 3000.0);
    let sideband = iq(&bench, 24000.0, 5000.0);
    let flawed: Vec<Complex32> =
        clean.iter().zip(sideband).map(|(x, side)| x + 0.02 * x.conj() + 0.01 * side).collect();
    bench.write("band.cf32", encoded(&flawed, f32::to_le_bytes));
    bench.run("simulate band.cf32 --rate 24k -o band.sigmf-meta --snr 60 --pad 3");
    assert_eq!(
        copies(&bench.events("skim band.sigmf-meta")),
        [("thor-56".into(), MESSAGE.trim_end().into())]
    );
}

#[test]
fn other_modes_of_fldigi_give_no_text() {
    let bench = Bench::new();
    for other in ["bpsk31", "rtty", "cw", "mfsk16", "domx11"] {
        for snr in [-4, 25] {
            bench
                .run(&format!("simulate fixtures/other/{other}.wav -o rx.wav --snr {snr} --pad 3"));
            let others =
                if ["domx11", "mfsk16"].contains(&other) { "--modes thor,throb,ofdm" } else { "" };
            assert_eq!(bench.run(&format!("skim rx.wav {others}")), "", "{other} at {snr} dB");
        }
    }
}
