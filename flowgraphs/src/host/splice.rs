//! Joins the text of a receiver that starts in the history to what its predecessor has reported.
//!
//! Two receivers time a character differently by up to a second. So the joint is where the new text
//! is most like the end of the old, and only failing that where their times agree.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use toneflow_blocks::{Event, EventKind};

use crate::lock;

/// The characters that are compared.
const COMPARED: usize = 24;
/// How far from the old text's last time the joint may be, and the matches that each second costs.
const REACH_S: f64 = 1.5;
const COST_PER_S: f64 = 1.0;
/// A picture whose last row is this old is no longer under way.
const LONGEST_ROW_S: f64 = 25.0;

/// What has been reported under one name.
#[derive(Default)]
struct Told {
    /// Counts the receivers. Only the last is heard.
    generation: u64,
    tail: VecDeque<char>,
    /// The source times of the last text or end, of the open transmission's start, of the last
    /// picture's end, and of the last row of one that has none yet.
    text_s: Option<f64>,
    open_s: Option<f64>,
    picture_s: f64,
    row_s: Option<f64>,
    /// The last receiver's text near the joint, until it has passed that.
    held: Option<Vec<Event>>,
    replayed_s: f64,
}

/// Clones are the same one.
#[derive(Clone, Default)]
pub(super) struct Splice(Arc<Mutex<Told>>);

impl Splice {
    /// Whether a receiver that starts at `kept_since_s` has `lock_s` to lock on before the joint. A
    /// picture under way may have begun long before, and must be left to its receiver.
    pub(super) fn can_join(&self, kept_since_s: f64, now_s: f64, lock_s: f64) -> bool {
        let told = lock(&self.0);
        let needed_s = told.open_s.map(|open_s| open_s.max(told.text_s.unwrap_or(0.0) - lock_s));
        told.row_s.is_none_or(|row_s| now_s - row_s > LONGEST_ROW_S)
            && needed_s.is_none_or(|needed_s| kept_since_s <= needed_s)
    }

    /// Silences any earlier receiver, for one that would start at `from_s`. Gives the time from which
    /// it may, so that no picture is saved twice, and what its events must pass through.
    pub(super) fn hand_over(
        &self,
        from_s: f64,
    ) -> (f64, impl Fn(Vec<Event>) -> Vec<Event> + Send + Sync + use<>) {
        let (mut told, shared) = (lock(&self.0), self.0.clone());
        told.generation += 1;
        (told.held, told.replayed_s) = (told.text_s.map(|_| Vec::new()), from_s);
        let generation = told.generation;
        let pass = move |events: Vec<Event>| {
            let (mut told, mut passed) = (lock(&shared), Vec::new());
            // A form that began before the history can only be kept as far as it had come.
            let is_lost = told.open_s.is_some_and(|open_s| open_s < told.replayed_s);
            for event in events {
                match told.generation == generation {
                    true => told.take(event, &mut passed),
                    false if event.event == EventKind::Form && is_lost => passed.push(event),
                    false => {}
                }
            }
            passed
        };
        (from_s.max(told.picture_s), pass)
    }
}

impl Told {
    fn take(&mut self, event: Event, passed: &mut Vec<Event>) {
        let (Some(held), Some(joint_s)) = (&mut self.held, self.text_s) else {
            return self.tell(event, passed);
        };
        if matches!(event.event, EventKind::Gap | EventKind::Error) {
            return passed.push(event);
        }
        let is_ended = event.event == EventKind::End && event.time_s > joint_s - REACH_S;
        let is_past = event.time_s > joint_s + REACH_S || is_ended;
        held.push(event);
        if is_past {
            let mut held = self.held.take().unwrap_or_default();
            let (first, skipped) = self.joint(&held, joint_s);
            held.drain(..first);
            if let Some(text) = held.first_mut().and_then(|it| it.text.as_mut()) {
                text.drain(..skipped);
            }
            held.retain(|it| it.text.as_deref() != Some(""));
            held.retain(|it| it.event != EventKind::Form || it.time_s > joint_s);
            held.into_iter().for_each(|event| self.tell(event, passed));
        }
    }

    /// The first event that is new, and how many bytes of its text are not.
    fn joint(&self, held: &[Event], joint_s: f64) -> (usize, usize) {
        let by_time =
            held.iter().rposition(|it| it.time_s <= joint_s && it.event != EventKind::End);
        let (mut best, mut recent) = ((0.0, (by_time.map_or(0, |it| it + 1), 0)), Vec::new());
        for (place, event) in held.iter().enumerate().filter(|it| it.1.event == EventKind::Text) {
            for (byte, letter) in event.text.as_deref().unwrap_or_default().char_indices() {
                recent.push(letter);
                let pairs = recent.iter().rev().zip(self.tail.iter().rev());
                let apart_s = (event.time_s - joint_s).abs();
                let merit = pairs.filter(|(a, b)| a == b).count() as f64
                    - self.tail.len() as f64 / 3.0
                    - COST_PER_S * apart_s;
                if merit > best.0 && (apart_s <= REACH_S || self.open_s.is_none()) {
                    best = (merit, (place, byte + letter.len_utf8()));
                }
            }
        }
        best.1
    }

    /// Keeps starts and ends in pairs.
    fn tell(&mut self, event: Event, passed: &mut Vec<Event>) {
        let bare = |kind| {
            let mut bare = event.clone();
            (bare.event, bare.text) = (kind, None);
            bare
        };
        match event.event {
            EventKind::Start => {
                passed.extend(self.open_s.replace(event.time_s).map(|_| bare(EventKind::End)));
            }
            EventKind::Text => {
                if self.open_s.is_none() {
                    self.tell(bare(EventKind::Start), passed);
                }
                self.tail.extend(event.text.iter().flat_map(|text| text.chars()));
                self.tail.drain(..self.tail.len().saturating_sub(COMPARED));
                self.text_s = Some(event.time_s);
            }
            EventKind::End if self.open_s.take().is_none() => return,
            EventKind::End => self.text_s = Some(event.time_s),
            EventKind::Row => self.row_s = Some(event.time_s),
            EventKind::Picture => (self.picture_s, self.row_s) = (event.time_s, None),
            _ => {}
        }
        passed.push(event);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `[` and `]` are a start and an end.
    fn events(parts: &[(f64, &str)]) -> Vec<Event> {
        let event = |&(time_s, text): &(f64, &str)| match text {
            "[" => Event::new(EventKind::Start, time_s),
            "]" => Event::new(EventKind::End, time_s),
            _ => Event::new(EventKind::Text, time_s).with_text(text),
        };
        parts.iter().map(event).collect()
    }

    fn joined(old: &[(f64, &str)], new: &[(f64, &str)]) -> String {
        let splice = Splice::default();
        let first = splice.hand_over(0.0).1;
        let mut all = first(events(old));
        let second = splice.hand_over(0.0).1;
        all.extend(first(events(&[(9.0, "N0C"), (9.0, "]")])));
        all.extend(second(events(new)));
        let shown = |it: Event| match it.event {
            EventKind::Start => "[".into(),
            EventKind::End => "]".into(),
            _ => it.text.unwrap(),
        };
        all.into_iter().map(shown).collect()
    }

    #[test]
    fn text_goes_on_from_the_last_character_whatever_its_time() {
        let old = [(1.0, "["), (2.0, "CQ CQ "), (3.0, "CQ de Kö")];
        let late = [(1.4, "["), (2.9, "CQ CQ CQ"), (3.8, " de Köln"), (5.0, " k"), (6.0, "]")];
        let early = [(0.5, "["), (2.2, "xQ CQ CQ de Köl"), (2.9, "n k"), (3.1, "]")];
        assert_eq!(joined(&old, &late), "[CQ CQ CQ de Köln k]");
        assert_eq!(joined(&old, &early), "[CQ CQ CQ de Köln k]");
    }

    #[test]
    fn an_ended_over_is_not_repeated_and_unlike_text_is_joined_by_time() {
        let over = [(1.0, "["), (2.0, "the first"), (4.0, "]")];
        let next = [(8.0, "["), (9.0, "the second"), (9.5, "]")];
        assert_eq!(joined(&over, &[over, next].concat()), "[the first][the second]");
        let garbled = [(1.0, "["), (3.0, "#%&#%&")];
        let clear = [(1.0, "["), (2.9, "old "), (3.5, "new"), (5.0, "]")];
        assert_eq!(joined(&garbled, &clear), "[#%&#%&new]");
    }
}
