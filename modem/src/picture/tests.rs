//! Whole pictures through a channel, from the sync tone on.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::channel::{Channel, Fading, Impairments};
use crate::thor::{Modulator, Waveform};
use crate::{Complex32, Mode};

const RATE_HZ: f64 = 8000.0;
const FREQ_HZ: f64 = 1500.0;

/// Red, green and blue at a column and a row, which run from 0 to 1.
type Subject = fn(f64, f64) -> [f64; 3];

/// Colour bars, and below them a disc on two gradients.
fn card(x: f64, y: f64) -> [f64; 3] {
    match (x - 0.55).hypot(y - 0.55) {
        _ if y < 0.2 => [1, 2, 4].map(|bit| f64::from(((x * 8.0) as u8 + 1) & bit != 0)),
        0.0..0.22 => [0.94; 3],
        _ => [x, y, 1.0 - 0.5 * (x + y)],
    }
}

/// Soft shapes with nothing upright, as in a landscape.
fn hills(x: f64, y: f64) -> [f64; 3] {
    let ridge = 0.45 + 0.15 * (7.0 * x).sin() - 0.2 * x;
    let cloud = 0.15 * (9.0 * x + 14.0 * y).sin() * (5.0 * x - 11.0 * y).cos();
    if y < ridge { [0.5 + cloud, 0.6 + cloud, 0.9] } else { [0.3 * x, 0.7 - 0.5 * y + cloud, 0.2] }
}

fn chessboard(x: f64, y: f64) -> [f64; 3] {
    [f64::from(((x * 6.0) as u8 + (y * 7.0) as u8) % 2); 3]
}

fn flag(_: f64, y: f64) -> [f64; 3] {
    [0, 1, 2].map(|plane| f64::from((y * 5.0) as u8 % 3 == plane))
}

/// Small dark marks in lines on white.
fn page(x: f64, y: f64) -> [f64; 3] {
    let (column, row) = ((x * 50.0) as u32, (y * 45.0) as u32);
    let mark = Pcg64Mcg::seed_from_u64((row * 50 + column).into()).random_bool(0.4);
    [if mark && row % 5 < 3 && (3..47).contains(&column) { 0.1 } else { 1.0 }; 3]
}

fn blank(_: f64, _: f64) -> [f64; 3] {
    [0.6; 3]
}

#[derive(Clone, Copy)]
struct Case<'a> {
    mode: &'a str,
    format: &'a str,
    subject: Subject,
    snr_db: f64,
    clock_ppm: f64,
    fading: Option<Fading>,
    /// How far through the picture, and the seconds lost there; negative ones come twice.
    slips: &'a [(f64, f64)],
    seed: u64,
}

const PLAIN: Case = Case {
    mode: "thor-22",
    format: "59x74",
    subject: card,
    snr_db: 25.0,
    clock_ppm: 0.0,
    fading: None,
    slips: &[],
    seed: 1,
};

struct Outcome {
    /// The mean absolute error, in levels.
    error: f64,
    /// The most that the top or the bottom third lies to one side, in pixels.
    displacement: usize,
    /// How much too late the text resumes, in symbols.
    lateness: f64,
}

impl Case<'_> {
    fn picture(&self) -> Picture {
        let format = Format::named(self.format).unwrap();
        let (width, height) = (format.width(), format.height());
        let pixel = |n: usize| {
            let (x, y) = ((n % width) as f64 / width as f64, (n / width) as f64 / height as f64);
            (self.subject)(x, y).map(|share| (255.0 * share) as u8)
        };
        Picture::new(format, (0..width * height).flat_map(pixel).collect()).unwrap()
    }

    /// The audio from the announcement on, and the time at which the pixels end in it.
    fn heard(&self, mode: &ThorMode, picture: &Picture) -> (Vec<f32>, f64) {
        let mut modulator = Modulator::new(mode, Waveform::new(RATE_HZ, FREQ_HZ)).unwrap();
        let (mut rng, mut sent) = (Pcg64Mcg::seed_from_u64(self.seed), Vec::new());
        // The first bit brings the preamble, which is left out.
        modulator.push(false, &mut Vec::new());
        (0..picture.format.height()).for_each(|row| modulator.send_row(picture, row, &mut sent));
        let clock = 1.0 + self.clock_ppm * 1e-6;
        let symbol = RATE_HZ / mode.baud() * clock;
        let (start, mut end) = (40.0 * symbol, sent.len() as f64 * clock);
        (1..4 * 60).for_each(|_| modulator.push(rng.random(), &mut sent));
        sent.extend([0.0; 8000]);
        let impairments = Impairments {
            snr_db: Some(self.snr_db),
            signal_power: 0.5,
            clock_ppm: self.clock_ppm,
            fading: self.fading,
            seed: self.seed,
            ..Default::default()
        };
        let (mut channel, mut heard) =
            (Channel::new(RATE_HZ, true, impairments).unwrap(), Vec::new());
        channel.process(&sent.iter().map(Complex32::from).collect::<Vec<_>>(), &mut heard);
        let length = end - start;
        for &(share, lost_s) in self.slips.iter().rev() {
            let (at, lost) = ((start + share * length) as usize, (lost_s * RATE_HZ) as isize);
            heard = [&heard[..at], &heard[at.saturating_add_signed(lost)..]].concat();
            end -= lost as f64;
        }
        let announced = 29.0 * symbol;
        (heard[announced as usize..].iter().map(|it| it.re).collect(), (end - announced) / RATE_HZ)
    }

    fn outcome(&self) -> Outcome {
        let (mode, sent) = (Mode::named(self.mode).unwrap().thor().unwrap(), self.picture());
        let (audio, end_s) = self.heard(mode, &sent);
        let format = sent.format;
        let announcement =
            Announcement { format, offset_hz: 0.0, is_mirrored: false, quiet_s: 0.0, sender: None };
        let to_tone_hz = SYNC_WIDTHS * mode.width_hz();
        let center_hz = (FREQ_HZ + to_tone_hz) / (1.0 + self.clock_ppm * 1e-6) - to_tone_hz;
        let mut demodulator =
            Demodulator::new(mode, &announcement, RATE_HZ, center_hz, true).unwrap();
        audio.chunks(1000).for_each(|piece| demodulator.process_real(piece));
        demodulator.flush();
        let lateness = (demodulator.end_s().unwrap() - end_s) * mode.baud();
        let scan = Scan::from_bytes(&demodulator.finish().unwrap().to_bytes()).unwrap();
        let [sent, copy] = [&sent, &scan.render(scan.alignment())].map(|picture| {
            (0..format.height())
                .flat_map(|row| picture.row_levels(row, [30, 60, 10]))
                .collect::<Vec<_>>()
        });
        let error = |pixels: std::ops::Range<usize>, shift: isize| {
            let copied = |n: usize| copy[n.saturating_add_signed(shift).min(copy.len() - 1)];
            let errors = pixels.clone().map(|n| f64::from(sent[n].abs_diff(copied(n))));
            errors.sum::<f64>() / pixels.len() as f64
        };
        let (third, reach) = (sent.len() / 3, format.width() as isize / 2);
        let displacement = |pixels: std::ops::Range<usize>| {
            let cost = |shift: &isize| ((error(pixels.clone(), *shift) * 10.0) as u64, shift.abs());
            (-reach..=reach).min_by_key(cost).unwrap().unsigned_abs()
        };
        let displacement = displacement(0..third).max(displacement(2 * third..sent.len()));
        Outcome { error: error(0..sent.len(), 0), displacement, lateness }
    }
}

/// Speeds and formats with rows that are shorter and longer than a symbol, or than a slip.
const SHAPES: [(&str, &str); 3] =
    [("thor-22", "59x74"), ("thor-16", "120x150-grey"), ("thor-56", "160x120")];

/// Each shape with the card and the landscape, and a seed of its own.
fn cases<'a>() -> impl Iterator<Item = Case<'a>> {
    let both =
        |(mode, format)| [card, hills].map(|subject| Case { mode, format, subject, ..PLAIN });
    SHAPES.into_iter().flat_map(both).zip(1..).map(|(case, seed)| Case { seed, ..case })
}

impl Case<'_> {
    /// It must lie within `pixels` of its place, with a mean error below `levels`, and the text must
    /// resume on time.
    fn check(&self, levels: f64, pixels: usize) {
        let Outcome { error, displacement, lateness } = self.outcome();
        let Self { mode, format, snr_db, clock_ppm, slips, seed, .. } = self;
        assert!(
            error < levels && displacement <= pixels && lateness.abs() < 0.5,
            "{mode} {format} {snr_db} dB {clock_ppm} ppm {slips:?} seed {seed}: \
             error {error:.1}, {displacement} pixels aside, {lateness:.1} symbols late"
        );
    }
}

#[test]
fn a_clock_6700_ppm_off_leaves_no_slant() {
    for case in cases() {
        for (clock_ppm, snr_db, levels) in
            [(6700.0, 25.0, 4.0), (-6700.0, 25.0, 4.0), (6700.0, 3.0, 14.0), (-6700.0, 3.0, 14.0)]
        {
            Case { clock_ppm, snr_db, ..case }.check(levels, 1);
        }
    }
}

#[test]
fn a_slip_of_any_length_is_mended() {
    let slips = [(0.5, 0.021), (0.3, -0.043), (0.9, 0.012), (0.4, 0.9), (0.6, -0.7), (0.7, 2.53)];
    for case in cases() {
        // The rows that were lost are only filled in.
        slips
            .chunks(1)
            .for_each(|slips| Case { slips, ..case }.check(4.0 + 6.0 * slips[0].1.max(0.0), 2));
    }
}

#[test]
fn several_slips_are_mended_even_if_they_cancel() {
    let packets = [0.15, 0.35, 0.55, 0.85].map(|share| (share, 0.043));
    for case in cases() {
        Case { slips: &packets, ..case }.check(5.0, 1);
        Case { slips: &[(0.3, 0.03), (0.65, -0.03)], ..case }.check(5.0, 1);
    }
}

#[test]
fn a_slip_is_mended_in_the_first_row_and_in_noise_with_a_slant() {
    for subject in [card, hills] {
        let case = Case { subject, ..PLAIN };
        Case { slips: &[(0.004, 0.03)], ..case }.check(4.0, 0);
        Case { slips: &[(0.5, 0.021)], snr_db: 8.0, clock_ppm: 900.0, ..case }.check(9.0, 1);
        Case { slips: &[(0.4, -0.7)], clock_ppm: -6700.0, ..case }.check(5.0, 1);
    }
}

#[test]
fn a_subject_that_looks_like_slips_is_left_alone() {
    for (mode, format) in SHAPES.into_iter().chain([("thor-100", "59x74")]) {
        for subject in [chessboard, flag, page] {
            Case { mode, format, subject, ..PLAIN }.check(16.0, 1);
        }
    }
}

/// Either path may be taken for the picture's place, so their distance is the limit.
#[test]
fn fading_leaves_a_picture_in_its_place() {
    for case in cases() {
        let pixel_rate_hz = pixel_rate_hz(Mode::named(case.mode).unwrap().thor().unwrap());
        for (delay_s, levels) in [(0.002, 25.0), (0.007, 45.0)] {
            let (fading, pixels) = (Some(Fading::new(delay_s, 1.0)), delay_s * pixel_rate_hz);
            for seed in [case.seed, case.seed + 10] {
                Case { fading, snr_db: 18.0, seed, ..case }.check(levels, pixels as usize + 2);
            }
        }
    }
}

/// Nothing but the text tells where it ends, and that text's first tone may be the picture's own.
#[test]
fn the_text_mostly_resumes_on_time_after_a_blank_picture_with_a_bad_clock() {
    let case = |seed| Case {
        subject: blank,
        clock_ppm: 6700.0 * (-1f64).powi(seed as i32),
        seed,
        ..PLAIN
    };
    let lateness: Vec<_> = (1..=12).map(|seed| case(seed).outcome().lateness.round()).collect();
    assert!(lateness.iter().filter(|symbols| **symbols == 0.0).count() >= 9, "{lateness:?}");
    assert!(lateness.iter().all(|symbols| symbols.abs() <= 2.0), "{lateness:?}");
}
