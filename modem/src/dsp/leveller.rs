//! A feed-forward AGC that undoes a receiver's own, while that is being pumped.
//!
//! A strong keyed signal elsewhere in the passband makes the wanted one jump by tens of decibels
//! several times a second. Crashes of static also end suddenly, but fill far less of the time.

use std::collections::VecDeque;

use super::{Timeline, triangle};
use crate::Complex32;

const CELL_S: f64 = 0.004;
/// Cells on either side that the level is measured over: a few symbols of a fast mode.
const REACH: usize = 4;
/// Pumping is judged over this many cells, afresh after each so many.
const JUDGED_CELLS: usize = 512;
const CELLS_PER_VERDICT: usize = 64;
/// It takes this many sudden falls by this ratio, and as much between these quantiles of the level.
const LEAST_FALLS: usize = 3;
const SWING: f32 = 7.0;
const QUANTILES: [f32; 2] = [0.15, 0.75];
/// Verdicts for which it goes on after pumping was last seen, as through a pause in Morse.
const HANG_VERDICTS: usize = 12;
/// The held level then rises by this ratio in each cell, 5 dB a second, which a detector follows.
const RELEASE: f32 = 1.005;

/// Holds the level steady while it is being pumped, and otherwise passes samples unchanged.
pub struct Leveller {
    cell_samples: usize,
    samples: Timeline<Complex32>,
    powers: Timeline<f32>,
    done_cells: usize,
    /// The recent cells' levels.
    levels: VecDeque<f32>,
    /// The level to hold, and for how many more verdicts.
    held: (f32, usize),
    gain: f32,
}

impl Leveller {
    /// It suits a signal whose own power is steady over 30 ms.
    pub fn new(rate_hz: f64) -> Self {
        Self {
            cell_samples: ((rate_hz * CELL_S) as usize).clamp(2, 1 << 16),
            samples: Timeline::default(),
            powers: Timeline::default(),
            done_cells: 0,
            levels: VecDeque::new(),
            held: (f32::INFINITY, 0),
            gain: 1.0,
        }
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.samples.tail().extend_from_slice(input);
        let length = self.cell_samples;
        while let Some(cell) = self.samples.get(self.powers.end() * length, length) {
            self.powers.tail().push(cell.iter().map(|sample| sample.norm_sqr()).sum());
        }
        self.pass_cells(self.powers.end().saturating_sub(REACH), output);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.pass_cells(self.powers.end(), output);
        let start = self.done_cells * self.cell_samples;
        let rest = self.samples.get(start, self.samples.end() - start).unwrap_or_default();
        output.extend(rest.iter().map(|sample| sample * self.gain));
    }

    fn pass_cells(&mut self, end: usize, output: &mut Vec<Complex32>) {
        for cell in self.done_cells..end {
            let (near, own) = self.powers.around(cell, REACH);
            let level: f32 = near.iter().zip(0..).map(|(it, n)| it * triangle(n, own, REACH)).sum();
            self.levels.push_back(level);
            if cell.is_multiple_of(CELLS_PER_VERDICT) {
                self.judge();
            }
            let (held, verdicts) = &mut self.held;
            if *verdicts == 0 {
                *held = if *held < SWING * level { *held * RELEASE } else { f32::INFINITY };
            }
            let gain = if level > *held { (*held / level).sqrt() } else { 1.0 };
            let (from, length) = (std::mem::replace(&mut self.gain, gain), self.cell_samples);
            let samples = self.samples.get(cell * length, length).unwrap_or_default();
            if from == 1.0 && gain == 1.0 {
                output.extend_from_slice(samples);
            } else {
                let ramp = |n: usize| from + (gain - from) * (n + 1) as f32 / length as f32;
                output.extend(samples.iter().enumerate().map(|(n, sample)| sample * ramp(n)));
            }
        }
        self.done_cells = self.done_cells.max(end);
        self.samples.forget_before(self.done_cells * self.cell_samples);
        self.powers.forget_before(self.done_cells.saturating_sub(REACH));
    }

    fn judge(&mut self) {
        self.levels.drain(..self.levels.len().saturating_sub(JUDGED_CELLS));
        self.held.1 = self.held.1.saturating_sub(1);
        let levels = self.levels.make_contiguous();
        let is_fall = levels.windows(2 * REACH + 1).map(|it| it[0] > SWING * it[2 * REACH]);
        let (falls, _) =
            is_fall.fold((0, false), |(falls, was), is| (falls + usize::from(is && !was), is));
        if falls < LEAST_FALLS {
            return;
        }
        let mut sorted = levels.to_vec();
        let [low, high] = QUANTILES.map(|share| {
            let place = (share * sorted.len() as f32) as usize;
            *sorted.select_nth_unstable_by(place, f32::total_cmp).1
        });
        // Digital silence is no level to hold.
        if high > SWING * low && high < 1e5 * low {
            let is_fresh = self.held.1 == 0 || !(0.25..4.0).contains(&(low / self.held.0));
            self.held = (if is_fresh { low } else { self.held.0 }, HANG_VERDICTS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tone;

    /// A tone that is 20 dB louder for `loud` of every 600 samples, and what comes out for it.
    fn levelled(loud: usize) -> [Vec<Complex32>; 2] {
        let mut input = tone(100.0, 2000.0, 12001);
        input.chunks_mut(600).flat_map(|it| it.iter_mut().take(loud)).for_each(|it| *it *= 10.0);
        let (mut leveller, mut output) = (Leveller::new(2000.0), Vec::new());
        leveller.process(&input, &mut output);
        leveller.flush(&mut output);
        [input, output]
    }

    #[test]
    fn undoes_pumping_but_leaves_crashes_to_the_blanker() {
        let [_, pumped] = levelled(300);
        assert!([9150, 9450].iter().all(|&n| (pumped[n].norm() - 1.0).abs() < 0.05));
        let [crashes, passed] = levelled(50);
        assert_eq!(crashes, passed);
    }
}
