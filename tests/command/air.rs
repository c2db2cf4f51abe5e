//! Copy through interference, neighbours, bent receivers and broken streams, with mode and
//! frequency given. Each signal is 8 dB above what fldigi needs in white noise.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use toneflow_flowgraphs::{EventKind, Mode};

use crate::bench::{Bench, error_rate, prose};

const RATE_HZ: f64 = 8000.0;
const THOR: [&str; 2] = ["thor-22", "thor-50x1"];
const THROB: [&str; 2] = ["throb-2", "throbx-4"];
const OFDM: [&str; 2] = ["ofdm-500f", "ofdm-750f"];

fn all() -> Vec<&'static str> {
    [THOR, THROB, OFDM].concat()
}

/// One over at unit power, with silence around it.
struct Scene {
    bench: Bench,
    mode: &'static str,
    width_hz: f64,
    text: String,
    signal: Vec<f64>,
}

fn seconds(sample: usize) -> f64 {
    sample as f64 / RATE_HZ
}

impl Scene {
    fn new(mode: &'static str) -> Self {
        let figures = Mode::named(mode).unwrap();
        let text = prose((figures.characters_per_s() * 25.0) as usize).to_uppercase();
        let (bench, width_hz) = (Bench::new(), figures.width_hz());
        let mut scene = Self { bench, mode, width_hz, text, signal: Vec::new() };
        scene.signal =
            [vec![0.0; 40_000], scene.over(mode, 0.0, &scene.text), vec![0.0; 64_000]].concat();
        scene
    }

    fn over(&self, mode: &str, offset_hz: f64, text: &str) -> Vec<f64> {
        let tuning = format!("--mode {mode} --freq {} --rate 8k --no-rsid", 1500.0 + offset_hz);
        self.bench.run(&format!("encode {tuning} --text '{text}' -o over.wav"));
        let samples: Vec<_> = self.bench.samples("over.wav").0.into_iter().map(f64::from).collect();
        let rms = (samples.iter().map(|x| x * x).sum::<f64>() / samples.len() as f64).sqrt();
        samples.iter().map(|sample| sample / rms).collect()
    }

    fn noisy(&self, samples: &[f64], extra_db: f64) -> Vec<f64> {
        let snr_db = [-2.0, 1.1, -7.3, -6.2, 6.6, 11.5]
            [all().iter().position(|it| *it == self.mode).unwrap()];
        let deviation = (10f64.powf(-(snr_db + extra_db) / 10.0) * RATE_HZ / 5000.0).sqrt();
        let mut rng = Pcg64Mcg::seed_from_u64(7);
        samples.iter().map(|x| x + deviation * rng.sample::<f64, _>(StandardNormal)).collect()
    }

    fn heard(&self) -> Vec<f64> {
        self.noisy(&self.signal, 0.0)
    }

    /// A tone at `db` whose offset, in signal widths, and envelope are functions of time.
    fn tone(
        &self,
        db: f64,
        offset: impl Fn(f64) -> f64,
        envelope: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        let (mut turns, peak) = (0.0, 2f64.sqrt() * 10f64.powf(db / 20.0));
        let sample = |n| {
            turns += (1500.0 + offset(seconds(n)) * self.width_hz) / RATE_HZ;
            peak * envelope(seconds(n)) * (TAU * turns).cos()
        };
        (0..self.signal.len()).map(sample).collect()
    }

    fn carrier(&self, db: f64, offset: f64) -> Vec<f64> {
        self.tone(db, |_| offset, |_| 1.0)
    }

    fn morse(&self, db: f64, offset: f64) -> Vec<f64> {
        let key = b"===.=.===.=...===.===.=.===.......===.=.=...=.......===.=...===.===.===.===.===.......";
        let is_down =
            |time_s: f64| f64::from(u8::from(key[(time_s / 0.067) as usize % key.len()] == b'='));
        let shaped =
            |time_s| (0..8).map(|n| is_down(time_s + f64::from(n) * 5e-4)).sum::<f64>() / 8.0;
        self.tone(db, |_| offset, shaped)
    }

    /// Another station, which starts later.
    fn rival(&self, mode: &str, offset_hz: f64, db: f64) -> Vec<f64> {
        let over = self.over(mode, offset_hz, &self.text.chars().rev().collect::<String>());
        std::iter::repeat_n(0.0, 60_000).chain(over).map(|x| x * 10f64.powf(db / 20.0)).collect()
    }

    fn write(&self, samples: &[f64]) -> String {
        let peak = samples.iter().fold(0.0, |peak, x| x.abs().max(peak));
        let scaled: Vec<_> = samples.iter().map(|x| (0.9 * x / peak) as f32).collect();
        self.bench.write_audio("rx.wav", &scaled, RATE_HZ);
        format!("decode rx.wav --mode {} --freq 1500", self.mode)
    }

    fn copy(&self, samples: &[f64]) -> String {
        self.bench.run(&self.write(samples))
    }
}

fn sum(first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
    first.iter().zip(second.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| a + b).collect()
}

/// Each mode must copy what `condition` makes of its scene, with no more than this share of errors.
fn copies(modes: &[&'static str], most_errors: f64, condition: impl Fn(&Scene) -> Vec<f64>) {
    let try_mode = |mode: &&'static str| {
        let scene = Scene::new(mode);
        let copy = scene.copy(&condition(&scene));
        (error_rate(&scene.text, &copy) > most_errors).then(|| format!("{mode}: {copy}"))
    };
    assert_eq!(modes.iter().filter_map(try_mode).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn under_a_carrier() {
    copies(&all(), 0.0, |s| sum(s.heard(), s.carrier(30.0, 0.27)));
}

#[test]
fn under_several_carriers() {
    let carriers =
        |s: &Scene| sum(s.carrier(12.0, -0.39), sum(s.carrier(6.0, 0.05), s.carrier(15.0, 0.28)));
    copies(&all(), 0.02, |s| sum(s.heard(), carriers(s)));
}

#[test]
fn under_a_wandering_whistle() {
    copies(&all(), 0.04, |s| sum(s.heard(), s.tone(10.0, |t| 0.6 * (t / 9.0).sin(), |_| 1.0)));
}

#[test]
fn under_morse() {
    copies(&all(), 0.04, |s| sum(s.heard(), s.morse(11.0, -0.18)));
}

#[test]
fn beside_psk31() {
    let sign = |bit: f64| if (bit * bit * 0.618).fract() < 0.5 { 1.0 } else { -1.0 };
    let envelope = |time_s: f64| {
        let (bit, later) =
            ((time_s * 31.25).floor(), (TAU / 4.0 * (time_s * 31.25).fract()).sin().powi(2));
        sign(bit) * (1.0 - later) + sign(bit + 1.0) * later
    };
    copies(&all(), 0.05, |s| sum(s.heard(), s.tone(11.0, |_| 0.48, envelope)));
}

#[test]
fn beside_a_far_stronger_station() {
    copies(&all(), 0.0, |s| sum(s.heard(), s.rival(s.mode, -s.width_hz - 100.0, 30.0)));
    copies(&all(), 0.0, |s| sum(s.heard(), s.rival("thor-8", s.width_hz / 2.0 + 241.0, 35.0)));
}

#[test]
fn edge_to_edge_with_an_equal_station() {
    copies(&all(), 0.02, |s| sum(s.heard(), s.rival(s.mode, 1.03 * s.width_hz, 0.0)));
}

#[test]
fn on_the_slope_of_a_filter() {
    // A resonator just below the signal leaves its top about 20 dB under its bottom.
    let sloped = |s: &Scene| {
        let (angle, radius) =
            (TAU * (1500.0 - 0.6 * s.width_hz) / RATE_HZ, 1.0 - 0.3 * s.width_hz / RATE_HZ);
        let resonate = |[last, before]: &mut [f64; 2], x: f64| {
            (*last, *before) =
                (x + 2.0 * radius * angle.cos() * *last - radius * radius * *before, *last);
            Some(*last)
        };
        s.heard().into_iter().scan([0.0; 2], resonate).collect()
    };
    copies(&[THOR, OFDM].concat(), 0.02, sloped);
    // THROB has no code for the symbols that pass while the slope is being learnt.
    copies(&THROB, 0.1, sloped);
}

#[test]
fn clipped() {
    copies(&all(), 0.0, |s| {
        s.noisy(&s.signal, 25.0).iter().map(|x| x.clamp(-0.45, 0.45)).collect()
    });
}

#[test]
fn through_a_pumping_agc() {
    let pumped = |s: &Scene| {
        let level = |peak: &mut f64, x: f64| {
            *peak = x.abs().max(*peak * (1.0 - 1.0 / (0.05 * RATE_HZ)));
            Some(x / *peak)
        };
        let morse = s.morse(26.0, 0.5 + 400.0 / s.width_hz);
        sum(s.heard(), morse).into_iter().scan(1.0, level).collect()
    };
    copies(&[THOR, OFDM].concat(), 0.03, pumped);
}

#[test]
fn through_a_rooms_echo() {
    let echoing = |s: &Scene| {
        let echoes = [(0, 1.0), (97, 0.3), (211, -0.25), (389, 0.2), (653, -0.12), (1009, 0.06)];
        let dry = s.noisy(&s.signal, 10.0);
        let wet =
            |n: usize| echoes.iter().map(|(late, size)| size * dry[n.saturating_sub(*late)]).sum();
        (0..dry.len()).map(wet).collect()
    };
    copies(&[&THOR[..], &THROB, &OFDM[..1]].concat(), 0.02, echoing);
}

#[test]
fn with_samples_lost_or_repeated() {
    // The first slip falls within the interleavers' first filling.
    let parts = |s: &Scene| s.heard().chunks(69_000).map(<[f64]>::to_vec).collect::<Vec<_>>();
    copies(&all(), 0.04, |s| parts(s).iter().flat_map(|part| &part[344..]).copied().collect());
    copies(&all(), 0.04, |s| {
        parts(s).iter().flat_map(|part| [&part[..530], part].concat()).collect()
    });
}

#[test]
fn with_samples_lost_under_a_carrier() {
    let lossy = |s: &Scene| {
        sum(s.heard(), s.carrier(15.0, 0.2))
            .chunks(110_000)
            .flat_map(|it| it[400..].to_vec())
            .collect()
    };
    copies(&[THOR, OFDM].concat(), 0.05, lossy);
}

#[test]
fn with_the_dial_touched() {
    let retuned = |s: &Scene| {
        let (moved, step) = (s.over(s.mode, -s.width_hz / 7.0, &s.text), 90_000);
        s.noisy(&[&s.signal[..40_000 + step], &moved[step..], &vec![0.0; 64_000]].concat(), 0.0)
    };
    copies(&all(), 0.05, retuned);
}

#[test]
fn with_a_clock_6700_ppm_off() {
    for (mode, ppm) in
        [("thor-22", 6700), ("throbx-4", -6700), ("ofdm-500f", 6700), ("ofdm-750f", -6700)]
    {
        let scene = Scene::new(mode);
        let decode = scene.write(&scene.heard());
        scene.bench.run(&format!("simulate rx.wav -o off.wav --clock-ppm {ppm}"));
        let copy = scene.bench.run(&decode.replace("rx.wav", "off.wav"));
        assert!(error_rate(&scene.text, &copy) < 0.02, "{mode}: {copy}");
    }
}

#[test]
fn overs_that_follow_at_once_and_end_in_morse_are_whole_and_apart() {
    for mode in all() {
        let scene = Scene::new(mode);
        let (first, second) = scene.text.split_at(scene.text[20..].find(' ').unwrap() + 21);
        let overs = [scene.over(mode, 0.0, first.trim()), scene.over(mode, 3.0, second)];
        let morse = &scene.morse(0.0, 0.0)[..44_000];
        let air =
            [&vec![0.0; 30_000][..], &overs[0], &overs[1], &[0.0; 2000], morse, &vec![0.0; 64_000]];
        let events = scene.bench.events(&scene.write(&scene.noisy(&air.concat(), 0.0)));
        let texts = events.iter().filter(|event| event.event == EventKind::Text);
        let copy: String = texts.filter_map(|event| event.text.clone()).collect();
        // THROBX swaps its idle and its space, so a second opening may read as spaces.
        let rest = copy.strip_prefix(first.trim()).map(|rest| rest.trim_start_matches(' '));
        assert_eq!(rest, Some(second), "{mode}: {copy}");
    }
}

#[test]
fn the_frequency_stays_right_after_a_picture() {
    let bench = Bench::new();
    for (file, mode) in [("4.2.13-thor22-grey", "thor-22"), ("4.2.06-thor11-avatar", "thor-11")] {
        let events =
            bench.events(&format!("decode fixtures/pictures/{file}.wav --mode {mode} --freq 1500"));
        let after = events.iter().skip_while(|event| event.event != EventKind::Picture);
        let places: Vec<_> = after.filter_map(|event| event.freq_hz).collect();
        assert!(
            places.len() > 1 && places.iter().all(|hz| (hz - 1500.0).abs() < 3.0),
            "{places:?}"
        );
    }
}
