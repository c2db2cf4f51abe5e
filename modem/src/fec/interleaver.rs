//! Convolutional interleaving: items are dealt to lanes in turn, and each lane has its own delay.

use std::collections::VecDeque;

use crate::SettingError;
use crate::error::require;

const MOST_LANES: usize = 64;
const LONGEST_DELAY: usize = 65536;

/// An interleaver or its inverse. The default item, 0 or an erasure, fills what has no input.
#[derive(Clone, Debug)]
pub struct Interleaver<T> {
    delays: Vec<usize>,
    lanes: Vec<VecDeque<T>>,
    next_lane: usize,
    /// How many outputs precede the one that belongs to the first input.
    latency: usize,
    to_skip: usize,
}

impl<T: Copy + Default> Interleaver<T> {
    /// The transmitter's side: lane i comes out `delays[i]` turns late.
    pub fn forward(delays: &[usize]) -> Result<Self, SettingError> {
        longest(delays)?;
        Ok(Self::new(delays.to_vec(), 0))
    }

    /// Undoes [`Self::forward`] of the same delays. Output n is the transmitter's input n.
    pub fn inverse(delays: &[usize]) -> Result<Self, SettingError> {
        let longest = longest(delays)?;
        let rest = delays.iter().map(|delay| longest - delay).collect();
        Ok(Self::new(rest, longest * delays.len()))
    }

    fn new(delays: Vec<usize>, latency: usize) -> Self {
        let lanes = delays.iter().map(|&delay| vec![T::default(); delay].into()).collect();
        Self { delays, lanes, next_lane: 0, latency, to_skip: latency }
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[T], output: &mut Vec<T>) {
        for &item in input {
            let lane = &mut self.lanes[self.next_lane];
            lane.push_back(item);
            let delayed = lane.pop_front();
            self.next_lane = (self.next_lane + 1) % self.lanes.len();
            match self.to_skip {
                0 => output.extend(delayed),
                _ => self.to_skip -= 1,
            }
        }
    }

    /// Ends a transmission, so that as many items have come out as went in, and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<T>) {
        self.process(&vec![T::default(); self.latency], output);
        *self = Self::new(std::mem::take(&mut self.delays), self.latency);
    }
}

fn longest(delays: &[usize]) -> Result<usize, SettingError> {
    let longest = delays.iter().copied().max().unwrap_or(0);
    let fits = (1..=MOST_LANES).contains(&delays.len()) && longest <= LONGEST_DELAY;
    require(fits, "delays", || {
        format!("there must be 1 to {MOST_LANES} of them, none above {LONGEST_DELAY}")
    })?;
    Ok(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_restores_the_order_and_erases_what_was_never_sent() {
        let input: Vec<u32> = (1..=12).collect();
        let (mut sent, mut received) = (Vec::new(), Vec::new());
        Interleaver::forward(&[0, 1, 2]).unwrap().process(&input, &mut sent);
        assert_eq!(sent, [1, 0, 0, 4, 2, 0, 7, 5, 3, 10, 8, 6]);
        let mut inverse = Interleaver::inverse(&[0, 1, 2]).unwrap();
        for _transmission in 0..2 {
            received.clear();
            inverse.process(&sent, &mut received);
            inverse.flush(&mut received);
            assert_eq!(received, [1, 2, 3, 4, 5, 6, 7, 8, 0, 10, 0, 0]);
        }
    }
}
