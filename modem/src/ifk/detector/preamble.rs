//! Finds the last symbol of a preamble.
//!
//! What precedes it bypassed the code, and the interleaver starts out filled with bits that need
//! not be a code word. Restarting the decoder here keeps both from garbling the first characters.

use std::collections::VecDeque;

use super::Symbol;
use crate::dsp::{Urgency, strongest};
use crate::ifk::{Keying, LEAST_STEP, PREAMBLE_SYMBOLS, TONES};

/// Of 16 tones. Random data matches as many once in 300 million symbols.
const NEEDED_MATCHES: u8 = 11;
/// A match is the best once none has beaten it for this many symbols.
const LOOK_AHEAD: usize = 4;

pub(super) struct PreambleFinder {
    /// The recent strongest tones, less the climb that a preamble would have made. Those of a
    /// preamble are all the same.
    levelled: VecDeque<usize>,
    counts: [u8; TONES],
    climb: usize,
    /// Each symbol with the matches of a preamble that ends on it.
    waiting: VecDeque<(Symbol, u8)>,
    lockout_symbols: usize,
    locked_for: usize,
}

impl PreambleFinder {
    /// While an interleaver fills, for as long as the hold, half of all steps are the preamble's own.
    pub(super) fn new(keying: &Keying) -> Self {
        Self {
            levelled: VecDeque::new(),
            counts: [0; TONES],
            climb: 0,
            waiting: VecDeque::new(),
            lockout_symbols: keying.hold_symbols as usize + PREAMBLE_SYMBOLS,
            locked_for: if keying.has_preamble { 0 } else { usize::MAX },
        }
    }

    pub(super) fn push(&mut self, symbol: Symbol) {
        let (tone, _) = strongest(symbol.tones.correlations.iter().map(|y| y.norm_sqr()));
        self.climb = (self.climb + LEAST_STEP) % TONES;
        let level = (tone + TONES - self.climb) % TONES;
        self.levelled.push_back(level);
        self.counts[level] += 1;
        if self.levelled.len() > PREAMBLE_SYMBOLS
            && let Some(oldest) = self.levelled.pop_front()
        {
            self.counts[oldest] -= 1;
        }
        self.waiting.push_back((symbol, self.counts[level]));
    }

    /// The next symbol, and whether a preamble ends on it.
    pub(super) fn pop(&mut self, urgency: Urgency) -> Option<(Symbol, bool)> {
        let is_plain = self.waiting.front()?.1 < NEEDED_MATCHES || self.locked_for > 0;
        (is_plain || urgency == Urgency::End || self.waiting.len() > LOOK_AHEAD).then_some(())?;
        let (symbol, matches) = self.waiting.pop_front()?;
        let is_best = self.waiting.iter().all(|(_, later)| *later <= matches);
        let ends_preamble = matches >= NEEDED_MATCHES && is_best && self.locked_for == 0;
        self.locked_for =
            if ends_preamble { self.lockout_symbols } else { self.locked_for.saturating_sub(1) };
        Some((symbol, ends_preamble))
    }
}
