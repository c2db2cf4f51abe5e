//! The XML-RPC calls that set and tell.

use super::client::*;
use crate::bench::{Bench, project};

fn start(bench: &Bench) -> Modem {
    Modem::start(bench, &format!("{PIPED} {RECORDED} --speed 100"))
}

#[test]
fn setters_give_the_old_value_and_toggles_the_new_as_in_fldigi() {
    let bench = Bench::new();
    let modem = start(&bench);
    assert_eq!(modem.call("modem.set_by_name", &["THOR25x4"]), "THOR16");
    assert_eq!(modem.call("modem.set_carrier", &["<int>1200</int>"]), "<i4>1500</i4>");
    assert_eq!(modem.call("modem.inc_carrier", &["<i4>-50</i4>"]), "<i4>1150</i4>");
    let id = modem.call("modem.get_id", &[]);
    modem.call("modem.set_by_name", &["OFDM3500"]);
    assert_eq!(modem.call("modem.get_carrier", &[]), "<i4>2250</i4>");
    modem.call("modem.set_by_id", &[&id]);
    assert_eq!(modem.call("modem.get_name", &[]), "THOR25x4");
    for switch in ["afc", "squelch", "reverse", "lock", "rsid", "txid"] {
        assert_eq!(modem.call(&format!("main.set_{switch}"), &[ON]), OFF);
        assert_eq!(modem.call(&format!("main.get_{switch}"), &[]), ON);
        assert_eq!(modem.call(&format!("main.toggle_{switch}"), &[]), OFF);
    }
    modem.call("io.enable_kiss", &[]);
    assert_eq!(modem.call("io.in_use", &[]), "KISS");
}

#[test]
fn what_cannot_be_done_is_a_fault_and_changes_nothing() {
    let bench = Bench::new();
    let modem = start(&bench);
    for (method, params, problem) in [
        ("logbook.last_record", &[][..], "logbook.last_record: unknown method name"),
        ("main.set_frequency", &["<double>-7e6</double>"], "no radio has this frequency"),
        ("modem.set_by_name", &["BPSK31"], "unknown mode"),
        ("modem.set_by_name", &["OFDM7000"], "Hz"),
        ("modem.set_by_id", &["<i4>-1</i4>"], "no mode"),
        ("modem.set_carrier", &["<i4>10</i4>"], "between 141 and"),
        ("modem.set_carrier", &["<i4>5000</i4>"], "Hz"),
        ("modem.set_carrier", &["1000"], "a number"),
        ("main.set_rsid", &[], "a boolean"),
        ("text.get_rx", &["<i4>5</i4>", "<i4>1</i4>"], "beyond"),
        ("a</b>", &[], "expected"),
    ] {
        let fault = modem.fault(method, params);
        assert!(fault.contains(problem), "{fault}");
    }
    assert_eq!(modem.call("modem.get_name", &[]), "THOR16");
    assert_eq!(modem.call("modem.get_carrier", &[]), "<i4>1500</i4>");
}

#[test]
fn a_dial_that_is_given_can_be_read_but_not_turned() {
    let bench = Bench::new();
    let modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --dial 3.583M --lsb"));
    assert_eq!(modem.call("main.get_frequency", &[]), "<double>3583000</double>");
    assert_eq!(modem.call("main.get_wf_sideband", &[]), "LSB");
    assert!(modem.fault("main.inc_frequency", &["<double>1</double>"]).contains("no radio"));
}

#[test]
fn tlf_tells_the_dial_and_the_contact_and_cqrlog_reads_them() {
    let bench = Bench::new();
    let mut modem = Modem::start(&bench, &format!("{PIPED} {RECORDED} --mode thor-16 --json"));
    let read = |modem: &Modem, methods: &str| -> Vec<_> {
        methods.split(' ').map(|method| modem.call(method, &[])).collect()
    };
    let radio =
        "main.get_frequency main.get_wf_sideband rig.get_mode log.get_frequency log.get_band";
    assert_eq!(read(&modem, radio), ["<double>0</double>", "USB", "USB", "1.500", ""]);
    modem.call("rig.set_frequency", &["<double>7070000</double>"]);
    modem.call("rig.set_mode", &["LSB"]);
    assert_eq!(read(&modem, radio), ["<double>7070000</double>", "LSB", "LSB", "7068.500", "40m"]);
    modem.call("rig.set_mode", &["USB"]);
    assert_eq!(
        modem.call("main.set_frequency", &["<double>14070000</double>"]),
        "<double>7070000</double>"
    );

    let fields =
        ["call", "exchange", "name", "qth", "locator", "rst_in", "rst_out", "serial_number"];
    for field in fields {
        modem.call(&format!("log.set_{field}"), &[&format!("a {field}")]);
    }
    let kept = |modem: &Modem| fields.map(|field| modem.call(&format!("log.get_{field}"), &[]));
    assert_eq!(kept(&modem)[..3], ["A CALL", "a exchange", "a name"]);
    assert!(
        kept(&modem)[1..].iter().zip(&fields[1..]).all(|(value, field)| value.ends_with(field))
    );
    let times = read(&modem, "log.get_time_on log.get_time_off log.get_date_on");
    assert!(times.iter().map(String::len).eq([4, 4, 8]), "{times:?}");
    modem.call("log.clear", &[]);
    assert_eq!(kept(&modem), [""; 8]);
    assert_eq!(
        read(&modem, "log.get_time_on log.get_state log.get_province log.get_notes"),
        [""; 4]
    );

    // What is heard has the dial that was told.
    modem.play(&bench, "fixtures/thor-16.wav");
    wait_until(|| modem.call("text.get_rx_length", &[]) != "<i4>0</i4>");
    for (mode, adif) in [
        ("THOR8", ["THOR", ""]),
        ("THRBX4", ["THRB", "THRBX"]),
        ("MFSK32", ["MFSK", "MFSK32"]),
        ("DOMX11", ["DOMINO", ""]),
        ("OFDM500F", ["OFDM", ""]),
    ] {
        modem.call("modem.set_by_name", &[mode]);
        assert_eq!(read(&modem, "modem.get_mode modem.get_submode"), adif);
    }
    drop(modem.child.stdin.take());
    let printed = std::io::read_to_string(modem.child.stdout.take().unwrap()).unwrap();
    let text = printed.lines().find(|line| line.contains(r#""event":"text""#)).unwrap();
    let event: toneflow_flowgraphs::Event = serde_json::from_str(text).unwrap();
    assert!((event.radio_hz.unwrap() - 14_071_500.0).abs() < 5.0, "{text}");
}

#[test]
fn a_multicall_answers_each_call() {
    let bench = Bench::new();
    let one = |method| {
        format!(
            "<value><struct><member><name>methodName</name><value>{method}</value></member>\
             <member><name>params</name><value><array><data/></array></value></member></struct></value>"
        )
    };
    let calls = ["fldigi.name", "nothing", "system.multicall"].map(one).concat();
    let answers =
        start(&bench).call("system.multicall", &[&format!("<array><data>{calls}</data></array>")]);
    assert!(answers.starts_with("<array><data><value><array><data><value>toneflow</value>"));
    assert_eq!(answers.matches("faultCode").count(), 2, "{answers}");
}

#[test]
fn the_manual_names_every_call() {
    let (bench, manual) =
        (Bench::new(), std::fs::read_to_string(project("docs/bridges.md")).unwrap());
    let listed = start(&bench).call("system.listMethods", &[]);
    let names: Vec<_> = listed.split(['<', '>']).filter(|word| word.contains('.')).collect();
    assert!(names.len() > 70);
    for name in names {
        let (group, call) = name.split_once('.').unwrap();
        let verbs = ["get_", "set_", "inc_", "toggle_"];
        let stem = verbs.iter().find_map(|verb| call.strip_prefix(verb)).unwrap_or(call);
        let mut rows = manual.lines().filter(|line| line.starts_with(&format!("| `{group}.`")));
        assert!(rows.any(|row| row.contains(&format!("{stem}`"))), "{name}");
    }
}

#[test]
fn the_timing_of_a_message_is_that_of_its_audio() {
    let bench = Bench::new();
    let modem = start(&bench);
    let text = "Timed to the symbol, 73";
    for mode in ["thor-16", "thor-100", "ofdm-750f"] {
        modem.call("modem.set_by_name", &[mode]);
        let timing = modem.call("main.get_tx_timing", &[&base64(text.as_bytes())]);
        let told_s: f64 = timing.rsplit(" : ").next().unwrap().parse().unwrap();
        bench.run(&format!("encode --mode {mode} --no-rsid --text '{text}' -o timed.wav"));
        let (samples, rate_hz) = bench.samples("timed.wav");
        assert!((samples.len() as f64 / rate_hz - told_s).abs() < 0.07, "{mode}: {timing}");
    }
    modem.call("modem.set_by_name", &["THOR16"]);
    // A space has three bits, and each symbol of 512 samples carries two.
    assert!(modem.call("main.get_char_timing", &[&base64(b"32")]).starts_with("  768:  8000:"));
    let rates = modem.call("main.get_char_rates", &[]);
    assert!(
        rates.lines().nth(4).unwrap().starts_with("0.09600000, ") && rates.lines().count() == 32
    );
}

#[test]
fn a_client_can_end_the_modem() {
    let bench = Bench::new();
    let mut modem = start(&bench);
    modem.call("fldigi.terminate", &["<i4>0</i4>"]);
    assert!(modem.end().0.success());
}
