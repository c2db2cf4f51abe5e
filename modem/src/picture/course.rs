//! One way in which a scan's samples may have come about: a clock's error, and slips.

use super::slips::{self, Slip};
use super::{Alignment, OVERSAMPLING, Scan, align};
use crate::dsp::strongest;

/// The corrections that are tried on a slip, in samples, and the rows on each side that judge them.
const TRIMS: [isize; 11] = [0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6];
const TRIMMING_ROWS: f64 = 32.0;

#[derive(Clone)]
pub(super) struct Course<'a> {
    /// As it came.
    pub(super) scan: &'a Scan,
    pub(super) slant_ppm: f64,
    /// In order.
    pub(super) slips: Vec<Slip>,
}

impl Course<'_> {
    pub(super) fn row_samples(&self) -> f64 {
        self.scan.row_samples(self.slant_ppm)
    }

    pub(super) fn lost(&self) -> f64 {
        self.slips.iter().map(|slip| slip.lost).sum()
    }

    /// The sample at which the picture had got `rows` far.
    pub(super) fn sample(&self, rows: f64) -> f64 {
        let unbroken = self.scan.start() + rows * self.row_samples();
        let past = |sample: f64, slip: &Slip| match slip.at as f64 {
            at if at <= sample => (sample - slip.lost).max(at),
            _ => sample,
        };
        self.slips.iter().fold(unbroken, past)
    }

    /// The sample at which the pixels end.
    pub(super) fn end(&self) -> f64 {
        self.scan.start() + self.row_samples() * self.scan.format.height() as f64 - self.lost()
    }

    /// The whole rows and the further samples by which it ends later than `end`.
    pub(super) fn excess(&self, end: f64) -> (f64, f64) {
        let (samples, row) = (self.end() - end, self.row_samples());
        ((samples / row).round(), samples - (samples / row).round() * row)
    }

    pub(super) fn with_slip(&self, slip: Slip) -> Self {
        let mut course = self.clone();
        course.slips.insert(self.slips.partition_point(|other| other.at <= slip.at), slip);
        course
    }

    /// The same slips, at the slant that makes it end at `end`.
    pub(super) fn stretched_to(&self, end: f64) -> Self {
        let samples = (self.scan.format.length() * OVERSAMPLING) as f64;
        Self { slant_ppm: self.slant_ppm + 1e6 * (end - self.end()) / samples, ..self.clone() }
    }

    /// Adds `rows` whole rows to the slips. A stream's slips tend to be alike, and the longer ones
    /// join rows that match worse: so each goes where it adds least to the sum of length² / mismatch.
    pub(super) fn lengthen_slips(&mut self, rows: f64) {
        let step = self.row_samples().copysign(rows);
        for _ in 0..rows.abs() as usize {
            let cost = |slip: &Slip| {
                ((slip.lost + step).powi(2) - slip.lost.powi(2)) as f32 / slip.mismatch.max(1.0)
            };
            let (cheapest, _) = strongest(self.slips.iter().map(|slip| -cost(slip)));
            self.slips.get_mut(cheapest).into_iter().for_each(|slip| slip.lost += step);
        }
    }

    /// Corrects each slip's length by up to a pixel or so, to line up the edges around it. A few
    /// rows gave that length, and their subject may lean; over many the seam prevails.
    pub(super) fn trim_slips(&mut self) {
        let (mended, row) = (self.mended(), self.row_samples());
        let mut lost = 0.0;
        for slip in &mut self.slips {
            let at = slip.at as f64 + lost;
            lost += slip.lost;
            if at < mended.start() + 3.0 * row {
                continue;
            }
            let first_row = ((at - mended.start()) / row - TRIMMING_ROWS).floor().max(0.0);
            let end =
                ((at + slip.lost.max(0.0) + TRIMMING_ROWS * row) as usize).min(mended.track.len());
            let first = ((first_row * row) as usize).min(end);
            let uprightness = |more: isize| {
                let trial = Slip::new((at as usize).saturating_sub(first), more as f64);
                let track = slips::mend(&mended.track[first..end], &[trial], row);
                align::uprightness(&Scan { track, ..mended })
            };
            let (best, _) = strongest(TRIMS.map(uprightness));
            slip.lost += TRIMS[best] as f64;
        }
    }

    /// The scan as it would have come without the slips.
    pub(super) fn mended(&self) -> Scan {
        let track = slips::mend(&self.scan.track, &self.slips, self.row_samples());
        let alignment = Alignment { slant_ppm: self.slant_ppm, ..self.scan.alignment };
        Scan { track, alignment, ..*self.scan }
    }
}
