//! Tells IQ from stereo audio by the samples, when neither header nor name does.

/// Frames that are not silent, enough to judge by.
pub(super) const ENOUGH_FRAMES: usize = 8192;
/// Sound cards go no faster.
const FASTEST_AUDIO_HZ: f64 = 192e3;

/// I and Q are equally strong and uncorrelated. Stereo from a receiver has the signal on one side,
/// or the same on both.
pub(super) fn looks_like_iq(values: &[f32], rate_hz: f64) -> bool {
    let frames = values.as_chunks::<2>().0.iter().map(|frame| frame.map(f64::from));
    let frames = frames.filter(|[left, right]| (left + right).is_finite());
    let count = frames.clone().count() as f64;
    let mean = |of: &dyn Fn([f64; 2]) -> f64| frames.clone().map(of).sum::<f64>() / count;
    let means = [mean(&|frame| frame[0]), mean(&|frame| frame[1])];
    let covariance = |a: usize, b: usize| mean(&|f| (f[a] - means[a]) * (f[b] - means[b]));
    let (left, right, shared) = (covariance(0, 0), covariance(1, 1), covariance(0, 1));
    let is_balanced = (0.5..2.0).contains(&(left / right));
    rate_hz > FASTEST_AUDIO_HZ
        || count >= 256.0 && is_balanced && shared.abs() < 0.3 * (left * right).sqrt()
}
