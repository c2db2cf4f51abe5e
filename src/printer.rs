//! Standard output: the message alone, or every event as JSON.

use std::io::{self, IsTerminal, Write};

use toneflow_flowgraphs::{Event, EventKind};

use crate::console;

/// A progress bar wipes the line that it is on, so beside one text goes out a line at a time.
const LONGEST_HELD_LINE: usize = 2000;

pub(crate) struct Printer {
    is_json: bool,
    holds_lines: bool,
    held: String,
    is_within_line: bool,
}

impl Printer {
    pub(crate) fn new(is_json: bool, has_progress_bar: bool) -> Self {
        let holds_lines = has_progress_bar && io::stdout().is_terminal();
        Self { is_json, holds_lines, held: String::new(), is_within_line: false }
    }

    pub(crate) fn print(&mut self, event: &Event) -> io::Result<()> {
        match event.event {
            _ if self.is_json => self.write(&format!("{}\n", serde_json::to_string(event)?)),
            EventKind::Text => self.write(event.text.as_deref().unwrap_or_default()),
            EventKind::End if self.is_within_line => self.write("\n"),
            EventKind::Start => {
                console::say(describe(event));
                Ok(())
            }
            _ => Ok(()),
        }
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
        console::above_progress(|| {
            let mut stdout = io::stdout().lock();
            stdout.write_all(self.held.drain(..ready).as_str().as_bytes())?;
            stdout.flush()
        })
    }
}

fn describe(event: &Event) -> String {
    let mode = event.mode.as_deref().unwrap_or("signal");
    let (freq_hz, snr_db) = (event.freq_hz.unwrap_or_default(), event.snr_db.unwrap_or_default());
    format!("{:.1} s: {mode} at {freq_hz:.1} Hz, SNR {snr_db:.0} dB", event.time_s)
}
