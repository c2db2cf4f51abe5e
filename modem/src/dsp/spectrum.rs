//! Fourier transforms, and with them a symbol's correlations with evenly spaced tones.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::phasor;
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

    /// The same through a taper as long as `samples`.
    pub(crate) fn correlate_tapered(
        &mut self,
        samples: &[Complex32],
        taper: &Taper,
        output: &mut [Complex32],
    ) {
        let values = bytemuck::cast_slice::<_, f32>(samples);
        let sums = bytemuck::cast_slice_mut::<_, f32>(&mut self.transform.bins);
        sums.fill(0.0);
        let mut start = 0;
        while let Some(values) = values.get(start..start + sums.len()) {
            let products =
                values.iter().zip(&taper.gains[start..]).map(|(value, gain)| value * gain);
            sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
            start += sums.len();
        }
        self.transform.bins.iter_mut().zip(&taper.turns).for_each(|(bin, turn)| *bin *= turn);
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

/// A window that also shifts the spectrum up by a number of half bins.
pub(crate) struct Taper {
    /// Each stands twice. Half a bin changes the sign from one fold of the window to the next.
    gains: Vec<f32>,
    turns: Vec<Complex32>,
}

impl Taper {
    /// For a [`Spectrum`] of `size`, which must divide the window's length.
    pub(crate) fn new(window: &[f32], size: usize, half_bins: usize) -> Self {
        let signed = |(n, gain): (usize, &f32)| {
            [if (n / size * half_bins).is_multiple_of(2) { *gain } else { -gain }; 2]
        };
        Self {
            gains: window.iter().enumerate().flat_map(signed).collect(),
            turns: (0..size).map(|n| phasor((n * half_bins) as f64 / (2 * size) as f64)).collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.gains.len() / 2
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
