//! A line's phase over one window as a cubic, fitted by Gauss-Newton least squares.
//!
//! Time runs from −1 to 1 across the window, and phase is in turns.

use std::array::from_fn;
use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::Complex32;
use crate::dsp::{median, strongest};

/// The window is summed into this many segments for the fit.
pub(super) const SEGMENTS: usize = 32;
/// Draws each term towards its prediction where a keyed line leaves it undetermined, in squared
/// radians per turn against a whole window's weight of 1.
const STIFFNESS: [f64; 4] = [1e-9, 1e-3, 0.02, 0.05];
/// A segment counts in full up to this multiple of a quiet one's other power, or of the line's.
const CHANCE: f32 = 3.0;
const HARMLESS: f32 = 0.1;
/// A new line is looked for this many steps of 0.4 turns either way, in slope and in curvature.
const SEARCH_STEPS: [i32; 2] = [5, 4];

/// The terms in t, t² and t³.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Phase(pub(super) [f64; 3]);

/// The middle of part `index` of `count`.
pub(super) fn time(index: usize, count: usize) -> f64 {
    (2 * index + 1) as f64 / count as f64 - 1.0
}

/// A Hann window over the same time.
pub(super) fn taper(time: f64) -> f64 {
    0.5 + 0.5 * (std::f64::consts::PI * time).cos()
}

impl Phase {
    fn at(&self, time: f64) -> f64 {
        let [first, second, third] = self.0;
        time * (first + time * (second + time * third))
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self(from_fn(|term| self.0[term] + other.0[term]))
    }

    /// The same line in a window that is `time` later.
    pub(super) fn advanced(self, time: f64) -> Self {
        let [first, second, third] = self.0;
        Self([
            first + time * (2.0 * second + 3.0 * third * time),
            second + 3.0 * third * time,
            third,
        ])
    }

    /// The line at unit amplitude in each of `count` parts of the window, by forward differences.
    pub(super) fn oscillator(&self, count: usize) -> impl Iterator<Item = Complex32> + use<> {
        let [a, b, c, d] = from_fn(|index| self.at(time(index, count)));
        let mut turns = [a, b - a, c - 2.0 * b + a, d - 3.0 * (c - b) - a]
            .map(|turns| Complex64::cis(TAU * turns));
        (0..count).map(move |_| {
            let [value, slope, curve, jerk] = turns;
            turns = [value * slope, slope * curve, curve * jerk, jerk];
            Complex32::new(value.re as f32, value.im as f32)
        })
    }

    /// The line on a coarse grid that holds most of `segments`.
    pub(super) fn search(segments: &[Complex32; SEGMENTS]) -> Self {
        let [slopes, curves] = SEARCH_STEPS.map(|steps| -steps..=steps);
        let trials: Vec<_> = slopes
            .flat_map(|slope| curves.clone().map(move |curve| [slope, curve, 0]))
            .map(|steps| Self(steps.map(|steps| f64::from(steps) * 0.4)))
            .collect();
        let tapered: [_; SEGMENTS] = from_fn(|n| segments[n] * taper(time(n, SEGMENTS)) as f32);
        let held = |trial: &Self| {
            let turned = tapered.iter().zip(trial.oscillator(SEGMENTS));
            turned.map(|(sum, turn)| sum * turn.conj()).sum::<Complex32>().norm_sqr()
        };
        trials[strongest(trials.iter().map(held)).0]
    }

    /// How much each segment should count, by the inverse of what else is in it, as in iteratively
    /// reweighted least squares. A tone of the wanted signal close by would pull the fit.
    pub(super) fn trusts(self, segments: &[Complex32; SEGMENTS]) -> [f32; SEGMENTS] {
        let turned = self.taken_out_of(segments);
        let part = |of: fn(&Complex32) -> f32| median(turned.iter().map(of));
        let line = Complex32::new(part(|z| z.re), part(|z| z.im));
        let others = turned.map(|z| (z - line).norm_sqr());
        let near = |n: usize| {
            others[n.saturating_sub(1)] + 2.0 * others[n] + others[(n + 1).min(SEGMENTS - 1)]
        };
        let mut sorted: [f32; SEGMENTS] = from_fn(near);
        let quiet = *sorted.select_nth_unstable_by(SEGMENTS / 4, f32::total_cmp).1;
        let usual = (CHANCE * quiet).max(HARMLESS * line.norm_sqr());
        from_fn(|n| if near(n) > usual { usual / near(n) } else { 1.0 })
    }

    fn taken_out_of(self, segments: &[Complex32; SEGMENTS]) -> [Complex32; SEGMENTS] {
        let mut turned = *segments;
        turned.iter_mut().zip(self.oscillator(SEGMENTS)).for_each(|(z, turn)| *z *= turn.conj());
        turned
    }

    /// This line, moved to fit `segments` better. Each segment counts by how much of the line it
    /// holds, so the gaps of a keyed line count for nothing. `stiffness` scales [`STIFFNESS`].
    pub(super) fn refined(self, segments: &[Complex32; SEGMENTS], stiffness: f64) -> Self {
        let turned = self.taken_out_of(segments);
        let tapers: [_; SEGMENTS] = from_fn(|n| taper(time(n, SEGMENTS)));
        let mean: Complex32 = turned.iter().zip(tapers).map(|(z, gain)| z * gain as f32).sum();
        let scale = mean.conj() / mean.norm_sqr();
        if !scale.is_finite() {
            return self;
        }
        let mut rows = [[0.0; 5]; 4];
        for (index, (z, gain)) in turned.iter().zip(tapers).enumerate() {
            let (relative, t) = (z * scale, time(index, SEGMENTS));
            let terms = [1.0, t, t * t, t * t * t].map(|power| TAU * power);
            for (row, term) in rows.iter_mut().zip(terms) {
                let weight = gain * term * f64::from(relative.norm_sqr().sqrt());
                row.iter_mut().zip(terms).for_each(|(sum, other)| *sum += weight * other);
                row[4] += gain * term * f64::from(relative.im);
            }
        }
        (0..4).for_each(|term| rows[term][term] += stiffness * STIFFNESS[term]);
        let [_, first, second, third] = solve(rows);
        self.plus(Self([first, second, third]))
    }
}

/// Gauss-Jordan elimination of a positive definite system, each row ending in its right side.
fn solve(mut rows: [[f64; 5]; 4]) -> [f64; 4] {
    for pivot in 0..4 {
        let unit = rows[pivot].map(|value| value / rows[pivot][pivot]);
        rows = rows.map(|row| from_fn(|column| row[column] - row[pivot] * unit[column]));
        rows[pivot] = unit;
    }
    rows.map(|row| row[4])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_curving_line_through_its_gaps() {
        let sent = Phase([1.3, -0.9, 0.1]);
        let mut line = sent.oscillator(SEGMENTS);
        let segments =
            from_fn(|n| line.next().unwrap() * Complex32::I * f32::from(u8::from(n % 5 < 3)));
        let found = (0..8).fold(Phase::search(&segments), |phase, _| phase.refined(&segments, 1.0));
        assert!(found.0.iter().zip(sent.0).all(|(a, b)| (a - b).abs() < 0.01), "{found:?}");
    }

    #[test]
    fn a_later_window_holds_the_same_line() {
        let (early, late) = (Phase([3.0, 2.0, 0.5]), Phase([3.0, 2.0, 0.5]).advanced(0.25));
        assert!((late.at(0.5) - (early.at(0.75) - early.at(0.25))).abs() < 1e-12);
    }
}
