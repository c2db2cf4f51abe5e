//! Makes the events of several stations at once readable.

use std::collections::{BTreeMap, VecDeque};

use toneflow_flowgraphs::{Event, EventKind};
use toneflow_modem::text::MessageReader;

/// A station's text is broken after this many characters or seconds, at the next space.
const LINE_CHARACTERS: usize = 60;
const LINE_S: f64 = 20.0;
/// When this many events are waiting their turn, the station that holds them up loses its turn.
const MOST_WAITING: usize = 100_000;

/// Gathers each station's text into lines that say when, where and in what it was heard.
#[derive(Default)]
pub(crate) struct Lines {
    /// By channel: when the line began, and its text.
    unfinished: BTreeMap<u32, (f64, String)>,
}

impl Lines {
    /// The lines that this event completes.
    pub(crate) fn push(&mut self, event: &Event) -> Vec<String> {
        let mut lines = Vec::new();
        let mut close = |(began_s, text): (f64, String)| {
            let (mode, freq_hz) =
                (event.mode.as_deref().unwrap_or_default(), event.freq_hz.unwrap_or_default());
            let (snr_db, text) = (event.snr_db.unwrap_or_default().round() as i32, text.trim());
            if !text.is_empty() {
                lines.push(format!(
                    "{began_s:7.1} s {freq_hz:11.1} Hz  {mode:10} {snr_db:3} dB  {text}\n"
                ));
            }
        };
        for letter in event.text.iter().flat_map(|text| text.chars()) {
            let (began_s, text) =
                self.unfinished.entry(event.channel).or_insert((event.time_s, String::new()));
            match letter {
                '\u{8}' => drop(text.pop()),
                _ => text.push(if MessageReader::steers_display(letter) { ' ' } else { letter }),
            }
            let is_long = text.len() >= LINE_CHARACTERS || event.time_s - *began_s > LINE_S;
            if letter == '\n' || letter == ' ' && is_long || text.len() >= 2 * LINE_CHARACTERS {
                self.unfinished.remove(&event.channel).into_iter().for_each(&mut close);
            }
        }
        if event.event == EventKind::End {
            self.unfinished.remove(&event.channel).into_iter().for_each(close);
        }
        lines
    }
}

/// Lets one transmission through at a time, so that simultaneous ones do not mix.
#[derive(Default)]
pub(crate) struct Turns {
    speaker: Option<u32>,
    waiting: VecDeque<Event>,
}

impl Turns {
    /// The events whose turn has now come.
    pub(crate) fn push(&mut self, event: &Event) -> Vec<Event> {
        if !matches!(event.event, EventKind::Start | EventKind::Text | EventKind::End) {
            return vec![event.clone()];
        }
        let has_turn = self.speaker.is_none_or(|speaker| speaker == event.channel);
        self.waiting.push_back(event.clone());
        if self.waiting.len() > MOST_WAITING {
            self.speaker = None;
        } else if !has_turn {
            return Vec::new();
        }
        let mut due = Vec::new();
        while let Some(place) = self
            .waiting
            .iter()
            .position(|it| self.speaker.is_none_or(|speaker| speaker == it.channel))
        {
            due.extend(self.waiting.remove(place));
            self.speaker = due.last().filter(|it| it.event != EventKind::End).map(|it| it.channel);
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn events(script: &[(u32, &str)]) -> Vec<Event> {
        let event = |&(channel, text): &(u32, &str)| {
            let mut event = match text {
                "" => Event::new(EventKind::End, 1.0),
                _ => Event::new(EventKind::Text, 1.0).with_text(text),
            };
            event.channel = channel;
            event
        };
        script.iter().map(event).collect()
    }

    const SCRIPT: &[(u32, &str)] =
        &[(1, "CQ "), (2, "one\ntw"), (1, "de"), (2, "o"), (2, ""), (1, "")];

    #[test]
    fn simultaneous_transmissions_take_turns() {
        let mut turns = Turns::default();
        let due = events(SCRIPT).iter().flat_map(|event| turns.push(event)).collect::<Vec<_>>();
        assert_eq!(
            due.iter().map(|it| it.text.as_deref().unwrap_or("|")).collect::<String>(),
            "CQ de|one\ntwo|"
        );
    }

    #[test]
    fn each_line_is_one_stations() {
        let mut lines = Lines::default();
        let lines: Vec<_> = events(SCRIPT).iter().flat_map(|event| lines.push(event)).collect();
        assert_eq!(
            lines.iter().map(|it| it.split("dB  ").nth(1).unwrap()).collect::<String>(),
            "one\ntwo\nCQ de\n"
        );
    }
}
