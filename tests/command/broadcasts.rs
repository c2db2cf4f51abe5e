//! MFSK as a listener meets it: pictures, changes of speed, and AM or FM carriers.

use std::f64::consts::TAU;

use image::{Rgb, RgbImage};
use toneflow_blocks::Modulation;
use toneflow_flowgraphs::EventKind;
use toneflow_modem::Complex32;

use crate::bench::{Bench, error_rate, prose};
use crate::pictures::{CARD, grey, mean_error, only_picture, open, receive};
use crate::recordings::encoded;
use crate::skim::copies;

const RATE_HZ: f64 = 8000.0;
const IQ_RATE_HZ: f64 = 48_000.0;

fn sent(bench: &Bench, flags: &str) -> Vec<f32> {
    bench.run(&format!("encode --rate 8000 {flags} -o tx.wav"));
    bench.samples("tx.wav").0
}

fn put_on_air(bench: &Bench, samples: &[f32], channel: &str) {
    bench.write_audio("tx.wav", samples, RATE_HZ);
    bench.run(&format!("simulate tx.wav -o rx.wav --pad 2 {channel}"));
}

#[test]
fn fldigis_picture_comes_out_straight_and_blind_whatever_the_clock() {
    let bench = Bench::new();
    for clock_ppm in [0, 2500, -2500] {
        bench.run(&format!("simulate fixtures/pictures/4.2.06-mfsk32.wav -o rx.wav --snr 35 --pad 2 --clock-ppm {clock_ppm}"));
        let (text, picture) = only_picture(&bench, "rx.wav");
        assert_eq!(text, "de N0CALL\nSending Pic:59x74C; 73 de N0CALL");
        let error = mean_error(&picture.pixels, &open(&bench, CARD));
        assert!(error < 4.0, "{clock_ppm} ppm: {error}");
    }
}

#[test]
fn any_size_goes_at_any_speed_and_the_text_resumes() {
    let bench = Bench::new();
    for (mode, (width, height), flags, header) in [
        ("mfsk-32", (1, 1), "", "1x1C"),
        ("mfsk-16", (7, 300), "--grey", "7x300"),
        ("mfsk-32 --reverse", (101, 33), "--picture-speed 2", "101x33Cp4"),
        ("mfsk-64", (600, 9), "--picture-speed 4 --grey", "600x9p2"),
        ("mfsk-128", (64, 48), "", "64x48C"),
    ] {
        let shade = |x, y| Rgb([(60 + 150 * x / width) as u8, (200 - 150 * y / height) as u8, 120]);
        let picture = RgbImage::from_fn(width, height, shade);
        picture.save(bench.path("sent.png")).unwrap();
        let samples = sent(
            &bench,
            &format!(
                "--mode {mode} --text 'Look: ' --picture sent.png {flags} --text-after ' and so on'"
            ),
        );
        put_on_air(&bench, &samples, "--snr 40 --clock-ppm 400");
        let (text, received) = only_picture(&bench, &format!("rx.wav --mode {mode} --freq 1500"));
        assert_eq!(text, format!("Look: \nSending Pic:{header}; and so on"));
        let picture = if flags.contains("grey") { grey(picture) } else { picture };
        let error = mean_error(&received.pixels, &picture);
        // A lone pixel has the tones before and after it in every sample, so only its size is right.
        assert!(width == 1 || error < 12.0, "{header}: {error}");
    }
}

#[test]
fn a_header_that_claims_hours_costs_no_text() {
    let (bench, text) = (Bench::new(), prose(200));
    let truth = format!("--set modulator.picture={CARD} --set modulator.picture_format=59x74-grey");
    let settings = format!(
        "--set text.text=a --set framer.picture_format=4000x4000 --set 'framer.text_after={text}'"
    );
    bench.run(&format!("run mfsk-tx {settings} {truth} -o tx.wav"));
    put_on_air(&bench, &bench.samples("tx.wav").0, "--snr 5");
    let (copy, pictures) = receive(&bench, "rx.wav --mode mfsk-32 --freq 1500");
    assert_eq!(copy, format!("a\nSending Pic:4000x4000C;{text}"));
    assert!(pictures.iter().all(|it| it.report.rows < 3));
}

#[test]
fn a_programme_is_joined_late_and_followed_through_its_speeds() {
    let (bench, text) = (Bench::new(), prose(240));
    let modes = ["mfsk-32", "mfsk-64", "mfsk-16", "mfsk-128"];
    let parts = modes.map(|mode| sent(&bench, &format!("--mode {mode} --rsid --text '{text}'")));
    put_on_air(&bench, &parts.concat()[60_000..], "--snr 6");
    let copies = copies(&bench.events("decode rx.wav"));
    assert_eq!(copies[1..], modes.map(|mode| (mode.to_owned(), text.clone()))[1..]);
    let (mode, first) = &copies[0];
    assert!(mode == "mfsk-32" && first.len() > 150, "{copies:?}");
    assert!(error_rate(&text[text.len() - first.len()..], first) < 0.02, "{first}");
}

#[test]
fn two_streams_and_their_lookalikes_get_their_own_names() {
    let bench = Bench::new();
    for modes in [["mfsk-32", "mfsk-64"], ["dominoex-22", "mfsk-22"], ["mfsk-16", "thor-16"]] {
        let texts = [
            prose(120),
            "Quite another programme is on the air beside it, and has its own news.".into(),
        ];
        let [mut sum, other] = [0, 1].map(|n| {
            sent(
                &bench,
                &format!("--mode {} --freq {} --text '{}'", modes[n], 700 + 1400 * n, texts[n]),
            )
        });
        sum.resize(sum.len().max(other.len()), 0.0);
        sum.iter_mut()
            .zip(other.into_iter().chain(std::iter::repeat(0.0)))
            .for_each(|(a, b)| *a = 0.5 * (*a + b));
        put_on_air(&bench, &sum, "--snr 8");
        let mut copies = copies(&bench.events("skim rx.wav"));
        copies.sort();
        assert_eq!(copies, [0, 1].map(|n| (modes[n].to_owned(), texts[n].clone())));
    }
}

/// Writes `air.wav`: a programme with a picture on a carrier 5 kHz above 9400 kHz.
fn broadcast(bench: &Bench, mut modulate: impl FnMut(f32) -> Complex32, channel: &str) {
    let flags = format!(
        "--mode mfsk-32 --rate 48000 --text 'Welcome to the programme.' --picture {CARD} --text-after ' Good night.'"
    );
    bench.run(&format!("encode {flags} -o tx.wav"));
    let quiet = [0.0; 96_000];
    let audio = [&quiet[..], &bench.samples("tx.wav").0, &quiet].concat();
    let carrier = |n: usize| {
        Complex32::from_polar(0.4, ((n as f64 * 5000.0 / IQ_RATE_HZ).fract() * TAU) as f32)
    };
    let iq: Vec<_> = audio.iter().enumerate().map(|(n, it)| modulate(*it) * carrier(n)).collect();
    bench.write("tx.cf32", encoded(&iq, f32::to_le_bytes));
    bench.run(&format!("simulate tx.cf32 --rate 48k --center 9400k -o air.sigmf-meta {channel}"));
}

/// The root mean square error away from the card's edges, which move with the path that is stronger.
fn streaks(picture: &RgbImage, card: &RgbImage) -> f64 {
    let is_smooth = |&(x, y, own): &(u32, u32, &Rgb<u8>)| {
        let is_like = |other: &Rgb<u8>| own.0.iter().zip(other.0).all(|(a, b)| a.abs_diff(b) < 30);
        x >= 3 && (x - 3..=x + 3).all(|x| card.get_pixel_checked(x, y).is_some_and(is_like))
    };
    let pairs = |(x, y, own): (u32, u32, &Rgb<u8>)| own.0.into_iter().zip(picture[(x, y)].0);
    let pairs = card.enumerate_pixels().filter(is_smooth).flat_map(pairs);
    let squares: Vec<_> = pairs.map(|(a, b)| f64::from(a.abs_diff(b)).powi(2)).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

/// The picture, after a check that the programme came once, whole and from its carrier.
fn listen(bench: &Bench, modulation: Modulation) -> RgbImage {
    let events = bench.events("decode air.sigmf-meta --pictures out");
    let text = "Welcome to the programme.\nSending Pic:59x74C; Good night.";
    assert_eq!(copies(&events), [("mfsk-32".into(), text.into())]);
    for event in &events {
        assert_eq!(event.modulation, Some(modulation), "{event:?}");
        assert!((event.freq_hz.unwrap() - 9_405_000.0).abs() < 20.0, "{event:?}");
        assert!((event.audio_hz.unwrap() - 1500.0).abs() < 5.0, "{event:?}");
    }
    let pictures: Vec<_> = events.iter().filter(|it| it.event == EventKind::Picture).collect();
    assert_eq!(pictures.len(), 1);
    open(bench, pictures[0].path.as_ref().unwrap())
}

#[test]
fn am_is_copied_once_and_both_sidebands_save_its_picture() {
    let bench = Bench::new();
    broadcast(&bench, |audio| (1.0 + audio).into(), "--snr 35");
    let card = open(&bench, CARD);
    assert!(mean_error(&listen(&bench, Modulation::Am), &card) < 4.0);
    broadcast(&bench, |audio| (1.0 + audio).into(), "--snr 35 --fading moderate");
    let upper = only_picture(&bench, "air.sigmf-meta --mode mfsk-32 --freq 9406500").1.pixels;
    let [both, one] = [listen(&bench, Modulation::Am), upper].map(|it| streaks(&it, &card));
    assert!(both < 0.7 * one, "{both} from both sidebands, and {one} from one");
}

#[test]
fn fm_is_copied_once_at_any_deviation() {
    let bench = Bench::new();
    for deviation_hz in [700.0, 2500.0, 5000.0] {
        let mut phase = 0.0;
        let swing = |audio: f32| {
            phase = (phase + TAU * deviation_hz * f64::from(audio) / 0.7 / IQ_RATE_HZ) % TAU;
            Complex32::from_polar(1.0, phase as f32)
        };
        broadcast(&bench, swing, "--snr 35 --pad 2");
        let error = mean_error(&listen(&bench, Modulation::Fm), &open(&bench, CARD));
        assert!(error < 6.0, "{deviation_hz} Hz: {error}");
    }
}
