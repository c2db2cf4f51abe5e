//! The kernel for any processor, shaped so that the compiler can vectorise it.

use std::array::from_fn;

use super::{Branches, LANES, Lanes, decision_bit};

pub(super) fn step(
    branches: &Branches,
    soft: [i8; 2],
    old: &[Lanes],
    new: &mut [Lanes],
    decisions: &mut [u32],
) {
    let [first, second]: [[i16; LANES]; 2] =
        from_fn(|bit| branches.lane_signs[bit].0.map(|sign| sign * i16::from(soft[bit])));
    let by_flips: [[i16; LANES]; 4] = [(1, 1), (-1, 1), (1, -1), (-1, -1)]
        .map(|(a, b)| from_fn(|lane| a * first[lane] + b * second[lane]));
    let (lows, highs) = old.split_at(old.len() / 2);
    let sources = lows.iter().zip(highs).zip(&branches.group_flips);
    let targets = new.as_chunks_mut::<2>().0.iter_mut().zip(decisions);
    for (((low, high), flips), (new, decision)) in sources.zip(targets) {
        let branch = &by_flips[usize::from(flips & 3)];
        let mut best = [0; 2 * LANES];
        let mut word = 0;
        for lane in 0..LANES {
            for (bit, branch) in [branch[lane], branch[lane].wrapping_neg()].into_iter().enumerate()
            {
                let from_low = low.0[lane].wrapping_add(branch);
                let from_high = high.0[lane].wrapping_sub(branch);
                best[2 * lane + bit] = from_low.max(from_high);
                word |= u32::from(from_high > from_low) << decision_bit(2 * lane + bit);
            }
        }
        *new = from_fn(|half| Lanes(from_fn(|lane| best[half * LANES + lane])));
        *decision = word;
    }
}
