//! The inner product of a filter, in AVX2 and as a portable twin that adds in the same order.
#![allow(unsafe_code)]

use crate::Complex32;

/// Four complex samples, or four taps that each stand twice.
pub(super) type Eight = [f32; 8];

/// A loop that needs inner products, to be compiled once for each way of making them.
pub(super) trait Filtering {
    fn run(self, dot: impl Fn(&[Eight], &[Eight]) -> Complex32);
}

pub(super) fn run_fastest(filtering: impl Filtering) {
    #[cfg(target_arch = "x86_64")]
    if super::wide::has_avx2() {
        // SAFETY: AVX2 has just been detected.
        return unsafe { avx2::run(filtering) };
    }
    filtering.run(portable);
}

/// Inlined, it is vectorised by real and imaginary parts, with a shuffle for every value.
#[inline(never)]
fn products(samples: &[Eight], taps: &[Eight]) -> [Eight; 2] {
    let mut sums = [[0.0; 8]; 2];
    let ((pairs, odd), (tap_pairs, odd_taps)) = (samples.as_chunks::<2>(), taps.as_chunks::<2>());
    let add = |sums: &mut [f32], samples: &[f32], taps: &[f32]| {
        sums.iter_mut()
            .zip(samples)
            .zip(taps)
            .for_each(|((sum, sample), tap)| *sum += sample * tap);
    };
    for (samples, taps) in pairs.iter().zip(tap_pairs) {
        add(sums.as_flattened_mut(), samples.as_flattened(), taps.as_flattened());
    }
    odd.iter().zip(odd_taps).for_each(|(samples, taps)| add(&mut sums[0], samples, taps));
    sums
}

fn portable(samples: &[Eight], taps: &[Eight]) -> Complex32 {
    let [even, odd] = products(samples, taps);
    let four: [f32; 4] = std::array::from_fn(|n| (even[n] + odd[n]) + (even[n + 4] + odd[n + 4]));
    Complex32::new(four[0] + four[2], four[1] + four[3])
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{Complex32, Eight, Filtering};

    #[target_feature(enable = "avx2")]
    pub(super) fn run(filtering: impl Filtering) {
        filtering.run(|samples: &[Eight], taps: &[Eight]| {
            let add = |sum, samples: &Eight, taps: &Eight| {
                _mm256_add_ps(sum, _mm256_mul_ps(cast(*samples), cast(*taps)))
            };
            let ((pairs, last), (tap_pairs, last_taps)) =
                (samples.as_chunks::<2>(), taps.as_chunks::<2>());
            let (mut even, mut odd) = (_mm256_setzero_ps(), _mm256_setzero_ps());
            for (samples, taps) in pairs.iter().zip(tap_pairs) {
                (even, odd) = (add(even, &samples[0], &taps[0]), add(odd, &samples[1], &taps[1]));
            }
            if let ([samples], [taps]) = (last, last_taps) {
                even = add(even, samples, taps);
            }
            let eight = _mm256_add_ps(even, odd);
            let four = _mm_add_ps(_mm256_castps256_ps128(eight), _mm256_extractf128_ps::<1>(eight));
            let [re, im, ..]: [f32; 4] = cast(_mm_add_ps(four, _mm_movehl_ps(four, four)));
            Complex32::new(re, im)
        });
    }
}
