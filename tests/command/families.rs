//! A family that came as a plugin, in every place where a shipped one works; and new speeds.

use serde_json::{Value, json};
use toneflow_flowgraphs::EventKind;

use crate::bench::{Bench, prose};
use crate::serve::client::{Server, transmission};
use crate::skim::copies;
use crate::waiting::wait_until;

/// One transmission with noise around it, as audio at 11025 Hz.
fn over(bench: &Bench, mode: &str, text: &str, flags: &str) -> Vec<f32> {
    bench.run(&format!("encode --mode {mode} --text '{text}' {flags} --rate 11025 -o over.wav"));
    bench.samples("over.wav").0
}

fn found(bench: &Bench, samples: &[f32], snr_db: f64) -> Vec<(String, String)> {
    bench.write_audio("tx.wav", samples, 11025.0);
    bench.run(&format!("simulate tx.wav -o rx.wav --snr {snr_db} --pad 3"));
    copies(&bench.events("skim rx.wav"))
}

#[test]
fn thor_and_dominoex_on_the_same_tones_are_told_apart_blind() {
    let bench = Bench::new();
    let texts = [prose(70), "CQ CQ ---------------------------------------- DE N0CALL".into()];
    for speed in ["8", "11", "22"] {
        for (text, flags) in texts.iter().zip(["", "--reverse"]) {
            for mode in ["thor", "dominoex"].map(|family| format!("{family}-{speed}")) {
                let copies = found(&bench, &over(&bench, &mode, text, flags), 0.0);
                assert_eq!(copies, [(mode, text.clone())], "{flags}");
            }
        }
    }
}

#[test]
fn a_speed_of_the_same_width_takes_nothing_from_the_start() {
    let (bench, text) =
        (Bench::new(), "good cold weather closed east county supply that for received");
    let settings = "--set mode=dominoex-11 --set encoder.opening_nuls=1";
    bench.run(&format!("run dominoex-tx {settings} --set 'text.text={text}' -o tx.wav"));
    for pad_s in [2.0, 2.3, 2.6] {
        bench.run(&format!("simulate tx.wav -o rx.wav --snr 35 --pad {pad_s}"));
        assert_eq!(bench.run("decode rx.wav"), format!("{text}\n"), "{pad_s}");
    }
}

#[test]
fn one_family_can_answer_the_other_on_the_same_frequency() {
    let (bench, text) = (Bench::new(), prose(150));
    for modes in [["thor-22", "dominoex-22"], ["dominoex-22", "thor-22"]] {
        let overs = modes.map(|mode| over(&bench, mode, &text, ""));
        let copies = found(&bench, &overs.join(&[0.0; 11025][..]), 3.0);
        assert_eq!(copies, modes.map(|mode| (mode.to_owned(), text.clone())));
    }
}

#[test]
fn an_rsid_names_it_and_a_family_picks_its_speeds() {
    let bench = Bench::new();
    over(&bench, "dominoex-88", "After an ID, at speed", "--rsid --secondary 'QTH Lyon'");
    bench.run("simulate over.wav -o rx.wav --snr 15 --pad 2");
    let events = bench.events("skim rx.wav --modes dominoex");
    assert_eq!(
        (events[0].event, events[0].mode.as_deref()),
        (EventKind::Rsid, Some("dominoex-88"))
    );
    assert_eq!(copies(&events), [("dominoex-88".into(), "After an ID, at speed".into())]);
    let secondary = events.iter().filter(|it| it.event == EventKind::Secondary);
    assert_eq!(secondary.filter_map(|it| it.text.clone()).collect::<String>(), "QTH Lyon");
    assert_eq!(copies(&bench.events("skim rx.wav --modes thor,throb")), []);
    let refusal = bench.refusal("encode --mode dominoex-11 --no-pilot --text a -o x.wav");
    assert_eq!(refusal, "--no-pilot does not apply to dominoex-11");
}

#[test]
fn the_panel_sends_receives_and_logs_it() {
    let bench = Bench::new();
    let server = Server::start(&bench, "");
    let modes = server.get("modes");
    let mode = modes.as_array().unwrap().iter().find(|it| it["name"] == "dominoex-22").unwrap();
    let abilities = ["family", "has_any_byte", "has_pictures"].map(|it| mode[it].clone());
    assert_eq!(abilities, [json!("dominoex"), json!(true), json!(false)]);
    let message = json!({ "mode": "DOMX22", "text": "CQ de N0CALL", "file": "cq.wav" });
    server.ok("POST /api/send", &message);
    server.await_graph("send", |graph| graph["state"] != "running");
    server.play("files/cq.wav", 4.0, true);
    let mut events = server.events();
    server.ok("POST /api/receivers", &json!({ "mode": "dominoex-22", "freq_hz": 1500 }));
    // It may join in mid-transmission.
    transmission(&mut events, "rx1");
    assert_eq!(transmission(&mut events, "rx1"), "CQ de N0CALL");
    let logged = |family: &str| server.get(&format!("log?mode={family}"))["entries"][0].clone();
    wait_until(|| logged("dominoex")["mode"] == "dominoex-22");
    assert_eq!(logged("thor"), Value::Null);
}

#[test]
fn figures_after_a_name_make_a_new_speed_of_any_family() {
    let (bench, text) = (Bench::new(), "A NEW SPEED, 73 DE N0CALL");
    for (mode, snr_db) in [
        ("thor-16:baud=30", -5),
        ("thor-100:baud=12:spacing_hz=36", -10),
        ("dominoex-11:baud=130", 8),
        ("throb-2:baud=3", -8),
        ("throbx-4:baud=8", -3),
        ("ofdm-500f:baud=50:tones=9", 6),
        ("ofdm-750f:baud=170", 10),
        ("ofdm-2000:baud=100:tones=3", 20),
    ] {
        bench.run(&format!("simulate --mode {mode} --text '{text}' -o rx.wav --snr {snr_db} --pad 2 --freq 1600 --offset 3"));
        let events = bench.events(&format!("decode rx.wav --mode {mode} --freq 1600"));
        assert_eq!(copies(&events), [(mode.to_owned(), text.to_owned())]);
    }
    assert!(bench.refusal("decode rx.wav --mode thor-16:tones=9").contains("IFK+ has 18 tones"));
}

#[test]
fn the_ifk_blocks_take_figures_in_place_of_the_modes_own() {
    let bench = Bench::new();
    let send = "--set modulator.baud=25 --set modulator.spacing_hz=50 --set modulator.tones=18";
    bench.run(&format!("run thor-tx --set text.text=Figures {send} -o tx.wav"));
    let mode = "thor-16:baud=25:spacing_hz=50";
    assert_eq!(bench.run(&format!("decode tx.wav --mode {mode} --freq 1500")), "Figures\n");
}
