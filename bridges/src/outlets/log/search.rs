//! Finds entries, a page at a time.

use std::path::PathBuf;
use std::sync::Mutex;

use rusqlite::types::Value;
use rusqlite::{Row, params_from_iter};
use serde::{Deserialize, Serialize};
use toneflow_flowgraphs::Mode;

use super::{Entry, file};
use crate::outlets::lock;

const USUAL_LIMIT: usize = 50;
pub(super) const MOST_ENTRIES: usize = 500;
const MOST_WORDS: usize = 16;
const LONGEST_TEXT_BYTES: usize = 500;
/// The text with straight apostrophes, and one space for up to four spaces and line ends.
const PLAIN_TEXT: &str = "replace(replace(replace(replace(replace(text, '’', ''''), '‘', ''''), \
    char(10), ' '), '  ', ' '), '  ', ' ')";

/// What to look for. Every field that is given must fit; an empty text is not given.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Query {
    /// Words or parts of words, all of which are in the text or the calls. `"…"` is a phrase.
    pub q: String,
    /// A call sign that it names, with or without a prefix or suffix.
    pub call: String,
    /// A mode, or a family such as `thor`.
    pub mode: String,
    /// The site.
    pub site: String,
    /// `transmission`, `picture` or `form`.
    pub kind: String,
    /// The lowest frequency.
    pub low_hz: Option<f64>,
    /// The highest frequency.
    pub high_hz: Option<f64>,
    /// The earliest start.
    pub since_ms: Option<i64>,
    /// What began from this time on is left out.
    pub until_ms: Option<i64>,
    /// The `next` of the page before.
    pub after: String,
    /// The most entries on a page.
    pub limit: Option<usize>,
}

/// Some of the entries that fit, newest first.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Page {
    /// The entries.
    pub entries: Vec<Entry>,
    /// If there are older ones, the `after` that gives them, whatever is logged meanwhile.
    pub next: Option<String>,
}

/// Why there is no page.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SearchError {
    /// The query is at fault.
    #[error("{0}")]
    Invalid(String),
    /// The file is.
    #[error("the log cannot be read: {0}")]
    Unreadable(String),
    /// An export cannot be written.
    #[error("{1}")]
    Unwritable(std::io::ErrorKind, String),
}

// Holding the error itself would cost this type its unwind safety.
impl From<std::io::Error> for SearchError {
    fn from(error: std::io::Error) -> Self {
        Self::Unwritable(error.kind(), error.to_string())
    }
}

/// One search at a time, so that searching takes one core at most.
pub(in crate::outlets) struct Searcher(Mutex<PathBuf>);

impl Searcher {
    pub(in crate::outlets) fn new(path: PathBuf) -> Self {
        Self(std::path::absolute(&path).unwrap_or(path).into())
    }

    pub(in crate::outlets) fn search(&self, query: &Query) -> Result<Page, SearchError> {
        self.page(query, false)
    }

    pub(super) fn page(&self, query: &Query, is_oldest_first: bool) -> Result<Page, SearchError> {
        let (order, beyond) = if is_oldest_first { ("ASC", '>') } else { ("DESC", '<') };
        let limit = query.limit.unwrap_or(USUAL_LIMIT);
        if !(1..=MOST_ENTRIES).contains(&limit) {
            return Err(SearchError::Invalid(format!("limit is from 1 to {MOST_ENTRIES}")));
        }
        let Conditions { sql, values } = query.conditions(beyond).map_err(SearchError::Invalid)?;
        let sql = format!(
            "SELECT * FROM entries WHERE 1{sql} ORDER BY began_ms {order}, id {order} LIMIT {}",
            limit + 1
        );
        let path = lock(&self.0);
        let found: Result<Vec<_>, _> = file::open_to_read(&path).and_then(|connection| {
            let mut statement = connection.prepare(&sql)?;
            Ok(statement.query_map(params_from_iter(values), entry)?.collect::<Result<_, _>>()?)
        });
        let mut entries = found.map_err(|fault| SearchError::Unreadable(fault.to_string()))?;
        let has_more = entries.len() > limit;
        entries.truncate(limit);
        let next =
            entries.last().filter(|_| has_more).map(|it| format!("{}_{}", it.began_ms, it.id));
        Ok(Page { entries, next })
    }
}

#[derive(Default)]
struct Conditions {
    sql: String,
    values: Vec<Value>,
}

impl Conditions {
    /// Every `?` in `condition` stands for the value. Without one there is no condition.
    fn add(&mut self, condition: &str, value: Option<impl Into<Value>>) {
        if let Some(value) = value {
            self.values.push(value.into());
            self.sql +=
                &format!(" AND ({})", condition.replace('?', &format!("?{}", self.values.len())));
        }
    }
}

/// A text as a pattern for LIKE that fits only itself.
fn literal(text: &str) -> String {
    text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_")
}

impl Query {
    /// `beyond` is how the entries after a page compare with its last.
    fn conditions(&self, beyond: char) -> Result<Conditions, String> {
        // Phones type curly quotes.
        let parts = self.q.split(['"', '“', '”', '„']).enumerate();
        let words = parts.flat_map(|(place, part)| match place % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        let texts = [&self.q, &self.call, &self.mode, &self.site];
        if words.len() > MOST_WORDS || texts.iter().any(|text| text.len() > LONGEST_TEXT_BYTES) {
            return Err(format!(
                "search for at most {MOST_WORDS} words and {LONGEST_TEXT_BYTES} bytes"
            ));
        }
        if !["", "transmission", "picture", "form"].contains(&self.kind.as_str()) {
            return Err("kind is transmission, picture or form".into());
        }
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        let mut all = Conditions::default();
        all.add("kind = ?", given(&self.kind));
        all.add("site = ? COLLATE NOCASE", given(&self.site));
        let modes = given(&self.mode).map(|word| {
            // Another site may have modes that this program lacks, and new speeds have figures added.
            let known = Mode::matching(&word).unwrap_or_default().into_iter().map(Mode::name);
            let names: Vec<_> = known.map(literal).chain([literal(&word)]).collect();
            serde_json::Value::from(names).to_string()
        });
        all.add(
            r"EXISTS (SELECT 1 FROM json_each(?) WHERE mode LIKE value ESCAPE '\'
                OR mode LIKE value || '-%' ESCAPE '\' OR mode LIKE value || ':%' ESCAPE '\')",
            modes,
        );
        all.add("freq_hz >= ?", self.low_hz);
        all.add("freq_hz <= ?", self.high_hz);
        all.add("began_ms >= ?", self.since_ms);
        all.add("began_ms < ?", self.until_ms);
        let call =
            given(&self.call).map(|call| format!(" {} ", call.to_uppercase().replace('/', " ")));
        all.add("instr(' ' || replace(calls, '/', ' ') || ' ', ?)", call);
        for word in words {
            let word = word.replace(['‘', '’'], "'").replace(['\n', '\t'], " ");
            let text = match word.contains([' ', '\'']) {
                true => PLAIN_TEXT,
                false => "text",
            };
            let word = word.split(' ').filter(|it| !it.is_empty()).collect::<Vec<_>>().join(" ");
            all.add(
                &format!(
                    r"{text} LIKE ? ESCAPE '\' OR calls LIKE ? ESCAPE '\' OR secondary LIKE ? ESCAPE '\'"
                ),
                Some(format!("%{}%", literal(&word))),
            );
        }
        if !self.after.is_empty() {
            let place = self
                .after
                .split_once('_')
                .and_then(|(ms, id)| ms.parse().ok().zip(id.parse().ok()));
            let (began_ms, id): (i64, i64) = place.ok_or("after is the next of a page")?;
            all.add(&format!("(began_ms, id) {beyond} (?, {id})"), Some(began_ms));
        }
        Ok(all)
    }
}

fn entry(row: &Row) -> rusqlite::Result<Entry> {
    Ok(Entry {
        id: row.get("id")?,
        kind: row.get("kind")?,
        site: row.get("site")?,
        remote: row.get("remote")?,
        graph: row.get("graph")?,
        began_ms: row.get("began_ms")?,
        ended_ms: row.get("ended_ms")?,
        time_s: row.get("time_s")?,
        complete: row.get("complete")?,
        mode: row.get("mode")?,
        freq_hz: row.get("freq_hz")?,
        snr_db: row.get("snr_db")?,
        calls: row.get::<_, String>("calls")?.split_whitespace().map(str::to_owned).collect(),
        path: row.get("path")?,
        remote_path: row.get("remote_path")?,
        secondary: row.get("secondary")?,
        text: row.get("text")?,
    })
}
