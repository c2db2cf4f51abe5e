//! Standard output: the message alone, or every event as JSON.

use std::io::{self, IsTerminal};

use serde::Serialize;
use toneflow_blocks::Stream;
use toneflow_flowgraphs::{Event, EventKind, Host};
use toneflow_modem::text::MessageReader;

use crate::console::{self, Progress};
use crate::stations::{Lines, Turns};

/// A progress bar wipes the line that it is on, so beside one text goes out a line at a time.
const LONGEST_HELD_LINE: usize = 2000;

/// Gaps get a line at most this often, in source time.
const GAP_LINE_S: f64 = 5.0;

/// How events are printed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Layout {
    /// Text as it comes.
    Plain,
    /// One transmission at a time.
    Turns,
    /// Each station's text in lines of its own.
    Lines,
    Json,
}

/// An event as a line of JSON has it.
#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    event: &'a Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unix_ms: Option<i64>,
}

pub(crate) struct Printer {
    layout: Layout,
    turns: Turns,
    lines: Lines,
    file: Option<String>,
    stream: Option<Stream>,
    progress: Option<Progress>,
    holds_lines: bool,
    held: String,
    is_within_line: bool,
    /// When a gap was last told of, and how many have not been since.
    gaps: (f64, usize),
}

impl Printer {
    pub(crate) fn new(layout: Layout) -> Self {
        Self {
            layout,
            turns: Turns::default(),
            lines: Lines::default(),
            file: None,
            stream: None,
            progress: None,
            holds_lines: false,
            held: String::new(),
            is_within_line: false,
            gaps: (f64::NEG_INFINITY, 0),
        }
    }

    /// For the events of this file, with the times of day of this stream.
    pub(crate) fn of(mut self, file: Option<&str>, stream: Option<Stream>) -> Self {
        (self.file, self.stream) = (file.map(Into::into), stream);
        self
    }

    /// Shows how far a host's source has come.
    pub(crate) fn follow(&mut self, host: &Host) -> &mut Self {
        self.progress = host.feed().as_ref().and_then(Progress::of);
        self.holds_lines = self.progress.is_some() && io::stdout().is_terminal();
        self
    }

    /// Names its file, as one of several.
    pub(crate) fn head(&mut self) -> io::Result<()> {
        let file =
            self.file.as_deref().unwrap_or_default().replace(MessageReader::steers_display, " ");
        if self.layout == Layout::Json { Ok(()) } else { self.write(&format!("==> {file} <==\n")) }
    }

    pub(crate) fn print(&mut self, event: &Event) -> io::Result<()> {
        match (self.layout, event.event) {
            (Layout::Json, _) => {
                let heard = self.stream.and_then(|it| it.time_of_day(event.time_s));
                let unix_ms = heard.map(|it| it.as_millisecond());
                self.write(&json_line(&Printed { event, source: self.file.as_deref(), unix_ms })?)
            }
            (Layout::Turns, _) => self.turns.push(event).iter().try_for_each(|it| self.tell(it)),
            (Layout::Lines, EventKind::Start | EventKind::Text | EventKind::End) => {
                self.lines.push(event).iter().try_for_each(|line| self.write(line))
            }
            _ => self.tell(event),
        }
    }

    fn tell(&mut self, event: &Event) -> io::Result<()> {
        match event.event {
            EventKind::Text => {
                let text = event.text.as_deref().unwrap_or_default();
                self.write(&text.replace(steers_terminal, ""))?;
            }
            EventKind::End if self.is_within_line => self.write("\n")?,
            EventKind::Start => console::say(describe(event)),
            EventKind::Rsid => console::say(describe_rsid(event)),
            EventKind::Picture => console::say(describe_picture(event)),
            EventKind::Form => console::say(describe_form(event)),
            EventKind::Spot => console::say(describe_spot(event)),
            EventKind::Gap => self.tell_gap(event),
            _ => {}
        }
        Ok(())
    }

    fn tell_gap(&mut self, event: &Event) {
        if event.time_s < self.gaps.0 + GAP_LINE_S {
            self.gaps.1 += 1;
            return;
        }
        let length = event.duration_s.map(|it| format!(" of {it} s")).unwrap_or_default();
        let reason = event.text.as_ref().map(|it| format!(": {it}")).unwrap_or_default();
        let untold = match std::mem::replace(&mut self.gaps, (event.time_s, 0)).1 {
            0 => String::new(),
            count => format!(" (after {count} more)"),
        };
        console::say(format_args!("{:.1} s: gap{length}{reason}{untold}", event.time_s));
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        self.held.push_str(text);
        self.is_within_line = !text.ends_with('\n');
        if self.holds_lines && self.held.len() > LONGEST_HELD_LINE && text.ends_with(' ') {
            self.held.push('\n');
        }
        let ready = if self.holds_lines {
            self.held.rfind('\n').map_or(0, |end| end + 1)
        } else {
            self.held.len()
        };
        if ready == 0 {
            return Ok(());
        }
        console::print(self.held.drain(..ready).as_str())
    }
}

/// Where a signal is, with its carrier if it has one.
fn place(event: &Event) -> String {
    let at = format!("{:.1} Hz", event.freq_hz.unwrap_or_default());
    match event.modulation.zip(event.audio_hz) {
        Some((modulation, audio_hz)) => format!("{at} {modulation}, audio {audio_hz:.1} Hz"),
        None => at,
    }
}

fn describe(event: &Event) -> String {
    let mode = event.mode.as_deref().unwrap_or("signal");
    let snr_db = event.snr_db.unwrap_or_default().round() as i32;
    format!("{:.1} s: {mode} at {}, SNR {snr_db} dB", event.time_s, place(event))
}

fn describe_rsid(event: &Event) -> String {
    let mode = event.mode.as_deref().unwrap_or("an unknown mode");
    let side = if event.reverse == Some(true) { ", reversed" } else { "" };
    format!("{:.1} s: RSID for {mode} at {}{side}", event.time_s, place(event))
}

fn describe_spot(event: &Event) -> String {
    let call = event.call.as_deref().unwrap_or_default();
    let freq_hz = event.radio_hz.or(event.freq_hz).unwrap_or_default();
    format!("{:.1} s: spot of {call} at {freq_hz:.1} Hz", event.time_s)
}

fn describe_picture(event: &Event) -> String {
    let picture = event.picture.clone().unwrap_or_default();
    let fate = match &event.path {
        Some(path) => format!("saved as {path}"),
        None if picture.unsaved.is_some() => "not saved".into(),
        None => "not saved; use --pictures DIR".into(),
    };
    format!(
        "{:.1} s: picture, {}, {} of {} rows, {fate}",
        event.time_s, picture.format, picture.rows, picture.height
    )
}

fn describe_form(event: &Event) -> String {
    let form = event.form.clone().unwrap_or_default();
    let fate = match &event.path {
        Some(path) => format!("saved as {path}"),
        None if form.unsaved.is_some() => "not saved".into(),
        None => "not saved; use --forms DIR".into(),
    };
    let verdict = if form.is_intact { "checksum right" } else { "damaged" };
    format!("{:.1} s: form {:?}, {verdict}, {fate}", event.time_s, form.name)
}

/// Any block can report text, so what the modems leave out is left out here too.
fn steers_terminal(letter: char) -> bool {
    MessageReader::steers_display(letter) && !matches!(letter, '\n' | '\t' | '\u{8}')
}

/// JSON itself escapes only the controls below space, but terminals obey those above 127 too.
pub(crate) fn json_line(event: &impl serde::Serialize) -> io::Result<String> {
    let escaped = |letter: char| match MessageReader::steers_display(letter) {
        true => format!("\\u{:04x}", u32::from(letter)),
        false => letter.into(),
    };
    Ok(serde_json::to_string(event)?.chars().map(escaped).collect::<String>() + "\n")
}

impl Drop for Printer {
    fn drop(&mut self) {
        // A source that fails can leave a line unfinished.
        if self.is_within_line && self.holds_lines {
            drop(self.write("\n"));
        }
        console::release_notes();
        if self.gaps.1 > 0 {
            console::say(format_args!("{} more gaps after {:.1} s", self.gaps.1, self.gaps.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_holds_no_raw_controls_and_loses_none() {
        let event = Event::new(EventKind::Text, 0.0).with_text("\u{1b}[2J\u{9b}0m\u{7f}\u{202e}é");
        let line = json_line(&event).unwrap();
        assert!(!line.trim_end().contains(MessageReader::steers_display), "{line}");
        assert_eq!(serde_json::from_str::<Event>(&line).unwrap(), event);
    }
}
