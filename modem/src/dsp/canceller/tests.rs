use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::dsp::{Keying, phasor};

const RATE_HZ: f64 = 1000.0;
const SAMPLES: usize = 30_000;

fn thor() -> Grid {
    Grid::new(Keying::Tones, 18, 15.625, 15.625, 0.0)
}

fn throb() -> Grid {
    Grid::new(Keying::Pulses, 9, 16.0, 1000.0 / 256.0, 0.0)
}

fn signal(sample: impl FnMut(usize) -> Complex32) -> Vec<Complex32> {
    (0..SAMPLES).map(sample).collect()
}

/// A phase-continuous tone at the frequency that each sample is given.
fn swept(mut hz: impl FnMut(usize) -> f64) -> Vec<Complex32> {
    let mut turns = 0.0;
    signal(|n| {
        turns += hz(n) / RATE_HZ;
        phasor(turns)
    })
}

fn keyed_tones(centre_hz: f64, seed: u64) -> Vec<Complex32> {
    let (mut rng, mut tone) = (Pcg64Mcg::seed_from_u64(seed), 0);
    swept(|n| {
        tone = if n % 64 == 0 { (tone + rng.random_range(2..18)) % 18 } else { tone };
        centre_hz + (f64::from(tone) - 8.5) * 15.625
    })
}

/// Hann pulses of two tones, after twenty idles.
fn pulses() -> Vec<Complex32> {
    let (mut rng, mut pair) = (Pcg64Mcg::seed_from_u64(1), [0; 2]);
    signal(|n| {
        if n % 256 == 0 && n > 20 * 256 {
            pair = [(); 2].map(|()| rng.random_range(-4..=4));
        }
        let tones = pair.map(|tone| phasor(f64::from(tone) * 16.0 * (n % 256) as f64 / RATE_HZ));
        (tones[0] + tones[1]) * (std::f32::consts::PI * (n % 256) as f32 / 256.0).sin().powi(2)
    })
}

fn cancelled(grid: Grid, input: &[Complex32]) -> Vec<Complex32> {
    let (mut canceller, mut output) = (Canceller::new(RATE_HZ, grid).unwrap(), Vec::new());
    canceller.process(input, &mut output);
    canceller.flush(&mut output);
    assert_eq!(output.len(), input.len());
    output
}

/// What differs from `wanted` once `intruder` has been added at `db` and cancelled, in dB over it.
fn left_db(grid: Grid, wanted: &[Complex32], intruder: &[Complex32], db: f32) -> f32 {
    let sum = signal(|n| wanted[n] + intruder[n] * 10f32.powf(db / 20.0));
    let (output, settled) = (cancelled(grid, &sum), 3000..SAMPLES - 2000);
    let left: f32 = settled.clone().map(|n| (output[n] - wanted[n]).norm_sqr()).sum();
    10.0 * (left / settled.map(|n| wanted[n].norm_sqr()).sum::<f32>()).log10()
}

#[test]
fn leaves_the_wanted_signal_alone_even_when_mistuned_or_idling() {
    for (grid, wanted) in [(thor(), keyed_tones(100.0, 1)), (throb(), pulses())] {
        let left_db = left_db(grid, &wanted, &wanted, f32::NEG_INFINITY);
        assert!(left_db < -30.0, "{grid:?}: {left_db}");
    }
}

#[test]
fn subtracts_carriers_whistles_and_morse() {
    let whistle = swept(|n| 60.0 * (n as f64 / 6000.0).sin());
    let (carrier, other) = (swept(|_| 37.3), swept(|_| -51.0));
    let key = b"=.=.=...===.=.===.....=.===.=...===...";
    let morse = signal(|n| carrier[n] * f32::from(u8::from(key[n / 70 % key.len()] == b'=')));
    let both = signal(|n| carrier[n] + other[n] * 0.3);
    for (name, intruder, db) in [
        ("carrier", &carrier, 40.0),
        ("two", &both, 20.0),
        ("whistle", &whistle, 15.0),
        ("Morse", &morse, 12.0),
    ] {
        for (grid, wanted) in [(thor(), keyed_tones(0.0, 1)), (throb(), pulses())] {
            let left_db = left_db(grid, &wanted, intruder, db);
            assert!(left_db < -8.0, "{name} on {grid:?}: {left_db}");
        }
    }
}

#[test]
fn cancels_psk31_at_the_edge_of_pulses_by_its_outer_sideband() {
    let (carrier, mut rng) = (swept(|_| 68.0), Pcg64Mcg::seed_from_u64(2));
    let signs: Vec<f32> =
        (0..=SAMPLES / 32 + 1).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
    let psk = signal(|n| {
        let later = (std::f32::consts::PI * (n % 32) as f32 / 64.0).sin().powi(2);
        carrier[n] * (signs[n / 32] * (1.0 - later) + signs[n / 32 + 1] * later)
    });
    let left_db = left_db(throb(), &pulses(), &psk, 12.0);
    assert!(left_db < -6.0, "{left_db}");
}

#[test]
fn brings_a_neighbour_down_from_60_db_to_under_five_times_the_wanted_power() {
    let beyond = swept(|n| 256.0 + 15.0 * (n as f64 / 40.0).sin());
    let left_db = left_db(thor(), &keyed_tones(0.0, 1), &beyond, 60.0);
    assert!(left_db < 7.0, "{left_db}");
}

#[test]
fn spares_the_lines_of_repeating_carriers_and_their_pilot() {
    let grid = Grid::new(Keying::Carriers, 4, 124.0, 62.5, 0.0);
    let lines = [(-248.0, 0.1), (-194.0, 1.0), (-70.0, 1.0), (54.0, 1.0), (178.0, 1.0)];
    let comb =
        signal(|n| lines.iter().map(|(hz, size)| phasor(hz * n as f64 / RATE_HZ) * size).sum());
    assert!(cancelled(grid, &comb)[2000..28_000] == comb[2000..28_000]);
}

#[test]
fn survives_silence_and_what_is_no_number_at_any_rate() {
    let mut input = swept(|_| 5.0);
    input[9000..14_000].fill(Complex32::ZERO);
    (input[3000].re, input[5000].im, input[7000].re) = (f32::NAN, f32::INFINITY, 1e30);
    for keying in [Keying::Tones, Keying::Pulses, Keying::Carriers] {
        for (rate_hz, spacing_hz, baud) in
            [(64.0, 0.1, 0.1), (77.0, 30.0, 9.0), (20_000.0, 0.1, 2500.0)]
        {
            let grid = Grid::new(keying, 2, spacing_hz, baud, 0.0);
            let (mut canceller, mut output) = (Canceller::new(rate_hz, grid).unwrap(), Vec::new());
            canceller.process(&input, &mut output);
            canceller.flush(&mut output);
            assert!(output.len() == SAMPLES && output[SAMPLES - 1].is_finite(), "{grid:?}");
        }
    }
    assert_eq!(Canceller::new(100.0, thor()).err().unwrap().setting, "input");
}
