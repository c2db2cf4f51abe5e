//! `toneflow export`

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use toneflow_bridges::outlets::{ExportFormat, Query, SearchError, export_log};
use toneflow_sdr::{STANDARD_STREAM, path_from_text};

use crate::console;
use crate::outlets::OperatorFlags;

const DAY_MS: i64 = 86_400_000;

#[derive(Args)]
pub(crate) struct Export {
    /// The log's SQLite file [default: that of serve, in its usual folder]
    #[arg(value_name = "FILE")]
    logbook: Option<PathBuf>,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<String>,
    /// ADIF has the transmissions whose sender named itself, and CSV every entry [default: csv, unless
    /// the file ends in .adi or .adif]
    #[arg(long, value_parser = ["adif", "csv"])]
    format: Option<String>,
    /// Only from this day on, in UTC
    #[arg(long, value_name = "YYYY-MM-DD", value_parser = midnight_ms)]
    since: Option<i64>,
    /// Only to the end of this day
    #[arg(long, value_name = "YYYY-MM-DD", value_parser = midnight_ms)]
    until: Option<i64>,
    /// Only entries that hold all of these words
    #[arg(long, value_name = "WORDS")]
    search: Option<String>,
    #[command(flatten)]
    operator: OperatorFlags,
}

fn midnight_ms(text: &str) -> Result<i64, &'static str> {
    let midnight = text.parse::<Date>().and_then(|date| date.to_zoned(TimeZone::UTC));
    midnight.map(|it| it.timestamp().as_millisecond()).or(Err("write it like 2026-03-14"))
}

impl Export {
    pub(super) fn run(self) -> Result<()> {
        let usual = || anyhow::Ok(super::serve::usual_folder()?.join("log.sqlite"));
        let log = self.logbook.map_or_else(usual, Ok)?;
        let output = self.output.filter(|it| it != STANDARD_STREAM).map(|it| path_from_text(&it));
        let ending = output.as_ref().and_then(|it| Some(it.extension()?.to_str()?.to_lowercase()));
        let format = match self.format.or(ending).as_deref() {
            Some("adi" | "adif") => ExportFormat::Adif,
            _ => ExportFormat::Csv,
        };
        let (mut query, operator) = (Query::default(), self.operator.operator());
        (query.since_ms, query.until_ms) = (self.since, self.until.map(|ms| ms + DAY_MS));
        query.q = self.search.unwrap_or_default();
        let export = |query: &Query, out: &mut dyn io::Write| {
            export_log(&log, query, format, &operator, BufWriter::new(out)).map_err(|error| {
                match error {
                    SearchError::Unwritable(kind, problem) => {
                        std::io::Error::new(kind, problem).into()
                    }
                    error => anyhow::Error::from(error).context(log.display().to_string()),
                }
            })
        };
        // A log that cannot be read must not cost the last export.
        let mut nothing = query.clone();
        nothing.until_ms = Some(i64::MIN);
        export(&nothing, &mut io::sink())?;
        let count = match &output {
            Some(path) => export(
                &query,
                &mut File::create(path).with_context(|| path.display().to_string())?,
            )?,
            None => export(&query, &mut io::stdout().lock())?,
        };
        console::say(format_args!("records written: {count}"));
        Ok(())
    }
}
