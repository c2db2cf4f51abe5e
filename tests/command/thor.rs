//! What the THOR receiver promises beyond a clean signal.

use toneflow_flowgraphs::{EventKind, Mode};

use crate::bench::{Bench, error_rate, prose};
use crate::fldigi::fixtures;

/// The SNR at which a mode's symbols have this much energy over the noise density.
fn snr_db(mode: &str, es_over_n0_db: f64) -> f64 {
    es_over_n0_db + 10.0 * (Mode::named(mode).unwrap().baud() / 2500.0).log10()
}

#[test]
fn copies_fldigi_mistuned_by_half_its_width_with_drift_and_clock_error() {
    let bench = Bench::new();
    for (index, fixture) in fixtures("thor").iter().enumerate() {
        let mode = Mode::named(&fixture.mode).unwrap();
        let sign = if index % 2 == 0 { 1.0 } else { -1.0 };
        // The clock error moves the signal too, and the widest modes must stay above 0 Hz.
        let offset = (sign * mode.width_hz() / 2.0).max(-500.0) + sign * 3.75;
        let drift = -sign * (mode.baud() / 40.0).min(1.0);
        bench.run(&format!(
            "simulate fixtures/{} -o rx.wav --snr {} --offset {offset} --drift {drift} --clock-ppm {} --pad 9",
            fixture.file,
            snr_db(&fixture.mode, 17.0),
            sign * 2500.0
        ));
        let copy = bench.run(&format!("decode rx.wav {}", fixture.tuning()));
        assert_eq!(copy, format!("{}\n", fixture.text), "{}", fixture.file);
    }
}

#[test]
fn stays_locked_while_a_long_transmission_drifts_over_many_tones() {
    let (bench, text) = (Bench::new(), prose(700));
    bench.run(&format!(
        "simulate --mode thor-16 --text '{text}' -o rx.wav --snr -7 --offset -70 --drift 1 --clock-ppm -2500"
    ));
    let events = bench.events("decode rx.wav --mode thor-16 --freq 1500");
    assert_eq!(events.iter().filter_map(|event| event.text.clone()).collect::<String>(), text);
    for event in events.iter().filter(|event| event.time_s > 10.0) {
        assert!((event.freq_hz.unwrap() - (1433.8 + event.time_s)).abs() < 3.0, "{event:?}");
        assert!((event.snr_db.unwrap() + 7.0).abs() < 3.0, "{event:?}");
    }
}

#[test]
fn copies_at_its_operating_point() {
    let (bench, text) = (Bench::new(), prose(1500));
    for (mode, es_over_n0_db) in [("thor-16", 6.8), ("thor-50x1", 6.6)] {
        bench.run(&format!(
            "simulate --mode {mode} --text '{text}' -o rx.wav --pad 3 --snr {}",
            snr_db(mode, es_over_n0_db)
        ));
        let errors =
            error_rate(&text, &bench.run(&format!("decode rx.wav --mode {mode} --freq 1500")));
        assert!(errors < 0.02, "{mode}: {errors}");
    }
}

#[test]
fn copies_through_fading_and_a_carrier() {
    let (bench, text) = (Bench::new(), prose(600));
    bench.run(&format!(
        "simulate --mode thor-16 --text '{text}' -o rx.wav --snr 0 --fading poor --pad 5"
    ));
    assert!(error_rate(&text, &bench.run("decode rx.wav --mode thor-16 --freq 1500")) < 0.01);

    bench.run(&format!("simulate --mode thor-16 --text '{text}' -o rx.wav --snr -5 --pad 5"));
    let (mut samples, rate_hz) = bench.samples("rx.wav");
    for (n, sample) in samples.iter_mut().enumerate() {
        *sample = 0.5 * *sample
            + 0.2 * (n as f64 * 1537.0 / rate_hz * std::f64::consts::TAU).sin() as f32;
    }
    bench.write_audio("rx.wav", &samples, rate_hz);
    assert!(error_rate(&text, &bench.run("decode rx.wav --mode thor-16 --freq 1500")) < 0.01);
}

#[test]
fn joins_in_the_middle_of_a_transmission() {
    let (bench, text) = (Bench::new(), prose(200));
    for mode in ["thor-22", "thor-50x2"] {
        bench.run(&format!("simulate --mode {mode} --text '{text}' -o rx.wav --snr 0 --offset 33"));
        let (samples, rate_hz) = bench.samples("rx.wav");
        bench.write_audio("late.wav", &samples[samples.len() * 2 / 5..], rate_hz);
        let copy = bench.run(&format!("decode late.wav --mode {mode} --freq 1500"));
        assert!(copy.len() > 95 && text.ends_with(copy.trim_end()), "{mode}: {copy}");
    }
}

#[test]
fn copies_each_of_several_overs_from_its_first_character() {
    let bench = Bench::new();
    let overs = [("K1ABC de DL9XQZ", 45.0, 1.0), ("r r 599", -102.0, 0.05), ("73 sk", 8.0, 0.4)];
    let mut net = Vec::new();
    for (text, offset, level) in overs {
        bench.run(&format!(
            "encode --mode thor-16 --freq {} --text '{text}' -o over.wav",
            1500.0 + offset
        ));
        net.extend(
            bench.samples("over.wav").0.iter().map(|sample| sample * level).chain([0.0; 3333]),
        );
    }
    bench.write_audio("net.wav", &net, 8000.0);
    bench.run("simulate net.wav -o rx.wav --snr 25");
    assert_eq!(
        bench.run("decode rx.wav --mode thor-16 --freq 1500"),
        overs.map(|over| format!("{}\n", over.0)).concat()
    );
    let events = bench.events("decode rx.wav --mode thor-16 --freq 1500");
    let ends: Vec<_> = events.iter().filter(|event| event.event == EventKind::End).collect();
    assert_eq!(ends.len(), overs.len());
    for (end, over) in ends.iter().zip(overs) {
        assert!((end.freq_hz.unwrap() - 1500.0 - over.1).abs() < 2.0, "{end:?}");
    }
}

#[test]
fn prints_nothing_from_noise_silence_or_the_wrong_signal() {
    let bench = Bench::new();
    bench.run("simulate fixtures/thor-100.wav -o noise.wav --snr -40 --pad 200");
    bench.write_audio("silence.wav", &[0.0; 80_000], 8000.0);
    for mode in Mode::all().iter().filter(|mode| mode.width_hz() < 3000.0).map(Mode::name) {
        for file in ["noise.wav", "silence.wav"] {
            assert_eq!(
                bench.events(&format!("decode {file} --mode {mode} --freq 1500")),
                [],
                "{mode} in {file}"
            );
        }
    }
    bench.run(&format!("encode --mode thor-16 --text '{}' -o other.wav", prose(300)));
    for wrong in ["thor-16 --reverse", "thor-8", "thor-32", "thor-micro"] {
        assert_eq!(
            bench.run(&format!("decode other.wav --mode {wrong} --freq 1500")),
            "",
            "{wrong}"
        );
    }
}

#[test]
fn sends_any_text_from_standard_input_at_any_rate() {
    let bench = Bench::new();
    let text = "$1 ^r ünïcödé 日本語\n\n\ttabbed\n";
    let line = "encode --mode THOR44 --rate 48k --freq 2k --reverse --shaped --secondary 'op Jo' -o tx.wav";
    assert!(bench.pipe(line, text.replace('\n', "\r\n").as_bytes()).status.success());
    assert_eq!(bench.samples("tx.wav").1, 48000.0);
    let tuned = "decode tx.wav --mode thor-44 --freq 2000 --reverse";
    assert_eq!(bench.run(tuned), text);
    let secondary =
        bench.events(tuned).into_iter().filter(|event| event.event == EventKind::Secondary);
    assert_eq!(secondary.filter_map(|event| event.text).collect::<String>(), "op Jo");
}
