//! How a radio is tuned, and how it was when something was on the air.

use std::collections::{HashMap, VecDeque};

use toneflow_blocks::{Event, EventKind};

/// A dial that is turned all the time gives two changes a second, and no receiver is minutes behind.
const MOST_CHANGES: usize = 1024;
const MOST_CHANNELS: usize = 4096;

/// How the radio is tuned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dial {
    /// The frequency on its dial.
    pub freq_hz: f64,
    /// hamlib's name for its mode, such as `USB` or `PKTLSB`, if it tells.
    pub mode: Option<String>,
}

impl Dial {
    /// A radio that is known to be on this frequency and sideband.
    pub fn fixed(freq_hz: f64, is_lower_sideband: bool) -> Self {
        Self { freq_hz, mode: Some(if is_lower_sideband { "LSB" } else { "USB" }.into()) }
    }

    /// Whether higher audio is lower on the air.
    pub fn is_lower_sideband(&self) -> bool {
        let is_lower = |mode: &str| mode.contains("LSB") || ["CWR", "RTTY"].contains(&mode);
        self.mode.as_deref().is_some_and(is_lower)
    }

    /// The radio frequency of a signal that is heard at `audio_hz`.
    pub fn radio_hz(&self, audio_hz: f64) -> f64 {
        self.freq_hz + if self.is_lower_sideband() { -audio_hz } else { audio_hz }
    }

    /// Whether the radio takes its audio from its data input. hamlib has `PKTUSB`, and also `FM-D`.
    pub(super) fn is_data(&self) -> bool {
        self.mode.as_deref().is_some_and(|mode| mode.starts_with("PKT") || mode.ends_with("-D"))
    }
}

/// The dial by the source's time. Receivers look seconds ahead, so text comes after it was heard.
#[derive(Default)]
pub(super) struct DialHistory {
    /// From when on each reading held. The first holds for all before it too.
    changes: VecDeque<(f64, Option<Dial>)>,
    /// By graph and channel, the time of the latest event of each transmission under way.
    heard_s: HashMap<(String, u32), f64>,
}

impl DialHistory {
    /// Takes a reading that was made when the source had come to `position_s`.
    pub(super) fn note(&mut self, position_s: f64, dial: Option<Dial>) {
        // Another source has begun.
        if self.changes.back().is_some_and(|(since_s, _)| position_s < *since_s) {
            *self = Self::default();
        }
        if self.changes.back().is_none_or(|(_, last)| *last != dial) {
            self.changes.push_back((position_s, dial));
            self.changes.drain(..self.changes.len().saturating_sub(MOST_CHANGES));
        }
    }

    /// The radio frequency that an event's signal had, to a tenth of a hertz.
    pub(super) fn radio_hz(&mut self, graph: &str, event: &Event) -> Option<f64> {
        let key = (graph.to_owned(), event.channel);
        if self.heard_s.len() > MOST_CHANNELS {
            self.heard_s.clear();
        }
        let time_s = match event.event {
            // Turning the dial may be what ended it.
            EventKind::End => self.heard_s.remove(&key).unwrap_or(event.time_s),
            EventKind::Start | EventKind::Text => {
                *self.heard_s.entry(key).insert_entry(event.time_s).get()
            }
            _ => event.time_s,
        };
        let later = self.changes.partition_point(|(since_s, _)| *since_s <= time_s);
        let dial = self.changes.get(later.saturating_sub(1))?.1.as_ref()?;
        Some((dial.radio_hz(event.freq_hz?) * 10.0).round() / 10.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_has_the_dial_of_its_time_and_an_end_that_of_its_text() {
        let mut history = DialHistory::default();
        history.note(2.0, Some(Dial::fixed(7e6, true)));
        history.note(9.0, Some(Dial::fixed(7e6, true)));
        history.note(10.5, Some(Dial::fixed(14e6, false)));
        history.note(30.0, None);
        let radio_hz = |history: &mut DialHistory, (kind, time_s)| {
            let mut event = Event::new(kind, time_s);
            event.freq_hz = Some(1500.0);
            history.radio_hz("", &event)
        };
        use EventKind::{End, Start, Text};
        let events = [(Start, 1.0), (Text, 10.0), (End, 11.0), (Text, 12.0), (Text, 31.0)];
        let (old, new) = (Some(6_998_500.0), Some(14_001_500.0));
        assert_eq!(events.map(|it| radio_hz(&mut history, it)), [old, old, old, new, None]);
        history.note(0.0, Some(Dial::fixed(14e6, false)));
        assert_eq!(radio_hz(&mut history, (Text, 5.0)), new);
    }
}
