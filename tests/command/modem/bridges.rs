//! Bytes through each bridge: from recordings of the real fldigi, and from one modem to another.

use std::io::{Read, Write};
use std::net::UdpSocket;
use std::process::Stdio;
use std::time::Duration;

use toneflow_flowgraphs::{Event, EventKind};

use super::client::*;
use crate::bench::Bench;
use crate::waiting::PATIENCE;

fn every_byte() -> Vec<u8> {
    (0..=255).collect()
}

fn kiss_frame(payload: &[u8]) -> Vec<u8> {
    let escaped = payload.iter().flat_map(|&byte| match byte {
        0xC0 => vec![0xDB, 0xDC],
        0xDB => vec![0xDB, 0xDD],
        _ => vec![byte],
    });
    [0xC0, 0].into_iter().chain(escaped).chain([0xC0]).collect()
}

#[test]
fn a_form_from_flmsg_and_fldigi_is_found_by_its_rsid_and_handed_over() {
    let bench = Bench::new();
    let mut modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --rsid --freq 900"));
    modem.play(&bench, "fixtures/bridges/form-thor-100.wav");
    let received = modem.collect("rx.get_data", b"... end");
    assert!(received.starts_with(b"\r\x02\r\n\n\n... start\n"), "{}", received.escape_ascii());
    assert_eq!(modem.call("modem.get_name", &[]), "THOR100");
    assert_eq!(modem.call("modem.get_carrier", &[]), "<i4>1500</i4>");
    let form = "[WRAP:beg][WRAP:lf][WRAP:fn form.213]<flmsg>4.0.20\n:hdr_fm:22 \nN0CALL 20262012054527\n\
                <ics213>\n:to:7 Shelter\n:fm:6 N0CALL\n:sb:5 Water\n\
                :mg:59 Send 137 l & <cups> to Köln\n2^3 'now' \"0.5692038748222122\"\n\
                [WRAP:chksum 3FD2][WRAP:end]";
    assert_eq!(modem.call("main.flmsg_available", &[]), format!("<i4>{}</i4>", form.len()));
    let escaped = form.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    assert_eq!(modem.call("main.flmsg_transfer", &[]), escaped);
    assert_eq!(modem.call("main.flmsg_available", &[]), "<i4>0</i4>");
    wait_until(|| {
        contains(&modem.bytes("text.get_rx", &["<i4>0</i4>", "<i4>-1</i4>"]), form.as_bytes())
    });
}

#[test]
fn a_kiss_frame_is_on_the_air_as_fldigi_has_it() {
    let bench = Bench::new();
    let mut modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --rsid --speed 50"));
    let (mut kiss, mut arq, frame) = (modem.kiss(), modem.arq(), kiss_frame(&every_byte()));
    modem.play(&bench, "fixtures/bridges/kiss-ofdm-750f.wav");
    assert_eq!(read_through(&mut kiss, &frame), frame);
    let fldigis = read_through(&mut arq, b"\xc0 ");
    // Settings, and a frame for another port, are passed over.
    dribble(&mut kiss, &[b"\xc0\x01\x32\xc0\xc0\x10other\xc0", &frame[..]].concat());
    let ours = modem.collect("tx.get_data", b"\xc0 ");
    assert!(ours.starts_with(b" \xc0") && fldigis.ends_with(&ours), "{}", ours.escape_ascii());
}

#[test]
fn a_receiver_of_ones_own_gives_the_clients_its_bytes_with_or_without_a_mark() {
    let bench = Bench::new();
    let graph = bench.run("graphs thor-staged").replace("freq_hz = \"$freq_hz\"", "freq_hz = 1500");
    bench.write("marked.toml", &graph);
    bench.write("unmarked.toml", graph.replace("raw_from", "unused"));
    for name in ["marked.toml", "unmarked.toml"] {
        // Only the graph knows where the signal is.
        let flags = format!("{PIPED} {RECORDED} --mode thor-32 --freq 2600 --graph {name}");
        let mut modem = Modem::start(&bench, &flags);
        modem.play(&bench, "fixtures/thor-32-idle.wav");
        assert!(contains(&modem.collect("rx.get_data", b"after"), b"\r\x02\rBefore"), "{name}");
    }
}

#[test]
fn kiss_frames_go_both_ways_by_udp() {
    let bench = Bench::new();
    let mut modem =
        Modem::start(&bench, &format!("{PIPED} {RECORDED} --rsid --mode thor-100 --speed 50"));
    let hosts = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    for (host, text) in hosts.iter().zip([b"one", b"two"]) {
        host.connect(modem.address("KISS")).unwrap();
        host.set_read_timeout(Some(PATIENCE)).unwrap();
        host.send(&[b"\0\x01no frame", &kiss_frame(b"smuggled")[..]].concat()).unwrap();
        host.send(&kiss_frame(text)).unwrap();
        let sent = modem.collect("tx.get_data", b"\xc0 ");
        assert!(sent.len() <= 11 && sent.starts_with(&[b" \xc0", &text[..]].concat()), "{sent:?}");
    }
    modem.play(&bench, "fixtures/bridges/kiss-ofdm-750f.wav");
    for host in hosts {
        let mut datagram = [0; 1000];
        let count = host.recv(&mut datagram).unwrap();
        assert_eq!(datagram[..count], kiss_frame(&every_byte()));
    }
}

#[test]
fn one_abort_drops_all_that_a_client_has_queued_and_no_more() {
    let bench = Bench::new();
    let modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --mode thor-100 --speed 20"));
    let frames = kiss_frame(&[b'x'; 4000]).repeat(800);
    for (mut client, flood, next) in [
        (modem.arq(), vec![b'x'; 3 << 20], b"next".to_vec()),
        (modem.kiss(), frames, kiss_frame(b"next")),
    ] {
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| (&client).write_all(&flood).unwrap());
            modem.collect("tx.get_data", &[b'x'; 600]);
            modem.call("main.abort", &[]);
            writer.join().unwrap();
        });
        modem.wait_for_receive();
        std::thread::sleep(Duration::from_secs(2));
        assert_eq!(modem.call("main.get_trx_state", &[]), "RX");
        modem.bytes("tx.get_data", &[]);
        client.write_all(&next).unwrap();
        assert!(modem.collect("tx.get_data", b"next").len() < 20);
        modem.wait_for_receive();
    }
}

#[test]
fn sigterm_ends_a_modem_whose_output_nobody_reads_and_its_log_is_whole() {
    let bench = Bench::new();
    let mut modem = Modem::start(&bench, &format!("{PIPED} -o - --speed 100"));
    modem.call("main.tune", &[]);
    modem.hear("the output takes no samples");
    modem.signal("TERM");
    assert!(modem.end().0.success());

    // More events than a pipe holds: a start, a text and an end for each over.
    bench.run("encode --mode thor-56 --rate 8k --text 73 -o over.wav");
    let over = [bench.samples("over.wav").0, vec![0.0; 8000]].concat();
    bench.write_audio("overs.wav", &over.repeat(240), 8000.0);
    let flags = "overs.wav -o sent.wav --mode thor-56 --speed 1000 --json --log log.sqlite";
    let mut modem = Modem::start(&bench, flags);
    let logged = || -> i64 {
        let log = rusqlite::Connection::open(bench.path("log.sqlite")).unwrap();
        log.query_row("SELECT count(*) FROM entries WHERE text = '73'", [], |row| row.get(0))
            .unwrap()
    };
    wait_until(|| logged() >= 230);
    modem.signal("TERM");
    assert!(modem.end().0.success());
    let printed = std::io::read_to_string(modem.child.stdout.take().unwrap()).unwrap();
    assert!((printed.matches(r#""event":"start""#).count() as i64) < logged(), "it never stalled");
}

#[test]
fn every_byte_passes_from_one_modem_to_another_through_a_pipe() {
    let bench = Bench::new();
    for (mode, format, source) in [
        ("thor-100", "f32 --output-rate 8k", "f32 --rate 8k"),
        ("mfsk-128", "s16 --output-rate 8k", "s16 --rate 8k"),
        ("dominoex-88", "f32 --output-rate 8k", "f32 --rate 8k"),
        ("ofdm-500f", "s16", "s16 --rate 48k"),
        ("ofdm-3500", "cs16 --output-rate 192k", "cs16 --rate 192k --center 7.07M"),
    ] {
        let flags = format!("{PIPED} -o - --output-format {format} --mode {mode} --speed 50");
        let mut near = Modem::start(&bench, &flags);
        let flags = format!("- --format {source} -o far.wav --mode {mode}");
        let mut command = bench.command(&Modem::line(&flags));
        command.stdin(Stdio::from(near.child.stdout.take().unwrap()));
        let far = Modem::launch(command);
        let (mut sender, mut listener, mut kiss) = (near.arq(), far.arq(), far.kiss());

        sender.write_all(&every_byte()).unwrap();
        read_through(&mut listener, &every_byte());
        assert_eq!(read_through(&mut sender, b"\x06"), b"\x06", "{mode}");

        let frames = [kiss_frame(&every_byte()), kiss_frame(b"73")].concat();
        near.kiss().write_all(&frames).unwrap();
        assert_eq!(read_through(&mut kiss, &frames), frames, "{mode}");

        near.wait_for_receive();
        near.call("text.add_tx_queu", &["raw\n^^rest&amp;^r"]);
        near.call("text.add_tx_bytes", &[&base64(b"\xff typed\n^r")]);
        near.call("main.tx", &[]);
        far.collect("rx.get_data", b"raw\n^^rest&\xff typed\r\n");
        if source.contains("--center") {
            assert_eq!(far.call("main.get_frequency", &[]), "<double>7070000</double>");
        }
    }
}

#[test]
fn overs_in_any_family_are_recorded_with_their_rsids_and_followed() {
    let bench = Bench::new();
    let modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --speed 100"));
    let mut arq = modem.arq();
    let overs =
        [("thor-22", 900, "first"), ("throb-4", 2000, "SECOND"), ("ofdm-750f", 1500, "third")];
    for (mode, freq_hz, text) in overs {
        dribble(
            &mut arq,
            format!("<cmd><txrsid>ON</txrsid></cmd><cmd><mode>{mode}</mode></cmd>\n").as_bytes(),
        );
        read_through(&mut arq, b"\x02");
        modem.call("modem.set_carrier", &[&format!("<i4>{freq_hz}</i4>")]);
        arq.write_all(text.as_bytes()).unwrap();
        read_through(&mut arq, b"\x06");
    }
    modem.stop();
    let events = bench.events("modem sent.wav -o unused.wav --rsid --speed 20");
    let copy = |mode: &str| -> String {
        let is_its = |it: &&Event| it.event == EventKind::Text && it.mode.as_deref() == Some(mode);
        events.iter().filter(is_its).filter_map(|event| event.text.clone()).collect()
    };
    assert_eq!(overs.map(|over| copy(over.0)), overs.map(|over| over.2));
}

#[test]
fn an_over_in_iq_lies_above_the_dial_and_has_no_mirror_image() {
    let bench = Bench::new();
    let flags = "-o sent.cf32 --output-rate 24k --mode thor-56 --freq 1200 --speed 50";
    let modem = Modem::start(&bench, &format!("{PIPED} {flags}"));
    let mut arq = modem.arq();
    arq.write_all(b"Upper sideband").unwrap();
    read_through(&mut arq, b"\x06");
    modem.stop();
    let copy =
        |place: &str| bench.run(&format!("decode sent.cf32 --rate 24k --mode thor-56 {place}"));
    assert_eq!(copy("--freq 1200").trim(), "Upper sideband");
    assert_eq!(copy("--freq=-1200 --reverse").trim(), "");
}

#[test]
fn the_modem_idles_until_text_comes_and_it_is_told_to_receive() {
    let bench = Bench::new();
    for mode in ["thor-56", "ofdm-750f", "throb-4", "throbx-4"] {
        let modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --mode {mode} --speed 20"));
        modem.send("ONE ");
        modem.collect("tx.get_data", b"ONE ");
        let size = || bench.path("sent.wav").metadata().unwrap().len();
        let idled = size() + 16000;
        wait_until(|| size() > idled);
        assert_eq!(modem.call("main.get_trx_status", &[]), "tx");
        modem.call("text.add_tx", &["TWO"]);
        modem.collect("tx.get_data", b"TWO");
        modem.call("main.rx", &[]);
        modem.wait_for_receive();
        modem.stop();
        let copy = bench.run(&format!("decode sent.wav --mode {mode} --freq 1500"));
        assert_eq!(copy, "ONE TWO\n", "{mode}");
    }
}

#[test]
fn the_squelch_and_afc_act_on_what_is_heard() {
    let bench = Bench::new();
    bench.run("encode --mode thor-32 --freq 1540 --text 'weak one' -o clean.wav");
    bench.run("simulate clean.wav --snr 0 -o weak.wav");
    for (level, passes, afc, carrier_hz) in [(70, false, OFF, 1500), (30, true, ON, 1540)] {
        let mut modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --mode thor-32"));
        let mut arq = modem.arq();
        modem.call("main.set_afc", &[afc]);
        modem.call("main.set_squelch", &[ON]);
        modem.call("main.set_squelch_level", &[&format!("<double>{level}</double>")]);
        modem.play(&bench, "weak.wav");
        wait_until(|| modem.call("text.get_rx_length", &[]) == "<i4>9</i4>");
        let told_hz: i32 = modem.call("modem.get_carrier", &[])[4..8].parse().unwrap();
        assert!((told_hz - carrier_hz).abs() <= 2, "{told_hz}");
        drop(modem.child.stdin.take());
        let mut heard = Vec::new();
        arq.read_to_end(&mut heard).unwrap();
        assert_eq!((contains(&heard, b"weak one"), heard.is_empty()), (passes, !passes));
    }
}
