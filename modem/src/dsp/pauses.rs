//! The stretches of a stream in which the signal is not on its grid, as during a picture.

use std::collections::VecDeque;
use std::ops::Range;

/// Ranges of samples, in order.
#[derive(Default)]
pub(crate) struct Pauses(VecDeque<Range<u64>>);

impl Pauses {
    /// Begins one that lasts until [`Self::end`].
    pub(crate) fn begin(&mut self, sample: u64) {
        self.end(sample);
        self.0.push_back(sample..u64::MAX);
    }

    pub(crate) fn end(&mut self, sample: u64) {
        if let Some(pause) = self.0.back_mut() {
            pause.end = pause.end.min(sample);
        }
    }

    pub(crate) fn contains(&self, sample: u64) -> bool {
        self.0.iter().any(|pause| pause.contains(&sample))
    }

    /// The oldest that has not been forgotten.
    pub(crate) fn first(&self) -> Option<&Range<u64>> {
        self.0.front()
    }

    pub(crate) fn forget_first(&mut self) {
        self.0.pop_front();
    }

    /// Forgets those that have ended by `sample`.
    pub(crate) fn forget_before(&mut self, sample: u64) {
        self.0.retain(|pause| pause.end > sample);
    }
}
