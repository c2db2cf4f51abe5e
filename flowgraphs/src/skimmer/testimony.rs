//! What one station's receiver has said, held until it is known to be a station of its own.

use std::ops::Range;

use toneflow_blocks::{Event, EventKind};

use super::twins::Transcript;

/// Held events are judged after this long, however little they say.
pub(super) const LONGEST_HOLD_S: f64 = 30.0;
/// Two copies of one picture end within this time.
const SAME_PICTURE_S: f64 = 3.0;

pub(super) struct Testimony {
    /// Given with its first report.
    pub(super) channel: Option<u32>,
    /// The source times whose text is this station's to report, and not a neighbour's in time.
    pub(super) owned_s: Range<f64>,
    /// The source time of its latest event, held or not.
    pub(super) reported_s: Option<f64>,
    /// Whether a transmission has started and not ended.
    pub(super) is_open: bool,
    /// An RSID that was too doubtful to report by itself.
    pub(super) id: Option<Event>,
    pub(super) transcript: Transcript,
    /// The text of the held events alone.
    pub(super) held_text: Transcript,
    held: Vec<Event>,
    /// The band's time at which the first of them came.
    held_since_s: f64,
    picture_s: Option<f64>,
}

/// Removes the files of a picture that is not reported.
pub(super) fn discard(event: &Event) {
    let Some(picture) = event.picture.as_ref().filter(|_| event.event == EventKind::Picture) else {
        return;
    };
    for path in event.path.iter().chain(&picture.scan_path) {
        if let Err(error) = std::fs::remove_file(path) {
            tracing::warn!("{path}, a second copy of a picture, cannot be removed: {error}");
        }
    }
}

impl Testimony {
    pub(super) fn new() -> Self {
        Self {
            channel: None,
            owned_s: f64::MIN..f64::MAX,
            reported_s: None,
            is_open: false,
            id: None,
            transcript: Transcript::default(),
            held_text: Transcript::default(),
            held: Vec::new(),
            held_since_s: 0.0,
            picture_s: None,
        }
    }

    /// Leaves out the text of times that are not its own, and keeps starts and ends in pairs.
    pub(super) fn take(&mut self, event: Event, now_s: f64) {
        let is_owned = self.owned_s.contains(&event.time_s);
        match event.event {
            EventKind::Start if is_owned => self.is_open = true,
            EventKind::End if self.is_open => self.is_open = false,
            EventKind::Text | EventKind::Secondary if is_owned && !self.is_open => {
                let mut start = event.clone();
                (start.event, start.text) = (EventKind::Start, None);
                self.take(start, now_s);
            }
            EventKind::Text | EventKind::Secondary if is_owned => {}
            EventKind::Start | EventKind::End | EventKind::Text | EventKind::Secondary => return,
            EventKind::Row | EventKind::Form if !is_owned => return,
            _ => {}
        }
        if self.held.is_empty() {
            self.held_since_s = now_s;
        }
        self.reported_s = Some(self.reported_s.unwrap_or(f64::MIN).max(event.time_s));
        self.transcript.note(&event);
        self.held_text.note(&event);
        self.held.push(event);
    }

    pub(super) fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    /// The source time of the first held event, and how long it has been held.
    pub(super) fn held_s(&self, now_s: f64) -> (f64, f64) {
        (self.held.first().map_or(f64::MAX, |it| it.time_s), now_s - self.held_since_s)
    }

    /// Whether the held events are to be judged as they are.
    pub(super) fn is_due(&self, now_s: f64) -> bool {
        self.held_s(now_s).1 > LONGEST_HOLD_S
            || self.held.last().is_some_and(|it| it.event == EventKind::End)
    }

    /// Gives the held events, as those of a station of its own.
    pub(super) fn release(&mut self, next_channel: &mut u32) -> Vec<Event> {
        let channel =
            *self.channel.get_or_insert_with(|| std::mem::replace(next_channel, *next_channel + 1));
        self.held.iter_mut().for_each(|event| event.channel = channel);
        self.held_text = Transcript::default();
        self.id.take().into_iter().chain(self.held.drain(..)).collect()
    }

    /// Drops the held events, as another station's.
    pub(super) fn withdraw(&mut self) {
        self.held.drain(..).for_each(|event| discard(&event));
        (self.held_text, self.id, self.is_open) = Default::default();
    }

    pub(super) fn note_shown(&mut self, event: &Event) {
        if event.event == EventKind::Picture {
            self.picture_s = Some(event.time_s);
        }
    }

    /// Whether this is a picture that it has reported.
    pub(super) fn has_shown(&self, event: &Event) -> bool {
        event.event == EventKind::Picture
            && self.picture_s.is_some_and(|time_s| (time_s - event.time_s).abs() < SAME_PICTURE_S)
    }
}
