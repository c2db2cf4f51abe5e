//! The AVX2 twin of the portable kernel.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Branches, Kernel, Lanes};

/// The kernel, if this processor can run it.
pub(super) fn kernel() -> Option<Kernel> {
    is_x86_feature_detected!("avx2").then_some(|branches, soft, old, new, decisions| {
        // SAFETY: this closure is handed out only after AVX2 has been detected.
        unsafe { step(branches, soft, old, new, decisions) }
    })
}

fn load(lanes: &Lanes) -> __m256i {
    bytemuck::cast(lanes.0)
}

fn store(vector: __m256i) -> Lanes {
    Lanes(bytemuck::cast(vector))
}

#[target_feature(enable = "avx2")]
fn step(
    branches: &Branches,
    soft: [i8; 2],
    old: &[Lanes],
    new: &mut [Lanes],
    decisions: &mut [u32],
) {
    let first = _mm256_sign_epi16(_mm256_set1_epi16(soft[0].into()), load(&branches.lane_signs[0]));
    let second =
        _mm256_sign_epi16(_mm256_set1_epi16(soft[1].into()), load(&branches.lane_signs[1]));
    let sum = _mm256_add_epi16(first, second);
    let by_flips = [
        sum,
        _mm256_sub_epi16(second, first),
        _mm256_sub_epi16(first, second),
        _mm256_sub_epi16(_mm256_setzero_si256(), sum),
    ];
    let (lows, highs) = old.split_at(old.len() / 2);
    let sources = lows.iter().zip(highs).zip(&branches.group_flips);
    let targets = new.as_chunks_mut::<2>().0.iter_mut().zip(decisions);
    for (((low, high), flips), (new, decision)) in sources.zip(targets) {
        let (low, high, branch) = (load(low), load(high), by_flips[usize::from(flips & 3)]);
        let select = |from_low, from_high| {
            (_mm256_max_epi16(from_low, from_high), _mm256_cmpgt_epi16(from_high, from_low))
        };
        let (even, even_from) =
            select(_mm256_add_epi16(low, branch), _mm256_sub_epi16(high, branch));
        let (odd, odd_from) = select(_mm256_sub_epi16(low, branch), _mm256_add_epi16(high, branch));
        *decision = _mm256_movemask_epi8(_mm256_packs_epi16(even_from, odd_from)) as u32;
        // Unpacking works within each 128-bit half, so the halves are then put in order.
        let (front, back) = (_mm256_unpacklo_epi16(even, odd), _mm256_unpackhi_epi16(even, odd));
        new[0] = store(_mm256_permute2x128_si256::<0x20>(front, back));
        new[1] = store(_mm256_permute2x128_si256::<0x31>(front, back));
    }
}
