//! Keeps notes out of the middle of the text's words, where both go to one terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use toneflow_modem::text::MessageReader;

use super::BARS;

/// A note waits for the end of a word this long at most, since the text may have stalled. A long
/// word takes as much in the slowest modes.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
const MOST_WAITING: usize = 100;

static SCREEN: LazyLock<Mutex<Screen>> = LazyLock::new(|| {
    let is_shared = io::stdout().is_terminal() && io::stderr().is_terminal();
    Mutex::new(Screen { is_shared, ..Screen::default() })
});

/// Something to write.
#[derive(Debug, PartialEq)]
enum Piece {
    Text(String),
    Notes(String),
}

#[derive(Default)]
struct Screen {
    is_shared: bool,
    /// The last character of a line that is unfinished.
    last: Option<char>,
    waiting: Vec<String>,
    /// How often notes have been let out.
    releases: u64,
}

impl Screen {
    fn note(&mut self, line: String) -> Vec<Piece> {
        self.waiting.push(line);
        let is_within_word = self.last.is_some_and(|it| !it.is_whitespace());
        if is_within_word && self.waiting.len() < MOST_WAITING {
            Vec::new()
        } else {
            self.release()
        }
    }

    fn release(&mut self) -> Vec<Piece> {
        if self.waiting.is_empty() {
            return Vec::new();
        }
        self.releases += 1;
        let lines =
            self.last.take().map(|_| String::new()).into_iter().chain(self.waiting.drain(..));
        vec![Piece::Notes(lines.map(|line| line + "\n").collect())]
    }

    fn text(&mut self, text: &str) -> Vec<Piece> {
        let word =
            text.split_inclusive(char::is_whitespace).next().filter(|_| !self.waiting.is_empty());
        let (word, rest) = text.split_at(word.map_or(0, str::len));
        let mut pieces = Vec::new();
        for part in [word, rest].into_iter().filter(|it| !it.is_empty()) {
            self.last = part.chars().next_back().filter(|it| self.is_shared && *it != '\n');
            pieces.push(Piece::Text(part.into()));
            if part.ends_with(char::is_whitespace) {
                pieces.extend(self.release());
            }
        }
        pieces
    }
}

fn show(change: impl FnOnce(&mut Screen) -> Vec<Piece>) -> io::Result<()> {
    let mut screen = SCREEN.lock().unwrap_or_else(PoisonError::into_inner);
    let pieces = change(&mut screen);
    // Elsewhere a pipe that nobody reads must not hold up the notes.
    let _in_order = screen.is_shared.then_some(screen);
    let write = |piece: &Piece| match piece {
        Piece::Text(text) => {
            let mut stdout = io::stdout().lock();
            stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
        }
        // With standard error gone there is nowhere left to complain.
        Piece::Notes(lines) => io::stderr().write_all(lines.as_bytes()).or(Ok(())),
    };
    if pieces.is_empty() { Ok(()) } else { BARS.suspend(|| pieces.iter().try_for_each(write)) }
}

/// Writes to standard output at once.
pub(crate) fn print(text: &str) -> io::Result<()> {
    show(|screen| screen.text(text))
}

/// Writes one line to standard error, free of anything that could steer the terminal.
pub(crate) fn say(message: impl Display) {
    let line = message.to_string().replace(MessageReader::steers_display, " ");
    drop(show(|screen| {
        let pieces = screen.note(format!("toneflow: {line}"));
        if screen.waiting.len() == 1 {
            let releases = screen.releases;
            drop(std::thread::Builder::new().spawn(move || {
                std::thread::sleep(LONGEST_WAIT);
                show(|it| if it.releases == releases { it.release() } else { Vec::new() })
            }));
        }
        pieces
    }));
}

/// The text has ended, so that no note need wait for it.
pub(crate) fn release_notes() {
    drop(show(|screen| {
        let pieces = screen.release();
        screen.last = screen.last.map(|_| ' ');
        pieces
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A step in capitals is a note.
    fn shown(is_shared: bool, script: &[&str]) -> String {
        let mut screen = Screen { is_shared, ..Screen::default() };
        let step = |it: &&str| match it.starts_with(char::is_uppercase) {
            true => screen.note(it.to_string()),
            false => screen.text(it),
        };
        script.iter().flat_map(step).map(|(Piece::Text(it) | Piece::Notes(it))| it).collect()
    }

    #[test]
    fn a_note_waits_for_the_end_of_the_word_and_gets_a_line() {
        assert_eq!(
            shown(true, &["the riv", "A", "e", "B", "r is", " up"]),
            "the river \nA\nB\nis up"
        );
        assert_eq!(
            shown(true, &["A", "up ", "B", "now", "C", "\n", "D"]),
            "A\nup \nB\nnow\nC\nD\n"
        );
        assert_eq!(shown(false, &["riv", "A", "er"]), "rivA\ner");
    }
}
