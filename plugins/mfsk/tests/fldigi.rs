//! Both directions against recordings of the real fldigi 4.2.06, and of 4.2.13 where faded.

#[path = "../../bench.rs"]
mod bench;

use bench::{channel, copy, engine_with, events, recording, samples, sending, with};
use toneflow_flowgraphs::{Graph, Mode};
use toneflow_mfsk::Mfsk;

const SHORT: &str = "The river road is open again.";
const LONG: &str = "The river road is open again, and the shelter has power.";
/// The file, which begins with its speed, and its text.
const RECORDINGS: [(&str, &str); 11] = [
    ("4", "de K1ABC"),
    ("8", "CQ de K1ABC"),
    ("11", "CQ de K1ABC"),
    ("16", "Grüße\nde N0CALL"),
    ("22", "CQ de N0CALL k"),
    ("31", "CQ CQ de N0CALL pse k"),
    ("32", SHORT),
    ("32-faded", "Fades, as in 4.2.13"),
    ("64", SHORT),
    ("64l", LONG),
    ("128", LONG),
];

fn mode_of(file: &str) -> &'static Mode {
    Mode::named(&format!("mfsk-{}", file.split('-').next().unwrap())).unwrap()
}

#[test]
fn every_speed_is_copied_exactly_on_either_sideband() {
    let engine = engine_with(&Mfsk);
    for (file, text) in RECORDINGS {
        let staged =
            with(Graph::shipped("mfsk-staged").unwrap(), &[("mode", mode_of(file).name().into())]);
        for receiver in [Graph::receiver(mode_of(file)), staged] {
            let name = receiver.name.clone();
            let events = events(&engine, &[recording(file), receiver]);
            assert_eq!(copy(&events), format!("[{text}]"), "{file} in {name:?}");
        }
    }
    let tuning = [("freq_hz", 1000.into()), ("reverse", true.into())];
    let graphs = [recording("32-reverse-rsid"), with(Graph::receiver(mode_of("32")), &tuning)];
    assert_eq!(copy(&events(&engine, &graphs)), "[Other sideband]");
}

#[test]
fn ours_has_fldigis_tones() {
    let engine = engine_with(&Mfsk);
    for (file, text) in RECORDINGS {
        let (mode, preamble) =
            (mode_of(file), [("framer.preamble", file.ends_with("faded").into())]);
        let [ours, theirs] =
            [with(sending(mode, text), &preamble), recording(file)].map(|it| samples(&engine, it));
        // Neighbouring tones are orthogonal over a symbol, whatever their phase.
        let length = (mode.native_rate_hz() / mode.baud()).round() as usize;
        let strongest = |symbol: &[f32]| {
            let tones = (mode.width_hz() / mode.baud()).round() as usize;
            let power = |tone: &usize| {
                let hz = 1500.0 + (*tone as f64 - (tones - 1) as f64 / 2.0) * mode.baud();
                let step = std::f64::consts::TAU * hz / mode.native_rate_hz();
                let sum = |wave: fn(f64) -> f64| -> f64 {
                    symbol
                        .iter()
                        .enumerate()
                        .map(|(n, it)| f64::from(*it) * wave(step * n as f64))
                        .sum()
                };
                sum(f64::cos).hypot(sum(f64::sin))
            };
            (0..tones).max_by(|a, b| power(a).total_cmp(&power(b)))
        };
        // Ours fades out over half a symbol more.
        let [ours, theirs] =
            [ours, theirs].map(|it| it.chunks_exact(length).map(strongest).collect::<Vec<_>>());
        // fldigi 4.2.13 takes four symbols of the lowest tone for that.
        let fade = vec![Some(0); if file.ends_with("faded") { 4 } else { 0 }];
        assert_eq!([ours, fade].concat(), theirs, "{file}");
    }
}

#[test]
fn a_mistuned_over_is_whole_and_on_its_frequency_below_fldigis_threshold() {
    let (engine, text) =
        (engine_with(&Mfsk), "Good evening all, the net is open. Please check in with your call.");
    let mut flawed = Vec::new();
    for (speed, snr_db) in
        [("8", -16.0), ("16", -13.5), ("32", -10.0), ("64", -7.5), ("128l", -4.5)]
    {
        for (seed, share) in [(1, 0.0), (2, 0.21), (3, -0.13)] {
            let (mode, offset_hz) = (mode_of(speed), share * mode_of(speed).width_hz().min(1000.0));
            let graphs =
                [sending(mode, text), channel(snr_db, offset_hz, seed), Graph::receiver(mode)];
            let events = events(&engine, &graphs);
            let copy = copy(&events);
            assert!(copy.ends_with(&format!("{text}]")), "{speed}, seed {seed}: {copy}");
            flawed.extend((copy != format!("[{text}]")).then_some(copy));
            let error_hz = events.last().unwrap().freq_hz.unwrap() - 1500.0 - offset_hz;
            assert!(error_hz.abs() < 0.1 * mode.baud(), "{speed}, seed {seed}: {error_hz} Hz");
        }
    }
    // At this level noise spoils one opening in 30 to 60, which then spells a letter.
    assert!(flawed.len() <= 1 && flawed.iter().all(|it| it.len() == text.len() + 3), "{flawed:?}");
}

#[test]
fn a_long_interleaver_keeps_its_place_through_its_rests_however_it_is_tuned() {
    let (engine, mode, text) =
        (engine_with(&Mfsk), mode_of("128l"), "the net is open, please check in");
    // Three of these put a searched tone at 0 Hz, and one the lowest tone outside the nominal band.
    for (seed, offset_hz) in [(1, -60.0), (2, 190.0), (3, -130.0), (4, 60.0)] {
        let sent = sending(mode, &format!("Good evening all, {text}"));
        let copy =
            copy(&events(&engine, &[sent, channel(-4.5, offset_hz, seed), Graph::receiver(mode)]));
        assert!(copy.contains(text), "{offset_hz} Hz: {copy}");
    }
}

#[test]
fn thor_and_the_wrong_sideband_give_no_text() {
    let engine = engine_with(&Mfsk);
    for speed in ["16", "22", "32"] {
        let thor = sending(Mode::named(&format!("thor-{speed}")).unwrap(), LONG);
        let mirrored = with(sending(mode_of(speed), LONG), &[("reverse", true.into())]);
        for sent in [thor, mirrored] {
            let graphs = [sent, channel(10.0, 0.0, 1), Graph::receiver(mode_of(speed))];
            assert_eq!(copy(&events(&engine, &graphs)), "", "{speed}");
        }
    }
}
