//! Turns down crashes of static before any filter spreads them.

use super::{Timeline, energy};
use crate::Complex32;

/// Power is measured over cells of this length, or of `LEAST_CELL_SAMPLES`.
const CELL_S: f64 = 0.002;
const LEAST_CELL_SAMPLES: usize = 4;
/// The median is taken afresh this many times within its reach.
const UPDATES_PER_REACH: usize = 2;
/// More than this are taken in pairs, since a fast mode's power may alternate from one to the next.
const MANY_CELLS: usize = 64;

/// Weighs each moment by the inverse of its power where that is far above the usual, as is best
/// for noise of a known level.
pub struct Blanker {
    cell_samples: usize,
    reach_cells: usize,
    threshold: f32,
    samples: Timeline<Complex32>,
    powers: Timeline<f32>,
    done_cells: usize,
    limit: f32,
    sorted: Vec<u32>,
}

impl Blanker {
    /// Acts on what is more than `threshold_db` above the usual level. That is the median over
    /// `reach_s` before or after, so that the start of a strong signal is not taken for a crash.
    pub fn new(rate_hz: f64, threshold_db: f64, reach_s: f64) -> Self {
        let cell_samples = ((rate_hz * CELL_S) as usize).max(LEAST_CELL_SAMPLES);
        let reach_cells = ((rate_hz * reach_s) as usize / cell_samples).max(8);
        Self {
            cell_samples,
            reach_cells,
            threshold: 10f64.powf(threshold_db / 10.0) as f32,
            samples: Timeline::default(),
            powers: Timeline::default(),
            done_cells: 0,
            limit: 0.0,
            sorted: Vec::new(),
        }
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.samples.tail().extend_from_slice(input);
        let length = self.cell_samples;
        while let Some(cell) = self.samples.get(self.powers.end() * length, length) {
            self.powers.tail().push(energy(cell));
        }
        let stride = self.reach_cells / UPDATES_PER_REACH;
        loop {
            let next = (self.done_cells + 1).next_multiple_of(stride);
            let is_due = self.powers.end() > self.done_cells + self.reach_cells;
            if !is_due && (self.powers.end() <= next || !self.is_calm(self.done_cells, next, false))
            {
                return;
            }
            self.pass_cells(next, output);
        }
    }

    /// Gives the samples held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Complex32>) {
        self.pass_cells(self.powers.end(), output);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.catch_up(output);
        let start = self.done_cells * self.cell_samples;
        output.extend(self.samples.get(start, self.samples.end() - start).unwrap_or_default());
    }

    fn pass_cells(&mut self, end: usize, output: &mut Vec<Complex32>) {
        let (first, length) = (output.len(), self.cell_samples);
        let count = end.saturating_sub(self.done_cells);
        output
            .extend(self.samples.get(self.done_cells * length, count * length).unwrap_or_default());
        let mut cell = self.done_cells;
        while cell < end {
            let stride = self.reach_cells / UPDATES_PER_REACH;
            if cell.is_multiple_of(stride) {
                self.update_limit(cell, stride);
            }
            let next = (cell + 1).next_multiple_of(stride).min(end);
            for cell in (cell..next).take_while(|_| self.limit < f32::INFINITY) {
                let power = self.power(cell);
                if power > self.limit {
                    let samples =
                        &mut output[first + (cell - self.done_cells) * length..][..length];
                    samples.iter_mut().for_each(|sample| *sample *= self.limit / power);
                }
            }
            cell = next;
        }
        self.done_cells = self.done_cells.max(end);
        self.samples.forget_before(self.done_cells * self.cell_samples);
        self.powers.forget_before(self.done_cells.saturating_sub(self.reach_cells));
    }

    fn power(&self, cell: usize) -> f32 {
        let (near, own) = self.powers.around(cell, 1);
        (near.iter().sum::<f32>() + near[own]) / (near.len() + 1) as f32
    }

    /// Whether the level before `cell`, or else after it, leaves no cell until `end` at risk.
    /// Counting is cheaper than a median, and mostly shows that.
    fn is_calm(&self, cell: usize, end: usize, looks_ahead: bool) -> bool {
        let (around, own) = self.powers.around(cell, self.reach_cells);
        let Some(ahead) = own.checked_sub(1).and_then(|it| around.get(it..=own + end - cell))
        else {
            return false;
        };
        let smoothed = ahead.windows(3).map(|it| (it[0] + 2.0 * it[1] + it[2]).to_bits());
        let least = f32::from_bits(smoothed.max().unwrap_or(0)) / (4.0 * self.threshold);
        let is_above =
            |side: &[f32]| 2 * side.iter().filter(|it| **it >= least).count() > side.len();
        is_above(&around[..own]) || looks_ahead && is_above(&around[own..])
    }

    /// The greater of the levels before and after, so that a signal's first and last moments pass.
    fn update_limit(&mut self, cell: usize, stride: usize) {
        if self.is_calm(cell, cell + stride, true) {
            self.limit = f32::INFINITY;
            return;
        }
        let (around, own) = self.powers.around(cell, self.reach_cells);
        let sides = [&around[..own], &around[own..]].map(|side| {
            self.sorted.clear();
            let pairs = side.chunks(if side.len() > MANY_CELLS { 2 } else { 1 });
            let mean = |cells: &[f32]| 0.5 * (cells[0] + cells[cells.len() - 1]);
            self.sorted.extend(pairs.map(|cells| mean(cells).to_bits()));
            let middle = self.sorted.len() / 2;
            if self.sorted.is_empty() { 0 } else { *self.sorted.select_nth_unstable(middle).1 }
        });
        self.limit = self.threshold * f32::from_bits(sides[0].max(sides[1]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tone;

    #[test]
    fn removes_a_crash_but_passes_the_start_of_a_strong_signal() {
        let mut input = tone(100.0, 2000.0, 12001);
        input[2000..2100].iter_mut().for_each(|sample| *sample *= 30.0);
        input[7013..].iter_mut().for_each(|sample| *sample *= 30.0);
        let (mut blanker, mut output) = (Blanker::new(2000.0, 6.0, 0.25), Vec::new());
        blanker.process(&input, &mut output);
        blanker.flush(&mut output);
        assert!(output[2000..2100].iter().all(|sample| sample.norm() < 0.3));
        assert_eq!((&output[..1990], &output[2110..]), (&input[..1990], &input[2110..]));
    }
}
