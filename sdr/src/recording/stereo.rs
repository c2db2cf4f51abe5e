//! Tells IQ from stereo audio by the samples, when neither header nor name does.

use rustfft::FftPlanner;
use toneflow_modem::Complex32;

/// Frames that are not silent, enough to judge by.
pub(super) const ENOUGH_FRAMES: usize = 8192;
/// Sound cards go no faster.
pub(super) const FASTEST_AUDIO_HZ: f64 = 192e3;
/// Spectra have this many points, so that 32 of them are averaged.
const POINTS: usize = 256;
/// A ratio of powers (8 dB) and a squared coherence that noise reaches in one bin of 10^9 or fewer.
const ONE_SIDED_RATIO: f32 = 6.3;
const COHERENCE: f32 = 0.5;
/// Less of the whole power than this on one side alone is hum, and no second receiver.
const LEAST_ONE_SIDED_SHARE: f32 = 0.05;

/// I and Q are equally strong and uncorrelated. Stereo from one receiver has the signal on one
/// side, or the same on both.
pub(super) fn may_be_iq(values: &[f32]) -> bool {
    let frames = values.as_chunks::<2>().0.iter().map(|frame| frame.map(f64::from));
    let frames = frames.filter(|[left, right]| (left + right).is_finite());
    let count = frames.clone().count() as f64;
    let mean = |of: &dyn Fn([f64; 2]) -> f64| frames.clone().map(of).sum::<f64>() / count;
    let means = [mean(&|frame| frame[0]), mean(&|frame| frame[1])];
    let covariance = |a: usize, b: usize| mean(&|f| (f[a] - means[a]) * (f[b] - means[b]));
    let (left, right, shared) = (covariance(0, 0), covariance(1, 1), covariance(0, 1));
    let is_balanced = (0.5..2.0).contains(&(left / right));
    count >= 256.0 && is_balanced && shared.abs() < 0.3 * (left * right).sqrt()
}

/// The noise of two receivers passes for IQ. Their signals do not: each is on one side alone, where
/// in IQ it is on both, a quarter of a turn apart. Welch's method gives the cross-spectrum.
pub(super) fn is_two_receivers(values: &[f32]) -> bool {
    let fft = FftPlanner::new().plan_fft_forward(POINTS);
    let hann = |n: usize| (std::f32::consts::PI * n as f32 / POINTS as f32).sin().powi(2);
    let window: Vec<_> = (0..POINTS).map(hann).collect();
    let (mut one_sided, mut quadrature) = (0.0, 0.0);
    for stretch in values.as_chunks::<2>().0.chunks_exact(ENOUGH_FRAMES) {
        // In each bin: the power on the left and on the right, and their cross-spectrum's imaginary part.
        let mut bins = [[0f32; 3]; POINTS / 2];
        for frames in stretch.chunks_exact(POINTS) {
            let windowed =
                |(&[left, right], &weight): (&[f32; 2], &f32)| Complex32::new(left, right) * weight;
            let mut both: Vec<Complex32> = frames.iter().zip(&window).map(windowed).collect();
            fft.process(&mut both);
            // An offset on either side fills the first two.
            for (bin, sums) in bins.iter_mut().enumerate().skip(2) {
                let mirrored = both[POINTS - bin].conj();
                let (left, right) = (both[bin] + mirrored, both[bin] - mirrored);
                let terms = [left.norm_sqr(), right.norm_sqr(), (left * right.conj()).re];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
        let share_of = |is_counted: fn([f32; 3]) -> bool| {
            let power = |bin: &[f32; 3]| bin[0] + bin[1];
            let counted: f32 = bins.iter().filter(|bin| is_counted(**bin)).map(power).sum();
            Some(counted / bins.iter().map(power).sum::<f32>()).filter(|it| it.is_finite())
        };
        let share =
            share_of(|[left, right, _]| left.max(right) > ONE_SIDED_RATIO * left.min(right));
        one_sided += share.filter(|&it| it > LEAST_ONE_SIDED_SHARE).unwrap_or(0.0);
        quadrature += share_of(|[left, right, cross]| cross * cross > COHERENCE * left * right)
            .unwrap_or(0.0);
    }
    one_sided > quadrature
}
