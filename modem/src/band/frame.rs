//! One frame's spectrum in little memory.
//!
//! Each bin is two 16-bit floats, good to 48 dB. In a wide band most of them are noise, and a block
//! of those is kept as 4-bit block floating point, which adds a hundredth to that noise.

use crate::Complex32;
use crate::dsp::wide;

/// Bins that share a scale.
const BLOCK: usize = 16;
/// A block is more than noise if its peak is this multiple of that of the quieter blocks.
const LOUD: f32 = 2.0;
/// The blocks from which that is judged, and the share of them that are quieter.
const SAMPLED: (usize, f64) = (512, 0.3);
/// In a block's entry, says that the rest is its place among the fine ones, and not its step.
const FINE: u32 = 1 << 31;

#[derive(Default)]
pub(super) struct Frame {
    entries: Vec<u32>,
    coarse: Vec<[u8; BLOCK]>,
    fine: Vec<[u32; BLOCK]>,
}

#[inline(always)]
fn peak(bins: &[Complex32; BLOCK]) -> f32 {
    let bits =
        bytemuck::cast_slice::<_, u32>(bins).iter().fold(0, |most, bits| most.max(bits & !FINE));
    f32::from_bits(bits)
}

impl Frame {
    /// The memory that a bin takes unless it is coarse.
    pub(super) const FINE_BYTES: f64 = 4.25;

    /// Replaces its bins, of which there are a multiple of 16.
    pub(super) fn fill(&mut self, bins: &[Complex32], may_be_coarse: bool) {
        let blocks = bins.as_chunks::<BLOCK>().0;
        let sampled =
            blocks.iter().step_by(blocks.len().div_ceil(SAMPLED.0)).filter(|_| may_be_coarse);
        let mut peaks: Vec<_> = sampled.map(peak).collect();
        peaks.sort_unstable_by(f32::total_cmp);
        let loud =
            peaks.get((SAMPLED.1 * peaks.len() as f64) as usize).map_or(-1.0, |it| LOUD * it);
        self.entries.resize(blocks.len(), 0);
        self.coarse.resize(if may_be_coarse { blocks.len() } else { 0 }, [0; BLOCK]);
        self.fine.clear();
        wide(
            #[inline(always)]
            || {
                for (place, bins) in blocks.iter().enumerate() {
                    let step = peak(bins) / 7.99;
                    if 7.99 * step < loud && step.is_normal() {
                        self.entries[place] = step.to_bits();
                        pack_coarse(bins, 1.0 / step, &mut self.coarse[place]);
                    } else {
                        self.entries[place] = FINE | self.fine.len() as u32;
                        self.fine.push(pack_fine(bins));
                    }
                }
            },
        );
    }

    /// Fills `output` with the bins from `first` on.
    pub(super) fn read(&self, mut first: usize, mut output: &mut [Complex32]) {
        while !output.is_empty() {
            let (place, skipped) = (first / BLOCK, first % BLOCK);
            let (now, later) = output.split_at_mut(output.len().min(BLOCK - skipped));
            match self.entries[place] {
                entry if entry & FINE != 0 => {
                    for (bin, halves) in
                        now.iter_mut().zip(&self.fine[(entry & !FINE) as usize][skipped..])
                    {
                        *bin = Complex32::new(
                            f32::from_bits(halves & 0xFFFF_0000),
                            f32::from_bits(halves << 16),
                        );
                    }
                }
                step => {
                    let value = |nibble: u8| (f32::from(nibble) - 7.5) * f32::from_bits(step);
                    for (bin, byte) in now.iter_mut().zip(&self.coarse[place][skipped..]) {
                        *bin = Complex32::new(value(byte >> 4), value(byte & 15));
                    }
                }
            }
            (first, output) = (first + now.len(), later);
        }
    }
}

#[inline(always)]
fn pack_fine(bins: &[Complex32; BLOCK]) -> [u32; BLOCK] {
    let (mut packed, high_half) =
        ([0; BLOCK], |value: f32| value.to_bits().wrapping_add(0x8000) & 0xFFFF_0000);
    packed
        .iter_mut()
        .zip(bins)
        .for_each(|(it, bin)| *it = high_half(bin.re) | high_half(bin.im) >> 16);
    packed
}

#[inline(always)]
fn pack_coarse(bins: &[Complex32; BLOCK], scale: f32, packed: &mut [u8; BLOCK]) {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 · 2²³: adding it leaves a whole number in the low bits.
    let nibble = |value: f32| (value * scale + 7.5 + ROUNDER).to_bits() & 15;
    packed
        .iter_mut()
        .zip(bins)
        .for_each(|(it, bin)| *it = (nibble(bin.re) << 4 | nibble(bin.im)) as u8);
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::dsp::energy;

    #[test]
    fn noise_is_kept_coarsely_and_a_signal_finely() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut normal = || rng.sample::<f32, _>(rand_distr::StandardNormal);
        let level = |bin| if (1000..1200).contains(&bin) { 30.0 } else { 1.0 };
        let bins: Vec<_> =
            (0..16384).map(|bin| Complex32::new(normal(), normal()) * level(bin)).collect();
        let (mut frame, mut errors) = (Frame::default(), vec![Complex32::ZERO; bins.len() - 5]);
        frame.fill(&bins, true);
        frame.read(5, &mut errors);
        errors.iter_mut().zip(&bins[5..]).for_each(|(read, bin)| *read -= bin);
        assert!(frame.fine.len() < 30, "{}", frame.fine.len());
        assert!(energy(&errors[2000..]) < 0.012 * energy(&bins[2005..]));
        assert!(energy(&errors[995..1195]) < 2e-5 * energy(&bins[1000..1200]));
    }
}
