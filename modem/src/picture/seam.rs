//! A matched filter for the seam: the edge at which one row, or one of its colours, meets the next.

use super::Scan;
use super::align::Edges;
use super::course::Course;
use super::slips::Path;

/// A row's seam counts as far as it exceeds this many mean edges, up to the second number.
const SEAM_EDGES: (f32, f32) = (1.1, 2.5);
/// The nepers in a standard deviation of their sum.
const SEAM_WEIGHT: f64 = 1.5;

/// Tells how much of an edge there is where a course has the ends of the rows and their colours.
pub(super) struct Seam {
    /// For each sample.
    sizes: Vec<f32>,
    /// How many samples the whole picture may lie to one side.
    reach: isize,
}

impl Seam {
    pub(super) fn new(scan: &Scan, path: Path) -> Self {
        Self { sizes: Edges::new(scan, 1).sizes(), reach: (path.deviation + path.echo) as isize }
    }

    /// The nepers that each row gives, with the seam `offset` samples later.
    pub(super) fn rows(&self, course: &Course, offset: f64) -> Vec<f64> {
        let (planes, rows) = (course.scan.format.planes(), course.scan.format.height());
        let size = |line: usize| {
            let place = course.sample(line as f64 / planes as f64) + offset;
            self.sizes.get(place as usize).map_or(0.0, |size| size.min(SEAM_EDGES.1) - SEAM_EDGES.0)
        };
        let row = |row: usize| (row * planes..(row + 1) * planes).map(size).sum::<f32>();
        let weight = SEAM_WEIGHT / ((planes * rows) as f64).sqrt();
        (0..rows).map(|n| weight * f64::from(row(n))).collect()
    }

    /// The same at the offset where it is clearest.
    pub(super) fn clearest(&self, course: &Course) -> Vec<f64> {
        let offsets = [0, -self.reach / 2, self.reach / 2, -self.reach, self.reach];
        let sum = |rows: &Vec<f64>| rows.iter().sum::<f64>();
        let trials = offsets.into_iter().map(|offset| self.rows(course, offset as f64));
        trials.max_by(|a, b| sum(a).total_cmp(&sum(b))).unwrap_or_default()
    }

    /// The sum of those. It is never below 0, since a plain border leaves no seam.
    pub(super) fn evidence(&self, course: &Course) -> f64 {
        self.clearest(course).iter().sum::<f64>().max(0.0)
    }
}
