//! Noise plus interference in each cell of tone and time, by minimum statistics.
//!
//! It is given powers that the wanted signal never raises in one bin twice in a row: IFK+'s own
//! tones, or what is orthogonal to THROB's pulse. The lesser of two successive ones then shows a
//! lasting intruder, and those on either side of a cell one that has just come. A jammed cell is to
//! be scaled down to the others' noise. Knowing how little of a tone that leaves, a decoder takes
//! it as an erasure.

use std::ops::Range;

use super::{beyond_chance, each, median, sum, wide};

/// The most symbols that a bin's floor is averaged over.
const FLOOR_SYMBOLS: f32 = 32.0;
/// The ratios over the band's floor that noise stays below, and from which one is believed in full.
const LASTING_RATIOS: (f32, f32) = (1.9, 2.6);
/// A keyed intruder is stronger while it is on than its floor shows.
const KEYED_MARGIN: f32 = 1.5;
/// The two symbols beside a cell are a passing intruder from this multiple of the noise, which
/// noise reaches once in 2000 cells.
const PASSING: f32 = 4.5;
/// A cell with this multiple of their power is no such intruder's. They hold the skirts of shaped
/// symbols two tones away, which are 22 dB down.
const OVER_SKIRTS: f32 = 60.0;
const SYMBOLS_PER_UPDATE: usize = 4;

/// Works on `BINS` bins, one symbol behind.
pub(crate) struct Interference<const BINS: usize> {
    /// The bins whose usual level counts as plain noise.
    band: Range<usize>,
    /// The last two symbols' powers.
    powers: [[f32; BINS]; 2],
    floors: [f32; BINS],
    lasting: [f32; BINS],
    symbols: usize,
}

impl<const BINS: usize> Interference<BINS> {
    /// For a signal of `tones` in the middle of the first `bins`.
    pub(crate) fn new(bins: usize, tones: usize) -> Self {
        let (band, ones) = ((bins - tones) / 2..(bins + tones) / 2, [1.0; BINS]);
        Self { band, powers: [[0.0; BINS]; 2], floors: ones, lasting: ones, symbols: 0 }
    }

    /// Each bin's lasting interference and noise, over the noise.
    pub(super) fn lasting(&self) -> &[f32; BINS] {
        &self.lasting
    }

    /// Takes the next symbol's powers, and gives the gain in amplitude for each cell of the one before.
    pub(crate) fn push(&mut self, after: [f32; BINS]) -> [f32; BINS] {
        wide(
            #[inline(always)]
            || self.advance(after),
        )
    }

    #[inline(always)]
    fn advance(&mut self, after: [f32; BINS]) -> [f32; BINS] {
        let [before, own] = self.powers;
        self.powers = [own, after];
        // The lesser of two powers of noise averages half of one.
        let least: [f32; BINS] =
            each(|bin| 2.0 * if own[bin] < after[bin] { own[bin] } else { after[bin] });
        let whitened: [f32; BINS] = each(|bin| least[bin] / self.lasting[bin]);
        let noise = sum(&whitened[self.band.clone()]) / self.band.len() as f32;
        if noise.is_normal() {
            self.symbols += 1;
            let gain = 1.0 / FLOOR_SYMBOLS.min((self.symbols + 6) as f32);
            self.floors =
                each(|bin| self.floors[bin] + gain * (least[bin] / noise - self.floors[bin]));
            if self.symbols.is_multiple_of(SYMBOLS_PER_UPDATE) {
                let usual = median(self.floors[self.band.clone()].iter().copied()).max(1e-6);
                let raised = |floor: f32| beyond_chance((floor / usual).max(1.0), LASTING_RATIOS);
                self.lasting = self.floors.map(|floor| 1.0 + KEYED_MARGIN * (raised(floor) - 1.0));
            }
        }
        each(|bin| {
            // Their harmonic mean, which an echo of the tone in only one of them does not raise.
            let passing = 2.0 * before[bin] * after[bin] / (before[bin] + after[bin]) / noise;
            let is_passing = passing > PASSING * self.lasting[bin]
                && passing < f32::MAX
                && OVER_SKIRTS * passing * noise > own[bin];
            1.0 / (if is_passing { passing } else { self.lasting[bin] }).sqrt()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jammed_bin_is_turned_down_and_the_tones_are_not() {
        let mut interference = Interference::<40>::new(40, 18);
        let gains = (0..100).map(|symbol| {
            interference
                .push(each(|bin| if bin == 20 || bin == 11 + symbol % 7 { 100.0 } else { 1.0 }))
        });
        let gains = gains.last().unwrap();
        assert!(gains[20] < 0.12 && gains[..20] == [1.0; 20], "{gains:?}");
    }
}
