//! The recent samples of the wide band, and what can be measured in them.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use toneflow_blocks::{Complex32, Stream, Tag};

/// A pattern is there if its tones hold this many times the share of the band's power that any one
/// tone would in noise, or else this share.
const CLEAR_SHARE: (f32, f32) = (3.5, 0.3);

pub(super) struct History {
    pub(super) stream: Stream,
    samples: Vec<Complex32>,
    /// The time of the first.
    first_s: f64,
    /// The samples before it.
    forgotten: u64,
    origin_s: f64,
}

/// The running sum of `samples` with `turns` for each of them taken out.
fn running_sum(samples: &[Complex32], turns: f64) -> Vec<Complex32> {
    let (mut sums, mut sum) = (Vec::with_capacity(samples.len() + 1), Complex32::ZERO);
    let step = Complex32::cis((-TAU * turns) as f32);
    sums.push(sum);
    for (part, first) in samples.chunks(256).zip((0..).step_by(256)) {
        let mut turn = Complex32::cis((-TAU * (turns * f64::from(first)).fract()) as f32);
        for sample in part {
            sum += sample * turn;
            turn *= step;
            sums.push(sum);
        }
    }
    sums
}

impl History {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, samples: Vec::new(), first_s: 0.0, forgotten: 0, origin_s: 0.0 }
    }

    pub(super) fn extend(&mut self, samples: &[Complex32]) {
        self.samples.extend_from_slice(samples);
    }

    pub(super) fn note(&mut self, tag: Tag) {
        match tag {
            Tag::Center(center_hz) => self.stream.center_hz = center_hz,
            // Nothing before a jump in time belongs with what follows.
            Tag::Time(time_s) if (time_s - self.end_s()).abs() > 2.0 / self.stream.rate_hz => {
                *self = Self { first_s: time_s, origin_s: time_s, ..Self::new(self.stream) };
            }
            _ => {}
        }
    }

    pub(super) fn end_s(&self) -> f64 {
        self.first_s + self.samples.len() as f64 / self.stream.rate_hz
    }

    fn place(&self, time_s: f64) -> usize {
        let sample = ((time_s - self.origin_s) * self.stream.rate_hz).round() as u64;
        (sample.saturating_sub(self.forgotten) as usize).min(self.samples.len())
    }

    /// The samples of these times as far as they are kept, and the exact time of the first.
    pub(super) fn between(&self, times_s: Range<f64>) -> (&[Complex32], f64) {
        let first = self.place(times_s.start);
        let samples = &self.samples[first..self.place(times_s.end).max(first)];
        (samples, self.first_s + first as f64 / self.stream.rate_hz)
    }

    pub(super) fn forget_before(&mut self, time_s: f64) {
        let spent = self.place(time_s);
        // Waiting until half is spent keeps the cost of moving the rest constant per sample.
        if spent > self.samples.len() / 2 {
            self.samples.drain(..spent);
            self.forgotten += spent as u64;
            self.first_s = self.origin_s + self.forgotten as f64 / self.stream.rate_hz;
        }
    }

    /// The frequency of a steady tone that is within half of `baud` of `near_hz`.
    pub(super) fn tone_hz(&self, times_s: Range<f64>, near_hz: f64, baud: f64) -> f64 {
        let (rate_hz, length) = (self.stream.rate_hz, (self.stream.rate_hz / baud) as usize);
        let sums =
            running_sum(self.between(times_s).0, (near_hz - self.stream.center_hz) / rate_hz);
        let edges: Vec<_> = sums.into_iter().step_by(length.max(1)).collect();
        let turn = |it: &[Complex32]| (it[2] - it[1]) * (it[1] - it[0]).conj();
        let turned: Complex32 = edges.windows(3).map(turn).sum();
        near_hz + f64::from(turned.arg()) / TAU * rate_hz / length as f64
    }

    /// When a `pattern` of tones, which are places in `tones_hz`, begins within these times, by a
    /// non-coherent matched filter. Its last tone is its usual one, which a picture's black matches
    /// too, so that and the others must both be there.
    pub(super) fn find(
        &self,
        times_s: Range<f64>,
        pattern: &[usize],
        tones_hz: &[f64],
        baud: f64,
    ) -> Option<f64> {
        let ((samples, first_s), rate_hz) = (self.between(times_s), self.stream.rate_hz);
        let (length, usual) = ((rate_hz / baud).round() as usize, *pattern.last()?);
        let powers = |hz: &f64| -> Vec<f32> {
            let sums = running_sum(samples, (hz - self.stream.center_hz) / rate_hz);
            sums.windows(length + 1).map(|run| (run[length] - run[0]).norm_sqr()).collect()
        };
        let (mut totals, mut wanted) = (Vec::new(), BTreeMap::new());
        for (tone, powers) in tones_hz.iter().map(powers).enumerate() {
            totals.resize(powers.len(), f32::MIN_POSITIVE);
            totals.iter_mut().zip(&powers).for_each(|(total, power)| *total += power);
            wanted.extend(pattern.contains(&tone).then_some((tone, powers)));
        }
        let offset = |symbol: usize| (symbol as f64 * rate_hz / baud).round() as usize;
        let mut shares = vec![[0.0; 2]; totals.len().checked_sub(offset(pattern.len()))?];
        let usuals = pattern.iter().filter(|tone| **tone == usual).count();
        for (symbol, tone) in pattern.iter().enumerate() {
            let kind = usize::from(*tone == usual);
            let weight = 1.0 / [pattern.len() - usuals, usuals][kind] as f32;
            let heard = wanted.get(tone)?.iter().zip(&totals).skip(offset(symbol));
            shares
                .iter_mut()
                .zip(heard)
                .for_each(|(it, (power, total))| it[kind] += weight * power / total);
        }
        let score = |place: &usize| shares[*place][0] * shares[*place][1];
        let best = (0..shares.len()).max_by(|a, b| score(a).total_cmp(&score(b)))?;
        let least = (CLEAR_SHARE.0 / tones_hz.len() as f32).max(CLEAR_SHARE.1);
        shares[best].iter().all(|share| *share > least).then(|| first_s + best as f64 / rate_hz)
    }
}
