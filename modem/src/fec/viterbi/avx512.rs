//! The AVX-512 twin of the portable kernel, which takes two groups at a time.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{DOUBLING, Kernel, LANES, Lanes, PairCosts, RUN, Trellis};

/// The kernel, if this processor can run it.
pub(super) fn kernel() -> Option<Kernel> {
    let is_able = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vbmi");
    is_able.then_some(|trellis, steps, decisions| {
        // SAFETY: this closure is handed out only after both features have been detected.
        unsafe { advance(trellis, steps, decisions) }
    })
}

fn load([low, high]: &[Lanes; 2]) -> __m512i {
    // SAFETY: both are 64 bytes, in which any bits are valid.
    unsafe { std::mem::transmute::<[[u8; LANES]; 2], __m512i>([low.0, high.0]) }
}

fn store(vector: __m512i) -> [Lanes; 2] {
    // SAFETY: as above.
    unsafe { std::mem::transmute::<__m512i, [Lanes; 2]>(vector) }
}

/// Picks each of the lower or the upper 32 bytes twice.
fn doubling(half: usize) -> __m512i {
    load(&DOUBLING.as_chunks().0[half])
}

#[target_feature(enable = "avx512bw,avx512vbmi")]
fn advance(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) -> usize {
    let (first, flips) = (cast(trellis.lane_pairs.0), trellis.group_pairs[1] as i8);
    let second = _mm256_xor_si256(first, _mm256_set1_epi8(flips));
    let pairs = _mm512_inserti64x4::<1>(_mm512_castsi256_si512(first), second);
    match trellis.costs.len() {
        2 => advance_in_a_register(trellis, pairs, steps, decisions.as_chunks_mut().0),
        _ => advance_in_memory(trellis, pairs, steps, decisions.as_chunks_mut().0),
    }
    let each = trellis.costs.as_chunks().0.iter().map(load);
    let zeros = each.map(|costs| _mm512_testn_epi8_mask(costs, costs));
    let first = zeros.enumerate().find(|(_, zeros)| *zeros != 0);
    first.map_or(0, |(place, zeros)| 2 * place * LANES + zeros.trailing_zeros() as usize)
}

/// Two groups' new costs and their decisions, from the cost of each state's two origins.
#[inline]
#[target_feature(enable = "avx512bw")]
fn select(origins: [__m512i; 2], branches: [__m512i; 2], prior: __m512i) -> (__m512i, [u32; 2]) {
    let from_low = _mm512_adds_epu8(origins[0], branches[0]);
    let from_high = _mm512_adds_epu8(origins[1], branches[1]);
    let least = _mm512_min_epu8(from_low, from_high);
    (_mm512_adds_epu8(least, prior), cast(_mm512_cmple_epu8_mask(from_high, from_low)))
}

/// The costs of each lane's pair, with `flips` applied, and of its complement.
#[inline]
#[target_feature(enable = "avx512bw")]
fn branches(costs: &PairCosts, pairs: __m512i, flips: i8) -> [__m512i; 2] {
    let costs = _mm512_set1_epi32(i32::from_le_bytes(*costs));
    [
        _mm512_shuffle_epi8(costs, _mm512_xor_si512(pairs, _mm512_set1_epi8(flips))),
        _mm512_shuffle_epi8(costs, _mm512_xor_si512(pairs, _mm512_set1_epi8(flips ^ 3))),
    ]
}

/// The least byte, in every lane.
#[inline]
#[target_feature(enable = "avx512bw")]
fn least_of(costs: __m512i) -> __m512i {
    let half =
        _mm256_min_epu8(_mm512_castsi512_si256(costs), _mm512_extracti64x4_epi64::<1>(costs));
    _mm512_broadcastb_epi8(super::avx2::least_byte(half))
}

#[target_feature(enable = "avx512bw,avx512vbmi")]
fn advance_in_a_register(
    trellis: &mut Trellis,
    pairs: __m512i,
    steps: &[PairCosts],
    decisions: &mut [[u32; 2]],
) {
    let (prior, doublings) = (load(&trellis.priors.as_chunks().0[0]), [doubling(0), doubling(1)]);
    let stored = &mut trellis.costs.as_chunks_mut().0[0];
    let mut costs = load(stored);
    for (run, decisions) in steps.chunks(RUN).zip(decisions.chunks_mut(RUN)) {
        for (step, decided) in run.iter().zip(decisions) {
            let origins = [
                _mm512_permutexvar_epi8(doublings[0], costs),
                _mm512_permutexvar_epi8(doublings[1], costs),
            ];
            (costs, *decided) = select(origins, branches(step, pairs, 0), prior);
        }
        costs = _mm512_sub_epi8(costs, least_of(costs));
    }
    *stored = store(costs);
}

#[target_feature(enable = "avx512bw,avx512vbmi")]
fn advance_in_memory(
    trellis: &mut Trellis,
    pairs: __m512i,
    steps: &[PairCosts],
    decisions: &mut [[u32; 2]],
) {
    let Trellis { group_pairs, priors, costs, spare, .. } = trellis;
    let (vectors, priors, doubling) = (costs.len() / 2, priors.as_chunks::<2>().0, doubling(0));
    let origin =
        |costs: &Lanes| _mm512_permutexvar_epi8(doubling, _mm512_castsi256_si512(cast(costs.0)));
    for (run, decisions) in steps.chunks(RUN).zip(decisions.chunks_mut(RUN * vectors)) {
        for (step, decisions) in run.iter().zip(decisions.chunks_exact_mut(vectors)) {
            let [[none, both], [first, second]] =
                [branches(step, pairs, 0), branches(step, pairs, 1)];
            let by_flips = [[none, both], [first, second], [second, first], [both, none]];
            let (lows, highs) = costs.split_at(vectors);
            let sources = lows.iter().zip(highs).zip(group_pairs.as_chunks::<2>().0);
            let targets = spare.as_chunks_mut::<2>().0.iter_mut().zip(decisions);
            for (index, (((low, high), [flips, _]), (new, decided))) in
                sources.zip(targets).enumerate()
            {
                let prior = load(&priors[index & (priors.len() - 1)]);
                let selected =
                    select([origin(low), origin(high)], by_flips[usize::from(flips & 3)], prior);
                (*new, *decided) = (store(selected.0), selected.1);
            }
            std::mem::swap(costs, spare);
        }
        let costs = costs.as_chunks_mut().0;
        let least = least_of(
            costs.iter().map(load).fold(_mm512_set1_epi8(-1), |a, b| _mm512_min_epu8(a, b)),
        );
        costs.iter_mut().for_each(|costs| *costs = store(_mm512_sub_epi8(load(costs), least)));
    }
}
