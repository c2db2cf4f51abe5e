//! Frequency-domain excision of a whole excerpt at once, for a probe.
//!
//! A mode puts about the same peak into each part of its band, whether that is noise, a hump or a
//! line. So the middle one of those peaks is its level, and what stands far above it is foreign.

use crate::Complex32;
use crate::dsp::{Transform, fast_size, greatest, median};

/// Excision starts at this multiple of the parts' usual peak.
const HEADROOM: f32 = 2.5;
/// Bins on either side that a line is averaged over.
const LINE_BINS: usize = 1;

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
    let mut totals = vec![0.0; size + 1];
    for (place, bin) in forward.bins.iter().enumerate() {
        totals[place + 1] = totals[place] + f64::from(bin.norm_sqr());
    }
    let mut gains = vec![1.0f32; size];
    for reach in [LINE_BINS, part / 5] {
        let around =
            |bin: usize| totals[(bin + reach + 1).min(size)] - totals[bin - bin.min(reach)];
        let powers: Vec<_> = (0..size).map(|bin| around(bin) as f32).collect();
        let peaks = powers[(size - part * parts) / 2..].chunks(part).take(parts).map(greatest);
        let limit = -HEADROOM * median(peaks.map(|peak| -peak));
        for (gain, power) in gains.iter_mut().zip(powers).filter(|(_, power)| *power > limit) {
            *gain = gain.min(limit / power);
        }
    }
    let each = forward.bins.iter().zip(&gains);
    let taken: f32 = each.map(|(bin, gain)| bin.norm_sqr() * (1.0 - gain * gain)).sum();
    if taken > 0.0 {
        let mut inverse = Transform::inverse(size);
        for ((kept, bin), gain) in inverse.bins.iter_mut().zip(&forward.bins).zip(gains) {
            *kept = bin * (gain / size as f32);
        }
        inverse.bins.rotate_left(size / 2);
        inverse.run();
        samples.copy_from_slice(&inverse.bins[..samples.len()]);
    }
    taken / (totals[size] as f32).max(f32::MIN_POSITIVE)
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
