//! Frequency-domain excision of a whole excerpt at once, for a probe.
//!
//! A mode puts about the same peak into each part of its band, whether that is noise, a hump or a
//! line. So the middle one of those peaks is its level, and what stands far above it is foreign.

use crate::Complex32;
use crate::dsp::{Transform, fast_size, greatest, median, sum};

/// Excision starts at this multiple of the parts' usual peak.
const HEADROOM: f32 = 2.5;
/// Bins on either side that a line is averaged over.
const LINE_BINS: usize = 1;
/// A lesser share of the power is not worth taking.
const NEGLIGIBLE: f32 = 0.03;

/// Turns down what is narrower and stronger than a signal that fills `parts` equal parts of the
/// middle `width_hz`, such as a carrier, Morse or PSK31. Gives the share of the power that it took.
pub(crate) fn excise(samples: &mut [Complex32], rate_hz: f64, width_hz: f64, parts: usize) -> f32 {
    let size = fast_size(samples.len());
    let part = (width_hz.min(rate_hz) / rate_hz * size as f64) as usize / parts;
    if part == 0 {
        return 0.0;
    }
    let mut forward = Transform::forward(size);
    forward.bins.fill(Complex32::ZERO);
    forward.bins[..samples.len()].copy_from_slice(samples);
    forward.run();
    forward.bins.rotate_right(size / 2);
    let powers: Vec<_> = forward.bins.iter().map(Complex32::norm_sqr).collect();
    let mut gains = vec![1.0f32; size];
    let mut turn_down = |sums: &[f32], bins: usize| {
        let first = (size - part * parts) / 2;
        let peak = |place: usize| {
            greatest(
                &sums[(first + place * part) / bins..(first + (place + 1) * part).div_ceil(bins)],
            )
        };
        let limit = -HEADROOM * median((0..parts).map(|place| -peak(place)));
        if greatest(sums) > limit {
            for (gains, sum) in gains.chunks_mut(bins).zip(sums).filter(|it| *it.1 > limit) {
                gains.iter_mut().for_each(|gain| *gain = gain.min(limit / sum));
            }
        }
    };
    turn_down(&running_sums(&powers, LINE_BINS), 1);
    // What is wider is summed in steps of a quarter of its reach.
    let bins = (part / 20).max(1);
    turn_down(
        &running_sums(&powers.chunks(bins).map(sum).collect::<Vec<_>>(), part / 5 / bins),
        bins,
    );
    let lost: Vec<_> =
        powers.iter().zip(&gains).map(|(power, gain)| power * (1.0 - gain * gain)).collect();
    let taken = sum(&lost);
    if taken > NEGLIGIBLE * sum(&powers) {
        let mut inverse = Transform::inverse(size);
        for ((kept, bin), gain) in inverse.bins.iter_mut().zip(&forward.bins).zip(gains) {
            *kept = bin * (gain / size as f32);
        }
        inverse.bins.rotate_left(size / 2);
        inverse.run();
        samples.copy_from_slice(&inverse.bins[..samples.len()]);
    }
    taken / sum(&powers).max(f32::MIN_POSITIVE)
}

/// The sum of the values within `reach` of each.
fn running_sums(values: &[f32], reach: usize) -> Vec<f32> {
    let mut sums = values.to_vec();
    for shift in 1..=reach.min(values.len()) {
        sums[shift..].iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        sums.iter_mut().zip(&values[shift..]).for_each(|(sum, value)| *sum += value);
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tone;

    #[test]
    fn a_carrier_goes_and_a_comb_stays() {
        let teeth = [-186.0, -62.0, 62.0, 186.0].map(|hz| tone(hz, 1000.0, 3000));
        let comb: Vec<Complex32> = (0..3000).map(|n| teeth.iter().map(|it| it[n]).sum()).collect();
        assert_eq!(excise(&mut comb.clone(), 1000.0, 496.0, 4), 0.0);
        let carrier = tone(21.3, 1000.0, 3000);
        let mut heard: Vec<_> = comb.iter().zip(carrier).map(|(a, b)| a + 20.0 * b).collect();
        assert!(excise(&mut heard, 1000.0, 496.0, 4) > 0.95);
        let left: f32 = (500..2500).map(|n| (heard[n] - comb[n]).norm_sqr()).sum();
        assert!(left / 2000.0 < 0.4, "{left}");
    }
}
