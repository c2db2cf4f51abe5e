//! The log as ADIF and CSV.

use crate::bench::Bench;

#[test]
fn the_log_is_exported_whole_oldest_first_and_its_text_is_no_formula() {
    let bench = Bench::new();
    bench.run("encode --mode thor-100 --text '=HYPERLINK(\"x\") de K1ABC' -o a.wav");
    bench.run("decode a.wav --mode thor-100 --freq 1500 --dial 14.07M --log log.db");
    let many = "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 1200)
        INSERT INTO entries (kind, site, remote, began_ms, ended_ms, time_s, complete, calls, secondary, text)
        SELECT 'transmission', 'a', 0, 86400000 * (i / 600), 0, 0, 1, '', '', 'over ' || i FROM n";
    rusqlite::Connection::open(bench.path("log.db")).unwrap().execute_batch(many).unwrap();

    let csv = bench.run("export log.db");
    let rows: Vec<_> = csv.strip_prefix('\u{FEFF}').unwrap().lines().collect();
    assert!(rows.len() == 1202 && (1..=1200).all(|n| rows[n].ends_with(&format!(",over {n}"))));
    assert!(
        rows[1201].ends_with(",true,K1ABC,K1ABC,,,\"'=HYPERLINK(\"\"x\"\") de K1ABC\""),
        "{}",
        rows[1201]
    );
    assert_eq!(
        bench.run("export log.db --since 1970-01-02 --until 1970-01-02").lines().count(),
        601
    );

    bench.run("export log.db -o log.adi --call n0call --locator fn42hn");
    let adif = String::from_utf8(bench.read("log.adi")).unwrap();
    assert_eq!(adif.matches("<EOR>").count(), 1);
    for field in [
        "<CALL:5>K1ABC ",
        "<BAND:3>20m <MODE:4>THOR <SUBMODE:7>THOR100 ",
        "<MY_GRIDSQUARE:6>FN42hn ",
    ] {
        assert!(adif.contains(field), "{adif}");
    }
    for (line, problem) in [
        ("log.db -o log.db", "is also the log"),
        ("a.wav -o log.adi", "a.wav"),
        ("gone.db", "gone.db"),
    ] {
        assert!(bench.refusal(&format!("export {line}")).contains(problem), "{line}");
    }
    assert!(bench.read("log.adi") == adif.as_bytes() && !bench.path("gone.db").exists());
}
