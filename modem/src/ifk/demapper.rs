//! From tone likelihoods to bit likelihoods: the BCJR (forward-backward) algorithm over the 18
//! tones, and hard decisions for where speed matters more.

use std::array::from_fn;
use std::collections::VecDeque;

use super::{BITS_PER_SYMBOL, LEAST_STEP, TONES};
use crate::dsp::{Tones, strongest};

const NIBBLES: usize = 1 << BITS_PER_SYMBOL;
/// Symbols looked at beyond the one being demapped. With 16 of 18 steps allowed, more tell nothing.
const LOOK_AHEAD: usize = 2;

type Probabilities = [f32; TONES];

/// Gives four soft bits for each step between tones, the most significant first.
///
/// A transmission's first symbol is only the reference for the first step.
#[derive(Default)]
pub struct Demapper {
    /// The probability of each tone in the symbol before those that wait, given all up to it.
    forward: Option<Probabilities>,
    waiting: VecDeque<Probabilities>,
}

impl Demapper {
    /// Appends to `output`.
    pub fn process(&mut self, input: &[Tones], output: &mut Vec<f32>) {
        for symbol in input {
            match self.forward {
                None => self.forward = Some(symbol.likelihoods()),
                Some(_) => self.waiting.push_back(symbol.likelihoods()),
            }
            if self.waiting.len() > LOOK_AHEAD {
                self.demap_oldest(output);
            }
        }
    }

    /// Ends a transmission and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<f32>) {
        while !self.waiting.is_empty() {
            self.demap_oldest(output);
        }
        self.forward = None;
    }

    fn demap_oldest(&mut self, output: &mut Vec<f32>) {
        let (Some(forward), Some(current)) = (self.forward, self.waiting.pop_front()) else {
            return;
        };
        let backward =
            self.waiting.iter().rev().fold([1.0; TONES], |after, likelihoods| {
                reachable(&product(&after, likelihoods), 1)
            });
        let arrival = product(&current, &backward);
        let twice: [f32; 2 * TONES] = from_fn(|tone| arrival[tone % TONES]);
        let mut nibbles = [0.0; NIBBLES];
        for (tone, probability) in forward.iter().enumerate() {
            let targets = &twice[tone + LEAST_STEP..][..NIBBLES];
            nibbles.iter_mut().zip(targets).for_each(|(sum, target)| *sum += probability * target);
        }
        output.extend((0..BITS_PER_SYMBOL).rev().map(|bit| {
            let mut odds = [f32::MIN_POSITIVE; 2];
            (0..NIBBLES).for_each(|nibble| odds[nibble >> bit & 1] += nibbles[nibble]);
            (odds[1] / odds[0]).ln()
        }));
        self.forward = Some(product(&current, &reachable(&forward, TONES - 1)));
    }
}

/// Reads each step from the strongest tones alone, without delay.
#[derive(Default)]
pub struct HardDemapper {
    /// The last symbol's strongest tone, and the log-odds that it was the one sent.
    last: (usize, f32),
}

impl HardDemapper {
    /// The four soft bits of the step that leads to `symbol`; erasures for the first.
    pub fn push(&mut self, symbol: &Tones) -> [f32; BITS_PER_SYMBOL] {
        let mut powers = symbol.correlations.map(|correlation| correlation.norm_sqr());
        let (tone, first) = strongest(powers);
        powers[tone] = 0.0;
        let nats = 2.0 * symbol.amplitude * (first.sqrt() - strongest(powers).1.sqrt());
        let (before, nats_before) = std::mem::replace(&mut self.last, (tone, nats));
        let nibble = (tone + 2 * TONES - before - LEAST_STEP) % TONES;
        // A wrong tone has 17 rivals, not one.
        let nats = if nibble < NIBBLES { (nats.min(nats_before) - 2.0).max(0.0) } else { 0.0 };
        from_fn(|bit| if nibble >> (BITS_PER_SYMBOL - 1 - bit) & 1 == 1 { nats } else { -nats })
    }
}

fn product(a: &Probabilities, b: &Probabilities) -> Probabilities {
    from_fn(|tone| a[tone] * b[tone])
}

/// For each tone, the share of probability on all others but the one `neighbour` places above it:
/// steps of 0 and +1 never occur.
fn reachable(tones: &Probabilities, neighbour: usize) -> Probabilities {
    let scale = 1.0 / tones.iter().sum::<f32>();
    from_fn(|tone| (1.0 - (tones[tone] + tones[(tone + neighbour) % TONES]) * scale).max(1e-6))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn demap(tones: &[Option<usize>]) -> Vec<f32> {
        let symbol = |tone: &Option<usize>| Tones {
            correlations: from_fn(|k| if Some(k) == *tone { 6.0.into() } else { 0.5.into() }),
            amplitude: 6.0,
            ..Tones::default()
        };
        let (mut demapper, mut soft) = (Demapper::default(), Vec::new());
        demapper.process(&tones.iter().map(symbol).collect::<Vec<_>>(), &mut soft);
        demapper.flush(&mut soft);
        soft
    }

    #[test]
    fn steps_become_confident_nibbles() {
        let soft = demap(&[14, 6, 8, 7, 14].map(Some));
        let bits: String = soft.iter().map(|&nats| if nats > 0.0 { '1' } else { '0' }).collect();
        assert_eq!(bits, "1000000011110101");
        assert!(soft.iter().all(|nats| nats.abs() > 8.0), "{soft:?}");
    }

    #[test]
    fn a_missing_tone_erases_both_of_its_steps() {
        let soft = demap(&[Some(0), None, Some(9), Some(11)]);
        assert!(soft[..8].iter().all(|nats| nats.abs() < 0.5), "{soft:?}");
        assert!(soft[8..].iter().all(|&nats| nats < -8.0), "{soft:?}");
    }
}
