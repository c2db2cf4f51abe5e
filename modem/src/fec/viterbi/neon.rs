//! The NEON twin of the portable kernel. A group of states is two vectors.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{Kernel, LANES, Lanes, PairCosts, RUN, Trellis};

type Group = [uint8x16_t; 2];

/// The kernel, if this processor can run it.
pub(super) fn kernel() -> Option<Kernel> {
    std::arch::is_aarch64_feature_detected!("neon").then_some(|trellis, steps, decisions| {
        // SAFETY: this closure is handed out only after NEON has been detected.
        unsafe { advance(trellis, steps, decisions) }
    })
}

fn load(lanes: &Lanes) -> Group {
    cast(lanes.0)
}

#[target_feature(enable = "neon")]
fn advance(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) -> usize {
    let groups = trellis.costs.len();
    for (run, decisions) in steps.chunks(RUN).zip(decisions.chunks_mut(RUN * groups)) {
        for (costs, decisions) in run.iter().zip(decisions.chunks_exact_mut(groups)) {
            step(trellis, costs, decisions);
        }
        let each = trellis.costs.iter().flat_map(load);
        let least = vdupq_n_u8(vminvq_u8(each.fold(vdupq_n_u8(u8::MAX), |a, b| vminq_u8(a, b))));
        for costs in &mut trellis.costs {
            let [front, back] = load(costs);
            costs.0 = cast([vsubq_u8(front, least), vsubq_u8(back, least)]);
        }
    }
    let zeros = trellis.costs.iter().map(load).map(|[a, b]| packed([vceqzq_u8(a), vceqzq_u8(b)]));
    let first = zeros.enumerate().find(|(_, zeros)| *zeros != 0);
    first.map_or(0, |(group, zeros)| group * LANES + zeros.trailing_zeros() as usize)
}

/// One bit for each lane of a mask. NEON has no instruction for it, so the lanes' weights are added.
#[inline]
#[target_feature(enable = "neon")]
fn packed([front, back]: Group) -> u32 {
    let weights = cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]);
    let twos = vpaddq_u8(vandq_u8(front, weights), vandq_u8(back, weights));
    let fours = vpaddq_u8(twos, twos);
    vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
}

/// The cost of reaching each of a group's states from 16 origins, each of which leads to two.
#[inline]
#[target_feature(enable = "neon")]
fn arrivals(origins: uint8x16_t, branches: Group) -> Group {
    [
        vqaddq_u8(vzip1q_u8(origins, origins), branches[0]),
        vqaddq_u8(vzip2q_u8(origins, origins), branches[1]),
    ]
}

#[inline]
#[target_feature(enable = "neon")]
fn step(trellis: &mut Trellis, step: &PairCosts, decisions: &mut [u32]) {
    let Trellis { lane_pairs, group_pairs, priors, costs, spare } = trellis;
    let (table, pairs) = (cast([*step; 4]), load(lane_pairs));
    let mut by_flips = [pairs; 4];
    for (flips, branches) in (0..).zip(&mut by_flips) {
        branches
            .iter_mut()
            .for_each(|it| *it = vqtbl1q_u8(table, veorq_u8(*it, vdupq_n_u8(flips))));
    }
    let (lows, highs) = costs.split_at(costs.len() / 2);
    let sources = lows.iter().zip(highs).zip(group_pairs.as_chunks::<2>().0);
    let targets = spare.as_chunks_mut::<2>().0.iter_mut().zip(decisions.as_chunks_mut::<2>().0);
    let priors = priors.as_chunks::<2>().0;
    for (index, (((low, high), flips), (new, decided))) in sources.zip(targets).enumerate() {
        let priors = &priors[index & (priors.len() - 1)];
        for half in 0..2 {
            let (flips, prior) = (usize::from(flips[half] & 3), load(&priors[half]));
            let from_low = arrivals(load(low)[half], by_flips[flips]);
            let from_high = arrivals(load(high)[half], by_flips[flips ^ 3]);
            let least = [vminq_u8(from_low[0], from_high[0]), vminq_u8(from_low[1], from_high[1])];
            decided[half] =
                packed([vceqq_u8(least[0], from_high[0]), vceqq_u8(least[1], from_high[1])]);
            new[half].0 = cast([vqaddq_u8(least[0], prior[0]), vqaddq_u8(least[1], prior[1])]);
        }
    }
    std::mem::swap(costs, spare);
}
