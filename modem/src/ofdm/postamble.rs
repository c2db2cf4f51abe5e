//! Finds where the message of an uncoded mode ends.
//!
//! Three NULs and a postamble follow it, which reads as spaces. fldigi ramps its signal down in
//! the middle of those NULs and garbles them, so only the whole pattern shows where they began.

use super::OfdmMode;
use super::modulator::POSTAMBLE;
use crate::fec::Bit;
use crate::text::{NUL, varicode_bits};

/// The postamble, the NULs, and room for junk behind them.
const HELD_BITS: usize = 640;
/// The agreement that shows a tail. Much of the postamble can be lost with the signal's abrupt end.
const LEAST_AGREEMENT: f32 = 36.0;
/// A contradicted bit, against 1 for one that agrees: text agrees with anything half of the time.
const MISMATCH: f32 = -1.3;
/// Enough for a deframer to know them for a tail.
const CLEAN_NULS: usize = 9;

/// Holds back the newest bits, and at the end replaces the tail with clean NULs.
pub struct PostambleRemover {
    /// The tail, for each number of bits that its last NUL can lose to a part symbol.
    tails: Vec<Vec<bool>>,
    held: Vec<Bit>,
}

fn nuls(count: usize) -> impl Iterator<Item = bool> {
    (0..count).flat_map(|_| varicode_bits(NUL.into()))
}

impl PostambleRemover {
    /// A remover for one of the uncoded modes.
    pub fn new(mode: &OfdmMode) -> Self {
        let (bits, (symbols, value)) = (mode.bits_per_symbol(), POSTAMBLE);
        let postamble = (0..symbols * bits).map(|place| value >> (place % bits) & 1 == 1);
        let tail = |lost| nuls(3).take(nuls(3).count() - lost).chain(postamble.clone()).collect();
        Self { tails: (0..bits).map(tail).collect(), held: Vec::new() }
    }

    /// Appends the bits that are too old to be the tail.
    pub fn process(&mut self, input: &[Bit], output: &mut Vec<Bit>) {
        self.held.extend_from_slice(input);
        output.extend(self.held.drain(..self.held.len().saturating_sub(HELD_BITS)));
    }

    /// Appends the bits before what may be the tail, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Bit>) {
        let count = self
            .tail_start()
            .unwrap_or(self.held.len().saturating_sub(2 * LEAST_AGREEMENT as usize));
        output.extend(self.held.drain(..count));
    }

    /// Ends a transmission.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        if let Some(start) = self.tail_start() {
            self.held.truncate(start);
            self.held.extend(nuls(CLEAN_NULS).map(Bit::from));
        }
        output.append(&mut self.held);
    }

    fn tail_start(&self) -> Option<usize> {
        let mut best = vec![0.0f32; self.held.len()];
        for tail in &self.tails {
            // Every start is tried side by side.
            let mut sums = vec![0.0f32; self.held.len()];
            let scores = [false, true].map(|sent| -> Vec<f32> {
                self.held.iter().map(|bit| if bit.value == sent { 1.0 } else { MISMATCH }).collect()
            });
            for (place, sent) in tail.iter().enumerate().take(self.held.len()) {
                let each = sums.iter_mut().zip(&mut best).zip(&scores[usize::from(*sent)][place..]);
                for ((sum, best), score) in each {
                    *sum += score;
                    *best = if *sum > *best { *sum } else { *best };
                }
            }
        }
        let best = best.into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|(_, agreement)| *agreement > LEAST_AGREEMENT).map(|(start, _)| start)
    }
}
