//! Finds stretches of spectrum that a mode could fill, and that stand above their flanks.
//!
//! Comparing with the flanks makes the noise floor local, so that it follows a receiver's passband
//! and the skirts of strong neighbours. The powers within a stretch are winsorised, so that a
//! carrier or a narrow signal neither makes one nor spoils one.

use std::array::from_fn;
use std::ops::Range;

use crate::band::{Band, Span};

/// The least width of a flank. Stations come this close.
const FLANK_HZ: f64 = 45.0;
/// A flank widens to this share of the stretch if its power then stays within so many deviations.
const WIDE_FLANK: f64 = 0.35;
const SAME_FLANK: f64 = 2.5;
/// Deviations by which a stretch must stand out. The probes refuse what chance brings.
const SIGNIFICANT: f64 = 4.0;
/// A flank this much stronger than the stretch belongs to a neighbour, and tells nothing.
const SWAMPED: f64 = 1.3;
/// No eighth of a stretch counts for more than this multiple of the third strongest.
const HEADROOM: f64 = 1.5;
/// How much more uneven a stretch may be on a filter's slope, where it falls all the way.
const SLOPING: f64 = 4.0;
/// From this unevenness on, a mode may leave parts of its stretch empty.
const GAPPED: f64 = 20.0;
/// The most cells from one trial to the next, and how many trials a width has at most.
const LONGEST_STEP: usize = 4;
const MOST_TRIALS: usize = 32;

/// What to look for.
#[derive(Clone, Copy, PartialEq)]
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

/// A shape in cells.
struct Template<'a> {
    band: &'a Band,
    shape: Shape,
    width: usize,
    /// The narrow flank and the wide one, and the variance of an edge's log-ratio with each.
    flanks: [usize; 2],
    variances: [f64; 2],
    same_flank: f64,
    /// Below this ratio to its flanks no stretch can be significant.
    least_ratio: f64,
    /// Nor below this product of its two edges' ratios.
    least_edges: f64,
}

impl<'a> Template<'a> {
    fn new(band: &'a Band, shape: Shape) -> Self {
        let cells = |hz: f64| ((hz / band.cell_hz()).round() as usize).max(1);
        let (width, samples) = (cells(shape.width_hz), band.samples_per_cell(shape.span));
        let flanks = [FLANK_HZ, FLANK_HZ.max(WIDE_FLANK * shape.width_hz)].map(cells);
        let variances = flanks.map(|flank| (4.0 / width as f64 + 1.0 / flank as f64) / samples);
        Self {
            band,
            shape,
            width,
            flanks,
            variances,
            same_flank: (SAME_FLANK / (flanks[0] as f64 * samples).sqrt()).exp(),
            least_ratio: (0.7 * SIGNIFICANT * (variances[1] / 2.0).sqrt()).exp(),
            least_edges: (0.9 * SIGNIFICANT * (2.0 * variances[1]).sqrt()).exp(),
        }
    }

    fn mean(&self, cells: Range<usize>) -> f64 {
        self.band.mean(self.shape.span, cells)
    }

    /// The power beside the stretch on either side, and the variance of its edge there.
    fn beside(&self, start: usize) -> [(f64, f64); 2] {
        let end = start + self.width;
        let below = self.flanks.map(|flank| self.mean(start.saturating_sub(flank)..start));
        let above = self.flanks.map(|flank| self.mean(end..end + flank));
        [below, above].map(|[narrow, wide]| {
            match wide < self.same_flank * narrow && narrow < self.same_flank * wide {
                true => (wide, self.variances[1]),
                false => (narrow, self.variances[0]),
            }
        })
    }

    /// The starts among `starts` whose edges may be significant. That spares nearly all a closer look.
    fn candidates(&self, starts: Range<usize>, step: usize) -> impl Iterator<Item = usize> {
        let (totals, quarter) = (self.band.totals(self.shape.span), self.width.div_ceil(4));
        let ([narrow, wide], width, least) = (self.flanks, self.width, self.least_edges);
        let [per_quarter, per_narrow, per_wide] = [quarter, narrow, wide].map(|it| 1.0 / it as f64);
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        starts.step_by(step).filter(move |&start| {
            let Some(near) =
                start.checked_sub(wide).and_then(|it| totals.get(it..=it + 2 * wide + width))
            else {
                return true;
            };
            let (low, high) = (near[wide], near[wide + width]);
            let first = (near[wide + quarter] - low) * per_quarter;
            let last = (high - near[wide + width - quarter]) * per_quarter;
            let below =
                lesser((low - near[wide - narrow]) * per_narrow, (low - near[0]) * per_wide);
            let above = lesser(
                (near[wide + width + narrow] - high) * per_narrow,
                (near[2 * wide + width] - high) * per_wide,
            );
            first * last > least * below * above
                || lesser(first, last) > least * lesser(below, above)
        })
    }

    fn stretch_at(&self, start: usize, taken: &Taken) -> Option<Stretch> {
        let (end, trim) = (start + self.width, self.width / 10);
        (!taken.any(start + trim..end - trim)).then_some(())?;
        let [(below, below_variance), (above, above_variance)] = self.beside(start);
        let least = self.least_ratio * below.min(above);
        if self.mean(start..end) <= least {
            return None;
        }
        let edge = |eighth: usize| start + eighth * self.width / 8;
        let eighths: [f64; 8] = from_fn(|n| self.mean(edge(n)..edge(n + 1).max(edge(n) + 1)));
        let mut ranked = eighths;
        ranked.sort_unstable_by(f64::total_cmp);
        let (usual, capped) = (ranked[5], eighths.map(|it| it.min(HEADROOM * ranked[5])));
        let parts: [f64; 4] = from_fn(|n| (capped[2 * n] + capped[2 * n + 1]) / 2.0);
        let (level, weakest) =
            (parts.iter().sum::<f64>() / 4.0, parts.into_iter().fold(f64::MAX, f64::min));
        let is_sloping = parts.is_sorted() || parts.iter().rev().is_sorted();
        let unevenness = self.shape.unevenness * if is_sloping { SLOPING } else { 1.0 };
        if level <= least || parts[1] + parts[2] <= 2.0 * least || usual > unevenness * weakest {
            return None;
        }
        let quiet = below.min(above).max(f64::MIN_POSITIVE);
        // A few narrow signals in a row leave gaps down to the noise.
        if self.shape.unevenness < GAPPED && ranked[1] * ranked[1] < level * quiet {
            return None;
        }
        let edges = [(parts[0], below), (parts[3], above)]
            .map(|(part, flank)| (part / flank.max(1e-6 * level)).ln());
        let (low, high) = (edges[0].min(edges[1]), edges[0].max(edges[1]));
        let significant = SIGNIFICANT * (below_variance + above_variance).sqrt();
        let is_swamped = below.max(above) > SWAMPED * level && usual < 3.0 * weakest;
        let score = match () {
            () if low > 0.2 * high && low + high > significant => low + high,
            () if is_swamped && (weakest / quiet).ln() > significant => high,
            () => return None,
        };
        Some(Stretch {
            centre_hz: self.band.hz_at((start + end) as f64 / 2.0),
            level,
            quiet,
            score,
        })
    }
}

/// The best stretches within `range_hz` that have no taken cell, at least half a width apart.
pub(super) fn stretches(
    band: &Band,
    shape: Shape,
    range_hz: &Range<f64>,
    taken: &Taken,
) -> Vec<Stretch> {
    let template = Template::new(band, shape);
    let (width, flank) = (template.width, template.flanks[0]);
    let first = band.cell_at(range_hz.start - shape.width_hz / 2.0).max(flank);
    let last = band
        .cell_at(range_hz.end + shape.width_hz / 2.0)
        .min(band.cell_count().saturating_sub(flank));
    let step = (width / 12).clamp(1, LONGEST_STEP).max(width / MOST_TRIALS);
    let mut found: Vec<Stretch> = Vec::new();
    for start in template.candidates(first..last.saturating_sub(width), step) {
        let Some(stretch) = template.stretch_at(start, taken) else { continue };
        match found
            .last_mut()
            .filter(|last| stretch.centre_hz - last.centre_hz < shape.width_hz / 2.0)
        {
            Some(last) if last.score >= stretch.score => {}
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
