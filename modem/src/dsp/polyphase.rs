//! A low-pass filter evaluated at any spacing: one stage of the resampler.

use std::f64::consts::PI;

use super::dot::{Eight, Filtering, run_fastest};
use crate::Complex32;

/// Stop-band attenuation, and Kaiser's β for it: 0.1102 · (A − 8.7).
const ATTENUATION_DB: f64 = 80.0;
const KAISER_BETA: f64 = 0.1102 * (ATTENUATION_DB - 8.7);
/// Interpolating linearly between this many phases errs by less than the attenuation.
const PHASES: usize = 96;
/// Samples summed side by side, so that the compiler can use vector instructions.
const LANES: usize = 4;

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
            // The later phases are the earlier ones mirrored.
            if phase > PHASES / 2 {
                rows.extend_from_within((PHASES - phase) * length..(PHASES - phase + 1) * length);
                rows[phase * length..].reverse();
                continue;
            }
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
        run_fastest((self, output));
    }
}

fn eights(samples: &[Complex32]) -> &[Eight] {
    bytemuck::cast_slice::<_, f32>(samples).as_chunks().0
}

impl Filtering for (&mut Polyphase, &mut Vec<Complex32>) {
    #[inline(always)]
    fn run(self, dot: impl Fn(&[Eight], &[Eight]) -> Complex32) {
        let (stage, output) = self;
        output.reserve((stage.held.len() as f64 / stage.step) as usize + 1);
        let (rows, row_eights) = (eights(&stage.rows), stage.length / LANES);
        loop {
            let position = stage.produced as i64 as f64 * stage.step;
            let whole = position as i64;
            let start = (whole as u64 - stage.dropped) as usize;
            let Some(window) = stage.held.get(start..start + stage.length).map(eights) else {
                let spent = start.min(stage.held.len());
                stage.held.drain(..spent);
                stage.dropped += spent as u64;
                return;
            };
            // The nudge keeps a phase that has a row of its own from rounding to the row before.
            let phase = (position - whole as f64) * PHASES as f64 + 5e-5;
            let row = phase as i32 as usize;
            let weight = (phase - f64::from(row as i32)) as f32;
            let mut sample = dot(window, &rows[row * row_eights..][..row_eights]);
            // Below this the next row would change nothing that matters.
            if weight > 1e-4 {
                sample +=
                    (dot(window, &rows[(row + 1) * row_eights..][..row_eights]) - sample) * weight;
            }
            output.push(sample);
            stage.produced += 1;
        }
    }
}

fn windowed_sinc(offset: f64, bandwidth: f64, length: usize) -> f64 {
    let angle = PI * bandwidth * offset;
    let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
    let reach = 2.0 * offset / length as f64;
    sinc * bessel_i0(KAISER_BETA * (1.0 - reach * reach).max(0.0).sqrt())
}

/// The power series, which has converged after 16 terms for any x up to β.
fn bessel_i0(x: f64) -> f64 {
    (1..16).rev().fold(1.0, |sum, k| 1.0 + sum * (x * x * (1.0 / f64::from(4 * k * k))))
}
