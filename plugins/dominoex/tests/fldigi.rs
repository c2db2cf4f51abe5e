//! Both directions against recordings of the real fldigi 4.2.06, and of 4.2.13 where shaped.

#[path = "../../bench.rs"]
mod bench;

use bench::{channel, copy, engine_with, events, recording, samples, sending, with};
use toneflow_dominoex::DominoEx;
use toneflow_flowgraphs::{Graph, Mode};

/// The file, which begins with its speed, and its text.
const RECORDINGS: [(&str, &str); 10] = [
    ("micro", "CQ de K1ABC"),
    ("4", "CQ de K1ABC"),
    ("5", "CQ de K1ABC"),
    ("8", "CQ de N0CALL k"),
    ("11", "Grüße\nde N0CALL"),
    ("16", "CQ de N0CALL k"),
    ("22", "CQ CQ de N0CALL pse k"),
    ("22-shaped", "Fades, as in 4.2.13"),
    ("44", "The river road is open again."),
    ("88", "The river road is open again, and the shelter has power."),
];

fn mode_of(file: &str) -> &'static Mode {
    Mode::named(&format!("dominoex-{}", file.split('-').next().unwrap())).unwrap()
}

#[test]
fn every_speed_is_copied_exactly_on_either_sideband() {
    let engine = engine_with(&DominoEx);
    for (file, text) in RECORDINGS {
        let events = events(&engine, &[recording(file), Graph::receiver(mode_of(file))]);
        assert_eq!(copy(&events), format!("[{text}]"), "{file}");
    }
    let tuning = [("freq_hz", 1000.into()), ("reverse", true.into())];
    let graphs = [recording("22-reverse-rsid"), with(Graph::receiver(mode_of("22")), &tuning)];
    assert_eq!(copy(&events(&engine, &graphs)), "[Other sideband]");
}

#[test]
fn ours_is_fldigis_sample_for_sample() {
    let engine = engine_with(&DominoEx);
    for (file, text) in RECORDINGS {
        let is_shaped = file.ends_with("shaped");
        let settings = [
            ("encoder.opening_nuls", 1.into()),
            ("modulator.shaped", is_shaped.into()),
            ("modulator.level_db", if is_shaped { -3 } else { -12 }.into()),
        ];
        let ours = samples(&engine, with(sending(mode_of(file), text), &settings));
        let theirs = samples(&engine, recording(file));
        assert_eq!(ours.len(), theirs.len(), "{file}");
        let worst = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(worst < 0.005, "{file}: {worst} is more than half a step of 8 bits");
    }
}

#[test]
fn a_strong_slow_tone_that_keeps_coming_back_is_not_taken_for_morse() {
    let (engine, text) = (engine_with(&DominoEx), "good cold weather closed east county supply");
    for place in 0..32 {
        let sent = with(sending(mode_of("8"), text), &[("encoder.opening_nuls", 1.into())]);
        let pad_s = 3.0 + f64::from(place) / 32.0;
        let air = with(channel(35.0, 0.0, 1), &[("channel.pad_s", pad_s.into())]);
        let events = events(&engine, &[sent, air, Graph::receiver(mode_of("8"))]);
        assert_eq!(copy(&events), format!("[{text}]"), "after {pad_s} s");
    }
}

#[test]
fn a_mistuned_over_is_whole_and_on_its_frequency_at_fldigis_threshold() {
    let (engine, text) = (
        engine_with(&DominoEx),
        "Good evening all, the net is open. Please check in with your call.",
    );
    for (speed, snr_db) in [("4", -15.5), ("11", -11.3), ("22", -8.5), ("44", -5.0)] {
        for (seed, share) in [(1, 0.0), (2, 0.31), (3, -0.18)] {
            let (mode, offset_hz) = (mode_of(speed), share * mode_of(speed).width_hz());
            let graphs =
                [sending(mode, text), channel(snr_db, offset_hz, seed), Graph::receiver(mode)];
            let events = events(&engine, &graphs);
            assert_eq!(copy(&events), format!("[{text}]"), "{speed}, seed {seed}");
            // The opening reaches the highest tone only once, so its place may be a tone off.
            let ends = [(&events[0], 1.1), (&events[events.len() - 1], 0.1)];
            for (event, most_tones) in ends {
                let error_hz = event.freq_hz.unwrap() - 1500.0 - offset_hz;
                assert!(
                    error_hz.abs() < most_tones * mode.spacing_hz(),
                    "{speed}, seed {seed}: {error_hz} Hz"
                );
            }
        }
    }
}

#[test]
fn thor_and_the_wrong_sideband_give_no_text() {
    let engine = engine_with(&DominoEx);
    let text =
        ["The same tones, another family. ", &"-".repeat(60), &"e".repeat(60), &"\0".repeat(60)]
            .concat();
    for speed in ["micro", "8", "11", "22"] {
        let thor = sending(Mode::named(&format!("thor-{speed}")).unwrap(), &text);
        let mirrored = with(sending(mode_of(speed), &text[..32]), &[("reverse", true.into())]);
        for sent in [thor, mirrored] {
            let graphs = [sent, channel(10.0, 0.0, 1), Graph::receiver(mode_of(speed))];
            assert_eq!(copy(&events(&engine, &graphs)), "", "{speed}");
        }
    }
}
