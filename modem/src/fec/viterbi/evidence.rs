//! How well the soft bits bear out a decoded path.

use std::f32::consts::LN_2;

use super::{ConvolutionalCode, PairCosts, RUN, STEPS_PER_NAT};

/// The most that one contradicted bit counts against the code, since soft bits can be overconfident.
const WORST_BIT_NATS: f32 = 5.0;

/// Each step's coded pair, in bits 0 and 16, and its evidence.
///
/// As a code word, a step has odds of ½ for its bit; as noise, ¼ for its pair. Likely text earns no
/// more, since some text fits any one half of the pairs.
#[inline(always)]
pub(super) fn judge(
    code: ConvolutionalCode,
    registers: &[u16; RUN],
    costs: &[PairCosts; RUN],
) -> ([u32; RUN], [f32; RUN]) {
    let [first, second] = code.polynomials().map(u32::from);
    let (mut pairs, mut evidence) = ([0; RUN], [0.0; RUN]);
    for step in 0..RUN {
        let register = u32::from(registers[step]);
        let mut parities = (register | register << 16) & (first | second << 16);
        for shift in [8, 4, 2, 1] {
            parities ^= parities >> shift;
        }
        pairs[step] = parities & 0x1_0001;
        let costs = i32::from_le_bytes(costs[step]);
        let doubt = |shift: u32, sent: u32| {
            let for_one = (costs & 0xFF) - (costs >> shift & 0xFF);
            let in_favour = if sent & 1 == 1 { for_one } else { -for_one };
            surprise(in_favour as f32 * (1.0 / STEPS_PER_NAT))
        };
        evidence[step] = LN_2 - doubt(8, parities) - doubt(16, parities >> 16);
    }
    (pairs, evidence)
}

/// ln(1 + exp(−nats)) to 0.01, in a form that vectorises.
#[inline(always)]
fn surprise(nats: f32) -> f32 {
    let left = 1.0 - nats.abs() * (1.0 / (12.0 * LN_2));
    let surprise = LN_2 * (left * left * left).powi(2) + if nats < 0.0 { -nats } else { 0.0 };
    if surprise < WORST_BIT_NATS { surprise } else { WORST_BIT_NATS }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_surprise_is_close() {
        for nats in (-31..=31).map(|steps| steps as f32 / STEPS_PER_NAT) {
            let exact = (-nats).exp().ln_1p().min(WORST_BIT_NATS);
            assert!((surprise(nats) - exact).abs() < 0.01, "{nats}");
        }
    }
}
