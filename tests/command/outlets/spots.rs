//! Spots as events and by telnet, and the metrics.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use toneflow_flowgraphs::EventKind;

use super::process::{Process, TUNED, over};
use crate::bench::{Bench, project};
use crate::waiting::{connect, eventually};

/// A logger on the cluster's port.
pub struct Logger(BufReader<TcpStream>);

impl Logger {
    pub fn log_in(process: &Process) -> Self {
        let mut logger = Self(BufReader::new(connect(process.says("spots are at telnet://"))));
        logger.until("enter your call: ");
        // Some negotiation, and a line in two pieces.
        logger.send(b"\xff\xfd\x03\xff\xfa\x18\x00VT100\xff\xf0n0l");
        logger.send(b"og\r\n");
        assert!(logger.until(" >\r\n").contains("\nN0LOG de "));
        logger
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    pub fn until(&mut self, words: &str) -> String {
        let (mut text, mut bytes) = (String::new(), (&mut self.0).bytes());
        while !text.ends_with(words) {
            text.push(bytes.next().unwrap().unwrap().into());
        }
        text
    }

    fn rest(self) -> String {
        std::io::read_to_string(self.0).unwrap()
    }
}

#[test]
fn a_logger_gets_one_spot_for_each_station() {
    let bench = Bench::new();
    let mut decoder = Process::decoder(&bench, "--spots 0 --metrics 0 --dial 14.07M --site n0skm");
    assert!(decoder.says("telnet://").starts_with("127.0.0.1:"));
    let (mut logger, mut other) = (Logger::log_in(&decoder), Logger::log_in(&decoder));
    decoder.hear(&bench, "CQ CQ de EA8/DL1XY/P EA8/DL1XY/P IL18ab IL18ab k", "");
    let line = logger.until("Z\r\n");
    assert!(line.starts_with("DX de N0SKM-#:   14071.5  EA8/DL1XY/P  THOR22 "), "{line}");
    assert!(line.contains(" dB  CQ ") && line.len() == 77, "{line}");
    other.send(b"SH/DX\r\nbye\r\n");
    assert_eq!(other.rest().matches(&line).count(), 2);

    decoder.hear(&bench, "K1ABC de DL1XY DL1XY ur 599 599", "");
    let spots = "toneflow_events_total{site=\"n0skm\",remote=\"false\",event=\"spot\"}";
    assert_eq!(
        (decoder.metric(spots), decoder.metric("toneflow_cluster_clients")),
        (Some(1.0), Some(1.0))
    );
    let characters = decoder.metric("toneflow_characters_total{site=\"n0skm\",remote=\"false\"}");
    assert_eq!(characters, Some(decoder.text().len() as f64));
    assert!(decoder.metric("toneflow_source_seconds_total").unwrap() > 20.0);
    decoder.feed(&over(&bench, "DL1XY de K1ABC K1ABC", ""));
    decoder.finish();
    let last = logger.rest();
    assert!(
        last.lines().count() == 1 && last.contains(" K1ABC ") && last.contains(" DE "),
        "{last}"
    );
    let kinds: Vec<_> = decoder.events().iter().rev().map(|it| it.event).take(2).collect();
    assert_eq!(kinds, [EventKind::End, EventKind::Spot]);
}

#[test]
fn clients_are_bounded_and_a_port_that_is_taken_is_refused() {
    let bench = Bench::new();
    let mut decoder = Process::decoder(&bench, "--spots 0");
    let (address, mut talker) = (decoder.says("telnet://"), Logger::log_in(&decoder));
    let is_greeted = |client: &mut TcpStream| client.read(&mut [0]).is_ok_and(|count| count > 0);
    let mut crowd: Vec<_> = (0..70).map(|_| connect(&address)).collect();
    assert_eq!(crowd.iter_mut().map(is_greeted).filter(|it| *it).count(), 63);
    talker.send(&[b'x'; 300]);
    assert!(!is_greeted(talker.0.get_mut()));
    drop(crowd);
    eventually(|| is_greeted(&mut connect(&address)).then_some(()));

    let logger = Logger::log_in(&decoder);
    decoder.hear(&bench, "de K1ABC K1ABC without a dial", "");
    let refusal = bench.refusal(&format!("decode over.wav {TUNED} --spots {address}"));
    assert!(refusal.contains("cannot listen"), "{refusal}");
    decoder.finish();
    assert_eq!((logger.rest(), decoder.said("give --dial").len()), (String::new(), 1));
}

#[test]
fn text_and_spots_have_the_dial_of_the_time_when_they_were_on_the_air() {
    let (bench, rig) = (Bench::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (address, dial_hz) = (rig.local_addr().unwrap(), Arc::new(AtomicU64::new(7_070_000)));
    let (told_hz, (asked, questions)) = (dial_hz.clone(), std::sync::mpsc::channel());
    std::thread::spawn(move || {
        let client = rig.accept().unwrap().0;
        for question in BufReader::new(&client).lines().map_while(Result::ok) {
            let hz = told_hz.load(SeqCst);
            let answer = match &question[..] {
                "f" => format!("{hz}\n"),
                "m" => "PKTLSB\n2400\n".into(),
                _ => "0\n".into(),
            };
            drop((&client).write_all(answer.as_bytes()));
            asked.send(hz).unwrap_or_default();
        }
    });
    let mut decoder = Process::decoder(&bench, &format!("--rigctld {address} --metrics 0"));
    // The band is changed just before the over ends, when its last word is still to be printed.
    let first = over(&bench, "de K1ABC K1ABC", "");
    let (heard, quiet) = first.split_at(4 * (bench.samples("over.wav").0.len() - 4000));
    decoder.feed(heard);
    let heard_s = heard.len() as f64 / 32_000.0;
    eventually(|| decoder.metric("toneflow_source_seconds_total").filter(|it| *it > heard_s - 1.0));
    dial_hz.store(3_580_000, SeqCst);
    // A pipe that stalled would have it printed.
    let (trickle, quiet) = quiet.split_at(4 * 2000);
    for (samples, _) in trickle.chunks(4 * 500).zip(questions.iter().filter(|hz| *hz == 3_580_000))
    {
        decoder.feed(samples);
    }
    assert!(decoder.events().iter().all(|event| event.event != EventKind::Spot));
    decoder.feed(quiet);
    decoder.hear(&bench, "de W2XYZ W2XYZ k", "");
    let khz = |kind| -> Vec<_> {
        let events = decoder.events().into_iter().filter(|event| event.event == kind);
        events
            .map(|it| (it.time_s > heard_s, (it.radio_hz.unwrap() / 100.0).round() / 10.0))
            .collect()
    };
    let (old, new) = ((false, 7068.5), (true, 3578.5));
    assert!(khz(EventKind::Spot).iter().map(|spot| spot.1).eq([old.1, new.1]));
    assert!(khz(EventKind::Text).iter().all(|text| [old, new].contains(text)));
}

#[test]
fn the_service_needs_no_group_that_a_system_may_lack() {
    let unit = std::fs::read_to_string(project("examples/toneflow.service")).unwrap();
    let groups = unit.lines().filter_map(|line| line.strip_prefix("SupplementaryGroups="));
    // systemd itself makes this one.
    assert_eq!(groups.collect::<Vec<_>>(), ["audio"]);
}
