//! Many recordings in one command: their order, their times of day, and the report.

use serde_json::Value;

use crate::bench::{Bench, native, prose, succeeded};
use crate::outlets::process::select;
use crate::pictures::CARD;

const DATED: &str = "night/20200314T091500Z_rx.wav";
const BEGAN_MS: i64 = 1_584_177_300_000;

fn record(bench: &Bench, name: &str, flags: &str) {
    std::fs::create_dir_all(bench.path(name).parent().unwrap()).unwrap();
    bench.run(&format!("encode --mode mfsk-64 {flags} -o tx.wav"));
    bench.run(&format!("simulate tx.wav --snr 25 --pad 3 -o '{name}'"));
}

fn lines(bench: &Bench, line: &str) -> Vec<Value> {
    bench
        .run(&format!("{line} --json"))
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect()
}

#[test]
fn files_and_folders_come_in_order_and_a_bad_one_stops_nothing() {
    let (bench, long) = (Bench::new(), prose(900));
    record(&bench, "z.wav", &format!("--text '{long}'"));
    record(&bench, "night/a.wav", "--text 'The first of the night'");
    record(&bench, "night/late/c.wav", "--text 'The last of the night'");
    bench.write("night/b.wav", b"RIFF....WAVEnonsense");
    bench.write("night/notes.txt", "rain");
    let output = bench.pipe(&native("decode z.wav night night/a.wav"), b"");
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(
        stdout,
        native(&format!(
            "==> z.wav <==\n{long}\n==> night/a.wav <==\nThe first of the night\n==> night/late/c.wav <==\nThe last of the night\n"
        ))
    );
    assert_eq!(output.status.code(), Some(1));
    for note in ["night/b.wav: ", "notes.txt: passed over", "1 of 4 recordings could not be read"] {
        assert_eq!(stderr.matches(&native(note)).count(), 1, "{stderr}");
    }
    let mut sources: Vec<_> = lines(&bench, &native("skim night/late z.wav"))
        .iter()
        .map(|it| it["source"].clone())
        .collect();
    sources.dedup();
    assert_eq!(sources, ["night/late/c.wav", "z.wav"].map(native));
    assert!(bench.refusal("decode z.wav -").contains("must be the only source"));
}

#[test]
fn events_the_log_and_pictures_have_the_time_of_reception() {
    let bench = Bench::new();
    record(&bench, DATED, &format!("--text 'de N0CALL' --picture {CARD} --grey"));
    for (flags, began_ms) in [
        ("--log heard.db", BEGAN_MS),
        ("--recorded 2020-03-14T11:15:00+01:00", BEGAN_MS + 3_600_000),
    ] {
        let events = lines(&bench, &format!("decode {DATED} --pictures out {flags}"));
        for event in &events {
            let into_ms = event["unix_ms"].as_i64().unwrap() - began_ms;
            assert!(
                (into_ms as f64 - 1e3 * event["time_s"].as_f64().unwrap()).abs() < 2.0,
                "{event}"
            );
        }
        let path = events.iter().find_map(|it| it["path"].as_str()).unwrap();
        let hour = if began_ms == BEGAN_MS { "09" } else { "10" };
        assert!(path.starts_with(&native(&format!("out/20200314T{hour}15"))), "{path}");
    }
    // Opening the log again applies its retention, which a recording's age must not count for.
    bench.run("decode tx.wav --mode thor-16 --freq 500 --log heard.db");
    let query = format!(
        "SELECT DISTINCT kind FROM entries WHERE began_ms - {BEGAN_MS} BETWEEN 2000 AND 20000 ORDER BY 1"
    );
    assert_eq!(select(&bench, "heard.db", &query), ["picture", "transmission"]);
}

#[test]
fn start_skips_into_a_recording_and_keeps_its_clock() {
    let bench = Bench::new();
    let overs = ["The early bulletin", "The late bulletin"].map(|text| {
        record(&bench, "over.wav", &format!("--text '{text}'"));
        bench.samples("over.wav").0
    });
    bench.write_audio("both.wav", &overs.concat(), 8000.0);
    let start_s = overs[0].len() as f64 / 8000.0;
    for hints in ["", "--mode mfsk-64 --freq 1500"] {
        let events = bench.events(&format!("decode both.wav --start {start_s} {hints}"));
        assert_eq!(crate::skim::copies(&events), [("mfsk-64".into(), "The late bulletin".into())]);
        assert!((2.5..5.0).contains(&(events[0].time_s - start_s)), "{events:?}");
    }
    assert!(bench.refusal("decode both.wav --start 9000").contains("start"));
}

#[test]
fn a_report_has_text_as_text_pictures_in_place_and_what_was_not_decoded() {
    let bench = Bench::new();
    record(
        &bench,
        DATED,
        &format!(
            "--text '<script>alert(1)</script> & co' --picture {CARD} --text-after 'That was it'"
        ),
    );
    bench.run("encode --mode thor-16 --rsid --text a -o id.wav");
    bench.write_audio(
        "night/id.wav",
        &[&bench.samples("id.wav").0[..16_000], &[0.0; 80_000]].concat(),
        8000.0,
    );
    let line = "decode night --report pages";
    let (_, notes) = succeeded(bench.pipe(line, b""), line);
    assert!(notes.contains(&native("the report is pages/index.html")), "{notes}");
    let page = |name: &str| String::from_utf8(bench.read(&format!("pages/{name}.html"))).unwrap();
    let programme = page("20200314T091500Z_rx");
    let order = [
        "2020-03-14 09:15:00 UTC",
        "<svg",
        "mfsk-64 · 1500 Hz · SNR 2",
        "&lt;script&gt;alert(1)&lt;/script&gt; &amp; co",
        "alt=\"Received picture\"",
        "That was it",
    ];
    order.iter().fold(0, |from, part| {
        from + programme[from..].find(part).unwrap_or_else(|| panic!("{part}"))
    });
    assert!(
        !programme.contains("<script")
            && programme.matches("src=\"").count() == programme.matches("src=\"data:").count()
    );
    assert!(page("id").contains("an RSID for thor-16 at 1500 Hz. No text was copied after it."));
    assert!(
        page("index").contains("href=\"20200314T091500Z_rx.html\"")
            && page("index").contains("href=\"id.html\"")
    );
    bench.write("pages/index.html", "somebody's own page");
    assert!(bench.refusal(line).contains("it is not a report's"));
}

#[test]
#[cfg(windows)]
fn a_pattern_is_expanded() {
    let bench = Bench::new();
    record(&bench, "a.wav", "--text 'Grüße aus Köln'");
    record(&bench, "b.wav", "--text 'The second'");
    let text = bench.run("decode *.wav --mode mfsk-64 --freq 1500");
    assert!(text.contains("Grüße aus Köln") && text.contains("The second"), "{text}");
}
