//! An event, with where and when it happened.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;
use toneflow_blocks::Event;

const LONGEST_NAME: usize = 32;

pub(super) fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

/// A machine's name. It is safe in a topic, a label and a cluster's line.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct SiteName(String);

pub(super) fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "-_.".contains(letter)
}

impl FromStr for SiteName {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match (1..=LONGEST_NAME).contains(&name.len()) && name.chars().all(is_plain) {
            true => Ok(Self(name.to_owned())),
            false => {
                Err(format!("a site's name is up to {LONGEST_NAME} letters, digits, -, _ and ."))
            }
        }
    }
}

/// The host's name, without its domain.
impl Default for SiteName {
    fn default() -> Self {
        let host = gethostname::gethostname().into_string().unwrap_or_default();
        let first = host.chars().take_while(|&letter| is_plain(letter) && letter != '.');
        first.take(LONGEST_NAME).collect::<String>().parse().unwrap_or(Self("toneflow".into()))
    }
}

impl fmt::Display for SiteName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// An event as the API, the log and MQTT carry it. As JSON it is the event with more fields.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What happened.
    #[serde(flatten)]
    pub event: Event,
    /// The server's graph that it came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub graph: Option<String>,
    /// The server's source that it came from, if that has a name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// Where it was heard.
    pub site: SiteName,
    /// When it was on the air, or for a recording that does not tell, when it was decoded.
    pub unix_ms: i64,
    /// Whether it came from another process, by MQTT.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub remote: bool,
    /// Where that one saved its picture. A remote event has no `path`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub remote_path: Option<String>,
    /// Whether its time is a recording's.
    #[serde(skip)]
    pub(super) is_backdated: bool,
}

impl Report {
    pub(super) fn new(event: Event, site: &SiteName, graph: Option<&str>, unix_ms: i64) -> Self {
        let (graph, site) = (graph.map(str::to_owned), site.clone());
        Self {
            event,
            graph,
            source: None,
            site,
            unix_ms,
            remote: false,
            remote_path: None,
            is_backdated: false,
        }
    }

    /// About how much memory it takes.
    pub(super) fn size_bytes(&self) -> usize {
        let texts = [&self.event.text, &self.event.path, &self.event.mode, &self.remote_path];
        // The frame, the file that it holds, and what is shown of that.
        let form = self
            .event
            .form
            .as_ref()
            .map(|it| it.frame.len() + 2 * it.file.as_ref().unwrap_or(&it.frame).len());
        size_of::<Self>() + texts.into_iter().flatten().map(String::len).chain(form).sum::<usize>()
    }

    /// Its graph, after its source and a slash if it has one.
    pub fn full_graph(&self) -> Option<String> {
        let prefix = self.source.as_ref().map(|source| format!("{source}/")).unwrap_or_default();
        self.graph.as_ref().map(|graph| prefix + graph)
    }
}
