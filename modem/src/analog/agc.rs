//! Automatic gain control.

use std::collections::VecDeque;

use super::finite;
use crate::Complex32;

/// Bounds memory at high rates.
const LONGEST_ATTACK: f64 = 65536.0;

/// Holds a signal's peaks at one level. It looks ahead, so the gain has come down by the time a
/// peak arrives, and no output is above the level.
pub struct Agc {
    level: f64,
    /// The envelope at which the gain is greatest.
    floor: f64,
    decay_per_sample: f64,
    attack: usize,
    envelope: f64,
    taken: u64,
    /// The place and size of each sample within the attack that no later one reaches.
    peaks: VecDeque<(u64, f64)>,
    /// The samples held back, each with the gain that was called for when it came.
    held: VecDeque<(Complex32, f64)>,
    gain_sum: f64,
}

impl Agc {
    /// The gain falls over `attack_s`, and rises by 8.7 dB in each `decay_s`.
    pub fn new(rate_hz: f64, level_db: f64, max_gain_db: f64, attack_s: f64, decay_s: f64) -> Self {
        Self {
            level: 10f64.powf(level_db / 20.0),
            floor: 10f64.powf((level_db - max_gain_db) / 20.0),
            decay_per_sample: (-1.0 / (decay_s * rate_hz)).exp(),
            attack: (attack_s * rate_hz).clamp(1.0, LONGEST_ATTACK) as usize,
            envelope: 0.0,
            taken: 0,
            peaks: VecDeque::new(),
            held: VecDeque::new(),
            gain_sum: 0.0,
        }
    }

    /// The most memory that it holds.
    pub fn memory_bytes(&self) -> usize {
        2 * self.attack * (size_of::<(u64, f64)>() + size_of::<(Complex32, f64)>())
    }

    /// Takes samples and appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        for sample in input.iter().copied().map(finite) {
            let gain = self.level / self.follow(size_of_sample(sample));
            self.held.push_back((sample, gain));
            self.gain_sum += gain;
            if self.held.len() >= self.attack
                && let Some((oldest, its_gain)) = self.held.pop_front()
            {
                // Every gain in the sum allowed for the oldest sample; the clamp is for rounding.
                let most = self.level / size_of_sample(oldest).max(self.floor);
                output.push(oldest * (self.gain_sum / self.attack as f64).clamp(0.0, most) as f32);
                self.gain_sum -= its_gain;
            }
        }
    }

    /// Ends the stream: appends the samples held back.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.process(&vec![Complex32::ZERO; self.attack.saturating_sub(1)], output);
        self.held.clear();
        self.gain_sum = 0.0;
    }

    /// The envelope: the largest sample within the attack, or what is left of an earlier one.
    fn follow(&mut self, size: f64) -> f64 {
        while self.peaks.back().is_some_and(|peak| peak.1 <= size) {
            self.peaks.pop_back();
        }
        self.peaks.push_back((self.taken, size));
        if self.peaks[0].0 + self.attack as u64 <= self.taken && self.peaks.len() > 1 {
            self.peaks.pop_front();
        }
        self.taken += 1;
        self.envelope =
            (self.envelope * self.decay_per_sample).max(self.peaks[0].1).max(self.floor);
        self.envelope
    }
}

/// In double precision, where the square of no sample overflows.
fn size_of_sample(sample: Complex32) -> f64 {
    (f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2)).sqrt()
}
