//! When each decoded bit was sent, from the statuses among them.

use std::collections::VecDeque;

use toneflow_blocks::Status;

use crate::keying::Keying;

/// The statuses through which the sender's clock is fitted.
const KEPT: usize = 10;
/// A status further than this from the pace of the last follows a slip, or another transmission.
const MOST_ERROR_SYMBOLS: f64 = 0.25;
/// The weight that holds the fit to the nominal pace, in symbols².
const STIFFNESS: f64 = 100.0;

pub(super) struct Timeline {
    keying: Keying,
    /// Bits so far, and statuses with the bit that begins their symbol's group.
    bits: usize,
    statuses: VecDeque<(usize, Status)>,
}

impl Timeline {
    pub(super) fn new(keying: Keying) -> Self {
        Self { keying, bits: 0, statuses: VecDeque::new() }
    }

    pub(super) fn count_bit(&mut self) {
        self.bits += 1;
    }

    pub(super) fn note(&mut self, status: Status) {
        let is_near =
            |now_s: f64| (status.time_s - now_s).abs() * self.keying.baud() < MOST_ERROR_SYMBOLS;
        let kept = if self.now_s().is_some_and(is_near) { KEPT - 1 } else { 0 };
        self.statuses.drain(..self.statuses.len().saturating_sub(kept));
        self.statuses.push_back((self.bits, status));
    }

    fn symbols(&self, bits: f64) -> f64 {
        2.0 * bits / self.keying.bits as f64
    }

    pub(super) fn status(&self) -> Option<Status> {
        Some(self.statuses.back()?.1)
    }

    /// About when the next bit's group began.
    pub(super) fn now_s(&self) -> Option<f64> {
        let (bit, status) = self.statuses.back()?;
        Some(status.time_s + self.symbols((self.bits - bit) as f64) / self.keying.baud())
    }

    /// When the flush ends whose 1 came before the last `zeros` bits, by a least-squares line through
    /// the symbols' times.
    pub(super) fn flush_end_s(&self, zeros: usize) -> Option<f64> {
        let (&(last, _), nominal_s) = (self.statuses.back()?, 1.0 / self.keying.baud());
        // Whole pairs of groups before the last status, so that the count is not negative.
        let origin = last as isize - (zeros * self.keying.bits) as isize;
        let coded_before = 2 * (self.bits as isize - 1 - zeros as isize - origin) as usize;
        let point = |(bit, status): &(usize, Status)| {
            let symbols = self.symbols(*bit as f64 - origin as f64);
            (symbols, status.time_s - symbols * nominal_s)
        };
        let (points, count) = (|| self.statuses.iter().map(point), self.statuses.len() as f64);
        let mean =
            points().fold((0.0, 0.0), |sum, it| (sum.0 + it.0 / count, sum.1 + it.1 / count));
        let spread: f64 = points().map(|it| (it.0 - mean.0).powi(2)).sum();
        let slope = points().map(|it| (it.0 - mean.0) * (it.1 - mean.1)).sum::<f64>()
            / (spread + STIFFNESS);
        let end = self.keying.flush_symbols(coded_before) as f64;
        Some(end * nominal_s + mean.1 + slope * (end - mean.0))
    }
}
