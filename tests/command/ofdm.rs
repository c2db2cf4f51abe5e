//! What the OFDM receiver and transmitter promise beyond a clean signal.

use toneflow_flowgraphs::{EventKind, Mode};

use crate::bench::{Bench, error_rate, prose};
use crate::fldigi::fixtures;

fn centre_hz(mode: &str) -> f64 {
    Mode::named(mode).unwrap().centre_hz()
}

/// Text that takes about this long to send.
fn lasting(mode: &str, seconds: f64) -> String {
    prose((Mode::named(mode).unwrap().characters_per_s() * seconds) as usize)
}

#[test]
fn copies_fldigi_mistuned_in_noise() {
    let bench = Bench::new();
    for fixture in fixtures("ofdm").iter().filter(|it| !it.file.contains("folded")) {
        let mode = Mode::named(&fixture.mode).unwrap();
        for (share, ppm) in [(0.9, 200), (-0.55, -1000)] {
            let snr = if mode.name().ends_with('f') { 14 } else { 30 };
            let path = format!(
                "--snr {snr} --offset {} --clock-ppm {ppm} --pad 3",
                share * mode.search_hz()
            );
            bench.run(&format!("simulate fixtures/{} -o rx.wav {path}", fixture.file));
            let copy = bench.run(&format!("decode rx.wav {}", fixture.tuning()));
            assert_eq!(copy, format!("{}\n", fixture.text), "{} {path}", fixture.file);
        }
    }
}

#[test]
fn every_mode_passes_bare_and_on_the_wrong_sideband() {
    let bench = Bench::new();
    for mode in Mode::all().iter().filter(|mode| mode.ofdm().is_some()).map(Mode::name) {
        let text = format!("ünï {}\n  done", lasting(mode, 1.0));
        for (sent, heard) in [("--no-rsid --no-pilot", ""), ("--reverse", "--reverse")] {
            bench.run(&format!("encode --mode {mode} {sent} --text '{text}' -o tx.wav"));
            bench.run("simulate tx.wav -o rx.wav --snr 32 --offset 20 --pad 1.3");
            assert_eq!(
                bench.run(&format!(
                    "decode rx.wav --mode {mode} --freq {} {heard}",
                    centre_hz(mode)
                )),
                format!("{text}\n"),
                "{mode} {sent}"
            );
        }
    }
}

#[test]
fn copies_at_its_operating_points() {
    let bench = Bench::new();
    for (mode, snr) in [
        ("500f", -5.2),
        ("750f", 0.0),
        ("1250f", 2.0),
        ("2000f", 7.0),
        ("3500", 16.0),
        ("6000", 18.5),
        ("7000", 23.5),
    ] {
        let (mode, text) = (format!("ofdm-{mode}"), prose(2000));
        bench.run(&format!("simulate --mode {mode} --text '{text}' -o rx.wav --pad 2 --snr {snr}"));
        let errors = error_rate(
            &text,
            &bench.run(&format!("decode rx.wav --mode {mode} --freq {}", centre_hz(&mode))),
        );
        assert!(errors < 0.02, "{mode}: {errors}");
    }
}

#[test]
fn copies_through_a_disturbed_nvis_path() {
    let (bench, text) = (Bench::new(), prose(1500));
    for (mode, snr, seed) in [("ofdm-500f", 6, 1), ("ofdm-750f", 13, 2)] {
        bench.run(&format!("encode --mode {mode} --no-pilot --text '{text}' -o tx.wav"));
        let path = format!("--fading nvis --snr {snr} --offset 23 --clock-ppm 300 --seed {seed}");
        bench.run(&format!("simulate tx.wav -o rx.wav --pad 2 {path}"));
        let errors =
            error_rate(&text, &bench.run(&format!("decode rx.wav --mode {mode} --freq 1500")));
        assert!(errors < 0.01, "{mode}: {errors}");
    }
}

/// Sends `text`, lets the signal vanish from `from_s` on, and gives the copy.
fn through_dropout(mode: &str, text: &str, from_s: f64, length_s: f64) -> String {
    let bench = Bench::new();
    bench.run(&format!("encode --mode {mode} --no-rsid --text '{text}' -o tx.wav"));
    let (mut samples, rate_hz) = bench.samples("tx.wav");
    samples[(from_s * rate_hz) as usize..((from_s + length_s) * rate_hz) as usize].fill(0.0);
    bench.write_audio("tx.wav", &samples, rate_hz);
    bench.run("simulate tx.wav -o rx.wav --snr 22 --clock-ppm 200 --pad 2");
    bench.run(&format!("decode rx.wav --mode {mode} --freq {}", centre_hz(mode)))
}

#[test]
fn copies_in_full_through_a_dropout() {
    for (mode, length_s, places_s) in [
        ("ofdm-500f", 2.0, &[3.1, 10.3][..]),
        ("ofdm-750f", 1.6, &[2.2, 8.0]),
        ("ofdm-1250f", 1.2, &[1.7, 6.5]),
        ("ofdm-2000f", 0.8, &[0.9]),
    ] {
        let text = lasting(mode, 14.0);
        for &from_s in places_s {
            assert_eq!(
                through_dropout(mode, &text, from_s, length_s),
                format!("{text}\n"),
                "{mode} at {from_s} s"
            );
        }
    }
}

/// Where a dropout takes the unpunctured branch, half a bit is left for each bit of text.
#[test]
fn a_later_dropout_costs_2000f_only_its_own_length() {
    let text = lasting("ofdm-2000f", 10.0);
    let errors = error_rate(&text, &through_dropout("ofdm-2000f", &text, 5.0, 0.8));
    assert!(errors < 0.1, "{errors}");
}

#[test]
fn joins_late_in_either_bit_alignment() {
    let (bench, text) = (Bench::new(), lasting("ofdm-750f", 20.0));
    bench.run(&format!("simulate --mode ofdm-750f --text '{text}' -o rx.wav --snr 3"));
    let (samples, rate_hz) = bench.samples("rx.wav");
    for periods in [1000, 1001] {
        bench.write_audio("late.wav", &samples[periods * 128..], rate_hz);
        let copy = bench.run("decode late.wav --mode ofdm-750f --freq 1500");
        assert!(copy.len() > 900 && text.ends_with(copy.trim_end()), "{periods}: {copy}");
    }
}

#[test]
fn the_afc_holds_half_a_hertz_through_drift_and_a_jump() {
    let bench = Bench::new();
    for (mode, snr) in [("ofdm-500f", 6), ("ofdm-750f", 10), ("ofdm-2000f", 16)] {
        let text = lasting(mode, 24.0);
        let [before, after] = [0, 5].map(|jump| {
            bench.run(&format!("simulate --mode {mode} --text '{text}' -o rx.wav --snr {snr} --offset {} --drift 1", jump - 40));
            bench.samples("rx.wav").0
        });
        bench.write_audio(
            "rx.wav",
            &[&before[..16 * 16000], &after[16 * 16000..]].concat(),
            16000.0,
        );
        let events =
            bench.events(&format!("decode rx.wav --mode {mode} --freq {}", centre_hz(mode)));
        let copy: String = events.iter().filter_map(|event| event.text.clone()).collect();
        assert!(error_rate(&text, &copy) < 0.002, "{mode}");
        for event in events.iter().filter(|it| {
            it.event == EventKind::Text && it.time_s > 6.0 && (it.time_s - 16.0).abs() > 2.0
        }) {
            let true_hz =
                centre_hz(mode) - 40.0 + event.time_s + if event.time_s > 16.0 { 5.0 } else { 0.0 };
            assert!(
                (event.freq_hz.unwrap() - true_hz).abs() <= 0.5,
                "{event:?} is not at {true_hz}"
            );
        }
    }
}
