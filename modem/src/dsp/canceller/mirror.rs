//! Widely linear cancellation of a real-valued modulation, such as PSK31 or one tone of shaped RTTY.
//!
//! Its two sidebands are each other's conjugates. Near the wanted signal's edge the outer one lies
//! in the clear, and tells exactly what the inner one holds.

use super::envelope::Envelope;
use crate::Complex32;
use crate::dsp::Transform;

/// The sidebands are cancelled this far out, and their likeness is measured over this width.
const REACH_HZ: f64 = 70.0;
const SMOOTHING_HZ: f64 = 10.0;

pub(super) struct Mirror {
    window_s: f64,
    forward: Transform,
    inverse: Transform,
}

/// Twice the mean power at right angles to a real-valued modulation in `cells`, which is all that
/// is not its own; and the phase of its carrier, either way round.
pub(super) fn quadrature(cells: &[Complex32]) -> (f32, Complex32) {
    let squares: Complex32 = cells.iter().map(|cell| cell * cell).sum();
    let total: f32 = cells.iter().map(|cell| cell.norm_sqr()).sum();
    ((total - squares.norm()) / cells.len() as f32, Complex32::cis(squares.arg() / 2.0))
}

impl Mirror {
    pub(super) fn new(cells: usize, window_s: f64) -> Self {
        Self { window_s, forward: Transform::forward(cells), inverse: Transform::inverse(cells) }
    }

    /// The modulation of a carrier at `line_hz`, where the wanted signal reaches to ±`edge_hz`.
    pub(super) fn envelope(&mut self, cells: &[Complex32], line_hz: f64, edge_hz: f64) -> Envelope {
        let (size, (residual, phase)) = (cells.len(), quadrature(cells));
        self.forward.bins.iter_mut().zip(cells).for_each(|(bin, cell)| *bin = cell * phase.conj());
        self.forward.run();
        let bins = |hz: f64| (hz * self.window_s).max(0.0) as usize;
        let (reach, shared) = (bins(REACH_HZ).min(size / 2), bins(edge_hz - line_hz.abs()));
        let places = |bin: usize| {
            let (upper, lower) = (bin, (size - bin) % size);
            if line_hz > 0.0 { (upper, lower) } else { (lower, upper) }
        };
        let sidebands = |bin: usize| {
            let (outer, inner) = places(bin);
            (self.forward.bins[outer], self.forward.bins[inner])
        };
        let mut sums = vec![(0.0, 0.0)];
        for (outer, inner) in (0..reach).map(sidebands) {
            let (alike, power) = sums[sums.len() - 1];
            sums.push((alike + f64::from((outer * inner).re), power + f64::from(outer.norm_sqr())));
        }
        self.inverse.bins.fill(Complex32::ZERO);
        for bin in 0..reach {
            let half = bins(SMOOTHING_HZ / 2.0);
            let (from, to) = (sums[bin.saturating_sub(half)], sums[(bin + half + 1).min(reach)]);
            #[expect(
                clippy::manual_clamp,
                reason = "silence gives NaN, which `clamp` would pass on"
            )]
            let wiener = ((to.0 - from.0) / (to.1 - from.1)).max(0.0).min(1.0) as f32;
            let ((outer, inner), (outer_place, inner_place)) = (sidebands(bin), places(bin));
            // Where the wanted signal lies on both sides, neither is the better witness.
            let witness = if bin <= shared { 0.5 * (outer + inner.conj()) } else { outer };
            self.inverse.bins[outer_place] = witness * wiener;
            self.inverse.bins[inner_place] = witness.conj() * wiener;
        }
        self.inverse.run();
        let values: Vec<_> = self.inverse.bins.iter().map(|it| it * phase / size as f32).collect();
        let power = values.iter().map(|value| value.norm_sqr()).sum::<f32>() / size as f32;
        Envelope { values, power, residual }
    }
}
