//! One Viterbi decoder for constraint lengths 7 to 15.
//!
//! A state is the last K − 1 input bits, the newest lowest. State s is reached from s / 2 and from
//! s / 2 + half, by branches that send complementary pairs. A state's cost is one saturating byte,
//! so the 16384 states of K = 15 stay in the fastest cache. Only states that are hopeless saturate.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod evidence;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
#[cfg(test)]
mod tests;

use std::array::from_fn;

use super::{Bit, ConvolutionalCode};
use crate::dsp::wide;
use crate::text::chances_of_one;

const LANES: usize = 32;
/// Soft bits are rounded to quarters of a nat, within ±31.
const STEPS_PER_NAT: f32 = 4.0;
const STRONGEST: i32 = 31;
/// Steps after which the least cost is brought back to 0.
const RUN: usize = 8;
/// Traceback depth in constraint lengths, and at most in steps; more gains under 0.1 dB.
const DEPTH_LENGTHS: usize = 8;
const GREATEST_DEPTH: usize = 88;
/// The depth while the newest steps have this much evidence each, of at most ln 2. Another path would
/// need six or more clear bits to be wrong.
const CLEAR: (usize, f32) = (16, 0.6);
/// Steps that are kept, which covers the depth and a batch.
const KEPT: usize = 128;
/// Earlier bits from which the next bit of text is predicted; more tell nothing.
const CONTEXT_BITS: u32 = 10;
/// The prediction counts for less than in full. Text still gains 0.4 dB, and random bytes then lose
/// as much, and not twice that.
const TEXT_WEIGHT: f32 = 0.7;

/// One byte for each of 32 neighbouring states.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Lanes([u8; LANES]);

impl Lanes {
    /// The lower and the upper 16, which are the origins of two neighbouring groups.
    #[inline(always)]
    fn halves(&self) -> [[u8; LANES / 2]; 2] {
        bytemuck::cast(self.0)
    }
}

/// A shuffle that picks each of its first bytes twice.
#[cfg(target_arch = "x86_64")]
const DOUBLING: [Lanes; 4] = {
    let (mut groups, mut state) = ([Lanes([0; LANES]); 4], 0);
    while state < 4 * LANES {
        groups[state / LANES].0[state % LANES] = state as u8 / 2;
        state += 1;
    }
    groups
};

/// What it costs to have sent each pair in one step; bit 0 of the index is the pair's first.
type PairCosts = [u8; 4];

/// What the kernels work on.
#[derive(Clone)]
struct Trellis {
    /// The pair sent into each state from its low origin. Parity is linear, so it is the XOR of a
    /// pair for the lane and a pair for the group.
    lane_pairs: Lanes,
    group_pairs: Vec<u8>,
    /// What the newest bit of each state costs in itself. It repeats over the groups.
    priors: Vec<Lanes>,
    costs: Vec<Lanes>,
    spare: Vec<Lanes>,
}

/// Takes some steps, and sets a bit in the decisions for each state that came from its high origin.
/// Gives the first state of least cost.
type Kernel = fn(&mut Trellis, &[PairCosts], &mut [u32]) -> usize;

/// The vector kernels that this processor can run, fastest first.
fn kernels() -> impl Iterator<Item = Kernel> {
    #[cfg(target_arch = "x86_64")]
    return [avx512::kernel(), avx2::kernel()].into_iter().flatten();
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    return neon::kernel().into_iter();
    #[cfg(not(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_endian = "little")
    )))]
    std::iter::empty()
}

/// A soft-decision decoder whose memory is bounded by its traceback: 0.3 MB at K = 15.
///
/// It assumes nothing about the encoder's first or last state. Output n belongs to soft pair n.
#[derive(Clone)]
pub struct Viterbi {
    kernel: Kernel,
    trellis: Trellis,
    code: ConvolutionalCode,
    /// Steps between tracebacks, and how many stay undecided.
    batch: usize,
    depth: usize,
    waiting: Vec<f32>,
    /// Rings of the steps' input, decisions, and registers along the last best path.
    pair_costs: [PairCosts; KEPT],
    decisions: Vec<u32>,
    path: [u16; KEPT],
    taken: usize,
    decided: usize,
}

impl Viterbi {
    /// A decoder with the fastest kernel that this processor has. `expects_text` favours the bits
    /// of plain text in varicode, which costs a little on anything else.
    pub fn new(code: ConvolutionalCode, expects_text: bool) -> Self {
        Self::with_kernel(code, expects_text, kernels().next().unwrap_or(portable::advance))
    }

    fn with_kernel(code: ConvolutionalCode, expects_text: bool, kernel: Kernel) -> Self {
        let oldest_bit = code.constraint_length() - 1;
        let groups = (1 << oldest_bit) / LANES;
        let pair = |register: usize| {
            let [first, second] = code.pair(register as u16);
            u8::from(first) | u8::from(second) << 1
        };
        let ones = match expects_text {
            true => chances_of_one(CONTEXT_BITS.min(oldest_bit - 1)),
            false => vec![0.5; LANES],
        };
        let chances: Vec<_> = ones.iter().flat_map(|one| [1.0 - one, *one]).collect();
        let cost = |chance: f32| (-chance.ln() * TEXT_WEIGHT * STEPS_PER_NAT).round() as u8;
        let depth = (DEPTH_LENGTHS * (oldest_bit as usize + 1)).min(GREATEST_DEPTH);
        Self {
            kernel,
            trellis: Trellis {
                lane_pairs: Lanes(from_fn(pair)),
                group_pairs: (0..groups).map(|group| pair(group * LANES)).collect(),
                priors: chances.as_chunks().0.iter().map(|it| Lanes(it.map(cost))).collect(),
                costs: vec![Lanes::default(); groups],
                spare: vec![Lanes::default(); groups],
            },
            code,
            // Beside many states a traceback is cheap, and a short batch delays the text less.
            batch: if groups > 8 { RUN } else { 4 * RUN },
            depth,
            waiting: Vec::new(),
            pair_costs: [[0; 4]; KEPT],
            decisions: vec![0; KEPT * groups],
            path: [0; KEPT],
            taken: 0,
            decided: 0,
        }
    }

    /// Takes soft bits, two per step, and appends the bits that have become certain.
    pub fn process(&mut self, soft: &[f32], output: &mut Vec<Bit>) {
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.extend_from_slice(soft);
        let batches = waiting.chunks_exact(2 * self.batch);
        let used = waiting.len() - batches.remainder().len();
        wide(
            #[inline(always)]
            || {
                for batch in batches {
                    self.advance(batch);
                    let depth = if self.is_clear() { CLEAR.0 } else { self.depth };
                    self.decide(self.taken.saturating_sub(depth).max(self.decided), output);
                }
            },
        );
        waiting.drain(..used);
        self.waiting = waiting;
    }

    /// Ends a transmission: decides every remaining bit and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Bit>) {
        let mut rest = std::mem::take(&mut self.waiting);
        rest.resize(rest.len().next_multiple_of(2), 0.0);
        self.advance(&rest);
        self.decide(self.taken, output);
        self.trellis.costs.fill(Lanes::default());
        (self.taken, self.decided) = (0, 0);
    }

    /// Whether the soft bits bear out the newest steps, and the run before them.
    #[inline(always)]
    fn is_clear(&self) -> bool {
        let runs = self.taken.saturating_sub(CLEAR.0 + RUN) / RUN..self.taken / RUN;
        runs.rev().all(|run| self.judge(run).1.iter().sum::<f32>() > CLEAR.1 * RUN as f32)
    }

    /// Takes up to a batch of steps, and follows the best path back until it meets the last one.
    #[inline(always)]
    fn advance(&mut self, soft: &[f32]) {
        let (first, steps) = (self.taken % KEPT, soft.len() / 2);
        let (pair_costs, groups) =
            (&mut self.pair_costs[first..][..steps], self.trellis.costs.len());
        for (costs, pair) in pair_costs.iter_mut().zip(soft.as_chunks().0) {
            *costs = costs_of(*pair);
        }
        let decisions = &mut self.decisions[first * groups..][..steps * groups];
        let state = (self.kernel)(&mut self.trellis, pair_costs, decisions);
        let earlier = self.taken;
        self.taken += steps;
        let (decisions, oldest_bit) = (&self.decisions[..], self.code.constraint_length() - 1);
        let path = &mut self.path;
        if let Some(words) =
            decisions.as_chunks::<2>().0.first_chunk::<KEPT>().filter(|_| groups == 2)
        {
            // All of a step's decisions are one word, so loading it need not wait for the state.
            let origin = |slot: usize, state: usize| {
                let word = bytemuck::cast::<_, u64>(words[slot].map(u32::to_le));
                u64::from_le(word).rotate_left(5).rotate_right(state as u32) as usize & 1 << 5
            };
            trace(path, [self.decided, earlier, self.taken], state, origin);
        } else {
            let origin = |slot: usize, state: usize| {
                let word = decisions[slot * groups + state / LANES];
                (word as usize >> (state % LANES) & 1) << (oldest_bit - 1)
            };
            trace(path, [self.decided, earlier, self.taken], state, origin);
        }
    }

    /// Gives the best path's bits up to step `end`, which ends a run or the transmission.
    #[inline(always)]
    fn decide(&mut self, end: usize, output: &mut Vec<Bit>) {
        let first = std::mem::replace(&mut self.decided, end);
        let length = output.len() + end - first;
        for run in first / RUN..end.div_ceil(RUN) {
            let (registers, (_, evidence)) = (self.registers(run), self.judge(run));
            let bit =
                |step: usize| Bit { value: registers[step] & 1 == 1, evidence: evidence[step] };
            output.extend_from_slice(&from_fn::<_, RUN, _>(bit));
        }
        output.truncate(length);
    }

    /// Appends the coded pair and the evidence of the latest steps along the best path so far,
    /// decided or not. Gives the number of the first since a flush.
    pub(crate) fn best_path(&self, steps: &mut Vec<([bool; 2], f32)>) -> usize {
        let first = self.taken.saturating_sub(KEPT);
        for (sent, evidence) in (first / RUN..self.taken / RUN).map(|run| self.judge(run)) {
            steps.extend(
                sent.map(|sent| [sent & 1 != 0, sent >> 16 != 0]).into_iter().zip(evidence),
            );
        }
        first
    }

    #[inline(always)]
    fn registers(&self, run: usize) -> &[u16; RUN] {
        &self.path.as_chunks().0[run % (KEPT / RUN)]
    }

    #[inline(always)]
    fn judge(&self, run: usize) -> ([u32; RUN], [f32; RUN]) {
        let costs = &self.pair_costs.as_chunks().0[run % (KEPT / RUN)];
        evidence::judge(self.code, self.registers(run), costs)
    }
}

/// Each soft bit costs its strength to the pairs that contradict it.
#[inline(always)]
fn costs_of(pair: [f32; 2]) -> PairCosts {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 · 2²³: adding it leaves a whole number in the low bits.
    let [first, second] = pair.map(|nats| {
        let most = STRONGEST as f32;
        let steps = if nats.is_nan() { 0.0 } else { (nats * STEPS_PER_NAT).clamp(-most, most) };
        (steps + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
    });
    let first = first.max(0) | (-first).max(0) << 8;
    let second = second.max(0) | (-second).max(0) << 16;
    ((first | first << 16) + (second | second << 8)).to_le_bytes()
}

/// Rewrites `path` back from `state` at step `end`: all that is new since `earlier`, and as much
/// since `oldest` as differs. `origin_at` gives the highest bit of the state before.
#[inline(always)]
fn trace(
    path: &mut [u16; KEPT],
    [oldest, earlier, end]: [usize; 3],
    mut state: usize,
    origin_at: impl Fn(usize, usize) -> usize,
) {
    let mut step_back = |slot: usize| {
        let origin = origin_at(slot, state);
        let register = (state | origin << 1) as u16;
        state = state >> 1 | origin;
        std::mem::replace(&mut path[slot], register) == register
    };
    for step in (earlier..end).rev() {
        step_back(step % KEPT);
    }
    for step in (oldest..earlier).rev() {
        if step_back(step % KEPT) {
            return;
        }
    }
}
