//! A line's complex amplitude over one window, once its phase has been taken out.
//!
//! Two models compete. A smooth one is a polynomial whose order grows stepwise while each term
//! explains more than the wanted signal could. A keyed one is on or off, as a two-state Viterbi
//! search decides.

use std::ops::Range;

use super::phase::{taper, time};
use crate::Complex32;
use crate::dsp::{each, sum};

/// The highest order of a smooth envelope: it follows fading up to about 2 Hz in a window of 1 s.
const HIGHEST_ORDER: usize = 6;
/// A further term must hold this share of the power that is left. One THROB tone holds up to 0.07.
const TERM_SHARE: f32 = 0.12;
/// What a change between on and off costs, in cells that clearly speak for it.
const SWITCH_CELLS: f32 = 2.5;
/// Cells on either side of a change that hold the transmitter's own edge, and are taken as heard.
const EDGE_CELLS: usize = 2;

/// A fitted envelope, one value for each cell.
pub(super) struct Envelope {
    pub(super) values: Vec<Complex32>,
    /// The line's power while it is on, and the mean power that the fit leaves in a cell.
    pub(super) power: f32,
    pub(super) residual: f32,
}

/// How a keyed line was keyed.
pub(super) struct Keyed {
    pub(super) envelope: Envelope,
    /// The share of the window for which it is on, and in which cells.
    pub(super) duty: f32,
    pub(super) runs: Vec<Range<usize>>,
    /// The mean power that the fit leaves while it is on.
    pub(super) residual_while_on: f32,
    /// The share of its amplitude by which it changes across an edge's few cells.
    pub(super) sharpness: f32,
}

/// Fits envelopes to windows of a fixed number of cells.
pub(super) struct EnvelopeFitter {
    /// A Hann window that adds up to 1, and the polynomials that are orthonormal under it.
    weights: Vec<f32>,
    polynomials: Vec<Vec<f32>>,
}

impl EnvelopeFitter {
    pub(super) fn new(cells: usize) -> Self {
        let times: Vec<_> = (0..cells).map(|cell| time(cell, cells)).collect();
        let weights: Vec<_> =
            times.iter().map(|&t| (2.0 * taper(t) / cells as f64) as f32).collect();
        // Stieltjes's recurrence, which has two terms under an even weight.
        let (mut polynomials, mut norm) = (vec![vec![1.0; cells]], 0.0);
        for order in 0..HIGHEST_ORDER {
            let (last, before) = (&polynomials[order], &polynomials[order.saturating_sub(1)]);
            let next: Vec<f32> =
                (0..cells).map(|n| times[n] as f32 * last[n] - norm * before[n]).collect();
            norm = next.iter().zip(&weights).map(|(p, w)| w * p * p).sum::<f32>().sqrt();
            polynomials.push(next.iter().map(|value| value / norm).collect());
        }
        Self { weights, polynomials }
    }

    fn residual(&self, cells: &[Complex32], values: &[Complex32]) -> f32 {
        let powers: Vec<_> = cells.iter().zip(values).map(|(a, b)| (a - b).norm_sqr()).collect();
        projected(&powers, &self.weights)
    }

    /// `trusts` say how much each equal part of the window counts towards a steady amplitude.
    pub(super) fn smooth(&self, cells: &[Complex32], trusts: &[f32]) -> Envelope {
        let weighted: Vec<_> = cells.iter().zip(&self.weights).map(|(z, w)| z * w).collect();
        let [re, im]: [Vec<_>; 2] =
            [weighted.iter().map(|z| z.re).collect(), weighted.iter().map(|z| z.im).collect()];
        let project = |p: &Vec<f32>| Complex32::new(projected(&re, p), projected(&im, p));
        let mut terms: Vec<_> = self.polynomials.iter().map(project).collect();
        let total = projected(bytemuck::cast_slice(&weighted), bytemuck::cast_slice(cells));
        let left = total - terms.iter().map(|term| term.norm_sqr()).sum::<f32>();
        // Only a line that stands above everything else can show how it fades.
        let least = if total > 3.0 * left { TERM_SHARE * left } else { f32::MAX };
        let order = terms.iter().rposition(|term| term.norm_sqr() > least).unwrap_or(0);
        let residual =
            (total - terms[..=order].iter().map(|term| term.norm_sqr()).sum::<f32>()).max(0.0);
        if order == 0 {
            let length = cells.len() / trusts.len();
            let parts = weighted.chunks(length).zip(self.weights.chunks(length)).zip(trusts);
            let (sum, weight) =
                parts.fold((Complex32::ZERO, 0.0), |it, ((cells, weights), trust)| {
                    (
                        it.0 + cells.iter().sum::<Complex32>() * trust,
                        it.1 + weights.iter().sum::<f32>() * trust,
                    )
                });
            terms[0] = sum / weight.max(f32::MIN_POSITIVE);
        }
        let mut values = vec![Complex32::ZERO; cells.len()];
        for (term, polynomial) in terms.iter().zip(&self.polynomials).take(order + 1) {
            values.iter_mut().zip(polynomial).for_each(|(value, p)| *value += term * p);
        }
        let power: f32 = terms[..=order].iter().map(|term| term.norm_sqr()).sum();
        Envelope { values, power, residual }
    }

    /// `amplitude` is the line's while it was last on, if it is known.
    pub(super) fn keyed(&self, cells: &[Complex32], amplitude: Option<f32>) -> Option<Keyed> {
        let mean: Complex32 = cells.iter().zip(&self.weights).map(|(z, w)| z * w).sum();
        // Of a line that is either off or at A, the mean power over the mean is A.
        let along = |z: &Complex32| (z * mean.conj()).re.powi(2);
        let squares = || projected(&cells.iter().map(along).collect::<Vec<_>>(), &self.weights);
        let size = amplitude.unwrap_or_else(|| squares() / mean.norm().powi(3));
        let mut level = mean * (size / mean.norm());
        let (mut shares, mut is_on) = (Vec::new(), Vec::new());
        for _round in 0..2 {
            let scale = level.conj() / level.norm_sqr();
            scale.is_finite().then_some(())?;
            shares = cells.iter().map(|z| (z * scale).re).collect();
            is_on = likeliest_keying(&shares);
            let inner = (0..cells.len()).filter(|&n| is_on[n] && !is_edge(&is_on, n));
            let (sum, weight) = inner.fold((Complex32::ZERO, 0.0), |(sum, weight), n| {
                (sum + cells[n] * self.weights[n], weight + self.weights[n])
            });
            level = sum / weight;
        }
        level.is_finite().then_some(())?;
        let share = |n: usize| match is_edge(&is_on, n) {
            true => shares[n].clamp(0.0, 1.0),
            false => f32::from(u8::from(is_on[n])),
        };
        let values: Vec<_> = (0..cells.len()).map(|n| level * share(n)).collect();
        let runs = is_on.chunk_by(|a, b| a == b).scan(0, |end, run| {
            *end += run.len();
            Some(*end - run.len()..*end)
        });
        let runs: Vec<_> = runs.filter(|run| is_on[run.start]).collect();
        let reach = EDGE_CELLS + 1;
        let changes =
            (reach..cells.len().saturating_sub(reach)).filter(|&n| is_on[n] != is_on[n - 1]);
        let step = |n: usize| {
            (shares[n + reach - 1] - shares[n - reach]) * if is_on[n] { 1.0 } else { -1.0 }
        };
        let steps: Vec<_> = changes.map(step).collect();
        let left = || runs.iter().cloned().flatten().map(|n| (cells[n] - values[n]).norm_sqr());
        Some(Keyed {
            residual_while_on: left().sum::<f32>() / left().count() as f32,
            duty: runs.iter().map(|run| run.len()).sum::<usize>() as f32 / cells.len() as f32,
            runs,
            sharpness: steps.iter().sum::<f32>() / steps.len().max(1) as f32,
            envelope: Envelope {
                power: level.norm_sqr(),
                residual: self.residual(cells, &values),
                values,
            },
        })
    }
}

/// The inner product, in an order that vectorises.
fn projected(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let add = |sums: [f32; 8], (a, b): (&[f32; 8], &[f32; 8])| each(|n| sums[n] + a[n] * b[n]);
    let sums = a.iter().zip(b).fold([0.0; 8], add);
    a_rest.iter().zip(b_rest).fold(sum(&sums), |sum, (a, b)| sum + a * b)
}

fn is_edge(is_on: &[bool], cell: usize) -> bool {
    is_on[cell.saturating_sub(EDGE_CELLS)] != is_on[(cell + EDGE_CELLS).min(is_on.len() - 1)]
}

/// Whether the line is on in each cell, given the share of its amplitude that each holds.
fn likeliest_keying(shares: &[f32]) -> Vec<bool> {
    // With two states, the difference of their metrics is all that the search need keep.
    let leads = shares.iter().scan(0.0f32, |lead, share| {
        *lead = lead.clamp(-SWITCH_CELLS, SWITCH_CELLS) + (2.0 * share - 1.0).clamp(-1.0, 1.0);
        Some(*lead)
    });
    let leads: Vec<_> = leads.collect();
    let mut is_on = leads.last().is_some_and(|lead| *lead > 0.0);
    let decide = |lead: &f32| {
        is_on = if lead.abs() > SWITCH_CELLS { *lead > 0.0 } else { is_on };
        is_on
    };
    let mut states: Vec<_> = leads.iter().rev().map(decide).collect();
    states.reverse();
    states
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keying_ignores_a_glitch_but_not_a_dit() {
        let mut shares = [0.1; 60];
        (shares[10], shares[40]) = (2.0, -1.0);
        shares[30..40].fill(0.9);
        shares[41..50].fill(0.9);
        let on: Vec<_> = (0..60).filter(|&n| likeliest_keying(&shares)[n]).collect();
        assert_eq!(on, (30..50).collect::<Vec<_>>());
    }

    #[test]
    fn a_smooth_envelope_follows_a_fade() {
        let cells: Vec<_> = (0..200).map(|n| Complex32::new(n as f32 - 80.0, 9.0)).collect();
        let fitted = EnvelopeFitter::new(200).smooth(&cells, &[1.0]);
        assert!(cells.iter().zip(&fitted.values).all(|(a, b)| (a - b).norm() < 0.5));
    }
}
