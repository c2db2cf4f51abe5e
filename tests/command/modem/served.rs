//! `toneflow serve --output`: one transmitter for the panel and the bridges.

use std::io::Write;

use serde_json::{Value, json};

use super::client::*;
use super::radio::Radio;
use crate::bench::{Bench, project};
use crate::serve::client::Api;
use crate::target::IS_EMULATED;

fn serve(bench: &Bench, flags: &str) -> (Modem, Api) {
    let line = format!("serve {flags} --data data --listen 0 --xmlrpc 0 --arq 0 --kiss 0");
    let server = Modem::launch(bench.command(&line));
    let url =
        server.said().lines().find_map(|it| Some(it.split_once("the panel is at ")?.1.to_owned()));
    (server, Api::at(url.unwrap()))
}

fn order(api: &Api, name: &str) -> Value {
    api.ok(&format!("POST /api/transmitter/{name}"), &json!({}))
}

/// A server that the API has put on the air, to stay there.
fn keyed(bench: &Bench, radio: &Radio, flags: &str) -> (Modem, Api) {
    let (server, api) = serve(bench, &format!("{flags} --rigctld {}", radio.relay));
    order(&api, "idle");
    wait_until(|| radio.is_keyed());
    (server, api)
}

/// The text of the next keying, and why it was cut.
fn keying(events: &mut impl Iterator<Item = Value>) -> (String, Value) {
    let mut sent = String::new();
    for event in events.skip_while(|it| it["event"] != "transmit") {
        match event["event"].as_str().unwrap() {
            "sent" => sent += event["text"].as_str().unwrap(),
            "receive" => return (sent, event["text"].clone()),
            _ => {}
        }
    }
    unreachable!("the events never end")
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn one_process_skims_two_sources_and_keys_for_flmsg_and_for_the_api() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let sources = "fixtures/thor-16.wav fixtures/bridges/form-thor-100.wav";
    // A skimmer that falls behind loses samples, as it would on the air.
    let speed = if IS_EMULATED { 0.15 } else { 4.0 };
    let (server, api) =
        serve(&bench, &format!("{sources} {RECORDED} --speed {speed} --rigctld {}", radio.relay));
    let mut events = api.events();
    let form = events.find(|it| it["event"] == "form").unwrap();
    assert_eq!((&form["source"], &form["graph"]), (&json!("2"), &json!("skimmer")));
    let text =
        events.find(|it| it["event"] == "text" && it["source"] == "1" && it["graph"] == "skimmer");
    assert_eq!(text.unwrap()["mode"], "thor-16");

    // flmsg's own calls, with the form that it once sent.
    let frame = bench.read(&format!("data/{}", form["path"].as_str().unwrap()));
    server.call("modem.set_by_name", &["THOR100"]);
    assert_eq!(api.get("transmitter")["mode"], "thor-100");
    server.call("text.add_tx_queu", &[&base64(&[&frame[..], b"^r"].concat())]);
    server.call("main.tx", &[]);
    assert_eq!(keying(&mut events), (String::from_utf8(frame).unwrap(), Value::Null));
    assert_eq!((radio.orders(), radio.is_keyed()), ("10".into(), false));

    api.ok("POST /api/send", &json!({ "text": "QSL ^r\n73", "freq_hz": 1700 }));
    assert_eq!(keying(&mut events).0, "QSL ^r\n73");
    assert_eq!(
        (radio.orders(), server.call("modem.get_carrier", &[])),
        ("1010".into(), "<i4>1700</i4>".into())
    );
    server.stop();
    let sent = bench.events("decode sent.wav --mode thor-100 --freq 1500");
    assert!(sent.iter().any(|it| it.form.as_ref().is_some_and(|form| form.is_intact)));
    assert!(bench.run("decode sent.wav --mode thor-100 --freq 1700").ends_with("QSL ^r\n73\n"));
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn text_is_typed_while_it_goes_out_and_what_has_gone_is_told() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let flags = format!("{RECORDED} --mode thor-56 --speed 5 --rigctld {}", radio.relay);
    let (server, api) = serve(&bench, &flags);
    let typed = |text: &str| api.ok("POST /api/transmitter/text", &json!({ "text": text }));
    assert_eq!(typed("Grüsz\u{8}e ")["unsent"], "Grüse ");
    assert_eq!(
        (api.get("transmitter")["state"].as_str(), radio.orders().as_str()),
        (Some("receiving"), "")
    );
    order(&api, "idle");
    wait_until(|| api.get("transmitter")["sent"] == "Grüse ");
    let state = &api.get("state")["transmitter"];
    assert_eq!((&state["state"], &state["is_keyed"]), (&json!("sending"), &json!(true)));
    assert_eq!(api.call("POST /api/send", &json!({ "text": "a", "mode": "thor-4" })).0, 409);
    typed("aus Köln");
    order(&api, "end");
    server.wait_for_receive();
    assert_eq!(
        (api.get("transmitter")["sent"].as_str(), radio.orders().as_str()),
        (Some("Grüse aus Köln"), "10")
    );
    assert_eq!(api.call("PATCH /api/transmitter", &json!({ "carrier_hz": 10 })).0, 422);
    server.stop();
    assert_eq!(bench.run("decode sent.wav --mode thor-56 --freq 1500"), "Grüse aus Köln\n");
}

#[test]
fn a_picture_goes_through_the_transmitter_and_the_next_over_has_none() {
    let bench = Bench::new();
    let (server, api) = serve(&bench, &format!("{RECORDED} --mode thor-22 --speed 50"));
    std::fs::copy(
        project("tests/fixtures/pictures/card-59x74.png"),
        bench.path("data/files/a.png"),
    )
    .unwrap();
    let mut events = api.events();
    for message in [json!({ "picture": "a.png", "grey": true }), json!({ "text": "73" })] {
        api.ok("POST /api/send", &message);
        keying(&mut events);
    }
    server.stop();
    let heard = bench.events("decode sent.wav --mode thor-22 --freq 1500");
    let rows: Vec<_> = heard.iter().filter_map(|it| Some(it.picture.as_ref()?.rows)).collect();
    assert_eq!(rows, [74]);
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn every_way_to_end_or_suspend_the_server_releases_ptt() {
    let (bench, radio) = (Bench::new(), Radio::new());
    for signal in ["INT", "TERM", "HUP", "QUIT"] {
        let (mut server, _) = keyed(&bench, &radio, RECORDED);
        server.signal(signal);
        assert!(server.end().0.success() && !radio.is_keyed(), "{signal}");
    }
    let (mut server, _) = keyed(&bench, &radio, RECORDED);
    server.call("fldigi.terminate", &["<i4>0</i4>"]);
    assert!(server.end().0.success() && !radio.is_keyed());
    let (server, _) = keyed(&bench, &radio, RECORDED);
    server.signal("TSTP");
    wait_until(|| !radio.is_keyed());
    drop(server);
    drop(keyed(&bench, &radio, RECORDED));
    assert!(radio.is_keyed());
    let _successor = serve(&bench, &format!("{RECORDED} --rigctld {}", radio.relay));
    assert!(!radio.is_keyed());
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn the_panels_stop_the_time_limit_and_a_lost_rigctld_cut_the_over_and_say_so() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let (mut server, api) = keyed(&bench, &radio, &format!("{RECORDED} --tx-limit 4"));
    assert_eq!(api.request("DELETE /api/graphs/send", &[], b"").0, 204);
    assert!(!radio.is_keyed());
    server.wait_for_receive();
    let mut events = api.events().skip_while(|it| it["event"] != "transmit");
    order(&api, "tune");
    assert_eq!(keying(&mut events).1, "it reached the time limit of 4 s");
    assert_eq!((radio.orders(), radio.is_keyed()), ("1010".into(), false));
    order(&api, "idle");
    wait_until(|| radio.is_keyed());
    radio.unplug(true);
    assert_eq!(keying(&mut events).1, "rigctld was lost");
    server.signal("TERM");
    let (status, said) = server.end();
    assert!(!status.success() && said.lines().last().unwrap().contains("may still be keyed"));
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn a_source_or_an_output_that_fails_releases_ptt_and_the_server_goes_on() {
    let (bench, radio) = (Bench::new(), Radio::new());
    let (mut server, api) = keyed(&bench, &radio, "-o - --output-rate 8k");
    drop(server.child.stdout.take());
    wait_until(|| !radio.is_keyed() && !api.get("transmitter")["error"].is_null());
    assert_eq!(api.call("POST /api/transmitter/idle", &json!({})).0, 409);
    server.hear("the transmitter: standard output: Broken pipe");
    drop(server);

    let dongle = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!("rtl_tcp://{} --rate 240k --wait 100", dongle.local_addr().unwrap());
    let (server, api) = keyed(&bench, &radio, &format!("{source} {RECORDED}"));
    std::thread::spawn(move || {
        dongle.incoming().flatten().for_each(|mut it| drop(it.write_all(b"not a dongle")))
    });
    wait_until(|| !radio.is_keyed());
    assert_eq!(api.get("transmitter")["cut"], "the source has failed");
    server.stop();
}

#[test]
#[cfg_attr(windows, ignore = "needs rigctld")]
fn without_an_output_nothing_keys_a_radio() {
    let (bench, radio) = (Bench::new(), Radio::new());
    assert!(bench.refusal("serve --xmlrpc 0 --listen 0 --data data").contains("--output"));
    bench.write("asound.conf", "pcm.default { type null }");
    let mut command =
        bench.command(&format!("serve --listen 0 --data data --rigctld {}", radio.relay));
    command.env("ALSA_CONFIG_PATH", bench.path("asound.conf"));
    let server = crate::serve::client::Server::of(command);
    assert_eq!(server.call("POST /api/transmitter/tune", &json!({})).0, 409);
    let (status, answer) =
        server.call("POST /api/send", &json!({ "mode": "thor-22", "text": "a" }));
    assert!(status == 422 && answer["error"].as_str().unwrap().contains("--output"));
    if cfg!(feature = "audio") {
        let sent =
            server.ok("POST /api/send", &json!({ "mode": "thor-100", "text": "a", "device": "" }));
        assert!(sent["warning"].as_str().unwrap().contains("no radio is keyed"));
        server.await_graph("send", |graph| graph["state"] == "ended");
    }
    assert_eq!(radio.orders(), "");
}

#[test]
fn serve_takes_every_flag_of_modem() {
    let bench = Bench::new();
    let flags = |command| {
        let help = bench.run(&format!("{command} --help"));
        help.split_whitespace()
            .filter(|it| it.starts_with("--"))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let (modem, served) = (flags("modem"), flags("serve"));
    let lacking =
        modem.iter().filter(|it| !served.contains(it) && it.ends_with(char::is_alphabetic));
    assert_eq!(lacking.collect::<Vec<_>>(), [""; 0]);

    let places = "--log own.db --pictures own --forms own --json";
    bench.run(&format!(
        "encode --mode thor-22 --text hello {} -o over.wav",
        crate::outlets::process::card()
    ));
    let (mut server, api) =
        serve(&bench, &format!("over.wav {RECORDED} --mode thor-22 --speed 10 {places}"));
    api.ok("POST /api/receivers", &json!({ "mode": "thor-22" }));
    let mut lines =
        std::io::BufRead::lines(std::io::BufReader::new(server.child.stdout.take().unwrap()));
    for graph in ["modem", "rx1"] {
        let events =
            lines.by_ref().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        let picture =
            events.into_iter().find(|it| it["event"] == "picture" && it["graph"] == graph).unwrap();
        let path = std::path::PathBuf::from(picture["path"].as_str().unwrap());
        assert!(same_file::is_same_file(path.parent().unwrap(), bench.path("own")).unwrap());
        let route = format!("GET /api/pictures/{}", path.file_name().unwrap().display());
        assert_eq!(api.request(&route, &[], b"").0, 200);
    }
    wait_until(|| api.get("log?q=hello")["entries"][0].is_object());
    assert!(bench.path("own.db").exists() && !bench.path("data/log.sqlite").exists());
}
