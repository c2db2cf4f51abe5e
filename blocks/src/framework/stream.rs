//! What is known about a connection's items: before they flow, and as they do.

use std::collections::VecDeque;

use serde::Serialize;
use toneflow_modem::picture::Announcement;

use crate::ItemType;

/// Where a stream's signal comes from, as far as its source can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Origin {
    /// A recording, or a generator.
    Stored,
    /// A device, a socket or a pipe, which may be on the air now.
    Own,
    /// Someone else's receiver, with an antenna elsewhere.
    Borrowed,
}

/// What a port carries, as settled during validation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stream {
    /// The items' type.
    pub item: ItemType,
    /// Items per second of signal; a typical figure where that varies.
    pub rate_hz: f64,
    /// For complex samples, the audio or radio frequency that 0 Hz stands for.
    pub center_hz: f64,
    /// The length of the source, if it is a file.
    pub duration_s: Option<f64>,
    /// Whether the source cannot wait, as a radio cannot.
    pub is_live: bool,
    /// Where its signal comes from.
    pub origin: Origin,
    /// When its time 0 was on the air, in milliseconds since 1970, if it is a recording that tells.
    pub start_unix_ms: Option<i64>,
}

impl Stream {
    /// A stream of unknown length, centred on 0 Hz.
    pub fn new(item: ItemType, rate_hz: f64) -> Self {
        Self {
            item,
            rate_hz,
            center_hz: 0.0,
            duration_s: None,
            is_live: false,
            origin: Origin::Stored,
            start_unix_ms: None,
        }
    }

    /// When `time_s` of a recording was on the air, if that is known.
    pub fn time_of_day(&self, time_s: f64) -> Option<jiff::Timestamp> {
        let unix_ms = self.start_unix_ms?.checked_add((time_s * 1e3).round() as i64)?;
        jiff::Timestamp::from_millisecond(unix_ms).ok()
    }

    /// The stream that a stage makes of this one.
    pub fn converted(self, item: ItemType, rate_hz: f64) -> Self {
        Self { item, rate_hz, ..self }
    }
}

/// The state of a signal at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Seconds since the source began.
    pub time_s: f64,
    /// The signal's centre.
    pub freq_hz: f64,
    /// Signal over noise in 2500 Hz.
    pub snr_db: f64,
}

/// A note that travels between two items.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tag {
    /// The next sample is from this many seconds after the source began.
    Time(f64),
    /// From here on, 0 Hz stands for this frequency.
    Center(f64),
    /// A transmission begins.
    Start,
    /// Describes the signal behind the next items.
    Status(Status),
    /// The transmission has ended.
    End,
    /// A picture's sync tone is under way.
    Picture(Announcement),
    /// The text stops for a picture, or did so this many seconds ago.
    Pause(f64),
    /// The text goes on, without a preamble.
    Resume,
    /// What comes next is not worth waiting for: a strong signal has ended, or the source has
    /// stalled. It reaches a block as [`Block::catch_up`](crate::Block::catch_up).
    Lull,
}

/// Tells the source time and centre frequency of past samples, for stages that look ahead.
pub struct StreamClock {
    rate_hz: f64,
    received: u64,
    /// Sample, its time, and the centre from there on. Never empty.
    marks: VecDeque<(u64, f64, f64)>,
}

impl StreamClock {
    /// For a stream that has given nothing yet.
    pub fn new(stream: &Stream) -> Self {
        Self { rate_hz: stream.rate_hz, received: 0, marks: [(0, 0.0, stream.center_hz)].into() }
    }

    /// Counts samples that have arrived.
    pub fn advance(&mut self, samples: usize) {
        self.received += samples as u64;
    }

    /// The place of the sample that came `ago_s` before the next.
    pub(crate) fn sample_before(&self, ago_s: f64) -> u64 {
        self.received.saturating_sub((ago_s * self.rate_hz) as u64)
    }

    /// Takes a tag that has arrived.
    pub fn note(&mut self, tag: Tag) {
        let (time_s, center_hz) = match (tag, self.now()) {
            (Tag::Time(time_s), (_, center_hz)) => (time_s, center_hz),
            (Tag::Center(center_hz), (time_s, _)) => (time_s, center_hz),
            _ => return,
        };
        self.marks.push_back((self.received, time_s, center_hz));
    }

    /// The time and centre of the next sample to arrive.
    pub fn now(&self) -> (f64, f64) {
        self.at(self.received)
    }

    /// The time and centre of a sample that has not been forgotten.
    pub fn at(&self, sample: u64) -> (f64, f64) {
        let passed = self.marks.partition_point(|mark| mark.0 <= sample);
        let (marked, time_s, center_hz) = self.marks[passed.saturating_sub(1)];
        (time_s + (sample as f64 - marked as f64) / self.rate_hz, center_hz)
    }

    /// No sample before this one will be asked about.
    pub fn forget_before(&mut self, sample: u64) {
        while self.marks.get(1).is_some_and(|next| next.0 <= sample) {
            self.marks.pop_front();
        }
    }

    /// Forgets every sample that has arrived.
    pub(crate) fn forget_past(&mut self) {
        self.forget_before(self.received);
    }
}
