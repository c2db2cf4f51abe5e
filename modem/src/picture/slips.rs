//! Finds where samples were lost or repeated, by circular cross-correlation between rows.
//!
//! After a slip every row is the one before it turned round by the slip's length. That gives the
//! length but for whole rows, and a least-squares change point gives the place.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::Scan;
use super::scan::{MARGIN, STEPS_PER_LEVEL};
use crate::Complex32;
use crate::dsp::strongest;

/// Rows averaged on each side. More withstand more noise, and merge slips that are close.
const BAND_ROWS: usize = 3;
/// Over this many, a slip must last, and upright edges outweigh those that lean.
const WIDE_BAND_ROWS: usize = 7;
/// A click counts for no more than this many levels from grey.
const FARTHEST_LEVELS: f32 = 150.0;
/// Turning must leave no more than this share of the difference between the two sides.
const MOST_LEFT: f32 = 0.65;
/// The rows that meet at a slip differ this many times more than their neighbours do. An edge that
/// leans, or a path that fades, changes every row alike.
const CLEAR_JUMP: f32 = 2.0;
const LEAST_JUMP: f32 = 1.3;
/// A mean square difference, in levels², that cannot be seen.
const INVISIBLE: f32 = 8.0;
/// A smaller slip cannot be told from a subject's own steps.
const LEAST_SAMPLES: usize = 3;
/// A slip lies within a row if the change would explain this share of a row less at a row's end.
const LEAST_ROW_SHARE: f32 = 0.06;
/// Log-odds, in nepers, for a slip within a row; against one between rows, where it could be the
/// subject's, as in a chessboard; and for one with a click.
const WITHIN_ODDS: f64 = 2.0;
const BETWEEN_ODDS: f64 = -1.5;
const CLICK_ODDS: f64 = 4.0;
/// Log-odds against one whose jump is not clear, or that does not last, and against any on a fading
/// path, whose echoes shift the rows too.
const FAINT_ODDS: f64 = -2.5;
const FLEETING_ODDS: f64 = -4.0;
const FADING_ODDS: f64 = -3.0;
/// And against one through which the seam or another edge runs on, as at the top of a disc.
const CONTINUITY_ODDS: f64 = -5.0;
/// A slip is doubted as far as its rows still differ by more than this many times the usual.
const USUAL_MISMATCH: f32 = 1.5;
/// A click goes this many times as far beyond black or white as four rows in five do, and this
/// many levels more. So noise, which clicks everywhere, has none.
const CLICK_EXCESS: (f32, f32) = (1.6, 25.0);

/// What is known of the way from the sender, in samples.
#[derive(Clone, Copy)]
pub(super) struct Path {
    /// The standard deviation of the sync tone's end.
    pub(super) deviation: f64,
    /// About how far echoes move them as they fade in and out; 0 if the path is steady.
    pub(super) echo: f64,
    /// From here on the scan may hold text, whose start is no slip.
    pub(super) end: usize,
}

impl Path {
    fn fades(self) -> bool {
        self.echo > 0.0
    }
}

/// A break in a scan's time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slip {
    /// The first sample after it.
    pub(super) at: usize,
    /// Samples that are missing there. It is negative if some came twice.
    pub(super) lost: f64,
    /// How many times more than usual the rows on its two sides differ once they are in line.
    pub(super) mismatch: f32,
    /// The log-odds that it is no part of the subject, in nepers.
    pub(super) odds: f64,
}

impl Slip {
    /// One that is known from elsewhere.
    pub(super) fn new(at: usize, lost: f64) -> Self {
        Self { at, lost, mismatch: 1.0, odds: 0.0 }
    }
}

/// The mean square difference between `after` and `before` turned round by `shift`.
fn difference(before: &[f32], after: &[f32], shift: usize) -> f32 {
    let turned = before[shift..].iter().chain(before);
    turned.zip(after).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / after.len() as f32
}

/// A scan's levels, smoothed, which can be cut into rows from any sample.
pub(super) struct Rows {
    levels: Vec<f32>,
    /// A row's length in samples.
    pitch: f64,
    /// An edge's width in samples.
    span: usize,
    transforms: [Arc<dyn Fft<f32>>; 2],
}

impl Rows {
    pub(super) fn new(scan: &Scan, slant_ppm: f64, end: usize) -> Self {
        let span = scan.edge_samples();
        let level = |n: usize| {
            let near = &scan.track[n.saturating_sub(span / 2)..];
            let sum: f32 = near.iter().take(span).map(|&steps| f32::from(steps)).sum();
            (sum / span as f32 / STEPS_PER_LEVEL).clamp(-FARTHEST_LEVELS, FARTHEST_LEVELS)
        };
        let (pitch, mut planner) = (scan.row_samples(slant_ppm), FftPlanner::new());
        let length = pitch.round() as usize;
        let transforms = [planner.plan_fft_forward(length), planner.plan_fft_inverse(length)];
        let levels = (0..end.min(scan.track.len())).map(level).collect();
        Self { levels, pitch, span, transforms }
    }

    fn length(&self) -> usize {
        self.pitch.round() as usize
    }

    /// The row that starts `rows` after the sample `origin`, if all of it is of the picture.
    fn row(&self, origin: f64, rows: isize) -> Option<&[f32]> {
        let start = (origin + rows as f64 * self.pitch).round();
        (start >= MARGIN as f64 / 2.0).then_some(())?;
        self.levels.get(start as usize..)?.get(..self.length())
    }

    /// The mean of those of the `rows` that there are.
    fn band(&self, origin: f64, rows: std::ops::Range<isize>) -> Option<Vec<f32>> {
        let rows: Vec<_> = rows.filter_map(|row| self.row(origin, row)).collect();
        let mean = |n: usize| rows.iter().map(|row| row[n]).sum::<f32>() / rows.len() as f32;
        (!rows.is_empty()).then(|| (0..self.length()).map(mean).collect())
    }

    /// The bands that end at `origin`, and that start `gap` rows later.
    fn sides(&self, origin: f64, rows: usize, gap: isize) -> Option<[Vec<f32>; 2]> {
        let rows = rows as isize;
        Some([self.band(origin, -rows..0)?, self.band(origin, gap..gap + rows)?])
    }

    /// The logarithm of how much better the rows beside the one at `origin` agree if `lost` samples
    /// are missing in it.
    pub(super) fn support(&self, origin: f64, lost: f64) -> f64 {
        let shift = lost.rem_euclid(self.pitch) as usize % self.length();
        let Some((above, below)) = self.row(origin, -1).zip(self.row(origin, 1)) else {
            return 0.0;
        };
        let [unturned, turned] = [0, shift].map(|it| difference(above, below, it) + INVISIBLE);
        f64::from(unturned / turned).ln()
    }

    /// [`difference`] at every shift.
    fn differences(&self, [before, after]: [&[f32]; 2]) -> Vec<f32> {
        let [mut product, other] = [before, after].map(|band| {
            let mut bins: Vec<_> = band.iter().map(Complex32::from).collect();
            self.transforms[0].process(&mut bins);
            bins
        });
        product.iter_mut().zip(other).for_each(|(a, b)| *a *= b.conj());
        self.transforms[1].process(&mut product);
        let (unturned, scale) = (difference(before, after, 0), 2.0 / (after.len() as f32).powi(2));
        product.iter().map(|sum| (unturned + scale * (product[0].re - sum.re)).max(0.0)).collect()
    }

    /// What is gained by turning the rows below the one at `origin`, if that explains much.
    fn gain(&self, origin: f64) -> Option<f32> {
        // A subject that grows lighter downwards is no less alike for that.
        let [before, after] = self.sides(origin, BAND_ROWS, 1)?.map(|band| {
            let mean = band.iter().sum::<f32>() / band.len() as f32;
            band.iter().map(|level| level - mean).collect::<Vec<_>>()
        });
        let differences = self.differences([&before, &after]);
        let left = differences.iter().copied().fold(f32::MAX, f32::min);
        (left + INVISIBLE < MOST_LEFT * differences[0]).then_some(differences[0] - left)
    }

    /// The sample, in the row at `origin` or next to it, from which the rows below explain the levels
    /// better than those above; and whether neither end of a row will do as well.
    fn change_point(&self, origin: f64, gain: f32) -> Option<(usize, bool)> {
        let [before, after] = self.sides(origin, BAND_ROWS, 1)?;
        let (mut sums, mut sum) = (vec![0.0], 0.0);
        for row in -1..=1 {
            for ((level, old), new) in self.row(origin, row)?.iter().zip(&before).zip(&after) {
                sum += (level - new).powi(2) - (level - old).powi(2);
                sums.push(sum);
            }
        }
        let (place, best) = strongest(sums.iter().copied());
        let is_row_end = |n: usize| (n + 2 * self.span) % self.length() <= 4 * self.span;
        let at_ends = sums.iter().enumerate().filter(|(n, _)| is_row_end(*n)).map(|it| *it.1);
        let is_within = best - strongest(at_ends).1 > LEAST_ROW_SHARE * gain * self.pitch as f32;
        Some(((origin - self.pitch).round() as usize + place, is_within))
    }

    /// The edges in the wide bands above and below `at`, in which faint ones count too.
    fn edges(&self, at: f64) -> Option<[Vec<f32>; 2]> {
        let length = self.length();
        Some(self.sides(at, WIDE_BAND_ROWS, 0)?.map(|band| {
            let change = |n: usize| band[(n + self.span) % length] - band[n];
            (0..length).map(change).map(|it| it.abs().sqrt().copysign(it)).collect()
        }))
    }

    /// How well the edges run on past `at` as they are, over how well they do at `shift`.
    fn continuity(&self, at: f64, shift: usize) -> Option<f64> {
        let [above, below] = self.edges(at)?;
        let [unturned, turned] = [0, shift].map(|shift| {
            let pairs = above[shift..].iter().chain(&above).zip(&below);
            // The square leaves out gradients, which run on at any shift.
            pairs.map(|(a, b)| a * b * (a * b).abs()).sum::<f32>()
        });
        Some(f64::from(unturned / turned.max(f32::MIN_POSITIVE)).clamp(0.0, 1.0))
    }

    /// The shift at which the levels and the edges on both sides of `at` agree best. Levels alone
    /// follow a subject's large shapes, and edges alone drown in noise.
    fn shift(&self, at: f64) -> Option<usize> {
        let [above, below] = self.edges(at)?;
        let of_edges = self.differences([&above, &below]);
        let of_levels = self.differences([self.row(at, -1)?, self.row(at, 0)?]);
        let fit = |(edges, levels): (&f32, f32)| -edges.powi(2) * (levels + INVISIBLE);
        Some(strongest(of_edges.iter().zip(of_levels).map(fit)).0)
    }

    /// The slip at `at`, if the rows show one.
    fn slip(&self, at: usize, odds: f64, has_click: bool) -> Option<Slip> {
        let shift = self.shift(at as f64)?;
        let across = |row: isize, shift: usize| {
            let [before, after] = [self.row(at as f64, row - 1)?, self.row(at as f64, row)?];
            Some(difference(before, after, shift) + INVISIBLE)
        };
        let usual = [-1, 1].into_iter().filter_map(|row| across(row, 0)).reduce(f32::max)?;
        let (unturned, left) = (across(0, 0)?, across(0, shift)?);
        let is_visible = shift.min(self.length() - shift) >= LEAST_SAMPLES;
        let is_jump = unturned > CLEAR_JUMP * usual || has_click && left < MOST_LEFT * unturned;
        (is_visible && (is_jump || unturned > LEAST_JUMP * usual.max(left))).then_some(())?;
        let odds = odds + if is_jump { 0.0 } else { FAINT_ODDS };
        let lost = shift as f64 - if 2 * shift > self.length() { self.pitch } else { 0.0 };
        let mismatch = left / usual;
        let [above, below] = self.sides(at as f64, WIDE_BAND_ROWS, 0)?;
        let lasts = difference(&above, &below, shift) < difference(&above, &below, 0);
        let odds = odds + if lasts { 0.0 } else { FLEETING_ODDS };
        let is_wide = lost.abs() > 2.0 * self.span as f64;
        let continuity = if is_wide { self.continuity(at as f64, shift)? } else { 0.0 };
        let odds = odds + CONTINUITY_ODDS * continuity;
        let odds = odds - f64::from((mismatch / USUAL_MISMATCH).ln().max(0.0)) * 2.0;
        Some(Slip { at, lost, mismatch, odds })
    }
}

/// Where the carrier's phase breaks, as it does at most slips, in order.
pub(super) fn clicks(scan: &Scan, path: Path) -> Vec<usize> {
    if path.fades() {
        return Vec::new();
    }
    let excess = |steps: &i16| (f32::from(*steps).abs() / STEPS_PER_LEVEL - 128.0).max(0.0);
    let (row, end) =
        (scan.row_samples(0.0) as usize, path.end.min(scan.track.len()).saturating_sub(2 * MARGIN));
    let rows = scan.track.get(2 * MARGIN..end).unwrap_or_default().chunks(row);
    let peaks: Vec<_> = rows.map(|row| strongest(row.iter().map(excess))).collect();
    let mut sizes: Vec<_> = peaks.iter().map(|peak| peak.1).collect();
    sizes.sort_by(f32::total_cmp);
    let usual = sizes.get(sizes.len() * 4 / 5).copied().unwrap_or_default();
    let is_click =
        |(_, peak): &(usize, &(usize, f32))| peak.1 > CLICK_EXCESS.0 * usual + CLICK_EXCESS.1;
    let clicks = peaks.iter().enumerate().filter(is_click);
    let mut clicks: Vec<_> = clicks.map(|(n, peak)| 2 * MARGIN + n * row + peak.0).collect();
    clicks.dedup_by(|later, first| *later < *first + MARGIN);
    clicks
}

/// The slips that a scan shows at this slant, in order, each less than half a row long.
pub(super) fn find(scan: &Scan, slant_ppm: f64, path: Path) -> Vec<Slip> {
    let rows = Rows::new(scan, slant_ppm, path.end);
    let clicks = clicks(scan, path).into_iter();
    let mut slips: Vec<_> = clicks.filter_map(|at| rows.slip(at, CLICK_ODDS, true)).collect();
    let count = (scan.track.len() as f64 / rows.pitch) as usize;
    let origins: Vec<_> = (0..count).map(|row| scan.start() + row as f64 * rows.pitch).collect();
    let gains: Vec<_> = origins.iter().map(|&it| rows.gain(it).unwrap_or_default()).collect();
    for (row, &gain) in gains.iter().enumerate() {
        let first = row.saturating_sub(BAND_ROWS - 1);
        let near = gains[first..].iter().take(row - first + BAND_ROWS).copied();
        if gain == 0.0 || first + strongest(near).0 != row {
            continue;
        }
        // The rows' ends have moved with every slip so far.
        let earlier = slips.iter().filter(|it| it.odds > 0.0 && (it.at as f64) < origins[row]);
        let moved: f64 = earlier.map(|slip| slip.lost).sum();
        let origin = origins[row] - moved + (moved / rows.pitch).round() * rows.pitch;
        let Some((at, is_within)) = rows.change_point(origin, gain) else { continue };
        if slips.iter().all(|slip| slip.at.abs_diff(at) > 2 * rows.length()) {
            let odds = if is_within { WITHIN_ODDS } else { BETWEEN_ODDS };
            let slip = rows.slip(at, odds + if path.fades() { FADING_ODDS } else { 0.0 }, false);
            slips.extend(slip.filter(|slip| slip.lost.abs() > 3.0 * path.echo));
        }
    }
    slips.sort_by_key(|slip| slip.at);
    slips
}

/// The track without what came twice, and with what was lost filled in from the rows beside it.
pub(super) fn mend(track: &[i16], slips: &[Slip], row_samples: f64) -> Vec<i16> {
    let (mut mended, mut taken) = (Vec::with_capacity(track.len()), 0);
    for slip in slips {
        let (at, count) = (slip.at.clamp(taken, track.len()), slip.lost.abs().round() as usize);
        mended.extend(&track[taken..at]);
        taken = if slip.lost < 0.0 { (at + count).min(track.len()) } else { at };
        let end = mended.len() as f64;
        for n in (0..count).filter(|_| slip.lost > 0.0).map(|n| n as f64) {
            let place = end - row_samples + n % row_samples;
            let above = mended.get(place.round() as usize).filter(|_| place >= MARGIN as f64);
            let below = track.get(at + (n - slip.lost).rem_euclid(row_samples).round() as usize);
            let [above, below] =
                [above.or(below), below.or(above)].map(|it| f64::from(it.copied().unwrap_or(0)));
            mended.push((above + (below - above) * n / slip.lost) as i16);
        }
    }
    mended.extend(&track[taken..]);
    mended
}
