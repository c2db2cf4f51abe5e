//! What `simulate` adds to a signal.

use std::f64::consts::TAU;

use crate::bench::Bench;

const CLEAN: &str = "simulate --mode thor-22 --text 'de K1ABC, the wanted station' --rate 8k";

/// The power of the steady tone at `freq_hz`, over that of everything else.
fn line_db(bench: &Bench, name: &str, freq_hz: f64) -> f64 {
    let (samples, rate_hz) = bench.samples(name);
    let mean = |weigh: &dyn Fn(f64, f64) -> f64| {
        let terms = samples.iter().enumerate();
        let sum: f64 =
            terms.map(|(n, &x)| weigh(x.into(), TAU * freq_hz * n as f64 / rate_hz)).sum();
        sum / samples.len() as f64
    };
    let line = 2.0 * (mean(&|x, at| x * at.cos()).powi(2) + mean(&|x, at| x * at.sin()).powi(2));
    10.0 * (line / (mean(&|x, _| x * x) - line)).log10()
}

#[test]
fn a_carrier_has_its_offset_and_its_level() {
    let bench = Bench::new();
    bench.run(&format!("{CLEAN} --freq 1000 --carrier -70 --carrier-db 20 -o made.wav"));
    assert!((line_db(&bench, "made.wav", 930.0) - 20.0).abs() < 0.3);
    bench.run(&format!("{CLEAN} -o clean.wav"));
    bench.run("simulate clean.wav --carrier 700 -o added.wav");
    assert!(line_db(&bench, "added.wav", 2200.0).abs() < 0.1);
}

#[test]
fn a_neighbour_is_a_station_that_can_be_copied_in_audio_and_in_iq() {
    let bench = Bench::new();
    let neighbour = "--neighbour thor-56 --neighbour-offset 1200 --neighbour-db -6 --snr 20";
    bench.run(&format!("{CLEAN} {neighbour} -o audio.wav"));
    bench.run("encode --mode thor-22 --text 'de K1ABC, the wanted station' --center 7.07M --freq 7.067M --rate 12k -o clean.sigmf-meta");
    bench.run(&format!("simulate clean.sigmf-meta --freq 7.067M {neighbour} -o iq.sigmf-meta"));
    for (file, freq_hz) in [("audio.wav", 1500.0), ("iq.sigmf-meta", 7.067e6)] {
        let copy = |mode: &str, freq_hz: f64| {
            let events = bench.events(&format!("decode {file} --mode {mode} --freq {freq_hz}"));
            let texts: Vec<_> = events.into_iter().filter(|it| it.text.is_some()).collect();
            let middle = &texts[texts.len() / 2];
            assert!((middle.freq_hz.unwrap() - freq_hz).abs() < 5.0, "{file}: {middle:?}");
            texts.into_iter().filter_map(|it| it.text).collect::<String>()
        };
        assert_eq!(copy("thor-22", freq_hz), "de K1ABC, the wanted station");
        assert!(copy("thor-56", freq_hz + 1200.0).contains("DE N0NBR N0NBR"), "{file}");
    }
}

#[test]
fn clipping_flattens_the_peaks() {
    let bench = Bench::new();
    bench.run(&format!("{CLEAN} --clip 6 -o clipped.wav"));
    let (samples, _) = bench.samples("clipped.wav");
    let peak = samples.iter().fold(0f32, |most, sample| most.max(sample.abs()));
    // A sine is beyond half its peak for two thirds of the time.
    let share = samples.iter().filter(|it| it.abs() > peak - 1e-4).count() * 100 / samples.len();
    assert!((64..=68).contains(&share), "{share} %");
}

#[test]
fn lost_and_repeated_samples_leave_the_others_as_they_were() {
    let bench = Bench::new();
    let heard = |flags: &str| {
        bench.run(&format!("{CLEAN} --snr 0 --seed 7 {flags} -o heard.wav"));
        bench.samples("heard.wav").0
    };
    let whole = heard("");
    assert!((40_344..80_000).contains(&whole.len()), "{}", whole.len());
    assert!(heard("--lose 0.043 --lose-every 5") == [&whole[..40_000], &whole[40_344..]].concat());
    assert!(heard("--lose -0.043 --lose-every 5") == [&whole[..40_000], &whole[39_656..]].concat());
}

/// These are what version 0.1.0 gave.
#[test]
fn a_seed_keeps_its_noise_and_its_fading() {
    let bench = Bench::new();
    bench.run("simulate fixtures/thor-22.wav --snr 3 --fading poor --seed 9 -o heard.wav");
    let (samples, _) = bench.samples("heard.wav");
    let steps = [0, 5000, 20_000, 40_000].map(|n| (samples[n] * 32768.0) as i32);
    let wanted = [2273, 4810, 6412, 4018];
    assert!(steps.iter().zip(wanted).all(|(step, wanted)| step.abs_diff(wanted) <= 1), "{steps:?}");
}

#[test]
fn what_cannot_be_simulated_names_its_flag() {
    let bench = Bench::new();
    for (flags, problem) in [
        ("--carrier 3000", "--carrier: it lies outside"),
        ("--neighbour thor-100 --neighbour-offset -900", "--neighbour-offset: thor-100 at 600 Hz"),
        ("--neighbour thor-16", "--neighbour-offset"),
        ("--lose 3 --lose-every 2", "--lose: it must be shorter"),
        ("--clip -3", "--clip: "),
    ] {
        let refusal = bench.refusal(&format!("{CLEAN} {flags} -o refused.wav"));
        assert!(refusal.contains(problem) && !bench.path("refused.wav").exists(), "{refusal}");
    }
}
