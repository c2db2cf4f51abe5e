//! The skimmer among other people's signals, and behind imperfect radios.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use toneflow_flowgraphs::{Event, EventKind};

use super::copies;
use crate::bench::{Bench, error_rate, prose};

const RATE_HZ: f64 = 8000.0;
const CALL: &str = "CQ DE N0CALL N0CALL THE FERRY RUNS AT 0915 AND THE EAST ROAD IS OPEN K";

fn sent(bench: &Bench, flags: &str, text: &str) -> Vec<f32> {
    bench.run(&format!("encode {flags} --rate 8000 --text '{text}' -o tx.wav"));
    bench.samples("tx.wav").0
}

/// The events of a sum of signals, each with its gain and its start in seconds.
fn heard(bench: &Bench, signals: &[(&[f32], f32, f64)], channel: &str) -> Vec<Event> {
    let mut sum = Vec::new();
    for (samples, gain, start_s) in signals {
        let start = (start_s * RATE_HZ) as usize;
        sum.resize(sum.len().max(start + samples.len()), 0.0);
        sum[start..].iter_mut().zip(*samples).for_each(|(sum, it)| *sum += 0.4 * gain * it);
    }
    bench.write_audio("sum.wav", &sum, RATE_HZ);
    bench.run(&format!("simulate sum.wav -o rx.wav --pad 3 {channel}"));
    bench.events("decode rx.wav")
}

fn worst_offset_hz(events: &[Event], true_hz: impl Fn(f64) -> f64) -> f64 {
    let placed = events.iter().filter(|it| matches!(it.event, EventKind::Start | EventKind::Text));
    placed.map(|it| (it.freq_hz.unwrap() - true_hz(it.time_s)).abs()).fold(0.0, f64::max)
}

#[test]
fn a_station_is_found_under_a_carrier() {
    let bench = Bench::new();
    for (mode, offset_hz) in [("thor-22", 70), ("throbx-4", -31), ("ofdm-500f", 101)] {
        let signal = sent(&bench, &format!("--mode {mode} --freq 1500 --no-rsid"), CALL);
        let channel = format!("--snr 8 --carrier {offset_hz} --carrier-db 15");
        let copies = copies(&heard(&bench, &[(&signal, 1.0, 0.0)], &channel));
        assert!(
            matches!(&copies[..], [(name, text)] if name == mode && error_rate(CALL, text) < 0.03),
            "{mode}: {copies:?}"
        );
    }
}

#[test]
fn thor_is_found_with_hardly_a_clear_tone() {
    let (bench, text) = (Bench::new(), prose(200));
    let signal = sent(&bench, "--mode thor-16 --freq 1700", &text);
    let copies = copies(&heard(&bench, &[(&signal, 1.0, 0.0)], "--snr -14"));
    assert!(matches!(&copies[..], [(_, copy)] if error_rate(&text, copy) < 0.03), "{copies:?}");
}

#[test]
fn of_twins_only_the_true_one_is_reported() {
    let bench = Bench::new();
    for (mode, twin, gain) in [
        ("thor-22", "--freq 600 --reverse", 1.2),
        ("thor-22", "--freq 2600", 0.3),
        ("throb-2", "--freq 1620", 0.15),
    ] {
        let signal = sent(&bench, &format!("--mode {mode} --freq 1500 --rsid"), CALL);
        let twin = sent(&bench, &format!("--mode {mode} {twin} --rsid"), CALL);
        let events = heard(&bench, &[(&signal, 1.0, 0.0), (&twin, gain, 0.0)], "--snr 20");
        assert_eq!(copies(&events), [(mode.into(), CALL.into())]);
        assert!(events.iter().all(|it| (it.freq_hz.unwrap() - 1500.0).abs() < 5.0), "{events:?}");
    }
}

#[test]
fn two_stations_that_begin_alike_are_both_reported_whole() {
    let bench = Bench::new();
    let texts = ["CQ CQ CQ de K1ABC K1ABC K1ABC k", "CQ CQ CQ de N0CALL N0CALL N0CALL k"];
    let first = sent(&bench, "--mode thor-22 --freq 900", texts[0]);
    let second = sent(&bench, "--mode thor-22 --freq 2000", texts[1]);
    let mut copies = copies(&heard(&bench, &[(&first, 1.0, 0.0), (&second, 0.7, 0.0)], "--snr 10"));
    copies.sort();
    assert_eq!(copies, texts.map(|text| ("thor-22".into(), text.into())));
}

#[test]
fn an_rsid_holds_its_receiver_through_a_pause() {
    let (bench, flags) = (Bench::new(), "--mode thor-22 --freq 1500");
    let (whole, plain) =
        (sent(&bench, &format!("{flags} --rsid"), CALL), sent(&bench, flags, CALL));
    let id = &whole[..whole.len() - plain.len()];
    let start_s = id.len() as f64 / RATE_HZ + 9.0;
    let events = heard(&bench, &[(id, 1.0, 0.0), (&plain, 1.0, start_s)], "--snr -13");
    assert_eq!(copies(&events), [("thor-22".into(), CALL.into())]);
}

#[test]
fn the_frequency_is_right_from_the_start() {
    let bench = Bench::new();
    for (mode, text) in [("thor-22", "CQ POTA K-1234 N0CALL N0CALL k"), ("thor-100", CALL)] {
        let signal = sent(&bench, &format!("--mode {mode} --freq 1500"), text);
        for seed in 1..4 {
            let events = heard(&bench, &[(&signal, 1.0, 0.0)], &format!("--snr 9 --seed {seed}"));
            assert_eq!(copies(&events), [(mode.into(), text.into())]);
            assert!(worst_offset_hz(&events, |_| 1500.0) < 5.0, "{events:?}");
        }
    }
}

#[test]
fn a_station_is_kept_beyond_its_receivers_search() {
    let (bench, text) = (Bench::new(), prose(600));
    let signal = sent(&bench, "--mode thor-16 --freq 1200", &text);
    let events = heard(&bench, &[(&signal, 1.0, 0.0)], "--snr 0 --drift 1");
    assert_eq!(copies(&events), [("thor-16".into(), text)]);
    let offset_hz = worst_offset_hz(&events, |time_s| 1200.0 + time_s);
    assert!(offset_hz < 5.0 && events.last().unwrap().freq_hz > Some(1300.0), "{offset_hz}");
}

#[test]
fn a_second_rsid_does_not_take_the_modems_receiver() {
    let bench = Bench::new();
    let first = sent(&bench, "--mode thor-22 --freq 1500 --rsid", CALL);
    let second = sent(&bench, "--mode thor-11 --freq 2300 --rsid", "de N1CALL k");
    heard(&bench, &[(&first, 1.0, 0.0), (&second, 0.4, 4.0)], "--snr 10");
    let copy = bench.run("modem rx.wav --mode thor-16 --rsid --speed 10 -o sent.wav");
    assert_eq!(copy.trim(), CALL);
}

#[test]
fn hum_chords_and_slow_tones_give_nothing() {
    let (bench, mut rng) = (Bench::new(), Pcg64Mcg::seed_from_u64(17));
    // Each voice holds a tone from its list for so many samples.
    let mut voices = |lists: Vec<Vec<f64>>, length: usize| {
        let mut sum = vec![0.0; 30 * RATE_HZ as usize];
        for tones_hz in &lists {
            let mut turns = rng.random::<f64>();
            for symbol in sum.chunks_mut(length) {
                let step = tones_hz[rng.random_range(0..tones_hz.len())] / RATE_HZ;
                for sample in symbol {
                    turns += step;
                    *sample += (turns * TAU).sin() as f32 / lists.len() as f32;
                }
            }
        }
        sum
    };
    let grid = |low_hz: f64, step_hz: f64, count: u8| -> Vec<f64> {
        (0..count).map(|n| low_hz + step_hz * f64::from(n)).collect()
    };
    let scale: Vec<_> = (0..24).map(|n| 440.0 * 2f64.powf(f64::from(n) / 12.0)).collect();
    for (name, signal) in [
        ("hum", voices(grid(125.0, 125.0, 20).into_iter().map(|hz| vec![hz]).collect(), 8000)),
        ("FT8", voices(grid(400.0, 83.0, 24).iter().map(|hz| grid(*hz, 6.25, 8)).collect(), 1280)),
        ("ALE", voices(vec![grid(750.0, 250.0, 8)], 64)),
        ("chords", voices(vec![scale; 3], 2000)),
    ] {
        let events = heard(&bench, &[(&signal, 1.0, 0.0)], "--snr 20");
        assert!(events.is_empty(), "{name}: {events:?}");
    }
}
