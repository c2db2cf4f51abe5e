//! A line's phase over one window as a cubic, fitted by Gauss-Newton least squares.
//!
//! Time runs from −1 to 1 across the window, and phase is in turns.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::Complex32;
use crate::dsp::{cos_sin, median, strongest, wide};

/// The window is summed into this many segments for the fit.
pub(super) const SEGMENTS: usize = 32;
/// Draws each term towards its prediction where a keyed line leaves it undetermined, in squared
/// radians per turn against a whole window's weight of 1.
const STIFFNESS: [f64; 4] = [1e-9, 1e-3, 0.02, 0.05];
/// A segment counts in full up to this multiple of a quiet one's other power, or of the line's.
const CHANCE: f32 = 3.0;
const HARMLESS: f32 = 0.1;
/// A new line is looked for this many steps of 0.4 turns either way, in slope and in curvature.
const SEARCH_STEPS: [usize; 2] = [5, 4];
const TRIALS: usize = (2 * SEARCH_STEPS[0] + 1) * (2 * SEARCH_STEPS[1] + 1);

static TAPERS: LazyLock<[f64; SEGMENTS]> = LazyLock::new(|| from_fn(|n| taper(time(n, SEGMENTS))));
/// For each segment, the tapered cosine and sine of every trial.
static TRIAL_LINES: LazyLock<[[[f32; TRIALS]; 2]; SEGMENTS]> = LazyLock::new(|| {
    from_fn(|n| {
        let turns: [_; TRIALS] =
            from_fn(|trial| cos_sin(Phase::trial(trial).at(time(n, SEGMENTS))));
        [turns.map(|it| it.0 * TAPERS[n] as f32), turns.map(|it| it.1 * TAPERS[n] as f32)]
    })
});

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
    #[inline(always)]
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

    /// Fills `parts`, equal ones of the window, with the line at unit amplitude.
    pub(super) fn oscillate(&self, parts: &mut [Complex32]) {
        let step = 2.0 / parts.len() as f64;
        wide(
            #[inline(always)]
            || {
                for (index, part) in parts.iter_mut().enumerate() {
                    let (cos, sin) = cos_sin(self.at((f64::from(index as i32) + 0.5) * step - 1.0));
                    *part = Complex32::new(cos, sin);
                }
            },
        );
    }

    /// The same in `count` parts.
    pub(super) fn oscillator(&self, count: usize) -> Vec<Complex32> {
        let mut parts = vec![Complex32::ZERO; count];
        self.oscillate(&mut parts);
        parts
    }

    /// The line on a coarse grid that holds most of `segments`.
    pub(super) fn search(segments: &[Complex32; SEGMENTS]) -> Self {
        let (mut real, mut imaginary) = ([0.0; TRIALS], [0.0; TRIALS]);
        wide(
            #[inline(always)]
            || {
                for (sum, [cosines, sines]) in segments.iter().zip(&*TRIAL_LINES) {
                    for trial in 0..TRIALS {
                        real[trial] += sum.re * cosines[trial] + sum.im * sines[trial];
                        imaginary[trial] += sum.im * cosines[trial] - sum.re * sines[trial];
                    }
                }
            },
        );
        Self::trial(strongest(real.iter().zip(imaginary).map(|(re, im)| re * re + im * im)).0)
    }

    fn trial(index: usize) -> Self {
        let [slopes, curves] = SEARCH_STEPS;
        let steps = |place: usize, reach: usize| (place as f64 - reach as f64) * 0.4;
        Self([
            steps(index / (2 * curves + 1), slopes),
            steps(index % (2 * curves + 1), curves),
            0.0,
        ])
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
        let mut turns = [Complex32::ZERO; SEGMENTS];
        self.oscillate(&mut turns);
        from_fn(|n| segments[n] * turns[n].conj())
    }

    /// This line, moved to fit `segments` better. Each segment counts by how much of the line it
    /// holds, so the gaps of a keyed line count for nothing. `stiffness` scales [`STIFFNESS`].
    pub(super) fn refined(self, segments: &[Complex32; SEGMENTS], stiffness: f64) -> Self {
        let turned = self.taken_out_of(segments);
        let tapers = *TAPERS;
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
        let line = sent.oscillator(SEGMENTS);
        let segments = from_fn(|n| line[n] * Complex32::I * f32::from(u8::from(n % 5 < 3)));
        let found = (0..8).fold(Phase::search(&segments), |phase, _| phase.refined(&segments, 1.0));
        assert!(found.0.iter().zip(sent.0).all(|(a, b)| (a - b).abs() < 0.01), "{found:?}");
    }

    #[test]
    fn a_later_window_holds_the_same_line() {
        let (early, late) = (Phase([3.0, 2.0, 0.5]), Phase([3.0, 2.0, 0.5]).advanced(0.25));
        assert!((late.at(0.5) - (early.at(0.75) - early.at(0.25))).abs() < 1e-12);
    }
}
