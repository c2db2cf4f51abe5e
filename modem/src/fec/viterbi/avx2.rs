//! The AVX2 twin of the portable kernel.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{DOUBLING, Kernel, LANES, Lanes, PairCosts, RUN, Trellis};

/// The kernel, if this processor can run it.
pub(super) fn kernel() -> Option<Kernel> {
    is_x86_feature_detected!("avx2").then_some(|trellis, steps, decisions| {
        // SAFETY: this closure is handed out only after AVX2 has been detected.
        unsafe { advance(trellis, steps, decisions) }
    })
}

fn load(lanes: &Lanes) -> __m256i {
    bytemuck::cast(lanes.0)
}

fn store(vector: __m256i) -> Lanes {
    Lanes(bytemuck::cast(vector))
}

/// Picks each of 16 bytes twice. If the compiler could see it, it would spend two shuffles on that.
fn doubling() -> __m256i {
    std::hint::black_box(load(&DOUBLING[0]))
}

#[target_feature(enable = "avx2")]
fn advance(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) -> usize {
    match trellis.costs.len() {
        2 => advance_in_registers(trellis, steps, decisions),
        _ => advance_in_memory(trellis, steps, decisions),
    }
    let zeros = trellis
        .costs
        .iter()
        .map(|costs| _mm256_movemask_epi8(_mm256_cmpeq_epi8(load(costs), _mm256_setzero_si256())));
    let first = zeros.enumerate().find(|(_, zeros)| *zeros != 0);
    first.map_or(0, |(group, zeros)| group * LANES + zeros.trailing_zeros() as usize)
}

/// One group's new costs and its decisions. Each origin is 16 costs, in both halves of a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn select(
    origins: [__m256i; 2],
    doubling: __m256i,
    branches: [__m256i; 2],
    prior: __m256i,
) -> (__m256i, u32) {
    let from_low = _mm256_adds_epu8(_mm256_shuffle_epi8(origins[0], doubling), branches[0]);
    let from_high = _mm256_adds_epu8(_mm256_shuffle_epi8(origins[1], doubling), branches[1]);
    let least = _mm256_min_epu8(from_low, from_high);
    let decisions = _mm256_movemask_epi8(_mm256_cmpeq_epi8(least, from_high));
    (_mm256_adds_epu8(least, prior), decisions as u32)
}

/// The cost of each lane's pair, with `flips` applied.
#[inline]
#[target_feature(enable = "avx2")]
fn branch(costs: &PairCosts, lane_pairs: __m256i, flips: u8) -> __m256i {
    let pairs = _mm256_xor_si256(lane_pairs, _mm256_set1_epi8(flips as i8));
    _mm256_shuffle_epi8(_mm256_set1_epi32(i32::from_le_bytes(*costs)), pairs)
}

/// The least byte, in the lowest lane.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn least_byte(costs: __m256i) -> __m128i {
    let half = _mm_min_epu8(_mm256_castsi256_si128(costs), _mm256_extracti128_si256::<1>(costs));
    _mm_minpos_epu16(_mm_min_epu8(half, _mm_srli_epi16::<8>(half)))
}

#[target_feature(enable = "avx2")]
fn advance_in_registers(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) {
    let (pairs, flips) = (load(&trellis.lane_pairs), trellis.group_pairs[1]);
    let priors = [load(&trellis.priors[0]), load(&trellis.priors[1])];
    let doubling = doubling();
    let (mut low, mut high) = (load(&trellis.costs[0]), load(&trellis.costs[1]));
    for (run, decisions) in steps.chunks(RUN).zip(decisions.as_chunks_mut().0.chunks_mut(RUN)) {
        for (costs, [first, second]) in run.iter().zip(decisions) {
            let fronts =
                [_mm256_permute4x64_epi64::<0x44>(low), _mm256_permute4x64_epi64::<0x44>(high)];
            let backs =
                [_mm256_permute4x64_epi64::<0xEE>(low), _mm256_permute4x64_epi64::<0xEE>(high)];
            (low, *first) = select(
                fronts,
                doubling,
                [branch(costs, pairs, 0), branch(costs, pairs, 3)],
                priors[0],
            );
            let branches = [branch(costs, pairs, flips), branch(costs, pairs, flips ^ 3)];
            (high, *second) = select(backs, doubling, branches, priors[1]);
        }
        let least = _mm256_broadcastb_epi8(least_byte(_mm256_min_epu8(low, high)));
        (low, high) = (_mm256_sub_epi8(low, least), _mm256_sub_epi8(high, least));
    }
    trellis.costs.copy_from_slice(&[store(low), store(high)]);
}

#[target_feature(enable = "avx2")]
fn advance_in_memory(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) {
    let Trellis { lane_pairs, group_pairs, priors, costs, spare } = trellis;
    let (pairs, doubling, groups) = (load(lane_pairs), doubling(), costs.len());
    for (run, decisions) in steps.chunks(RUN).zip(decisions.chunks_mut(RUN * groups)) {
        for (step, decisions) in run.iter().zip(decisions.chunks_exact_mut(groups)) {
            let mut by_flips = [[_mm256_setzero_si256(); 2]; 4];
            for (flips, branches) in (0..).zip(&mut by_flips) {
                *branches = [branch(step, pairs, flips), branch(step, pairs, flips ^ 3)];
            }
            let (lows, highs) = costs.split_at(groups / 2);
            let sources = lows.iter().zip(highs).zip(group_pairs.as_chunks::<2>().0);
            let targets =
                spare.as_chunks_mut::<2>().0.iter_mut().zip(decisions.as_chunks_mut::<2>().0);
            let priors = priors.as_chunks::<2>().0;
            for (index, (((low, high), flips), (new, decided))) in sources.zip(targets).enumerate()
            {
                let priors = &priors[index & (priors.len() - 1)];
                for half in 0..2 {
                    let origins = [
                        _mm256_broadcastsi128_si256(bytemuck::cast(low.halves()[half])),
                        _mm256_broadcastsi128_si256(bytemuck::cast(high.halves()[half])),
                    ];
                    let branches = by_flips[usize::from(flips[half] & 3)];
                    let selected = select(origins, doubling, branches, load(&priors[half]));
                    (new[half], decided[half]) = (store(selected.0), selected.1);
                }
            }
            std::mem::swap(costs, spare);
        }
        let each = costs.iter().map(load);
        let least = least_byte(each.fold(_mm256_set1_epi8(-1), |a, b| _mm256_min_epu8(a, b)));
        let least = _mm256_broadcastb_epi8(least);
        costs.iter_mut().for_each(|costs| *costs = store(_mm256_sub_epi8(load(costs), least)));
    }
}
