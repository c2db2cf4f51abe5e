//! A low-pass filter evaluated at any spacing: one stage of the resampler.

use std::f64::consts::PI;

use crate::Complex32;

/// Stop-band attenuation, and Kaiser's β for it: 0.1102 · (A − 8.7).
const ATTENUATION_DB: f64 = 80.0;
const KAISER_BETA: f64 = 0.1102 * (ATTENUATION_DB - 8.7);
/// Interpolating linearly between this many phases errs by less than the attenuation.
const PHASES: usize = 96;
/// Samples summed side by side, so that the compiler can use vector instructions.
const LANES: usize = 4;
/// Values summed side by side in a long filter, so that no addition waits for the one before.
const SPAN: usize = 8 * LANES;

/// Output n is the filtered input at position n · step: the filter's delay is taken out.
pub(crate) struct Polyphase {
    step: f64,
    /// One row of `length` taps per phase. Each tap stands twice, for the real and imaginary part.
    rows: Vec<Complex32>,
    length: usize,
    /// Input, led by the zeros that centre the first output's filter on input 0.
    held: Vec<Complex32>,
    dropped: u64,
    produced: u64,
}

impl Polyphase {
    /// The band edges are in cycles per input sample.
    pub(crate) fn new(step: f64, pass_edge: f64, stop_edge: f64) -> Self {
        let needed = (ATTENUATION_DB - 7.95) / (14.36 * (stop_edge - pass_edge)) + 2.0;
        let length = (needed.ceil() as usize).next_multiple_of(LANES);
        let phases = if step.fract() == 0.0 { 1 } else { PHASES + 1 };
        let lead = length / 2 - 1;
        let mut rows = Vec::with_capacity(phases * length);
        for phase in 0..phases {
            let centre = lead as f64 + phase as f64 / PHASES as f64;
            let row: Vec<f64> = (0..length)
                .map(|n| windowed_sinc(n as f64 - centre, pass_edge + stop_edge, length))
                .collect();
            let gain: f64 = row.iter().sum();
            rows.extend(row.iter().map(|tap| Complex32::new(1.0, 1.0) * (tap / gain) as f32));
        }
        Self { step, rows, length, held: vec![Complex32::ZERO; lead], dropped: 0, produced: 0 }
    }

    /// Where to append input before calling [`Self::run`].
    pub(crate) fn input(&mut self) -> &mut Vec<Complex32> {
        &mut self.held
    }

    pub(crate) fn run(&mut self, output: &mut Vec<Complex32>) {
        loop {
            let position = self.produced as f64 * self.step;
            let whole = position as i64;
            let start = (whole as u64 - self.dropped) as usize;
            let Some(window) = self.held.get(start..start + self.length) else {
                let spent = start.min(self.held.len());
                self.held.drain(..spent);
                self.dropped += spent as u64;
                return;
            };
            let phase = (position - whole as f64) * PHASES as f64;
            let row = phase as i32 as usize;
            let weight = (phase - row as f64) as f32;
            let at = |row: usize| dot(window, &self.rows[row * self.length..][..self.length]);
            let early = at(row);
            output.push(if weight == 0.0 { early } else { early + (at(row + 1) - early) * weight });
            self.produced += 1;
        }
    }
}

/// The sums of products, lane by lane. Inlined, it is vectorised by real and imaginary parts, with
/// a shuffle for every value.
#[inline(never)]
fn wide_products(samples: &[[f32; SPAN]], taps: &[[f32; SPAN]]) -> [f32; 2 * LANES] {
    let mut sums = [0f32; SPAN];
    for (samples, taps) in samples.iter().zip(taps) {
        for lane in 0..SPAN {
            sums[lane] += samples[lane] * taps[lane];
        }
    }
    std::array::from_fn(|lane| (0..SPAN / (2 * LANES)).map(|n| sums[n * 2 * LANES + lane]).sum())
}

fn dot(samples: &[Complex32], taps: &[Complex32]) -> Complex32 {
    let (spans, samples) = bytemuck::cast_slice::<_, f32>(samples).as_chunks();
    let (tap_spans, taps) = bytemuck::cast_slice::<_, f32>(taps).as_chunks();
    let mut sums = wide_products(spans, tap_spans);
    for (samples, taps) in samples.chunks_exact(2 * LANES).zip(taps.chunks_exact(2 * LANES)) {
        for lane in 0..2 * LANES {
            sums[lane] += samples[lane] * taps[lane];
        }
    }
    let halves: [f32; LANES] = std::array::from_fn(|lane| sums[lane] + sums[lane + LANES]);
    Complex32::new(halves[0] + halves[2], halves[1] + halves[3])
}

fn windowed_sinc(offset: f64, bandwidth: f64, length: usize) -> f64 {
    let angle = PI * bandwidth * offset;
    let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
    let reach = 2.0 * offset / length as f64;
    sinc * bessel_i0(KAISER_BETA * (1.0 - reach * reach).max(0.0).sqrt())
}

/// The power series, which has converged after 20 terms for any x up to β.
fn bessel_i0(x: f64) -> f64 {
    (1..20).rev().fold(1.0, |sum, k| 1.0 + sum * (x * x / f64::from(4 * k * k)))
}
