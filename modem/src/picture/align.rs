//! Slant and phase without line sync: square-law timing recovery, and projection profiles.
//!
//! Two things in it keep time. Every change of level falls between two pixels, so a good signal
//! shows the pixel clock whatever its subject. And the seam where one row meets the next is
//! upright in every picture, as most other long edges are; that much survives noise.

use std::f64::consts::TAU;

use rustfft::FftPlanner;

use super::scan::{MARGIN, STEPS_PER_LEVEL};
use super::slips::Path;
use super::{Alignment, MOST_SLANT, OVERSAMPLING, Scan};
use crate::Complex32;
use crate::dsp::{median, phasor, strongest};

/// Pixels summed into each point of the pixel clock's transform.
const CLOCK_BLOCK_PIXELS: usize = 32;
/// Through a narrower filter, in cycles per sample, only distortion makes a line, and not in phase.
const CLOCK_CUTOFF: f32 = 0.14;
/// How far the pixel clock must stand above the median of its spectrum.
const CLOCK_PROMINENCE: f32 = 40.0;
/// The least share of the strongest line's power that the true one has among its sidebands.
const LEAST_LINE: f32 = 0.15;
/// A click counts for no more than an edge that changes by this much in one sample.
const LOUDEST_CHANGE: f32 = 48.0 * STEPS_PER_LEVEL;
/// Rows over which an edge is taken to keep its sign.
const BAND_ROWS: usize = 16;
/// About the most additions spent on the search for upright edges.
const SEARCH_BUDGET: f64 = 2e8;
/// The best slant must beat the typical one by this much, or the picture has nothing upright.
const LEAST_CONTRAST: f32 = 1.35;
/// And it must beat the expected slant by this much, since most clocks are good.
const LEAST_GAIN: f32 = 1.02;
/// How much more the seam counts than an edge of the subject, which may really lean.
const SEAM_WEIGHT: f32 = 4.0;
/// How many times [`Path::echo`] the echoes of an edge may lie from their middle.
const ECHO_REACH: f64 = 2.5;
/// A slant at which nothing is upright but by chance.
const ABSURD_SLANT: f64 = 0.037;
/// How many places an edge may be from where it is looked for.
const SEAM_SLACK: usize = 4;

/// The slant, and a phase near the scan's present one.
pub(super) fn estimate(scan: &Scan, path: Path) -> Alignment {
    search(scan, path, 0.0, MOST_SLANT)
}

/// The same, with a slant within `reach_ppm` of the scan's present one.
pub(super) fn refine(scan: &Scan, path: Path, reach_ppm: f64) -> Alignment {
    search(scan, path, scan.alignment.slant_ppm * 1e-6, (reach_ppm * 1e-6).min(MOST_SLANT))
}

/// How well the edges line up at the scan's present slant. What chance would give is added, so
/// that all slants are about equal in a blank picture.
pub(super) fn uprightness(scan: &Scan) -> f32 {
    let edges = Edges::new(scan, OVERSAMPLING / 2);
    let chance = edges.uprightness(ABSURD_SLANT) + f32::MIN_POSITIVE;
    edges.uprightness(scan.alignment.slant_ppm * 1e-6) + 2.0 * chance
}

fn search(scan: &Scan, path: Path, expected: f64, reach: f64) -> Alignment {
    let edges = Edges::new(scan, OVERSAMPLING / 2);
    let has_clock = scan.noise.cutoff > CLOCK_CUTOFF;
    let mut clocks = if has_clock { pixel_clocks(&scan.track) } else { Vec::new() };
    clocks.retain(|clock| (clock.0 - expected).abs() <= reach);
    let clock = clocks.get(strongest(clocks.iter().map(|clock| edges.uprightness(clock.0))).0);
    // A smooth subject's faint steps may lean, and make a line of their own.
    let clock = clock.filter(|it| 2.0 * edges.uprightness(it.0) >= edges.uprightness(expected));
    let slant = clock.map_or_else(|| upright_slant(scan, &edges, expected, reach), |it| it.0);
    let heard = MARGIN as f64 + scan.alignment.phase_pixels * OVERSAMPLING as f64;
    let mut start = edges.seam(slant, heard, path);
    if let Some((_, boundary)) = clock {
        let pitch = OVERSAMPLING as f64 * (1.0 + slant);
        start = boundary + ((start - boundary) / pitch).round() * pitch;
    }
    Alignment {
        slant_ppm: slant * 1e6,
        phase_pixels: (start - MARGIN as f64) / OVERSAMPLING as f64,
    }
}

/// The slant, and the place of one boundary between pixels, for each line that may be the pixel
/// clock. Edges that repeat in every row give it sidebands nearly as strong as itself.
fn pixel_clocks(track: &[i16]) -> Vec<(f64, f64)> {
    let block = CLOCK_BLOCK_PIXELS * OVERSAMPLING;
    let turns: [_; OVERSAMPLING] =
        std::array::from_fn(|n| phasor(-(n as f64) / OVERSAMPLING as f64));
    let mut spectrum = vec![Complex32::ZERO; (32 * (track.len() / block + 1)).next_power_of_two()];
    for (n, pair) in (1..).zip(track.windows(2)) {
        let change = f32::from(pair[1]) - f32::from(pair[0]);
        spectrum[n / block] +=
            turns[n % OVERSAMPLING] * (change * change).min(LOUDEST_CHANGE.powi(2));
    }
    let length = spectrum.len();
    FftPlanner::new().plan_fft_forward(length).process(&mut spectrum);
    let reach = (MOST_SLANT * (CLOCK_BLOCK_PIXELS * length) as f64) as isize;
    let line = |bin: isize| spectrum[bin.rem_euclid(length as isize) as usize];
    let power = |bin: isize| line(bin).norm_sqr();
    let (_, peak) = strongest((-reach..=reach).map(power));
    if peak <= CLOCK_PROMINENCE * median((-reach..=reach).map(power)) {
        return Vec::new();
    }
    let is_line =
        |&bin: &isize| power(bin) > (LEAST_LINE * peak).max(power(bin - 1)).max(power(bin + 1));
    let clock = |bin: isize| {
        let cycles_per_block = bin as f64 / length as f64;
        // A block's sum stands for its middle.
        let turns = f64::from(line(bin).arg()) / TAU - cycles_per_block / 2.0;
        let pitch = 1.0 / (1.0 + cycles_per_block / CLOCK_BLOCK_PIXELS as f64);
        (pitch - 1.0, -turns * pitch * OVERSAMPLING as f64)
    };
    (-reach..=reach).filter(is_line).map(clock).collect()
}

/// The slant at which edges line up best: first on a coarse picture, then on the `fine` one.
fn upright_slant(scan: &Scan, fine: &Edges, expected: f64, reach: f64) -> f64 {
    let length = scan.track.len().max(1) as f64;
    let grain = ((length * (4.0 * reach / SEARCH_BUDGET).sqrt()) as usize).max(OVERSAMPLING);
    let search = |edges: &Edges, middle: f64, reach: f64, step: f64| {
        let steps = (reach / step) as usize;
        let slant = |n: usize| middle + (n as f64 - steps as f64) * step;
        let scores: Vec<_> = (0..=2 * steps).map(|n| edges.uprightness(slant(n))).collect();
        let (best, score) = strongest(scores.iter().copied());
        (slant(best), score, median(scores))
    };
    let step = 0.5 * grain as f64 / length;
    let (rough, score, typical) = search(&Edges::new(scan, grain), expected, reach, step);
    if score <= LEAST_CONTRAST * typical {
        return expected;
    }
    let (slant, score, _) = search(fine, rough, 3.0 * step, (0.5 / length).max(step / 16.0));
    if score > LEAST_GAIN * fine.uprightness(expected) { slant } else { expected }
}

/// The change of level at every `grain`th sample.
pub(super) struct Edges {
    changes: Vec<f32>,
    grain: usize,
    /// The length of one colour of a row, and of the whole row, in samples.
    line: usize,
    row: usize,
}

impl Edges {
    pub(super) fn new(scan: &Scan, grain: usize) -> Self {
        let span = scan.edge_samples().max(grain);
        let sum = |from: usize| {
            Some(scan.track.get(from..from + span)?.iter().map(|&s| f32::from(s)).sum::<f32>())
        };
        let change = |place: usize| Some(sum(place)? - sum(place.checked_sub(span)?)?);
        // The root lets a long faint edge outweigh a short bright one.
        let root = |change: f32| change.abs().sqrt().copysign(change);
        let places = (0..scan.track.len()).step_by(grain);
        Self {
            changes: places.map(|place| change(place).map_or(0.0, root)).collect(),
            grain,
            line: scan.format.width() * OVERSAMPLING,
            row: scan.format.row_length() * OVERSAMPLING,
        }
    }

    /// How much of an edge each column is, from `MARGIN` samples before the seam. Noise cancels
    /// within a band of rows; from band to band an edge may change its sign.
    fn columns(&self, slant: f64) -> Vec<f32> {
        let mut sizes = vec![0.0; self.row / self.grain];
        let mut band = sizes.clone();
        let pitch = self.row as f64 * (1.0 + slant) / self.grain as f64;
        let rows = (self.changes.len() as f64 / pitch) as usize;
        for row in 0..rows {
            let changes = &self.changes[(row as f64 * pitch + 0.5) as usize..];
            band.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change);
            if (row + 1) % BAND_ROWS == 0 || row + 1 == rows {
                sizes
                    .iter_mut()
                    .zip(&band)
                    .for_each(|(size, sum): (&mut f32, &f32)| *size += sum.abs());
                band.fill(0.0);
            }
        }
        let mean = sizes.iter().sum::<f32>() / sizes.len() as f32;
        sizes.iter().map(|size| (size - mean).max(0.0).powi(2)).collect()
    }

    fn uprightness(&self, slant: f64) -> f32 {
        let weigh = |(column, energy): (usize, f32)| {
            let from_seam = (column * self.grain % self.line).abs_diff(MARGIN);
            if from_seam <= self.grain.max(2 * OVERSAMPLING) {
                SEAM_WEIGHT * energy
            } else {
                energy
            }
        };
        self.columns(slant).into_iter().enumerate().map(weigh).sum()
    }

    /// Where the rows start: at a clear edge near where they were `heard` to. Echoes spread that
    /// edge, and then its centre of gravity suits all of them best.
    fn seam(&self, slant: f64, heard: f64, path: Path) -> f64 {
        let columns = self.columns(slant);
        let line = self.line as f64 * (1.0 + slant);
        let energy = |place: f64| {
            let at = |plane: usize| {
                let column = (place + plane as f64 * line) / self.grain as f64;
                let near = |n: usize| columns.get(column as usize + n).copied().unwrap_or(0.0);
                near(0) + (near(1) - near(0)) * column.fract() as f32
            };
            (0..self.row / self.line).map(at).sum::<f32>() / (self.row / self.line) as f32
        };
        let place = |n: usize| 0.5 * n as f64;
        let typical = columns.iter().sum::<f32>() / columns.len() as f32;
        if path.echo > 0.0 {
            let centre = |middle: f64, _| {
                let near = (0..4 * MARGIN)
                    .map(place)
                    .filter(|at| (at - middle).abs() <= ECHO_REACH * path.echo);
                let weighed = near.map(|at| (at, f64::from((energy(at) - 2.0 * typical).max(0.0))));
                // Without a seam it stays where it is.
                let anchor = f64::from(typical) * path.echo + f64::MIN_POSITIVE;
                let (moment, mass) = weighed.fold((heard * anchor, anchor), |sum, (at, mass)| {
                    (sum.0 + at * mass, sum.1 + mass)
                });
                moment / mass
            };
            return (0..3).fold(heard, centre);
        }
        let likelihood = |n| {
            energy(place(n)) * (-0.125 * ((place(n) - heard) / path.deviation).powi(2)).exp() as f32
        };
        let (best, score) = strongest((0..4 * MARGIN).map(likelihood));
        if score > 6.0 * typical { place(best) } else { heard }
    }

    /// The size of the largest edge near each place, in units of its mean.
    pub(super) fn sizes(&self) -> Vec<f32> {
        let near =
            |n: usize| self.changes[n.saturating_sub(SEAM_SLACK)..].iter().take(2 * SEAM_SLACK + 1);
        let largest = |n| near(n).fold(0.0, |most, change| change.abs().max(most));
        let mut sizes: Vec<f32> = (0..self.changes.len()).map(largest).collect();
        let mean = sizes.iter().map(|&size| f64::from(size)).sum::<f64>() / sizes.len() as f64;
        sizes.iter_mut().for_each(|size| *size /= (mean as f32).max(f32::MIN_POSITIVE));
        sizes
    }
}
