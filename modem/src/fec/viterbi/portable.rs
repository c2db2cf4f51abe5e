//! The kernel for any processor, shaped so that the compiler can vectorise it.

use std::array::from_fn;

use super::{LANES, Lanes, PairCosts, RUN, Trellis};

pub(super) fn advance(trellis: &mut Trellis, steps: &[PairCosts], decisions: &mut [u32]) -> usize {
    let groups = trellis.costs.len();
    for (run, decisions) in steps.chunks(RUN).zip(decisions.chunks_mut(RUN * groups)) {
        for (costs, decisions) in run.iter().zip(decisions.chunks_exact_mut(groups)) {
            step(trellis, costs, decisions);
        }
        let each = trellis.costs.iter().map(|costs| costs.0);
        let least = each.fold([u8::MAX; LANES], |a, b| from_fn(|lane| a[lane].min(b[lane])));
        let least = least.into_iter().fold(u8::MAX, u8::min);
        trellis.costs.iter_mut().for_each(|costs| costs.0 = costs.0.map(|cost| cost - least));
    }
    let is_best = |costs: &Lanes| costs.0.iter().copied().fold(u8::MAX, u8::min) == 0;
    let group = trellis.costs.iter().position(is_best).unwrap_or(0);
    group * LANES + trellis.costs[group].0.iter().position(|cost| *cost == 0).unwrap_or(0)
}

fn step(trellis: &mut Trellis, costs: &PairCosts, decisions: &mut [u32]) {
    let Trellis { lane_pairs, group_pairs, priors, costs: old, spare } = trellis;
    let by_flips: [[u8; LANES]; 4] = from_fn(|flips| {
        let [none, first, second, both] = from_fn(|pair| costs[pair ^ flips]);
        from_fn(|lane| {
            let pair = lane_pairs.0[lane];
            let (without, with) = if pair & 1 == 0 { (none, second) } else { (first, both) };
            if pair & 2 == 0 { without } else { with }
        })
    });
    let (lows, highs) = old.split_at(old.len() / 2);
    for (group, (new, decided)) in spare.iter_mut().zip(decisions).enumerate() {
        let flips = usize::from(group_pairs[group] & 3);
        let arrivals = |origins: &[Lanes], branches: &[u8; LANES]| -> [u8; LANES] {
            let origins = origins[group / 2].halves()[group % 2];
            let doubled: [u8; LANES] = bytemuck::cast(origins.map(|cost| u16::from(cost) * 0x101));
            from_fn(|lane| doubled[lane].saturating_add(branches[lane]))
        };
        let from_low = arrivals(lows, &by_flips[flips]);
        let from_high = arrivals(highs, &by_flips[flips ^ 3]);
        let prior = &priors[group & (priors.len() - 1)].0;
        new.0 = from_fn(|lane| from_low[lane].min(from_high[lane]).saturating_add(prior[lane]));
        let bits: [u8; LANES] = from_fn(|lane| u8::from(from_high[lane] <= from_low[lane]));
        // The product gathers the lowest bit of eight bytes in its highest byte.
        let packed = |eight: [u8; 8]| {
            (u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        *decided = u32::from_le_bytes(bytemuck::cast::<_, [[u8; 8]; 4]>(bits).map(packed));
    }
    std::mem::swap(old, spare);
}
