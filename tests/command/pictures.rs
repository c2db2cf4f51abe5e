//! THOR's pictures and avatars.

use image::{ImageEncoder, Rgb, RgbImage, Rgba, RgbaImage};
use toneflow_blocks::PictureReport;
use toneflow_blocks::pictures::{Alignment, Format, read_scan, realign};
use toneflow_flowgraphs::EventKind;

use crate::bench::Bench;

pub const CARD: &str = "fixtures/pictures/card-59x74.png";
const LARGE_CARD: &str = "fixtures/pictures/card-120x150.png";

pub struct Received {
    pub path: String,
    pub report: PictureReport,
    pub pixels: RgbImage,
}

pub fn open(bench: &Bench, path: &str) -> RgbImage {
    image::open(bench.path(path)).unwrap().into_rgb8()
}

/// The text and the pictures.
pub fn receive(bench: &Bench, arguments: &str) -> (String, Vec<Received>) {
    let (mut text, mut pictures) = (String::new(), Vec::new());
    for event in bench.events(&format!("decode {arguments} --pictures out")) {
        match event.event {
            EventKind::Text => text += &event.text.unwrap(),
            EventKind::Picture => {
                let (path, report) = (event.path.unwrap(), *event.picture.unwrap());
                pictures.push(Received { pixels: open(bench, &path), path, report });
            }
            kind => assert_ne!(kind, EventKind::Row),
        }
    }
    (text, pictures)
}

pub fn only_picture(bench: &Bench, arguments: &str) -> (String, Received) {
    let (text, mut pictures) = receive(bench, arguments);
    assert_eq!(pictures.len(), 1, "{arguments}");
    (text, pictures.remove(0))
}

pub fn mean_error(a: &[u8], b: &[u8]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64
}

pub fn grey(mut picture: RgbImage) -> RgbImage {
    for Rgb(rgb) in picture.pixels_mut() {
        let [red, green, blue] = rgb.map(f64::from);
        *rgb = [(0.3 * red + 0.6 * green + 0.1 * blue) as u8; 3];
    }
    picture
}

#[test]
fn fldigis_pictures_come_out_straight_whatever_the_clock() {
    let bench = Bench::new();
    for (name, mode, size, header) in [
        ("4.2.06-thor11-avatar", "thor-11", "59x74", "\npic%A"),
        ("4.2.06-thor32-reverse", "thor-32 --reverse", "59x74", "pic%T\n"),
        ("4.2.06-thor100-grey", "thor-100", "59x74", "pic%t\n"),
        ("4.2.13-thor22-grey", "thor-22", "120x150", "pic%m\n"),
        ("4.2.13-thor25", "thor-25", "59x74", "pic%T\n"),
    ] {
        let card = open(&bench, &format!("fixtures/pictures/card-{size}.png"));
        let card = if name.ends_with("grey") { grey(card) } else { card };
        for channel in ["", "--clock-ppm 2500 --offset 25", "--clock-ppm -2500 --offset -25"] {
            bench.run(&format!("simulate fixtures/pictures/{name}.wav -o heard.wav {channel}"));
            let (text, picture) = only_picture(&bench, &format!("heard.wav --mode {mode}"));
            assert_eq!(text, format!("before {header} after"), "{name} {channel}");
            let error = mean_error(&picture.pixels, &card);
            assert!(error < 4.0, "{name} {channel}: {error}");
        }
    }
    assert_eq!(bench.path("out").read_dir().unwrap().count(), 2 * 15, "none replaces another");
}

#[test]
fn every_format_is_sent_and_its_first_seconds_come_back() {
    let bench = Bench::new();
    for format in Format::all() {
        let (width, height) = (format.width() as u32, format.height() as u32);
        let sent = RgbImage::from_fn(width, height, |x, y| Rgb([x as u8, (y * 3) as u8, 90]));
        sent.save(bench.path("sent.png")).unwrap();
        bench.run(&format!(
            "encode --mode thor-56 --rate 4000 --freq 1000 --picture sent.png --picture-format {format} -o sent.wav"
        ));
        let (samples, rate_hz) = bench.samples("sent.wav");
        bench.write_audio("start.wav", &samples[..samples.len().min(60_000)], rate_hz);
        let (_, picture) = only_picture(&bench, "start.wav --mode thor-56 --freq 1000");
        assert_eq!(picture.report.format, format.to_string());
        let sent = if format.is_colour() { sent } else { grey(sent) };
        let heard = 3 * format.width() * (picture.report.rows - 1);
        let error = mean_error(&picture.pixels.as_raw()[..heard], &sent.as_raw()[..heard]);
        assert!(error < 4.0, "{format}: {error}");
    }
}

#[test]
fn noise_is_filtered_and_the_slant_still_found() {
    let bench = Bench::new();
    bench.run(&format!("encode --mode thor-32 --picture {CARD} --text-after 73 -o sent.wav"));
    for (snr_db, most) in [(20, 4.0), (10, 8.0), (0, 22.0)] {
        bench.run(&format!("simulate sent.wav --snr {snr_db} --clock-ppm 1500 -o heard.wav"));
        let (text, picture) = only_picture(&bench, "heard.wav --mode thor-32");
        let error = mean_error(&picture.pixels, &open(&bench, CARD));
        assert!(error < most && text == "pic%T\n73", "{snr_db} dB: {error} {text:?}");
    }
}

#[test]
fn fldigis_pictures_and_the_text_after_them_survive_slips_and_a_clock_far_off() {
    let bench = Bench::new();
    for (name, mode, card, header) in [
        ("4.2.06-thor11-avatar", "thor-11", open(&bench, CARD), "\npic%A"),
        ("4.2.13-thor25", "thor-25", open(&bench, CARD), "pic%T\n"),
        ("4.2.13-thor22-grey", "thor-22", grey(open(&bench, LARGE_CARD)), "pic%m\n"),
    ] {
        let check = |what: &str| {
            let (text, picture) =
                only_picture(&bench, &format!("heard.wav --mode {mode} --freq 1500"));
            let error = mean_error(&picture.pixels, &card);
            assert!(error < 8.0, "{name} {what}: {error}");
            assert_eq!(text, format!("before {header} after"), "{name} {what}");
            picture.report
        };
        let source = format!("fixtures/pictures/{name}.wav");
        for ppm in [6700.0, -6700.0] {
            bench.run(&format!("simulate {source} -o heard.wav --snr 25 --clock-ppm {ppm}"));
            assert!((check("clock").slant_ppm.unwrap() - ppm).abs() < 100.0);
        }
        bench.run(&format!("simulate {source} -o noisy.wav --snr 25"));
        let (samples, rate_hz) = bench.samples("noisy.wav");
        // The picture fills the middle of each recording.
        let at = samples.len() * 6 / 10;
        for lost_s in [0.043, -0.021, 0.8, -1.1] {
            let next = at.saturating_add_signed((lost_s * rate_hz) as isize);
            bench.write_audio("heard.wav", &[&samples[..at], &samples[next..]].concat(), rate_hz);
            check(&format!("{lost_s} s lost"));
        }
    }
}

#[test]
fn a_sync_tone_that_fades_is_found_and_its_picture_is_in_place() {
    let bench = Bench::new();
    // With these seeds the tone is far from steady.
    for (name, mode, fading, seed, most) in [
        ("4.2.06-thor11-avatar", "thor-11", "poor", 9, 25.0),
        ("4.2.06-thor11-avatar", "thor-11", "nvis", 10, 45.0),
        ("4.2.13-thor25", "thor-25", "nvis", 3, 40.0),
    ] {
        let channel = format!("--snr 20 --fading {fading} --seed {seed}");
        bench.run(&format!("simulate fixtures/pictures/{name}.wav {channel} -o heard.wav"));
        let (_, picture) = only_picture(&bench, &format!("heard.wav --mode {mode} --freq 1500"));
        let error = mean_error(&picture.pixels, &open(&bench, CARD));
        assert!(error < most, "{name} {channel}: {error}");
    }
}

#[test]
fn a_scan_of_version_1_is_rendered_as_it_was() {
    let bench = Bench::new();
    let scan = read_scan(&bench.path("fixtures/pictures/version-1.scan")).unwrap();
    let stored = open(&bench, "fixtures/pictures/version-1.png");
    assert_eq!(scan.render(scan.alignment()).rgb(), stored.as_raw());
}

#[test]
fn a_picture_cut_short_is_kept_and_the_next_station_is_heard() {
    let bench = Bench::new();
    bench.run(&format!("encode --mode thor-32 --picture {CARD} -o sent.wav"));
    bench.run("encode --mode thor-32 --text 'QRZ de K1ABC' -o next.wav");
    let (samples, rate_hz) = bench.samples("sent.wav");
    let joined = [&samples[..100_000], &[0.0; 200_000], &bench.samples("next.wav").0].concat();
    bench.write_audio("cut.wav", &joined, rate_hz);
    bench.run("simulate cut.wav --snr 25 -o heard.wav");
    let (text, picture) = only_picture(&bench, "heard.wav --mode thor-32");
    assert_eq!((text.as_str(), picture.report.rows), ("pic%T\nQRZ de K1ABC", 39));
    let heard = 3 * 59 * 38;
    assert!(
        mean_error(&picture.pixels.as_raw()[..heard], &open(&bench, CARD).as_raw()[..heard]) < 4.0
    );
}

#[test]
fn a_lost_header_brings_no_flood_and_no_folder_means_no_files() {
    let bench = Bench::new();
    let line = "--mode thor-32 --text 'look here ' --text-after ' and that was it'";
    bench.run(&format!("encode {line} --picture {CARD} -o sent.wav"));
    let files = bench.path("").read_dir().unwrap().count();
    assert_eq!(
        bench.run("decode sent.wav --mode thor-32 --freq 1500"),
        "look here pic%T\n and that was it\n"
    );
    assert_eq!(bench.path("").read_dir().unwrap().count(), files);

    let (mut samples, rate_hz) = bench.samples("sent.wav");
    samples[60 * 256..110 * 256].fill(0.0);
    bench.write_audio("damaged.wav", &samples, rate_hz);
    let (text, pictures) = receive(&bench, "damaged.wav --mode thor-32 --freq 1500");
    assert!(pictures.is_empty() && text.ends_with("that was it") && text.len() < 40, "{text:?}");
}

#[test]
fn avatars_are_kept_by_call_sign_and_never_by_a_path() {
    let bench = Bench::new();
    for (text, is_kept) in [("K1ABC de EA8/DL1XY", true), ("de ../../w1aw", false)] {
        bench.run(&format!(
            "encode --mode thor-32 --text '{text}' --picture {CARD} --avatar -o a.wav"
        ));
        let (_, picture) = only_picture(&bench, "a.wav --mode thor-32");
        assert_eq!(picture.path == crate::bench::native("out/avatars/ea8_dl1xy.png"), is_kept);
        assert!(mean_error(&picture.pixels, &open(&bench, CARD)) < 1.0);
        assert_eq!(bench.path("out/avatars").read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_saved_picture_can_be_aligned_again() {
    let bench = Bench::new();
    let (_, picture) = only_picture(&bench, "fixtures/pictures/4.2.13-thor25.wav --mode thor-25");
    let path = bench.path(&picture.path);
    let found = read_scan(&path).unwrap().alignment();
    realign(&path, Alignment { phase_pixels: found.phase_pixels + 5.0, ..found }).unwrap();
    let moved = open(&bench, &picture.path);
    assert!((0..74).all(|y| moved[(20, y)][1].abs_diff(picture.pixels[(25, y)][1]) < 8));
    realign(&path, Alignment { slant_ppm: 2000.0, ..found }).unwrap();
    assert!(mean_error(&open(&bench, &picture.path), &picture.pixels) > 20.0);
    realign(&path, found).unwrap();
    assert_eq!(open(&bench, &picture.path), picture.pixels);

    let scan_path = picture.report.scan_path.unwrap();
    let mut newer = bench.read(&scan_path);
    newer[14] = 3;
    bench.write(&scan_path, newer);
    assert!(read_scan(&path).unwrap_err().message.contains("format version 3"));
}

#[test]
fn files_are_turned_flattened_and_fitted() {
    let bench = Bench::new();
    let sent = |file: &str| {
        bench.run(&format!("encode --mode thor-56 --picture {file} --grey -o sent.wav"));
        only_picture(&bench, "sent.wav --mode thor-56").1.pixels
    };
    let near = |pixel: Rgb<u8>, level: u8| pixel[0].abs_diff(level) < 12;
    // Black on the left, which EXIF orientation 6 turns to the top.
    let halves = RgbImage::from_fn(74, 59, |x, _| Rgb([if x < 37 { 0 } else { 200 }; 3]));
    let mut jpeg = Vec::new();
    let mut encoder = image::codecs::jpeg::JpegEncoder::new(&mut jpeg);
    let exif = b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0";
    encoder.set_exif_metadata(exif.to_vec()).unwrap();
    encoder.write_image(&halves, 74, 59, image::ExtendedColorType::Rgb8).unwrap();
    bench.write("turned.dat", jpeg);
    let turned = sent("turned.dat");
    assert!(near(turned[(50, 10)], 0) && near(turned[(10, 60)], 200));

    let square = RgbaImage::from_fn(59, 59, |x, _| Rgba([0, 0, 0, if x < 30 { 0 } else { 255 }]));
    for name in ["square.png", "square.gif", "square.bmp", "square.webp"] {
        square.save(bench.path(name)).unwrap();
        let fitted = sent(name);
        let levels = [(10, 37, 255), (45, 37, 0), (45, 3, 255), (45, 70, 255)];
        assert!(levels.iter().all(|&(x, y, level)| near(fitted[(x, y)], level)), "{name}");
    }
}

#[test]
fn what_cannot_be_sent_or_saved_is_refused() {
    let bench = Bench::new();
    bench.write("notes.png", "no picture");
    RgbImage::new(1, 1).save(bench.path("huge.bmp")).unwrap();
    let mut huge = bench.read("huge.bmp");
    huge[18..26].copy_from_slice(&[30_000u32.to_le_bytes(); 2].concat());
    bench.write("huge.bmp", huge);
    bench.write("short.png", &bench.read(CARD)[..400]);
    for (flags, problem) in [
        ("notes.png", "notes.png: it is not a PNG"),
        ("huge.bmp", "too large"),
        ("short.png", "not a readable picture"),
        ("fixtures", "it is not a file"),
        (&format!("{CARD} --picture-format 10x10"), "is not one of 59x74"),
        (&format!("{CARD} --freq 150"), "too low for a picture"),
    ] {
        let refusal = bench.refusal(&format!("encode --mode thor-16 -o x.wav --picture {flags}"));
        assert!(refusal.contains(problem) && !bench.path("x.wav").exists(), "{refusal}");
    }
    let line = "decode fixtures/thor-16.wav --mode thor-16 --freq 1500 --pictures notes.png/out";
    assert!(bench.refusal(line).contains("notes.png/out"));
}
