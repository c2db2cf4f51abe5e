//! The RSID detector's sensitivity and its false readings.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use toneflow_modem::rsid::{Detector, Identified, burst};
use toneflow_modem::thor::Waveform;
use toneflow_modem::{Complex32, Mode};

const RATE_HZ: f64 = 8000.0;

fn detect(audio: &[f32], snr_db: f64, high_hz: f64, rng: &mut Pcg64Mcg) -> Vec<Identified> {
    let deviation = (0.5 / 10f64.powf(snr_db / 10.0) * RATE_HZ / 2.0 / 2500.0).sqrt() as f32;
    let noisy =
        audio.iter().map(|x| Complex32::from(x + deviation * rng.sample::<f32, _>(StandardNormal)));
    let (mut detector, mut found) = (Detector::new(RATE_HZ, 300.0..high_hz).unwrap(), Vec::new());
    for piece in noisy.collect::<Vec<_>>().chunks(8192) {
        detector.process(piece, &mut |id| found.push(id));
    }
    detector.flush(&mut |id| found.push(id));
    found
}

fn id(mode: &Mode, freq_hz: f64, reverse: bool, rng: &mut Pcg64Mcg) -> Vec<f32> {
    let mut waveform = Waveform::new(RATE_HZ, freq_hz);
    waveform.reverse = reverse;
    [vec![0.0; rng.random_range(8000..16000)], burst(mode, waveform).unwrap(), vec![0.0; 16000]]
        .concat()
}

fn identifiable() -> impl Iterator<Item = &'static Mode> + Clone {
    Mode::all().iter().filter(|mode| mode.rsid_code().is_some())
}

#[test]
fn a_strong_id_is_read_once_and_rightly_on_either_sideband() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for mode in identifiable() {
        for (reverse, snr_db) in [(false, 40.0), (true, 40.0), (false, -8.0), (true, -8.0)] {
            let freq_hz = rng.random_range(500.0..800.0);
            let found = detect(&id(mode, freq_hz, reverse, &mut rng), snr_db, 1000.0, &mut rng);
            let read: Vec<_> = found.iter().map(|id| (id.name, id.reverse)).collect();
            assert_eq!(read, [(mode.name(), reverse)], "at {snr_db} dB");
            assert!(
                (found[0].offset_hz - freq_hz).abs() < 1.5
                    && (found[0].snr_db - snr_db).abs() < 4.0,
                "{found:?}"
            );
        }
    }
}

#[test]
fn nine_in_ten_are_found_at_the_operating_point() {
    let mut rng = Pcg64Mcg::seed_from_u64(2);
    let trials = 400;
    let is_found = |mode: &&Mode| {
        let freq_hz = rng.random_range(500.0..800.0);
        let found = detect(&id(mode, freq_hz, false, &mut rng), -16.5, 1000.0, &mut rng);
        found.iter().any(|id| id.name == mode.name() && (id.offset_hz - freq_hz).abs() < 3.0)
    };
    let found = identifiable().cycle().take(trials).filter(is_found).count();
    println!("{found} of {trials} found");
    assert!(found * 10 >= trials * 9, "{found} of {trials}");
}

#[test]
fn an_hour_of_noise_gives_at_most_one_event() {
    let found = detect(&vec![0.0; 3600 * 8000], 0.0, 3300.0, &mut Pcg64Mcg::seed_from_u64(3));
    println!("{found:?}");
    assert!(found.len() <= 1, "{found:?}");
}

#[test]
fn carriers_and_tones_on_its_own_grid_give_none() {
    let mut rng = Pcg64Mcg::seed_from_u64(4);
    let mut turns = 0.0;
    let mut send = |hz: f64, samples: usize| -> Vec<f32> {
        let sample = |_| {
            turns += hz / RATE_HZ;
            (turns * std::f64::consts::TAU).sin() as f32
        };
        (0..samples).map(sample).collect()
    };
    let keyed_carrier =
        [send(700.0, 80000), vec![0.0; 20000], send(650.0, 15 * 743), vec![0.0; 20000]].concat();
    let hopping: Vec<_> = (0..3000)
        .flat_map(|_| send(600.0 + f64::from(rng.random_range(0..18)) * 10.7666, 743))
        .collect();
    for snr_db in [-12.0, 0.0, 40.0] {
        assert_eq!(
            detect(&keyed_carrier, snr_db, 1000.0, &mut rng),
            [],
            "a carrier at {snr_db} dB"
        );
        assert_eq!(detect(&hopping, snr_db, 1000.0, &mut rng), [], "tones at {snr_db} dB");
    }
}

#[test]
fn a_second_word_without_its_escape_is_not_taken_for_another_mode() {
    let mut rng = Pcg64Mcg::seed_from_u64(5);
    for name in ["thor-44", "thor-56", "ofdm-500f", "thor-25"] {
        let whole = burst(Mode::named(name).unwrap(), Waveform::new(RATE_HZ, 640.0)).unwrap();
        assert_eq!(detect(&whole[22 * 743..], 10.0, 1000.0, &mut rng), [], "{name}");
    }
}
