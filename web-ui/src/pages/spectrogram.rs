//! A whole source's power by time and frequency, in bounded memory however long it is.

use std::ops::Range;

use toneflow_blocks::{ItemType, Listener, Stream};

use crate::spectrum::{Analyser, samples};

/// Beyond this, neighbouring columns are merged.
const MOST_COLUMNS: usize = 2000;
const BIN_HZ: f64 = 12.0;
const SIZES: (usize, usize) = (128, 4096);
const FIRST_COLUMN_S: f64 = 0.03;
/// More transforms would hardly smooth a column further.
const TRANSFORMS_PER_COLUMN: f64 = 8.0;
/// Shades run from this far above the median, over at least and at most so many decibels.
const WHITE_DB: f32 = 1.0;
const RANGE_DB: (f32, f32) = (15.0, 50.0);
/// Few shades make a small file.
const SHADES: f32 = 15.0;

#[derive(Clone, Default)]
struct Column {
    /// Summed over its transforms, from the lowest frequency up.
    powers: Vec<f32>,
    transforms: f32,
}

impl Column {
    fn add(&mut self, powers: &[f32], transforms: f32) {
        self.powers.resize(self.powers.len().max(powers.len()), 0.0);
        self.powers.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
        self.transforms += transforms;
    }
}

pub(super) struct Spectrogram {
    pub(super) stream: Stream,
    /// The source times that it covers.
    pub(super) span_s: Range<f64>,
    bin_hz: f64,
    column_s: f64,
    columns: Vec<Column>,
}

impl Spectrogram {
    /// Listens until the source ends.
    pub(super) fn of(stream: Stream, listener: Listener) -> Self {
        let size = ((stream.rate_hz / BIN_HZ) as usize).next_power_of_two().clamp(SIZES.0, SIZES.1);
        let (analyser, frame_s) = (Analyser::new(size), size as f64 / stream.rate_hz);
        let (bin_hz, column_s) = (1.0 / frame_s, FIRST_COLUMN_S.max(frame_s));
        let mut whole =
            Self { stream, span_s: f64::NAN..f64::NAN, bin_hz, column_s, columns: Vec::new() };
        let (mut pending, mut due_s) = (Vec::new(), f64::MIN);
        for heard in listener {
            whole.span_s.start = whole.span_s.start.min(heard.time_s());
            whole.span_s.end = heard.time_s() + heard.items().len() as f64 / stream.rate_hz;
            pending.extend(samples(heard.items()));
            let first_s = whole.span_s.end - pending.len() as f64 / stream.rate_hz;
            let place = |time_s: f64| ((time_s - first_s) * stream.rate_hz) as usize;
            while let Some(frame) = pending.get(place(due_s)..).and_then(|it| it.get(..size)) {
                let time_s = due_s.max(first_s);
                whole.add(
                    time_s + frame_s / 2.0,
                    &analyser.powers(frame.iter().copied(), stream.item),
                );
                due_s = time_s + (frame_s / 2.0).max(whole.column_s / TRANSFORMS_PER_COLUMN);
            }
            pending.drain(..place(due_s).min(pending.len()));
        }
        if whole.span_s.start.is_nan() {
            whole.span_s = 0.0..0.0;
        }
        whole
    }

    fn column_at(&self, time_s: f64) -> usize {
        ((time_s - self.span_s.start) / self.column_s) as usize
    }

    fn add(&mut self, time_s: f64, powers: &[f32]) {
        while self.column_at(time_s) >= MOST_COLUMNS {
            let merged = |pair: &[Column]| {
                let mut column = Column::default();
                pair.iter().for_each(|it| column.add(&it.powers, it.transforms));
                column
            };
            (self.columns, self.column_s) =
                (self.columns.chunks(2).map(merged).collect(), 2.0 * self.column_s);
        }
        let place = self.column_at(time_s);
        self.columns.resize(self.columns.len().max(place + 1), Column::default());
        self.columns[place].add(powers, 1.0);
    }

    /// The frequencies that it covers.
    pub(super) fn band_hz(&self) -> Range<f64> {
        let Stream { center_hz, rate_hz, item, .. } = self.stream;
        center_hz - if item == ItemType::Real { 0.0 } else { rate_hz / 2.0 }
            ..center_hz + rate_hz / 2.0
    }

    /// Rows of grey from the highest of `view_hz` down, dark where it is strong.
    pub(super) fn shades(&self, view_hz: &Range<f64>, width: usize, height: usize) -> Vec<u8> {
        let (lowest_hz, length_s) = (self.band_hz().start, self.span_s.end - self.span_s.start);
        let column =
            |x: usize| self.column_at(self.span_s.start + length_s * x as f64 / width as f64);
        let bin = |y: usize| {
            let hz = view_hz.end - (view_hz.end - view_hz.start) * y as f64 / height as f64;
            ((hz - lowest_hz) / self.bin_hz).round() as usize
        };
        // The peak of each pixel's cells, so that a narrow signal shows in a wide view.
        let level_db = |x: usize, y: usize| {
            let bins = (bin(y) - bin(y + 1)).max(1);
            let peak = |it: &Column| {
                it.powers
                    .iter()
                    .skip(bin(y + 1))
                    .take(bins)
                    .fold(0.0, |peak, power| power.max(peak))
                    / it.transforms
            };
            let columns =
                self.columns.iter().skip(column(x)).take((column(x + 1) - column(x)).max(1));
            10.0 * columns.map(peak).fold(f32::MIN_POSITIVE, f32::max).log10()
        };
        let levels: Vec<_> =
            (0..width * height).map(|it| level_db(it % width, it / width)).collect();
        let mut sorted = levels.clone();
        sorted.sort_unstable_by(f32::total_cmp);
        let black_db = sorted[sorted.len() - 1 - sorted.len() / 500];
        let white_db = (sorted[sorted.len() / 2] + WHITE_DB).max(black_db - RANGE_DB.1);
        let darkness =
            |db: &f32| ((db - white_db) / (black_db - white_db).max(RANGE_DB.0)).clamp(0.0, 1.0);
        levels
            .iter()
            .map(|db| (255.0 - (darkness(db) * SHADES).round() * 255.0 / SHADES) as u8)
            .collect()
    }
}
