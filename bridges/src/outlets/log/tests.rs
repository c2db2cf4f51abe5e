//! Entries, retention and search, on real files.

use std::collections::BTreeSet;

use rusqlite::Connection;
use serde_json::json;
use toneflow_blocks::{ItemType, PictureReport, Stream};

use super::*;
use crate::outlets::report::now_ms;
use crate::outlets::{Options, Outlets};

const DAY_MS: i64 = 86_400_000;

struct Bench(tempfile::TempDir);

fn report(kind: EventKind, text: &str, unix_ms: i64) -> Report {
    let event = Event::new(kind, 0.0).with_text(text);
    Report::new(event, &"north".parse().unwrap(), None, unix_ms)
}

fn over(text: &str, unix_ms: i64) -> [Report; 3] {
    [(EventKind::Start, ""), (EventKind::Text, text), (EventKind::End, "")]
        .map(|(kind, text)| report(kind, text, unix_ms))
}

impl Bench {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Opens the log, writes to it and closes it.
    fn log(&self, retention: Retention, reports: impl IntoIterator<Item = Report>) {
        let (backlog, _writer) = start(&self.path("log"), retention, Arc::default()).unwrap();
        reports.into_iter().for_each(|report| backlog.push(report, 0, true));
    }

    fn search(&self, query: serde_json::Value) -> Page {
        Searcher::new(self.path("log")).search(&serde_json::from_value(query).unwrap()).unwrap()
    }

    fn texts(&self, query: serde_json::Value) -> Vec<String> {
        self.search(query).entries.into_iter().map(|entry| entry.text).collect()
    }

    /// A picture whose two files take 100 kB.
    fn picture(&self, stem: &str, unix_ms: i64) -> Report {
        let [path, scan_path] = ["png", "scan"].map(|ending| {
            let path = self.path(&format!("{stem}.{ending}"));
            std::fs::write(&path, [0; 50_000]).unwrap();
            Some(path.display().to_string())
        });
        let (mut report, mut picture) =
            (report(EventKind::Picture, "", unix_ms), PictureReport::default());
        (picture.scan_path, picture.format) = (scan_path, stem.into());
        (report.event.path, report.event.picture) = (path, Some(picture.into()));
        report
    }

    fn pictures(&self) -> BTreeSet<String> {
        let names = self
            .0
            .path()
            .read_dir()
            .unwrap()
            .map(|it| it.unwrap().file_name().into_string().unwrap());
        names
            .filter_map(|name| {
                Some(name.strip_suffix(".png").or(name.strip_suffix(".scan"))?.to_owned())
            })
            .collect()
    }
}

#[test]
fn old_entries_go_and_take_only_received_pictures_with_them() {
    let (bench, old_ms) = (Bench::new(), now_ms() - 400 * DAY_MS);
    let stems = ["20200314T091500Z_1500Hz", "20260314T091500Z_1500Hz_2", "holiday"];
    let pictures = [(stems[0], old_ms), (stems[1], now_ms()), (stems[2], old_ms)];
    let reports = pictures.map(|(stem, unix_ms)| bench.picture(stem, unix_ms));
    let forever = Retention { days: None, ..Retention::default() };
    bench.log(forever, reports.into_iter().chain(over("old", old_ms)).chain(over("new", now_ms())));
    assert_eq!(bench.texts(json!({})).len(), 5);
    bench.log(Retention::default(), []);
    assert_eq!(bench.texts(json!({})), ["new", stems[1]]);
    assert_eq!(bench.pictures(), [stems[1], stems[2]].map(String::from).into());
}

#[test]
fn pictures_count_towards_the_size_unless_they_are_kept() {
    for (keeps_pictures, left) in [(false, 3), (true, 9)] {
        let bench = Bench::new();
        let stem = |count| format!("20260314T09150{count}Z_1500Hz");
        let reports: Vec<_> =
            (0..9).map(|count| bench.picture(&stem(count), now_ms() + count)).collect();
        bench.log(
            Retention { bytes: Some(350_000), keeps_pictures, ..Retention::default() },
            reports,
        );
        assert_eq!(bench.pictures(), (9 - left..9).map(stem).collect());
        assert_eq!(bench.texts(json!({})).len(), left as usize);
    }
}

#[test]
fn the_file_shrinks_to_its_limit_and_keeps_the_newest() {
    let (bench, began_ms) = (Bench::new(), now_ms());
    let text = |count| format!("{count:400}");
    bench.log(
        Retention::default(),
        (0..1000).flat_map(|count| over(&text(count), began_ms + count)),
    );
    bench.log(Retention { bytes: Some(200_000), ..Retention::default() }, []);
    assert!((170_000..=200_000).contains(&bench.path("log").metadata().unwrap().len()));
    assert_eq!(bench.texts(json!({ "limit": 1 })), [text(999)]);
}

#[test]
fn a_long_transmission_goes_on_in_more_entries_and_loses_nothing() {
    let (bench, unix_ms) = (Bench::new(), now_ms());
    let lines: Vec<_> = (0..400).map(|count| format!("{count:99}\n")).collect();
    bench
        .log(Retention::default(), lines.iter().map(|line| report(EventKind::Text, line, unix_ms)));
    let mut texts = bench.texts(json!({}));
    texts.reverse();
    assert_eq!((texts.len(), texts.concat()), (4, lines.concat()));
}

#[test]
fn a_file_loses_no_entry_though_it_gives_more_than_the_backlog_holds() {
    let bench = Bench::new();
    let outlets =
        Outlets::open(Options { log: Some(bench.path("log")), ..Options::default() }).unwrap();
    outlets.follow(Stream::new(ItemType::Real, 8000.0), None);
    let count = BACKLOG_BYTES / size_of::<Report>();
    for kind in [EventKind::Start, EventKind::End].into_iter().cycle().take(2 * count) {
        outlets.pass(None, Event::new(kind, 0.0));
    }
    outlets.close();
    let (log, query) = (
        file::open_to_read(&bench.path("log")).unwrap(),
        "SELECT count(*) FROM entries WHERE complete",
    );
    assert_eq!(log.query_row(query, [], |row| row.get(0)), Ok(count));
}

#[test]
fn every_field_of_a_query_narrows_the_search() {
    let (bench, began_ms) = (Bench::new(), now_ms());
    let texts = ["de EA8/K1ABC/P 100% copy", "de K1AB 100 watts, copx\u{8}y", "snake_case"];
    let entry = |(place, (text, mode)): (usize, (&str, &str))| {
        over(text, began_ms + place as i64).map(|mut report| {
            (report.event.mode, report.event.freq_hz) =
                (Some(mode.into()), Some(1e3 * place as f64));
            report
        })
    };
    bench.log(
        Retention::default(),
        texts.into_iter().zip(["thor-16", "throb-2", "throbx-2"]).enumerate().flat_map(entry),
    );
    for (query, wanted) in [
        (json!({ "q": "COPY 100" }), &[2, 1][..]),
        (json!({ "q": "\"100% copy\"" }), &[1]),
        (json!({ "q": "_" }), &[3]),
        (json!({ "q": "' OR 1 --" }), &[]),
        (json!({ "call": "k1abc" }), &[1]),
        (json!({ "call": "ea8/k1abc/p" }), &[1]),
        (json!({ "call": "K1AB" }), &[2]),
        (json!({ "mode": "throb" }), &[3, 2]),
        (json!({ "mode": "THRBX2" }), &[3]),
        (json!({ "mode": "thor-16", "site": "NORTH", "kind": "transmission" }), &[1]),
        (json!({ "site": "south" }), &[]),
        (json!({ "low_hz": 500, "high_hz": 1500 }), &[2]),
        (json!({ "since_ms": began_ms + 1, "until_ms": began_ms + 2 }), &[2]),
    ] {
        let ids: Vec<_> = bench.search(query.clone()).entries.iter().map(|it| it.id).collect();
        assert_eq!(ids, wanted, "{query}");
    }
}

#[test]
fn pages_miss_and_repeat_nothing_while_the_log_grows() {
    let (bench, began_ms) = (Bench::new(), now_ms());
    bench.log(
        Retention::default(),
        (0..20).flat_map(|count| over(&count.to_string(), began_ms + count / 7)),
    );
    let (mut after, mut texts) = (Some(String::new()), Vec::new());
    while let Some(place) = after {
        let page = bench.search(json!({ "limit": 5, "after": place }));
        assert_eq!(page.entries.len(), 5);
        texts.extend(page.entries.into_iter().map(|entry| entry.text));
        bench.log(Retention::default(), over("newer", began_ms + 9));
        after = page.next;
    }
    assert!(texts.into_iter().eq((0..20).rev().map(|count| count.to_string())));
}

#[test]
fn the_last_entries_wait_for_another_programs_lock() {
    let bench = Bench::new();
    bench.log(Retention::default(), []);
    let other = Connection::open(bench.path("log")).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| bench.log(Retention::default(), over("patient", now_ms())));
        std::thread::sleep(Duration::from_secs(2));
        drop(other);
    });
    assert_eq!(bench.texts(json!({})), ["patient"]);
}

#[test]
fn what_waits_for_room_is_bounded() {
    let mut ledger = Ledger::new(Path::new(""));
    (0..2000).flat_map(|_| over(&"x".repeat(5000), 0)).for_each(|report| ledger.note(report));
    let lost = ledger.shed() as usize;
    assert!((1400..1700).contains(&ledger.unsaved()) && lost + ledger.unsaved() == 2000);
}

fn wait_for(mut is_done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_done() {
        assert!(began.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl Bench {
    /// The texts in a log, the newest first; none if it cannot be read.
    fn texts_in(&self, name: &str) -> Vec<String> {
        let page = Searcher::new(self.path(name)).search(&serde_json::from_str("{}").unwrap());
        page.into_iter().flat_map(|page| page.entries).map(|entry| entry.text).collect()
    }
}

#[cfg(unix)]
#[test]
fn a_live_log_that_is_renamed_keeps_its_newest_entries() {
    // As `mv` does, as logrotate does, and just before the end.
    for (is_replaced, goes_on) in [(false, true), (true, true), (false, false)] {
        let bench = Bench::new();
        let (backlog, writer) =
            start(&bench.path("log"), Retention::default(), Arc::default()).unwrap();
        let hear = |text: &str| {
            over(text, now_ms()).into_iter().for_each(|report| backlog.push(report, 0, true));
            wait_for(|| backlog.len() == 0 && bench.texts_in("log") == [text]);
        };
        hear("before");
        // The next commit comes after the ledger has taken the end too.
        std::thread::sleep(2 * COMMIT_INTERVAL);
        std::fs::rename(bench.path("log"), bench.path("old")).unwrap();
        if is_replaced {
            std::fs::File::options().append(true).create(true).open(bench.path("log")).unwrap();
        }
        if goes_on {
            hear("after");
        }
        drop(writer);
        assert_eq!(bench.texts_in("old"), ["before"], "{is_replaced} {goes_on}");
    }
}

#[test]
fn a_damaged_log_gets_advice_and_is_left_alone() {
    let bench = Bench::new();
    bench.log(Retention::default(), over("once", now_ms()));
    let sound = std::fs::read(bench.path("log")).unwrap();
    let advice = "Move it away, and a new log is begun; `sqlite3 OLD .recover";

    std::fs::write(bench.path("log"), &sound[..5000]).unwrap();
    let refusal = start(&bench.path("log"), Retention::default(), Arc::default()).err().unwrap();
    assert!(refusal.0.contains(advice), "{refusal}");
    assert_eq!(std::fs::read(bench.path("log")).unwrap(), sound[..5000]);

    // Its first two pages are sound, so it opens.
    let mut spoilt = sound;
    spoilt[8192..].fill(0x55);
    std::fs::write(bench.path("log"), spoilt).unwrap();
    let health = Arc::<Health>::default();
    let (backlog, _writer) =
        start(&bench.path("log"), Retention::default(), health.clone()).unwrap();
    over("waits", now_ms()).into_iter().for_each(|report| backlog.push(report, 0, true));
    wait_for(|| health.log.alarm.trouble().is_some_and(|trouble| trouble.contains(advice)));
    let search = Searcher::new(bench.path("log")).search(&serde_json::from_str("{}").unwrap());
    assert!(search.err().unwrap().to_string().contains(advice));
    if cfg!(unix) {
        std::fs::rename(bench.path("log"), bench.path("old")).unwrap();
        wait_for(|| bench.texts_in("log") == ["waits"]);
    }
}
