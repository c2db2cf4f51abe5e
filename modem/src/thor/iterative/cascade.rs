//! The decoder for K = 15, whose 16384 states are too many for forward-backward passes: one pass
//! with decision feedback, and reviews of what that leaves in doubt.

use super::feedback::Feedback;
use super::opening::Opening;
use super::review::Review;
use super::steps;
use crate::fec::Bit;
use crate::thor::{ThorMode, Tones};

/// Each holds a doubtful stretch back by another span of the interleaver.
const MOST_REVIEWS: usize = 2;
/// A bit is sure if so many steps from it on have this much evidence each. Clear symbols give 0.35
/// where a quarter of the coded bits is still to come.
const SURE: (usize, f32) = (32, 0.25);

#[derive(Clone)]
pub(super) struct Cascade {
    mode: ThorMode,
    /// From a transmission's first symbol on.
    opening: Option<Opening>,
    first: Feedback,
    reviews: Vec<Review>,
    /// Bits that were given ahead of their turn.
    given_early: usize,
}

impl Cascade {
    pub(super) fn new(mode: &ThorMode, most_passes: usize, expects_text: bool) -> Self {
        let reviews =
            vec![Review::new(mode, expects_text); most_passes.saturating_sub(1).min(MOST_REVIEWS)];
        Self {
            mode: *mode,
            opening: None,
            first: Feedback::new(mode, expects_text),
            reviews,
            given_early: 0,
        }
    }

    pub(super) fn process(&mut self, input: &[Tones], output: &mut Vec<Bit>) {
        for symbol in input {
            let (likelihoods, mut bits) = (steps::ring(symbol.likelihoods()), Vec::new());
            self.reviews.iter_mut().for_each(|it| it.push_symbol(likelihoods));
            self.opening.iter_mut().for_each(|it| it.push(&likelihoods));
            let opening = self.opening.get_or_insert_with(|| Opening::new(&self.mode, likelihoods));
            self.first.push(likelihoods, opening, &mut bits);
            self.pass_on(bits, false, output);
        }
    }

    /// Ends the transmission on trial, and keeps what that makes sure.
    pub(super) fn catch_up(&mut self, output: &mut Vec<Bit>) {
        let mut bits = Vec::new();
        self.clone().flush(&mut bits);
        let is_sure = |steps: &&[Bit]| {
            steps.iter().map(|it| it.evidence).sum::<f32>() > SURE.1 * SURE.0 as f32
        };
        let count = bits.windows(SURE.0).take_while(is_sure).count();
        output.extend_from_slice(&bits[..count]);
        self.given_early += count;
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Bit>) {
        let mut bits = Vec::new();
        self.opening.iter().for_each(|opening| self.first.flush(opening, &mut bits));
        self.pass_on(bits, true, output);
        self.opening = None;
    }

    fn pass_on(&mut self, mut bits: Vec<Bit>, is_last: bool, output: &mut Vec<Bit>) {
        let Some(opening) = &self.opening else { return };
        for review in &mut self.reviews {
            review.process(&std::mem::take(&mut bits), opening, &mut bits);
            if is_last {
                review.flush(opening, &mut bits);
            }
        }
        let given = self.given_early.min(bits.len());
        self.given_early -= given;
        output.extend_from_slice(&bits[given..]);
    }
}
