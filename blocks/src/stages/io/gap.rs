//! What becomes of the time in which samples were lost.

use crate::{BlockError, Complex32, Event, EventKind, ItemType, Outputs, Stream};

/// This much of a gap is filled with silence. Across a short gap that keeps a decoder's symbol
/// clock, and in a long one it brings out the text that the decoder was holding.
const LONGEST_SILENCE_S: f64 = 10.0;
const BRIEF_S: f64 = 1.0;
const PIECE_SAMPLES: u64 = 32768;

/// A loss that may still be growing.
pub(super) struct Gap {
    stream: Stream,
    start_s: f64,
    reason: String,
    duration_s: f64,
    filled: u64,
}

impl Gap {
    pub(super) fn new(stream: Stream, start_s: f64, reason: String) -> Self {
        Self { stream, start_s, reason, duration_s: 0.0, filled: 0 }
    }

    pub(super) fn grow(&mut self, duration_s: f64) {
        self.duration_s += duration_s;
    }

    /// Gives the next piece of silence, and tells its length: 0 if none is due.
    pub(super) fn fill(&mut self, outputs: &mut Outputs) -> Result<usize, BlockError> {
        let due = (self.duration_s.min(LONGEST_SILENCE_S) * self.stream.rate_hz).round() as u64;
        let count = due.saturating_sub(self.filled).min(PIECE_SAMPLES) as usize;
        match self.stream.item {
            ItemType::Real => outputs.items()?.extend(std::iter::repeat_n(0f32, count)),
            _ => outputs.items()?.extend(std::iter::repeat_n(Complex32::ZERO, count)),
        }
        self.filled += count as u64;
        Ok(count)
    }

    /// Whether filling it adds little work.
    pub(super) fn is_brief(&self) -> bool {
        self.duration_s <= BRIEF_S
    }

    /// Whether silence does not cover it, so that the next sample needs its time told.
    pub(super) fn is_long(&self) -> bool {
        self.duration_s > LONGEST_SILENCE_S
    }

    pub(super) fn event(self) -> Event {
        let duration_s = Some((self.duration_s * 1e3).round() / 1e3).filter(|&it| it > 0.0);
        Event { duration_s, ..Event::new(EventKind::Gap, self.start_s).with_text(self.reason) }
    }
}
