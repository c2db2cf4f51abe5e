//! Fourier transforms, and with them a symbol's correlations with evenly spaced tones.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::wide;
use crate::Complex32;

thread_local! {
    /// Keeps the plans, since short-lived stages ask for the same few sizes again and again.
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// A Fourier transform in place, without scaling.
pub(crate) struct Transform {
    fft: Arc<dyn Fft<f32>>,
    pub(crate) bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub(crate) fn forward(size: usize) -> Self {
        Self::new(PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size)))
    }

    pub(crate) fn inverse(size: usize) -> Self {
        Self::new(PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(size)))
    }

    fn new(fft: Arc<dyn Fft<f32>>) -> Self {
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { bins: vec![Complex32::ZERO; fft.len()], scratch, fft }
    }

    pub(crate) fn run(&mut self) {
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
    }
}

/// A range of bins of a transform whose size need not match the window's length.
pub(crate) struct Spectrum {
    transform: Transform,
    /// The lowest bin wanted, counted upwards from 0 Hz and round.
    first: usize,
}

impl Spectrum {
    /// Bin b lies at b / `size` cycles per sample; results start at bin `lowest`.
    pub(crate) fn new(size: usize, lowest: isize) -> Self {
        Self {
            transform: Transform::forward(size),
            first: lowest.rem_euclid(size as isize) as usize,
        }
    }

    /// Fills `output` with the correlations, lowest frequency first.
    pub(crate) fn correlate(&mut self, window: &[Complex32], output: &mut [Complex32]) {
        self.map_bins(window, output, |bin| bin);
    }

    /// The same through `taper`, whose length is that of `samples` and a multiple of the size,
    /// which must be even.
    pub(crate) fn correlate_tapered(
        &mut self,
        samples: &[Complex32],
        taper: &[Complex32],
        output: &mut [Complex32],
    ) {
        let bins = &mut self.transform.bins[..];
        bins.fill(Complex32::ZERO);
        let size = bins.len();
        wide(
            #[inline(always)]
            || {
                for (samples, taper) in samples.chunks_exact(size).zip(taper.chunks_exact(size)) {
                    let (bins, samples) = (bins.as_chunks_mut::<2>().0, samples.as_chunks::<2>().0);
                    for ((bins, samples), gains) in
                        bins.iter_mut().zip(samples).zip(taper.as_chunks::<2>().0)
                    {
                        *bins = [bins[0] + samples[0] * gains[0], bins[1] + samples[1] * gains[1]];
                    }
                }
            },
        );
        self.transform.run();
        self.pick(output, |bin| bin);
    }

    /// Fills `output` with the correlations' powers, lowest frequency first.
    pub(crate) fn powers(&mut self, window: &[Complex32], output: &mut [f32]) {
        self.map_bins(window, output, |bin| bin.norm_sqr());
    }

    fn map_bins<T>(
        &mut self,
        window: &[Complex32],
        output: &mut [T],
        map: impl Fn(Complex32) -> T,
    ) {
        let size = self.transform.bins.len();
        let (head, rest) = window.split_at(window.len().min(size));
        self.transform.bins[..head.len()].copy_from_slice(head);
        self.transform.bins[head.len()..].fill(Complex32::ZERO);
        // Every bin repeats after `size` samples, so a longer window folds onto itself.
        for fold in rest.chunks(size) {
            self.transform.bins.iter_mut().zip(fold).for_each(|(sum, sample)| *sum += sample);
        }
        self.transform.run();
        self.pick(output, map);
    }

    fn pick<T>(&self, output: &mut [T], map: impl Fn(Complex32) -> T) {
        let size = self.transform.bins.len();
        let (low, high) = output.split_at_mut(output.len().min(size - self.first));
        low.iter_mut()
            .zip(&self.transform.bins[self.first..])
            .for_each(|(out, &bin)| *out = map(bin));
        high.iter_mut().zip(&self.transform.bins).for_each(|(out, &bin)| *out = map(bin));
    }
}

/// A Hann window that peaks at 1 in the middle.
pub(crate) fn hann(length: usize) -> Vec<f32> {
    (0..length)
        .map(|n| (std::f64::consts::PI * n as f64 / length as f64).sin().powi(2) as f32)
        .collect()
}

/// The least size from `least` up that is quick to transform: a power of two times 1, 3, 5 or 9.
pub(crate) fn fast_size(least: usize) -> usize {
    [1, 3, 5, 9]
        .map(|odd| odd * least.div_ceil(odd).next_power_of_two())
        .into_iter()
        .fold(usize::MAX, usize::min)
}
