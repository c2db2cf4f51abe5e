//! Finds stretches of spectrum that are about as wide as a mode and stand above their flanks.
//!
//! Comparing with the flanks makes the noise floor local, so that it follows a receiver's passband
//! and the skirts of strong neighbours.

use std::ops::Range;

use crate::band::{Band, Span};

/// The width of a flank. Stations come this close.
const FLANK_HZ: f64 = 45.0;
/// Deviations by which a stretch must stand out.
const SIGNIFICANT: f64 = 4.5;
/// A flank this much stronger than the stretch belongs to a neighbour, and tells nothing.
const SWAMPED: f64 = 1.3;

/// What to look for.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) width_hz: f64,
    /// How much the parts of the stretch may differ in power.
    pub(super) unevenness: f64,
    pub(super) span: Span,
}

#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) centre_hz: f64,
    pub(super) level: f64,
    /// The lower flank's power.
    pub(super) quiet: f64,
    score: f64,
}

/// The best stretches within `range_hz` that have no taken cell, at least half a width apart.
pub(super) fn stretches(
    band: &Band,
    shape: Shape,
    range_hz: &Range<f64>,
    taken: &Taken,
) -> Vec<Stretch> {
    let cells = |hz: f64| ((hz / band.cell_hz()).round() as usize).max(1);
    let (width, flank) = (cells(shape.width_hz), cells(FLANK_HZ));
    let (part, trim) = (width.div_ceil(4), width / 10);
    let deviation =
        ((1.0 / part as f64 + 1.0 / flank as f64) / band.samples_per_cell(shape.span)).sqrt();
    let least_ratio = (SIGNIFICANT * deviation / 2f64.sqrt()).exp();
    let first = band.cell_at(range_hz.start - shape.width_hz / 2.0).max(flank);
    let last = band
        .cell_at(range_hz.end + shape.width_hz / 2.0)
        .min(band.cell_count().saturating_sub(flank));
    let mut found: Vec<Stretch> = Vec::new();
    for start in (first..last.saturating_sub(width)).step_by((width / 12).clamp(1, flank / 2 + 1)) {
        let (end, mean) = (start + width, |cells| band.mean(shape.span, cells));
        let flanks = [mean(start - flank..start), mean(end..end + flank)];
        let middle = mean(start + part..end - part);
        let quiet = flanks[0].min(flanks[1]).max(f64::MIN_POSITIVE);
        if middle <= quiet * least_ratio.sqrt() || taken.any(start + trim..end - trim) {
            continue;
        }
        let parts = [
            mean(start..start + part),
            mean(end - part..end),
            mean(start + part..start + width / 2),
            mean(start + width / 2..end - part),
        ];
        let (weakest, strongest) =
            parts.iter().fold((f64::MAX, 0.0), |(a, b), &it| (it.min(a), it.max(b)));
        if strongest > shape.unevenness * weakest {
            continue;
        }
        let edges = [0, 1].map(|side| (parts[side] / flanks[side].max(1e-6 * middle)).ln());
        let (low, high) = (edges[0].min(edges[1]), edges[0].max(edges[1]));
        let is_swamped = flanks[0].max(flanks[1]) > SWAMPED * middle && strongest < 3.0 * weakest;
        let score = match () {
            () if low > 0.2 * high && low + high > SIGNIFICANT * deviation * 2f64.sqrt() => {
                low + high
            }
            () if is_swamped && (weakest / quiet).ln() > SIGNIFICANT * deviation => high,
            () => continue,
        };
        let stretch = Stretch {
            centre_hz: band.hz_at((start + end) as f64 / 2.0),
            level: mean(start..end),
            quiet,
            score,
        };
        match found
            .last_mut()
            .filter(|last| stretch.centre_hz - last.centre_hz < shape.width_hz / 2.0)
        {
            Some(last) if last.score >= score => {}
            Some(last) => *last = stretch,
            None => found.push(stretch),
        }
    }
    found
}

/// The cells that stations occupy, as a running count.
pub(super) struct Taken(Vec<u32>);

impl Taken {
    pub(super) fn new(band: &Band, ranges_hz: impl Iterator<Item = Range<f64>>) -> Self {
        let mut counts = vec![0; band.cell_count() + 1];
        for hz in ranges_hz {
            counts[1..][band.cell_at(hz.start)..band.cell_at(hz.end.max(hz.start))].fill(1);
        }
        (1..counts.len()).for_each(|cell| counts[cell] += counts[cell - 1]);
        Self(counts)
    }

    fn any(&self, cells: Range<usize>) -> bool {
        self.0[cells.end] > self.0[cells.start]
    }
}
