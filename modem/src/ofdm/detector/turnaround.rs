//! Finds where one transmission follows another without a pause, by a CUSUM test on the soft bits.
//!
//! While an F mode's delay fills, the first bit of every pair is 0, as it never is for long in text
//! or idling. Unless the decoder starts afresh there, it pairs one over's bits with the next's.

use crate::ofdm::{Coding, Demapped};

/// The log-odds that settle either change, as a share of the delay's steps. A block that was read
/// at the wrong timing can look like an opening for less.
const SETTLING_SHARE: f32 = 0.08;
/// Charged for every bit, so that silence does not count towards an opening.
const DOUBT_NATS: f32 = 0.02;
/// Periods before the evidence turned that go with the new transmission.
const MARGIN_PERIODS: usize = 8;

pub(super) struct Turnaround {
    period_bits: usize,
    /// Which bits of a repeating cycle are the first of their pairs.
    is_delayed: Vec<bool>,
    settling_nats: f32,
    is_opening: bool,
    /// Evidence against the present state, for each place at which the cycle may begin.
    against: Vec<f32>,
    bits: usize,
    held: Vec<f32>,
}

impl Turnaround {
    pub(super) fn new(coding: Coding, period_bits: usize) -> Self {
        let places = coding.puncturing.iter().cycle().take(coding.puncturing.len().max(2));
        let sent = places.enumerate().filter(|(_, is_sent)| **is_sent);
        let is_delayed: Vec<_> = sent.map(|(place, _)| place % 2 == 0).collect();
        let alignments =
            if period_bits.is_multiple_of(is_delayed.len()) { 1 } else { is_delayed.len() };
        Self {
            period_bits,
            is_delayed,
            settling_nats: SETTLING_SHARE * coding.delay_steps as f32,
            is_opening: true,
            against: vec![0.0; alignments],
            bits: 0,
            held: Vec::new(),
        }
    }

    /// Passes on the soft bits of whole periods, with an end and a start where an opening begins.
    pub(super) fn process(&mut self, soft: &[f32], emit: &mut impl FnMut(Demapped)) {
        let mut settled = 0;
        for period in soft.chunks(self.period_bits) {
            self.held.extend_from_slice(period);
            self.weigh(period);
            let changes = |against: &f32| *against > self.settling_nats;
            if self.is_opening && self.against.iter().all(changes) {
                self.change();
            } else if !self.is_opening && self.against.iter().any(changes) {
                emit(Demapped::Soft(self.held.drain(..std::mem::take(&mut settled)).as_slice()));
                emit(Demapped::End);
                emit(Demapped::Start);
                self.change();
            }
            // The doubt bounds what is held, unless the evidence hovers.
            let is_stale = self.held.len() - settled > 1 << 14;
            if self.is_opening || is_stale || self.against.iter().all(|against| *against == 0.0) {
                settled =
                    settled.max(self.held.len().saturating_sub(MARGIN_PERIODS * self.period_bits));
            }
        }
        emit(Demapped::Soft(self.held.drain(..settled).as_slice()));
    }

    /// Gives what is held, unless an opening is half proven in it.
    pub(super) fn catch_up(&mut self, emit: &mut impl FnMut(Demapped)) {
        if self.is_opening || self.against.iter().all(|against| *against < self.settling_nats / 2.0)
        {
            emit(Demapped::Soft(self.held.drain(..).as_slice()));
        }
    }

    /// Ends a transmission.
    pub(super) fn flush(self, emit: &mut impl FnMut(Demapped)) {
        emit(Demapped::Soft(&self.held));
        emit(Demapped::End);
    }

    fn change(&mut self) {
        self.is_opening = !self.is_opening;
        self.against.fill(0.0);
    }

    fn weigh(&mut self, period: &[f32]) {
        for (alignment, against) in self.against.iter_mut().enumerate() {
            let cycle = self
                .is_delayed
                .iter()
                .cycle()
                .skip((self.bits + alignment) % self.is_delayed.len());
            let delayed = period.iter().zip(cycle).filter(|(_, is_delayed)| **is_delayed);
            // The odds of a 0 against a random bit are 1 − tanh(L / 2).
            let (odds, count) = delayed.fold((1.0, 0.0), |(odds, count), (nats, _)| {
                (odds * (1.0 - (0.3 * nats).clamp(-0.9, 0.9)), count + 1.0)
            });
            let nats = if self.is_opening { -f32::ln(odds) } else { f32::ln(odds) };
            // A slip can swap the alignments, so the wrong one must not have run far ahead.
            *against =
                (*against + nats - DOUBT_NATS * count).max(0.0).min(self.settling_nats + 1.0);
        }
        self.bits += period.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_opening_starts_a_new_transmission() {
        let coding = crate::ofdm::SPEEDS[0].3.coding().unwrap();
        let random = |n: u32| {
            if n.wrapping_mul(n).wrapping_mul(0x9E37_79B9) >> 31 == 1 { 6.0 } else { -6.0 }
        };
        let over = (0..8000).map(|n| if n < 4000 && n % 2 == 0 { -6.0 } else { random(n) });
        let (soft, mut lengths): (Vec<f32>, _) = (over.clone().chain(over).collect(), vec![0]);
        let mut emit = |found: Demapped| match found {
            Demapped::Soft(soft) => *lengths.last_mut().unwrap() += soft.len(),
            Demapped::Start => lengths.push(0),
            _ => {}
        };
        let mut turnaround = Turnaround::new(coding, 8);
        soft.chunks(256).for_each(|block| turnaround.process(block, &mut emit));
        turnaround.flush(&mut emit);
        assert!(
            matches!(lengths[..], [first @ 7900..=8000, second] if first + second == 16000),
            "{lengths:?}"
        );
    }
}
