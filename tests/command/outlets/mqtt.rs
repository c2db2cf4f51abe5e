//! Several sites as one, through a real Mosquitto.

use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use toneflow_blocks::{ItemType, Stream};
use toneflow_bridges::outlets::{Options, Outlets, Report};
use toneflow_flowgraphs::{Event, EventKind};

use super::process::{Process, TUNED, card, over, select};
use super::spots::Logger;
use crate::bench::{Bench, succeeded};
use crate::serve::client::Server;
use crate::waiting::eventually;

/// A broker on a free loopback port, which need not be running.
struct Mosquitto<'a> {
    bench: &'a Bench,
    port: u16,
    url: String,
}

impl<'a> Mosquitto<'a> {
    fn new(bench: &'a Bench) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { bench, port, url: format!("mqtt://127.0.0.1:{port}") }
    }

    fn tool(&self, name: &str, arguments: &str) -> Command {
        let mut command = Command::new(name);
        command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
        command.args(arguments.split(' ')).current_dir(self.bench.path(""));
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn start_with(&self, settings: &str) -> Process {
        // Started by root, it would otherwise become a user who cannot read the bench.
        let settings = format!("user root\nlistener {} 127.0.0.1\n{settings}\n", self.port);
        self.bench.write("mosquitto.conf", settings);
        let broker = Process::start(&mut self.tool("mosquitto", "-c mosquitto.conf"));
        broker.says(" running");
        broker
    }

    /// It remembers nothing of its last run.
    fn start(&self) -> Process {
        self.start_with("allow_anonymous true")
    }

    fn publish(&self, topic: &str, payload: impl ToString) {
        self.bench.write("payload", payload.to_string());
        let arguments = format!("-h 127.0.0.1 -p {} -q 1 -f payload -t {topic}", self.port);
        succeeded(self.tool("mosquitto_pub", &arguments).output().unwrap(), topic);
    }

    fn subscriber(&self, flags: &str) -> Process {
        let line =
            format!("serve --data data --listen 127.0.0.1:0 --subscribe {} {flags}", self.url);
        Process::start(&mut self.bench.command(&line))
    }
}

fn logged(bench: &Bench) -> Vec<String> {
    let query =
        "SELECT site || ': ' || text FROM entries WHERE complete ORDER BY site, began_ms, id";
    select(bench, "data/log.sqlite", query)
}

#[test]
fn sites_are_shown_as_one_through_a_late_and_restarted_broker() {
    let bench = Bench::new();
    let mosquitto = Mosquitto::new(&bench);
    let server = Server::start(&bench, &format!("--subscribe {}", mosquitto.url));
    let mut shown = server.events();
    let site = |name| Process::decoder(&bench, &format!("--site {name} --mqtt {}", mosquitto.url));
    let (mut north, mut south) = (site("north"), site("south"));
    north.hear(&bench, "before the broker", "");
    north.says("cannot publish");

    let broker = mosquitto.start();
    south.says("publishing to");
    south.hear(&bench, "de K1ABC K1ABC while it is up", "");
    eventually(|| (logged(&bench).len() == 2).then_some(()));
    drop(broker);
    eventually(|| server.get("state")["alarms"][0].as_str()?.find("cannot subscribe"));
    north.hear(&bench, "while it is down", "");
    let _broker = mosquitto.start();
    south.hear(&bench, "after its return", "");
    north.finish();
    south.finish();

    let mut carried = [(&north, "north"), (&south, "south")].map(|(it, name)| (it.events(), name));
    while carried.iter().any(|(events, _)| !events.is_empty()) {
        let report = shown.next().unwrap();
        let (printed, _) = carried.iter_mut().find(|(_, name)| report["site"] == *name).unwrap();
        assert_eq!(serde_json::from_value::<Event>(report).unwrap(), printed.remove(0));
    }
    let all = eventually(|| Some(logged(&bench)).filter(|all| all.len() == 4));
    let wanted = ["north: before the broker", "north: while it is down"];
    assert_eq!(
        all,
        [wanted, ["south: de K1ABC K1ABC while it is up", "south: after its return"]].concat()
    );
    assert_eq!(north.said("warning: ").len(), 2, "one for each outage");
    let online = |sites: &Value| {
        sites.as_array().unwrap().iter().map(|it| it["is_online"] == true).collect::<Vec<_>>()
    };
    eventually(|| (online(&server.get("state")["sites"]) == [false, false]).then_some(()));
}

#[test]
fn what_arrives_is_validated_and_its_losses_are_told() {
    let bench = Bench::new();
    let mosquitto = Mosquitto::new(&bench);
    let _broker = mosquitto.start();
    let mut server = mosquitto.subscriber("--metrics 0 --spots 0 --log-days 1");
    server.says("subscribed to");
    let mut logger = Logger::log_in(&server);
    let topic = "toneflow/north/events";
    mosquitto.publish(topic, "not JSON");
    mosquitto.publish(topic, json!({ "event": "text", "time_s": 0, "text": "x".repeat(20_000) }));
    mosquitto.publish("toneflow/n\"orth/events", json!({ "event": "start", "time_s": 0 }));
    // This one the broker keeps to itself.
    mosquitto.publish(topic, "x".repeat(1_000_000));

    let local = "pictures/20260314T091500Z_1500Hz";
    bench.write(&format!("data/{local}.png"), "ours");
    let picture = json!({ "format": "59x74", "width": 59, "height": 74, "rows": 74, "scan_path": format!("{local}.scan") });
    let spot = json!({ "event": "spot", "time_s": 1, "call": "K1ABC", "radio_hz": 7_071_500, "run": "a", "sequence": 5 });
    mosquitto.publish(topic, json!({ "event": "picture", "time_s": 0, "path": format!("{local}.png"), "picture": picture, "run": "a", "sequence": 1 }));
    mosquitto.publish(topic, &spot);
    mosquitto.publish(topic, &spot);
    mosquitto.publish("toneflow/south/events", &spot);
    assert!(logger.until("Z\r\n").starts_with("DX de NORTH-#:    7071.5  K1ABC "));
    assert!(logger.until("Z\r\n").starts_with("DX de SOUTH-#:"));
    assert_eq!(server.metric("toneflow_mqtt_refused_total"), Some(3.0));
    assert_eq!(server.metric("toneflow_outlet_lost_total{outlet=\"subscribe\"}"), Some(3.0));
    assert_eq!(
        server.metric("toneflow_events_total{site=\"north\",remote=\"true\",event=\"gap\"}"),
        Some(1.0)
    );
    assert_eq!(server.said("warning: ").len(), 2, "one for refusals, and one for losses");
    crate::signals::signal(&server.child, "TERM");
    server.ends();
    let paths =
        "SELECT remote_path FROM entries WHERE remote AND path IS NULL AND scan_path IS NULL";
    assert_eq!(select(&bench, "data/log.sqlite", paths), [format!("{local}.png")]);
}

#[test]
fn a_server_gets_what_it_missed_and_its_own_events_once() {
    let bench = Bench::new();
    let mosquitto = Mosquitto::new(&bench);
    let (_broker, url) = (mosquitto.start(), &mosquitto.url);
    mosquitto.subscriber("--site home").says("subscribed to");
    over(&bench, "while away", &card());
    bench.run(&format!("decode over.wav {TUNED} --site home --mqtt {url}"));

    over(&bench, "its own", "");
    std::fs::rename(bench.path("over.wav"), bench.path("data/over.wav")).unwrap();
    let server = Server::start(&bench, &format!("--site home --subscribe {url} --mqtt {url}"));
    let arguments =
        format!("-h 127.0.0.1 -p {} -C 1 -W 90 -t toneflow/home/events", mosquitto.port);
    let mut listener = mosquitto.tool("mosquitto_sub", &arguments);
    server.play("over.wav", 10.0, true);
    server.ok("POST /api/receivers", &json!({ "mode": "thor-22", "freq_hz": 1500 }));
    let message: Value = serde_json::from_slice(&listener.output().unwrap().stdout).unwrap();
    assert_eq!((&message["version"], &message["graph"]), (&json!(1), &json!("rx1")));
    eventually(|| logged(&bench).into_iter().find(|text| text == "home: its own"));
    mosquitto
        .publish("toneflow/north/events", json!({ "event": "text", "time_s": 0, "text": "last" }));
    let remote = || {
        select(&bench, "data/log.sqlite", "SELECT text FROM entries WHERE remote ORDER BY id")
            .join("|")
    };
    let texts = eventually(|| Some(remote()).filter(|texts| texts.ends_with("last")));
    assert!(
        texts.contains("while away") && texts.contains("59x74") && !texts.contains("own"),
        "{texts}"
    );
}

#[test]
fn credentials_come_from_the_environment_and_undelivered_events_are_counted() {
    let bench = Bench::new();
    let mosquitto = Mosquitto::new(&bench);
    succeeded(
        mosquitto.tool("mosquitto_passwd", "-c -b passwords north sesame").output().unwrap(),
        "",
    );
    bench.write("topics", "pattern write club/hf/%u/#\n");
    let _broker = mosquitto.start_with("password_file passwords\nacl_file topics");
    over(&bench, "hello", "");
    let decode = |site: &str, password: &str| {
        let line = format!(
            "decode over.wav {TUNED} --json --site {site} --mqtt {}/club/hf",
            mosquitto.url
        );
        let login = [("TONEFLOW_MQTT_USER", "north"), ("TONEFLOW_MQTT_PASSWORD", password)];
        let mut decoder = Process::start(bench.command(&line).envs(login));
        decoder.ends();
        assert!(decoder.text() == "hello" && decoder.said(password).is_empty());
        (decoder.said("warning: "), decoder.events().len())
    };
    assert_eq!(decode("north", "sesame").0, [""; 0]);
    let (warnings, count) = decode("north", "barley");
    assert!(warnings.len() == 2 && warnings[0].contains("refuses the login"), "{warnings:?}");
    assert!(warnings[1].ends_with(&format!("/club/hf: {count}")), "{warnings:?}");
    assert!(decode("south", "sesame").0[0].contains("refuses the events of south"));
}

#[test]
fn a_file_loses_no_event_though_it_gives_more_than_the_backlog_holds() {
    const COUNT: u32 = 2500;
    let bench = Bench::new();
    let mosquitto = Mosquitto::new(&bench);
    let (_broker, url) = (mosquitto.start(), mosquitto.url.parse().unwrap());
    let (hub, arrived) =
        (Outlets::open(Options::default()).unwrap(), Arc::new(Mutex::new(Vec::new())));
    let noted = arrived.clone();
    hub.subscribe(&url, "hub", move |report| noted.lock().unwrap().push(report.event.channel))
        .unwrap();
    let mut options = Options::default();
    options.publish = Some(url);
    let site = Outlets::open(options).unwrap();
    eventually(|| hub.sites().pop());
    site.follow(Stream::new(ItemType::Real, 8000.0), None);
    for channel in 0..COUNT {
        let mut event = Event::new(EventKind::Secondary, 0.0).with_text("x".repeat(10_000));
        event.channel = channel;
        site.pass(None, event);
    }
    site.close();
    eventually(|| (arrived.lock().unwrap().last() == Some(&(COUNT - 1))).then_some(()));
    assert!(arrived.lock().unwrap().iter().copied().eq(0..COUNT));
}

#[test]
fn a_broker_with_limits_gets_every_event_that_it_can_take() {
    for (settings, arrivals) in [
        ("max_packet_size 600", &[0, 2, 4][..]),
        ("message_size_limit 600", &[0, 2, 4]),
        ("retain_available false", &[0, 1, 2, 3, 4]),
        ("max_qos 0", &[0, 1, 2, 3, 4]),
        ("max_qos 0\nretain_available false\nmax_packet_size 600", &[0, 2, 4]),
    ] {
        let bench = Bench::new();
        let mosquitto = Mosquitto::new(&bench);
        let broker =
            mosquitto.start_with(&format!("allow_anonymous true\nlog_type all\n{settings}"));
        let url = mosquitto.url.parse().unwrap();
        let (hub, arrived) =
            (Outlets::open(Options::default()).unwrap(), Arc::new(Mutex::new(Vec::new())));
        let noted = arrived.clone();
        let note = move |report: &Report| {
            let is_sent = report.event.event == EventKind::Secondary;
            noted.lock().unwrap().extend(is_sent.then_some(report.event.channel));
        };
        hub.subscribe(&url, "hub", note).unwrap();
        broker.says("Sending SUBACK");
        let mut options = Options::default();
        options.publish = Some(url);
        let site = Outlets::open(options).unwrap();
        for (channel, letters) in (0..).zip([1, 900, 1, 700, 1]) {
            let mut event = Event::new(EventKind::Secondary, 0.0).with_text("x".repeat(letters));
            event.channel = channel;
            site.pass(None, event);
        }
        eventually(|| (arrived.lock().unwrap().last() == Some(&4)).then_some(()));
        assert_eq!(*arrived.lock().unwrap(), arrivals, "{settings}");
    }
}
