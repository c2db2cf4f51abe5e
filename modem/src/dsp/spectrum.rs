//! Correlations of one symbol with a range of evenly spaced tones.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::Complex32;

/// A range of bins of a transform whose size need not match the window's length.
pub(crate) struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// The lowest bin wanted, counted upwards from 0 Hz and round.
    first: usize,
}

impl Spectrum {
    /// Bin b lies at b / `size` cycles per sample; results start at bin `lowest`.
    pub(crate) fn new(size: usize, lowest: isize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(size);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let first = lowest.rem_euclid(size as isize) as usize;
        Self { fft, bins: vec![Complex32::ZERO; size], scratch, first }
    }

    /// Fills `output` with the correlations, lowest frequency first.
    pub(crate) fn correlate(&mut self, window: &[Complex32], output: &mut [Complex32]) {
        self.transform(window, output, |bin| bin);
    }

    /// Fills `output` with the correlations' powers, lowest frequency first.
    pub(crate) fn powers(&mut self, window: &[Complex32], output: &mut [f32]) {
        self.transform(window, output, |bin| bin.norm_sqr());
    }

    fn transform<T>(
        &mut self,
        window: &[Complex32],
        output: &mut [T],
        map: impl Fn(Complex32) -> T,
    ) {
        let size = self.bins.len();
        let (head, rest) = window.split_at(window.len().min(size));
        self.bins[..head.len()].copy_from_slice(head);
        self.bins[head.len()..].fill(Complex32::ZERO);
        // Every bin repeats after `size` samples, so a longer window folds onto itself.
        for fold in rest.chunks(size) {
            self.bins.iter_mut().zip(fold).for_each(|(sum, sample)| *sum += sample);
        }
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        let (low, high) = output.split_at_mut(output.len().min(size - self.first));
        low.iter_mut().zip(&self.bins[self.first..]).for_each(|(out, &bin)| *out = map(bin));
        high.iter_mut().zip(&self.bins).for_each(|(out, &bin)| *out = map(bin));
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
