//! A band's recent past: its samples, and its power at each frequency in each second.

mod balance;
mod carrier;
mod channelizer;
mod diversity;
mod fm;
mod frame;
mod whitening;

use std::ops::Range;

pub use carrier::{Carrier, HIGHEST_AUDIO_HZ};
pub use channelizer::{Channelizer, Tap};
pub use diversity::Diversity;
pub use fm::FmSignal;
pub(crate) use whitening::excise;

use crate::dsp::{Mixer, Timeline};
use crate::error::require;
use crate::{Complex32, SettingError};

/// Frames per step, which is then about a second.
const STEP_FRAMES: usize = 2;
const CELL_BINS: usize = 4;
/// Steps in the two averages of power.
const SPANS: [usize; 2] = [3, 12];
/// The past that is kept: enough to recognise the slowest mode, if it fits the memory.
const HISTORY_S: f64 = 40.0;
const HISTORY_BYTES: f64 = 512e6;
/// So many cells with this share of a range's power are a line.
const LINE: (usize, f64) = (3, 0.5);
const RATES_HZ: Range<f64> = 1000.0..10.1e6;

/// How long an average of power is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Span {
    Short,
    Long,
}

/// A band, advanced in steps of about a second. Frequencies are offsets from its 0 Hz.
pub struct Band {
    channelizer: Channelizer,
    /// Each step's power in cells of a few bins, from the lowest frequency up, as 16-bit floats.
    cells: Timeline<Vec<u16>>,
    partial: Vec<f32>,
    /// For each span, the running total over the cells of their mean power.
    totals: [Vec<f64>; 2],
    sums: Vec<f32>,
}

impl Band {
    /// A band at this sample rate.
    pub fn new(rate_hz: f64) -> Result<Self, SettingError> {
        require(RATES_HZ.contains(&rate_hz), "rate_hz", || {
            format!("a band is 1 kHz to 10 MHz wide, not {rate_hz} Hz")
        })?;
        let channelizer =
            Channelizer::new(rate_hz, HISTORY_S.min(HISTORY_BYTES / (rate_hz * 4.0 / 0.75)));
        let cells = channelizer.size() / CELL_BINS;
        Ok(Self {
            channelizer,
            cells: Timeline::default(),
            partial: vec![0.0; cells],
            totals: [vec![0.0; cells + 1], vec![0.0; cells + 1]],
            sums: vec![0.0; cells],
        })
    }

    /// Takes samples off the front of `input`, and stops early with `true` if a step is complete.
    pub fn push(&mut self, input: &mut &[Complex32]) -> bool {
        while let Some(spectrum) = self.channelizer.push(input) {
            let (positive, negative) = spectrum.split_at(spectrum.len() / 2);
            let (low, high) = self.partial.split_at_mut(spectrum.len() / 2 / CELL_BINS);
            add_powers(negative, low);
            add_powers(positive, high);
            if self.channelizer.frames().end.is_multiple_of(STEP_FRAMES) {
                self.close_step();
                return true;
            }
        }
        false
    }

    fn close_step(&mut self) {
        let kept_steps = (self.channelizer.frames().len() / STEP_FRAMES).max(SPANS[1]);
        let oldest = self.cells.tail().iter_mut().rev().nth(kept_steps).map(std::mem::take);
        let mut fresh = oldest.unwrap_or_default();
        fresh.clear();
        fresh.extend(
            self.partial.iter().map(|power| (power.to_bits().wrapping_add(0x8000) >> 16) as u16),
        );
        self.partial.fill(0.0);
        self.cells.tail().push(fresh);
        self.cells.forget_before(self.step().saturating_sub(kept_steps + 1));
        self.sums.fill(0.0);
        let mut added = 0;
        for (totals, span) in self.totals.iter_mut().zip(SPANS) {
            for cells in self.cells.tail().iter().rev().take(span).skip(added) {
                self.sums.iter_mut().zip(cells).for_each(|(sum, power)| *sum += widened(power));
                added += 1;
            }
            let (mut total, scale) = (0.0, 1.0 / added as f64);
            for (place, sum) in totals[1..].iter_mut().zip(&self.sums) {
                total += f64::from(*sum) * scale;
                *place = total;
            }
        }
    }

    /// The kept spectra, to cut channels from.
    pub fn channelizer(&self) -> &Channelizer {
        &self.channelizer
    }

    /// The time up to which channels can be cut.
    pub fn time_s(&self) -> f64 {
        self.channelizer.frames().end as f64 * self.channelizer.hop_s()
    }

    /// The earliest kept frame that starts at or before `time_s`, or else the oldest.
    pub fn frame_at(&self, time_s: f64) -> usize {
        let frames = self.channelizer.frames();
        ((time_s / self.channelizer.hop_s()) as usize).clamp(frames.start, frames.end)
    }

    pub(crate) fn step(&self) -> usize {
        self.cells.end()
    }

    pub(crate) fn step_s(&self) -> f64 {
        STEP_FRAMES as f64 * self.channelizer.hop_s()
    }

    pub(crate) fn cell_hz(&self) -> f64 {
        CELL_BINS as f64 * self.channelizer.bin_hz()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.partial.len()
    }

    /// The cell whose lower edge is nearest.
    pub(crate) fn cell_at(&self, hz: f64) -> usize {
        ((hz / self.cell_hz() + self.cell_count() as f64 / 2.0).round() as usize)
            .min(self.cell_count())
    }

    pub(crate) fn hz_at(&self, cell: f64) -> f64 {
        (cell - self.cell_count() as f64 / 2.0) * self.cell_hz()
    }

    /// How many independent powers one cell's average holds. The window makes neighbours alike.
    pub(crate) fn samples_per_cell(&self, span: Span) -> f64 {
        (SPANS[span as usize].min(self.step()) * STEP_FRAMES * CELL_BINS) as f64 / 2.0
    }

    /// The sum of the mean powers of the cells below each.
    pub(crate) fn totals(&self, span: Span) -> &[f64] {
        &self.totals[span as usize]
    }

    /// The mean power of some cells.
    pub(crate) fn mean(&self, span: Span, cells: Range<usize>) -> f64 {
        let totals = &self.totals[span as usize];
        let end = cells.end.min(self.cell_count());
        let start = cells.start.min(end);
        (totals[end] - totals[start]) / (end - start).max(1) as f64
    }

    /// The mean power in a range of frequencies over the last few seconds, in no particular unit.
    pub fn level(&self, hz: Range<f64>) -> f64 {
        self.mean(
            Span::Short,
            self.cell_at(hz.start)..self.cell_at(hz.end).max(self.cell_at(hz.start) + 1),
        )
    }

    /// The centre of gravity of the power in a range, above `quiet`.
    pub(crate) fn centroid_hz(&self, hz: Range<f64>, quiet: f64) -> f64 {
        let cells = self.cell_at(hz.start)..self.cell_at(hz.end);
        let mass =
            |cell: usize| (self.mean(Span::Long, cell..cell + 1) - quiet).max(f64::MIN_POSITIVE);
        let moment: f64 = cells.clone().map(|cell| (cell as f64 + 0.5) * mass(cell)).sum();
        self.hz_at(moment / cells.map(mass).sum::<f64>().max(f64::MIN_POSITIVE))
    }

    /// When the power in a range last rose from about `quiet` to where it is.
    pub(crate) fn onset_s(&self, hz: Range<f64>, quiet: f64) -> f64 {
        let cells = self.cell_at(hz.start)..self.cell_at(hz.end);
        let rise = (self.mean(Span::Long, cells.clone()).max(self.level(hz)) / quiet).ln().max(0.1);
        let (mut sum, mut best) = (0.0, (0.0, self.step()));
        for step in (self.channelizer.frames().start / STEP_FRAMES..self.step()).rev() {
            let powers = self
                .cells
                .get(step, 1)
                .and_then(|steps| steps[0].get(cells.clone()))
                .unwrap_or_default();
            let power = f64::from(powers.iter().map(widened).sum::<f32>()) / cells.len() as f64;
            // A fade within the signal costs little, so that the onset is rather too early than late.
            sum += ((power / quiet).ln() / rise.min(2.0) - 0.35).clamp(-0.35, 1.0);
            best = if sum > best.0 { (sum, step) } else { best };
            // So long a silence parts it from whatever came before.
            if sum < best.0 - 1.8 {
                break;
            }
        }
        best.1 as f64 * self.step_s()
    }

    /// Whether much of the power in a range has lately been in one narrow part of it.
    pub(crate) fn has_line(&self, hz: Range<f64>) -> bool {
        let cells = self.cell_at(hz.start)..self.cell_at(hz.end);
        let total = self.mean(Span::Long, cells.clone()) * cells.len() as f64;
        cells
            .into_iter()
            .any(|cell| LINE.0 as f64 * self.mean(Span::Long, cell..cell + LINE.0) > LINE.1 * total)
    }

    /// The samples within `reach_hz` of `centre_hz` from `from_s` until now, at the least rate that
    /// holds them, and that rate. Only their power is of use, since they are not exactly in tune.
    pub(crate) fn glance(
        &self,
        centre_hz: f64,
        reach_hz: f64,
        from_s: f64,
    ) -> (Vec<Complex32>, f64) {
        let mut tap = self.channelizer.tap(centre_hz, reach_hz);
        (self.cut(&mut tap, centre_hz - reach_hz..centre_hz + reach_hz, from_s), tap.rate_hz())
    }

    fn cut(&self, tap: &mut Tap, pass_hz: Range<f64>, from_s: f64) -> Vec<Complex32> {
        let frames = self.frame_at(from_s)..self.channelizer.frames().end;
        let mut cut = Vec::with_capacity(
            (frames.len() as f64 * self.channelizer.hop_s() * tap.rate_hz()) as usize + 1,
        );
        frames.for_each(|frame| self.channelizer.extract(tap, frame, pass_hz.clone(), &mut cut));
        cut
    }

    /// The samples within `reach_hz` of `centre_hz`, from `from_s` until now at `rate_hz`, and
    /// the time of the first.
    pub fn excerpt(
        &self,
        centre_hz: f64,
        reach_hz: f64,
        from_s: f64,
        rate_hz: f64,
    ) -> (Vec<Complex32>, f64) {
        let mut tap = self.channelizer.tap(centre_hz, 1.8 * reach_hz + 30.0);
        let cut = self.cut(&mut tap, centre_hz - reach_hz..centre_hz + reach_hz, from_s);
        let (first, mut samples) = (self.frame_at(from_s), Vec::new());
        // The channel is so oversampled that a cubic will do, and that is far cheaper than a filter.
        let step = tap.rate_hz() / rate_hz;
        let positions =
            (0..(cut.len().saturating_sub(3) as f64 / step) as i32).map(|n| f64::from(n) * step);
        let between = |position: f64| {
            let (near, t) = (
                &cut[position as i32 as usize..][..4],
                (position - f64::from(position as i32)) as f32,
            );
            let (slope, next_slope, rise) =
                ((near[2] - near[0]) * 0.5, (near[3] - near[1]) * 0.5, near[2] - near[1]);
            near[1]
                + (slope
                    + (rise * 3.0 - slope * 2.0 - next_slope
                        + (slope + next_slope - rise * 2.0) * t)
                        * t)
                    * t
        };
        Mixer::new((tap.centre_hz() - centre_hz) / rate_hz)
            .mix(&positions.map(between).collect::<Vec<_>>(), &mut samples);
        (samples, first as f64 * self.channelizer.hop_s())
    }
}

fn widened(half: &u16) -> f32 {
    f32::from_bits(u32::from(*half) << 16)
}

/// Adds the bins' powers through a Hann window, without which a strong signal would leak far.
fn add_powers(bins: &[Complex32], cells: &mut [f32]) {
    let power = |below: Complex32, bin: Complex32, above: Complex32| {
        (bin - (below + above) * 0.5).norm_sqr()
    };
    let inner = bins[CELL_BINS - 1..].windows(CELL_BINS + 2).step_by(CELL_BINS);
    for (cell, near) in cells[1..].iter_mut().zip(inner) {
        *cell += (0..CELL_BINS).map(|n| power(near[n], near[n + 1], near[n + 2])).sum::<f32>();
    }
    // The outermost cells lack a neighbour, and take the next one's power.
    let last = cells.len() - 1;
    (cells[0], cells[last]) = (cells[1], cells[last - 1]);
}
