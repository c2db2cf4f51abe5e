//! Holds a thread to the pace of the clock.

use std::time::{Duration, Instant};

pub(super) struct Pacer {
    items_per_s: f64,
    /// After a longer stall, as when the computer slept, it goes on and does not catch up.
    longest_delay: Duration,
    due: Option<Instant>,
}

impl Pacer {
    pub(super) fn new(items_per_s: f64, longest_delay: Duration) -> Self {
        Self { items_per_s, longest_delay, due: None }
    }

    /// How many items take about this long by the clock. It is at least one.
    pub(super) fn items_in(&self, duration_s: f64) -> usize {
        ((duration_s * self.items_per_s).ceil() as usize).max(1)
    }

    /// Sleeps until the next `count` items are due.
    pub(super) fn admit(&mut self, count: usize) {
        let now = Instant::now();
        let due = self.due.filter(|due| now - *due < self.longest_delay).unwrap_or(now);
        std::thread::sleep(due - now);
        self.due = Some(due + Duration::from_secs_f64(count as f64 / self.items_per_s));
    }
}
