//! `kiwi://`, and the manners that a receiver's owner expects.

#[path = "../../mocks/kiwi.rs"]
mod mock;

use std::time::Duration;

use mock::{Fault, Kiwi, TRUE_RATE_HZ};
use serde_json::json;
use toneflow_flowgraphs::EventKind;

use crate::bench::{Bench, succeeded};
use crate::serve::client::Server;
use crate::waiting::wait_until;

const TUNED: &str = "--center 7.07M --mode thor-22 --freq 7.074M";
const TEXT: &str = "CQ de K1ABC K1ABC k";

fn kiwi(bench: &Bench, speed: f64, fault: Fault) -> Kiwi {
    bench.run(&format!("encode {TUNED} --rate {TRUE_RATE_HZ} --text '{TEXT}' -o a.cs16"));
    Kiwi::start([vec![0; 4 * 24_000], bench.read("a.cs16")].concat(), speed, fault)
}

/// Once it has had this many, each of them closed or cut off.
fn visits(kiwi: &Kiwi, count: usize) -> Vec<Vec<String>> {
    wait_until(|| kiwi.visits.lock().unwrap().len() >= count);
    kiwi.visits.lock().unwrap().iter().map(|(_, visit)| visit.commands.clone()).collect()
}

#[test]
fn it_is_copied_at_the_right_frequency_by_a_client_that_names_itself_and_leaves() {
    let bench = Bench::new();
    let kiwi = kiwi(&bench, 4.0, Fault::Skip);
    let moved = Kiwi::start(Vec::new(), 1.0, Fault::Moved(kiwi.address.port()));
    let events = bench.events(&format!(
        "decode kiwi://{} {TUNED} --call ea8/n0call --duration 14",
        moved.address
    ));
    let texts: Vec<_> = events.iter().filter(|it| it.event == EventKind::Text).collect();
    assert_eq!(texts.iter().filter_map(|it| it.text.as_deref()).collect::<String>(), TEXT);
    assert!(texts.iter().all(|it| (it.freq_hz.unwrap() - 7.074e6).abs() < 5.0), "{texts:?}");
    let gap = events.iter().find(|it| it.event == EventKind::Gap).unwrap();
    assert_eq!((gap.duration_s, gap.text.as_deref()), (Some(0.213), Some("frames were lost")));
    let [commands] = &visits(&kiwi, 1)[..] else { panic!("it came twice") };
    let (opening, rest) = commands.split_at(6);
    assert_eq!(
        opening.join("\n"),
        "SET auth t=kiwi p=\nSET ident_user=toneflow%20EA8%2FN0CALL\nSET compression=0\n\
         SET mod=iq low_cut=-5400 high_cut=5400 freq=7070.000\n\
         SET agc=0 hang=0 thresh=-100 slope=6 decay=1000 manGain=50\nSET AR OK in=12000 out=44100"
    );
    assert!(!rest.is_empty() && rest.iter().all(|it| it == "SET keepalive"), "{rest:?}");
    assert!(kiwi.visits.lock().unwrap()[0].1.has_closed);
}

#[test]
fn after_a_refusal_a_limit_or_a_kick_it_closes_says_why_and_does_not_come_back() {
    let bench = Bench::new();
    for (fault, flags, reason) in [
        (Fault::Busy, "", "its 4 channels are taken"),
        (Fault::Password, "--wait 100", "TONEFLOW_KIWI_PASSWORD"),
        (Fault::Says("inactivity_timeout=30"), "--wait 100", "time limit of 30 min"),
        (Fault::Says("ip_limit=60%2c192.0.2.1"), "--wait 100", "time limit of 60"),
        (Fault::Says("kiwi_kick"), "--wait 100", "has ended the connection"),
    ] {
        let kiwi = kiwi(&bench, 10.0, fault);
        let refusal = bench.refusal(&format!("decode kiwi://{} {TUNED} {flags}", kiwi.address));
        assert!(refusal.contains(reason) && visits(&kiwi, 1).len() == 1, "{refusal}");
        assert!(kiwi.visits.lock().unwrap()[0].1.has_closed, "{refusal}");
    }
    let kiwi = kiwi(&bench, 10.0, Fault::None);
    assert!(
        bench
            .refusal(&format!("skim kiwi://{} --center 50M", kiwi.address))
            .contains("tunes from 0 to 30000000 Hz")
    );
}

#[test]
fn a_lost_connection_is_made_again_after_five_seconds_and_a_full_receiver_after_fifteen() {
    let bench = Bench::new();
    let (dropping, full) = (kiwi(&bench, 4.0, Fault::Drop), kiwi(&bench, 1.0, Fault::Busy));
    let mut waiting = bench
        .command(&format!("decode kiwi://{} {TUNED} --wait 20", full.address))
        .spawn()
        .unwrap();
    let copy = bench.run(&format!(
        "decode kiwi://{} --mode thor-22 --freq 7.074M --center 7.07M --duration 22",
        dropping.address
    ));
    assert!(copy.trim() == TEXT && !waiting.wait().unwrap().success());
    for (kiwi, pause_s) in [(dropping, 5), (full, 15)] {
        assert_eq!(visits(&kiwi, 2).len(), 2);
        let visits = kiwi.visits.lock().unwrap();
        assert!(visits[1].0 - visits[0].0 >= Duration::from_secs(pause_s));
    }
}

#[test]
fn a_password_goes_only_where_it_was_meant_and_is_not_stored() {
    let bench = Bench::new();
    let kiwi = kiwi(&bench, 4.0, Fault::Password);
    let mut command = bench.command(&format!(
        "serve kiwi://{} --center 7.07M --skim --data data --listen 0",
        kiwi.address
    ));
    command.env("TONEFLOW_KIWI_PASSWORD", "se cret");
    let server = Server::of(command);
    assert!(server.events().any(|it| it["call"] == "K1ABC"));
    let mut source = server.get("graphs/source");
    source["blocks"]["kiwi-source"]["center_hz"] = json!(7.071e6);
    assert_eq!(server.ok("PUT /api/graphs/source", &source)["applied"], "in-place");
    source["blocks"]["kiwi-source"]["address"] = json!("127.0.0.1:1");
    assert_eq!(
        server.call("PUT /api/graphs/source", &source).1["faults"][0]["parameter"],
        "password_from"
    );
    assert!(!String::from_utf8(bench.read("data/session.json")).unwrap().contains("cret"));
}

#[test]
fn someone_elses_antenna_is_reported_only_with_its_own_locator() {
    let bench = Bench::new();
    let (service, kiwis) = (
        std::net::UdpSocket::bind("127.0.0.1:0").unwrap(),
        [(); 2].map(|()| kiwi(&bench, 1.0, Fault::None)),
    );
    let flags = format!(
        "{TUNED} --duration 12 --call N0CALL --locator FN42 --pskreporter {}",
        service.local_addr().unwrap()
    );
    let start = |kiwi: &Kiwi, more| {
        bench.command(&format!("decode kiwi://{} {flags} {more}", kiwi.address)).spawn().unwrap()
    };
    let said = [start(&kiwis[0], ""), start(&kiwis[1], "--antenna-locator JO31")]
        .map(|it| succeeded(it.wait_with_output().unwrap(), "decode").1);
    assert!(said[0].contains("give --antenna-locator"), "{said:?}");
    service.set_nonblocking(true).unwrap();
    let mut bytes = [0; 2000];
    assert!(
        service.recv(&mut bytes).is_ok()
            && bytes[116..].starts_with(b"\x06N0CALL\x04JO31")
            && service.recv(&mut bytes).is_err()
    );
}
