//! The log as ADIF, for logging programs, and as CSV, for spreadsheets.

use std::io::{self, Write};
use std::path::Path;

use jiff::Timestamp;
use toneflow_flowgraphs::Mode;

use super::search::MOST_ENTRIES;
use super::{Entry, Query, SearchError, Searcher};
use crate::bands::band;
use crate::outlets::Operator;
use crate::outlets::spots::sender_in;

const COLUMNS: [&str; 15] = [
    "id",
    "kind",
    "began_utc",
    "ended_utc",
    "site",
    "graph",
    "mode",
    "freq_hz",
    "snr_db",
    "complete",
    "sender",
    "calls",
    "path",
    "secondary",
    "text",
];
/// Below this an entry's frequency is taken for audio or an offset.
const LOWEST_RADIO_HZ: f64 = 100e3;
const LONGEST_COMMENT: usize = 200;

/// What the log is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// A listener's report for each transmission whose sender has named itself.
    Adif,
    /// Every entry, in UTF-8.
    Csv,
}

/// As [`Outlets::export`](crate::outlets::Outlets::export), of a log's file, which it only reads.
pub fn export_log(
    log: &Path,
    query: &Query,
    format: ExportFormat,
    operator: &Operator,
    out: impl Write,
) -> Result<u64, SearchError> {
    Searcher::new(log.to_owned()).export(query, format, operator, out)
}

impl Searcher {
    /// A page at a time, so that a slow reader holds up neither the log nor other searches.
    pub(in crate::outlets) fn export(
        &self,
        query: &Query,
        format: ExportFormat,
        operator: &Operator,
        mut out: impl Write,
    ) -> Result<u64, SearchError> {
        let mut query = Query { limit: Some(MOST_ENTRIES), after: String::new(), ..query.clone() };
        let (mut page, mut count) = (self.page(&query, true)?, 0);
        out.write_all(&match format {
            ExportFormat::Adif => adif_header().into_bytes(),
            // Without the byte-order mark Excel reads another encoding.
            ExportFormat::Csv => ["\u{FEFF}".into(), csv_row(COLUMNS)?].concat(),
        })?;
        loop {
            for entry in &page.entries {
                let record = match format {
                    ExportFormat::Adif => adif_record(entry, operator).map(String::into_bytes),
                    ExportFormat::Csv => Some(csv_row(csv_cells(entry))?),
                };
                count += u64::from(record.is_some());
                out.write_all(&record.unwrap_or_default())?;
            }
            let Some(next) = page.next else { return Ok(out.flush().map(|()| count)?) };
            query.after = next;
            page = self.page(&query, true)?;
        }
    }
}

fn utc(unix_ms: i64, format: &str) -> String {
    Timestamp::from_millisecond(unix_ms).unwrap_or_default().strftime(format).to_string()
}

fn csv_row(cells: [impl AsRef<[u8]>; COLUMNS.len()]) -> io::Result<Vec<u8>> {
    let mut writer =
        csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(io::Error::other)
}

fn csv_cells(entry: &Entry) -> [String; COLUMNS.len()] {
    let number = |value: Option<f64>| value.map(|it| it.to_string()).unwrap_or_default();
    let text = |value: &Option<String>| inert(value.as_deref().unwrap_or_default());
    let [began, ended] = [entry.began_ms, entry.ended_ms].map(|ms| utc(ms, "%Y-%m-%d %H:%M:%S"));
    [
        entry.id.to_string(),
        inert(&entry.kind),
        began,
        ended,
        inert(&entry.site),
        text(&entry.graph),
        text(&entry.mode),
        number(entry.freq_hz),
        number(entry.snr_db),
        entry.complete.to_string(),
        text(&sender_in(&entry.text)),
        inert(&entry.calls.join(" ")),
        text(&entry.path),
        inert(&entry.secondary),
        inert(&entry.text),
    ]
}

/// Puts `'` before whatever would begin a formula. A spreadsheet that is set to another separator
/// begins cells within ours too, at semicolons, tabs and line ends.
fn inert(text: &str) -> String {
    let (mut safe, mut is_at_start) = (String::new(), true);
    for letter in text.chars() {
        if is_at_start && "=+-@＝＋－＠".contains(letter) {
            safe.push('\'');
        }
        is_at_start =
            ";\t\r\n".contains(letter) || is_at_start && (letter == '"' || letter.is_whitespace());
        safe.push(letter);
    }
    safe
}

/// ADI is ASCII. Some readers look for tags without counting, so no value holds a bracket.
fn adif_field((name, value): (&str, String)) -> String {
    let plain = |letter| match letter {
        '<' => '(',
        '>' => ')',
        ' '..='~' => letter,
        _ if letter.is_whitespace() => ' ',
        _ => '?',
    };
    let value: String = value.chars().map(plain).collect();
    if value.is_empty() { value } else { format!("<{name}:{}>{value} ", value.len()) }
}

fn adif_header() -> String {
    let fields = [
        ("ADIF_VER", "3.1.7"),
        ("PROGRAMID", "toneflow"),
        ("PROGRAMVERSION", env!("CARGO_PKG_VERSION")),
    ];
    let fields = fields.map(|(name, value)| adif_field((name, value.into()))).concat();
    format!("Stations heard by toneflow\r\n{fields}<EOH>\r\n")
}

fn adif_record(entry: &Entry, operator: &Operator) -> Option<String> {
    let call = sender_in(&entry.text).filter(|_| entry.kind == "transmission")?;
    let name = entry.mode.as_deref().unwrap_or_default();
    // A new speed has its figures after the name, and belongs to its family all the same.
    let known = Mode::all().iter().find(|mode| Some(mode.name()) == name.split(':').next());
    let (mode, submode) = known
        .map(|it| (it.speed().adif_names().0, it.speed().adif_speed(name)))
        .unwrap_or_default();
    let radio_hz = entry.freq_hz.filter(|hz| *hz >= LOWEST_RADIO_HZ);
    let own = |text: Option<String>| text.filter(|_| !entry.remote).unwrap_or_default();
    let comment = entry.text.split_whitespace().collect::<Vec<_>>().join(" ");
    let fields = [
        ("CALL", call),
        ("QSO_DATE", utc(entry.began_ms, "%Y%m%d")),
        ("TIME_ON", utc(entry.began_ms, "%H%M%S")),
        ("QSO_DATE_OFF", utc(entry.ended_ms, "%Y%m%d")),
        ("TIME_OFF", utc(entry.ended_ms, "%H%M%S")),
        ("FREQ", radio_hz.map(|hz| format!("{:.6}", hz / 1e6)).unwrap_or_default()),
        ("BAND", radio_hz.map_or("", band).into()),
        ("MODE", mode),
        ("SUBMODE", submode.unwrap_or_default()),
        (
            "RST_SENT",
            entry.snr_db.map(|db| format!("{:+03}", db.round() as i32)).unwrap_or_default(),
        ),
        ("SWL", "Y".into()),
        ("STATION_CALLSIGN", own(operator.call.as_ref().map(ToString::to_string))),
        ("MY_NAME", own(operator.name.clone())),
        (
            "MY_GRIDSQUARE",
            own(operator.locator.as_ref().map(|it| it.to_string().chars().take(8).collect())),
        ),
        // Loggers write it on into their own spreadsheets.
        ("COMMENT", inert(&comment.chars().take(LONGEST_COMMENT).collect::<String>())),
    ];
    Some(fields.map(adif_field).concat() + "<EOR>\r\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_can_begin_a_formula() {
        for (text, safe) in [
            ("=1+1", "'=1+1"),
            (" \t@SUM(A1)", " \t'@SUM(A1)"),
            ("a;\"-2+3\n+x\r＝1", "a;\"'-2+3\n'+x\r'＝1"),
            ("snr -5, 1+1=2", "snr -5, 1+1=2"),
        ] {
            assert_eq!(inert(text), safe);
        }
    }

    #[test]
    fn an_adif_record_names_the_sender_and_holds_no_tag_of_its() {
        let entry = Entry {
            kind: "transmission".into(),
            began_ms: 1_767_225_540_000,
            ended_ms: 1_767_225_605_000,
            mode: Some("throbx-2".into()),
            freq_hz: Some(7_071_500.4),
            snr_db: Some(-7.6),
            text: "W1AW de K1ABC\n<EOR> Köln".into(),
            ..Entry::default()
        };
        let operator = Operator { call: "n0call".parse().ok(), ..Operator::default() };
        assert_eq!(
            adif_record(&entry, &operator).unwrap(),
            "<CALL:5>K1ABC <QSO_DATE:8>20251231 <TIME_ON:6>235900 <QSO_DATE_OFF:8>20260101 \
             <TIME_OFF:6>000005 <FREQ:8>7.071500 <BAND:3>40m <MODE:4>THRB <SUBMODE:6>THRBX2 \
             <RST_SENT:3>-08 <SWL:1>Y <STATION_CALLSIGN:6>N0CALL \
             <COMMENT:24>W1AW de K1ABC (EOR) K?ln <EOR>\r\n"
        );
        assert_eq!(adif_record(&Entry { text: "tnx W1AW".into(), ..entry }, &operator), None);
    }
}
