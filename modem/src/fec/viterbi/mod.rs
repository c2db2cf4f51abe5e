//! One Viterbi decoder for constraint lengths 7 to 15.
//!
//! A state is the last K − 1 input bits, the newest lowest. States i and i + half both lead to
//! 2i and 2i + 1, with branch metrics that differ only in sign: a butterfly. The kernels do 16
//! butterflies at a time, and record their 32 decisions in one word.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::f32::consts::LN_2;

use super::{Bit, ConvolutionalCode};

const LANES: usize = 16;
/// Soft bits are rounded to eighths of a nat, within ±127.
const STEPS_PER_NAT: f32 = 8.0;
/// Steps between tracebacks, which also renormalise. Metrics spread over at most 14 · 508 and
/// move by at most 32 · 254 meanwhile, which fits an `i16`.
const BATCH: usize = 32;
/// Traceback depth in constraint lengths; more gains nothing measurable.
const DEPTH_LENGTHS: usize = 8;
/// The most that one contradicted bit counts against the code, since soft bits can be overconfident.
const WORST_BIT_NATS: f32 = 5.0;

/// The metrics of 16 neighbouring states.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(32))]
struct Lanes([i16; LANES]);

/// The sign with which each soft bit enters the branch from state i to 2i. Parity is linear, so it
/// is the product of a sign for the lane and a sign for the group.
struct Branches {
    lane_signs: [Lanes; 2],
    /// Bit 0 flips the first soft bit, bit 1 the second.
    group_flips: Vec<u8>,
}

/// Advances `old` by one soft pair into `new`, and writes a decision word per group.
type Kernel = fn(&Branches, [i8; 2], &[Lanes], &mut [Lanes], &mut [u32]);

/// Where the decision for `state` is within its word: the order in which AVX2 packs them.
fn decision_bit(state: usize) -> usize {
    let lane = (state / 2) % LANES;
    lane % 8 + 8 * (state % 2) + 16 * (lane / 8)
}

/// A soft-decision decoder whose memory is bounded by its traceback: 0.4 MB at K = 15.
///
/// It assumes nothing about the encoder's first or last state. Output n belongs to soft pair n.
pub struct Viterbi {
    code: ConvolutionalCode,
    kernel: Kernel,
    branches: Branches,
    metrics: [Vec<Lanes>; 2],
    /// A ring of `capacity` steps' decision words.
    decisions: Vec<u32>,
    capacity: usize,
    next_slot: usize,
    undecided: VecDeque<[i8; 2]>,
    first_of_pair: Option<i8>,
    /// ln P(bit) for a soft bit of each strength, offset by 128, in its favour.
    log_probability: [f32; 256],
}

impl Viterbi {
    /// A decoder with the fastest kernel that this processor has.
    pub fn new(code: ConvolutionalCode) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = avx2::kernel() {
            return Self::with_kernel(code, kernel);
        }
        Self::with_kernel(code, portable::step)
    }

    fn with_kernel(code: ConvolutionalCode, kernel: Kernel) -> Self {
        let length = code.constraint_length() as usize;
        let groups = (1 << (length - 1)) / (2 * LANES);
        let pair = |state: usize| code.pair(2 * state as u16);
        let signs = |bit| Lanes(std::array::from_fn(|lane| if pair(lane)[bit] { 1 } else { -1 }));
        let flips = |[first, second]: [bool; 2]| u8::from(first) | u8::from(second) << 1;
        let capacity = (DEPTH_LENGTHS * length).next_multiple_of(BATCH) + BATCH;
        Self {
            code,
            kernel,
            branches: Branches {
                lane_signs: [signs(0), signs(1)],
                group_flips: (0..groups).map(|group| flips(pair(group * LANES))).collect(),
            },
            metrics: std::array::from_fn(|_| vec![Lanes::default(); 2 * groups]),
            decisions: vec![0; capacity * groups],
            capacity,
            next_slot: 0,
            undecided: VecDeque::with_capacity(capacity),
            first_of_pair: None,
            log_probability: std::array::from_fn(|index| {
                let nats = (index as f32 - 128.0) / STEPS_PER_NAT;
                -(-nats).exp().ln_1p().min(WORST_BIT_NATS)
            }),
        }
    }

    /// Takes soft bits, two per step, and appends the bits that have become certain.
    pub fn process(&mut self, soft: &[f32], output: &mut Vec<Bit>) {
        for nats in soft {
            let rounded =
                (nats * STEPS_PER_NAT + 0.5f32.copysign(*nats)).clamp(-127.0, 127.0) as i8;
            match self.first_of_pair.take() {
                None => self.first_of_pair = Some(rounded),
                Some(first) => self.step([first, rounded], output),
            }
        }
    }

    /// Ends a transmission: decides every remaining bit and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        if let Some(first) = self.first_of_pair.take() {
            self.step([first, 0], output);
        }
        self.trace_back(self.undecided.len(), output);
        self.metrics[0].fill(Lanes::default());
    }

    fn step(&mut self, pair: [i8; 2], output: &mut Vec<Bit>) {
        let groups = self.branches.group_flips.len();
        let [old, new] = &mut self.metrics;
        let decisions = &mut self.decisions[self.next_slot * groups..][..groups];
        (self.kernel)(&self.branches, pair, old, new, decisions);
        std::mem::swap(old, new);
        self.next_slot = if self.next_slot + 1 == self.capacity { 0 } else { self.next_slot + 1 };
        self.undecided.push_back(pair);
        if self.undecided.len() == self.capacity {
            self.trace_back(BATCH, output);
        } else if self.undecided.len().is_multiple_of(BATCH) {
            self.renormalise();
        }
    }

    /// Moves the best metric to 0, and returns its state.
    fn renormalise(&mut self) -> usize {
        let metrics = &mut self.metrics[0];
        let best = metrics.iter().flat_map(|lanes| lanes.0).fold(i16::MIN, i16::max);
        metrics.iter_mut().flat_map(|lanes| &mut lanes.0).for_each(|metric| *metric -= best);
        metrics.iter().flat_map(|lanes| lanes.0).position(|metric| metric == 0).unwrap_or(0)
    }

    /// Follows the best path back, and gives its oldest `count` bits.
    fn trace_back(&mut self, count: usize, output: &mut Vec<Bit>) {
        let groups = self.branches.group_flips.len();
        let oldest_bit = self.code.constraint_length() - 1;
        let mut state = self.renormalise();
        let mut slot = self.next_slot;
        let first_new = output.len();
        for step in (0..self.undecided.len()).rev() {
            slot = slot.checked_sub(1).unwrap_or(self.capacity - 1);
            let word = self.decisions[slot * groups + state / (2 * LANES)];
            let register = state | ((word >> decision_bit(state) & 1) as usize) << oldest_bit;
            if step < count {
                output.push(self.judge(register as u16, self.undecided[step]));
            }
            state = register >> 1;
        }
        output[first_new..].reverse();
        self.undecided.drain(..count);
    }

    /// As a code word, a step has odds of ½ for its bit; as noise, ¼ for its pair.
    fn judge(&self, register: u16, soft: [i8; 2]) -> Bit {
        let fit = |sent: bool, soft: i8| {
            let in_favour = if sent { soft } else { -soft };
            self.log_probability[(i16::from(in_favour) + 128) as usize]
        };
        let sent = self.code.pair(register);
        Bit {
            value: register & 1 == 1,
            evidence: LN_2 + fit(sent[0], soft[0]) + fit(sent[1], soft[1]),
        }
    }
}
