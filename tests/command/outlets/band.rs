//! Found and false spots on simulated bands.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use toneflow_flowgraphs::EventKind;

use crate::bench::Bench;

const RATE_HZ: f64 = 16_000.0;
const LENGTH_S: usize = 60;
const STATIONS: usize = 14;
const NOISE_RMS: f64 = 0.01;
const MODES: [&str; 7] =
    ["thor-8", "thor-11", "thor-16", "thor-22", "thor-16", "throb-4", "throbx-4"];
/// `A` stands for the sender's call and `B` for another. The first five name the sender twice.
const OVERS: [&str; 7] = [
    "cq cq cq de A A A pse k",
    "cq dx A A fn31pr fn31pr k",
    "B B de A A ur 599 599 k",
    "B de A rig ft817nd thor16 B de A kn",
    "qrz? de A A jo62qm",
    "tell B that B is wanted de A k",
    "de 5nn 5nn cq jt65a jt65a de fn31pr fn31pr",
];

struct Station {
    call: String,
    mode: &'static str,
    freq_hz: f64,
    snr_db: f64,
    signs_twice: bool,
}

fn call(random: &mut Pcg64) -> String {
    let prefix =
        ["K", "W", "N", "DL", "G", "JA", "VK", "2E", "9A", "S5"][random.random_range(0..10)];
    let suffix: String =
        (0..random.random_range(2..=3)).map(|_| random.random_range('A'..='Z')).collect();
    format!("{prefix}{}{suffix}", random.random_range(0..10))
}

/// Writes `band.wav`. Every third station fades.
fn simulate(bench: &Bench, seed: u64) -> Vec<Station> {
    let mut random = Pcg64::seed_from_u64(seed);
    let noise = |_| (NOISE_RMS * random.sample::<f64, _>(StandardNormal)) as f32;
    let mut band: Vec<f32> = (0..LENGTH_S * RATE_HZ as usize).map(noise).collect();
    let station = |place: usize| {
        let (mode, form) = (MODES[random.random_range(0..MODES.len())], place % OVERS.len());
        // THROB has no slash.
        let is_portable = mode.starts_with("thor") && random.random_bool(0.3);
        let (own, other) =
            (call(&mut random) + if is_portable { "/P" } else { "" }, call(&mut random));
        let words = OVERS[form].split(' ').map(|word| match word {
            "A" => &own,
            "B" => &other,
            _ => word,
        });
        let text = words.collect::<Vec<_>>().join(" ").to_uppercase();
        let freq_hz = 600.0 + 480.0 * place as f64 + random.random_range(0.0..60.0);
        bench.run(&format!(
            "encode --mode {mode} --freq {freq_hz} --rate {RATE_HZ} --text '{text}' -o over.wav"
        ));
        let mut name = "over.wav";
        if place.is_multiple_of(3) {
            let seed: u32 = random.random();
            bench.run(&format!(
                "simulate over.wav --snr 60 --fading moderate --seed {seed} -o faded.wav"
            ));
            name = "faded.wav";
        }
        let (samples, snr_db) = (bench.samples(name).0, random.random_range(-14.0..16.0));
        let power = samples.iter().map(|it| f64::from(it * it)).sum::<f64>() / samples.len() as f64;
        let noise_power = NOISE_RMS * NOISE_RMS * 2500.0 / (RATE_HZ / 2.0);
        let gain = (noise_power * 10f64.powf(snr_db / 10.0) / power).sqrt() as f32;
        let start = random.random_range(0..band.len() - samples.len());
        band[start..].iter_mut().zip(samples).for_each(|(sum, sample)| *sum += gain * sample);
        Station { call: own, mode, freq_hz, snr_db, signs_twice: form < 5 }
    };
    let stations = (0..STATIONS).map(station).collect();
    bench.write_audio("band.wav", &band, RATE_HZ);
    stations
}

/// For each station that signs twice, its SNR and whether it was spotted; and all other spots.
fn score(seed: u64) -> (Vec<(f64, bool)>, Vec<String>) {
    let bench = Bench::new();
    let stations = simulate(&bench, seed);
    let events = bench.events("skim band.wav");
    let mut spots: Vec<_> = events.iter().filter(|event| event.event == EventKind::Spot).collect();
    let found = stations.iter().filter(|station| station.signs_twice).map(|station| {
        let own = spots.iter().position(|spot| {
            spot.call.as_ref() == Some(&station.call)
                && (spot.freq_hz.unwrap() - station.freq_hz).abs() < 10.0
        });
        if own.is_none() {
            let near = events
                .iter()
                .filter(|it| it.freq_hz.is_some_and(|hz| (hz - station.freq_hz).abs() < 200.0));
            let copy: String = near.filter_map(|it| it.text.as_deref()).collect();
            let Station { call, mode, freq_hz, snr_db, .. } = station;
            println!("seed {seed}: no {call} in {mode}, {freq_hz:.0} Hz, {snr_db:.0} dB: {copy:?}");
        }
        (station.snr_db, own.map(|place| spots.remove(place)).is_some())
    });
    (found.collect(), spots.iter().map(|spot| format!("{spot:?}")).collect())
}

#[test]
fn stations_that_sign_twice_are_spotted_and_nothing_else_is() {
    let (found, false_spots) = score(1);
    assert!(false_spots.is_empty(), "{false_spots:?}");
    let clear: Vec<_> = found.iter().filter(|(snr_db, _)| *snr_db > -4.0).collect();
    assert!(clear.len() >= 5 && clear.iter().all(|(_, is_found)| *is_found), "{found:?}");
}

#[test]
#[ignore = "the measurement in docs/station.md, which takes some minutes"]
fn spots_on_many_bands() {
    let (found, false_spots): (Vec<_>, Vec<_>) = (1..=20).map(score).unzip();
    let (found, false_spots) = (found.concat(), false_spots.concat());
    for range in [-14.0..-9.0, -9.0..-4.0, -4.0..6.0, 6.0..16.0] {
        let within: Vec<_> = found.iter().filter(|(snr_db, _)| range.contains(snr_db)).collect();
        let count = within.iter().filter(|(_, is_found)| *is_found).count();
        println!("{range:?} dB: {count} of {} spotted", within.len());
    }
    assert!(false_spots.is_empty(), "{false_spots:#?}");
}
