//! Where the text resumes, by a CUSUM change-point test run backwards from the present.
//!
//! A picture has no end marker, but the text after it differs from any ordinary subject: each
//! symbol is one of the 18 tones, never the one before it, and owes nothing to the row above.

use std::array::from_fn;

use crate::Complex32;
use crate::dsp::{median, phasor, strongest};
use crate::thor::TONES;

/// Symbol timings that are tried.
const HOPS: usize = 8;
/// The share of all 18 tones that the strongest has in the weakest text beside a picture. Noise
/// gives about 0.2.
const WEAKEST_SHARE: f32 = 0.6;
/// A symbol speaks for text as far as it has more than this much of the text's usual share.
const EVEN_SHARE: f32 = 0.68;
/// A symbol is like the row above if it has its tone, and a share within this of its share.
const LIKE_SHARES: f32 = 0.2;
/// The evidence that shows text, in clean symbols. Less would trust a busy subject.
const LEAST_EVIDENCE: f32 = 9.0;
/// Each symbol by which a start is earlier counts this much against it, since long slips are rare.
const LENGTH_DOUBT: f32 = 0.15;
/// Starts whose evidence is within this of the best remain possible.
const RIVAL_EVIDENCE: f32 = 6.0;
const RIVAL_SYMBOLS: isize = 24;
/// The text's timing and strength are read from this many symbols. More would let the clock count.
const FIRST_SYMBOLS: usize = 16;

/// A place at which the text may start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TextStart {
    pub(super) sample: f64,
    /// By how many symbols less the signal speaks for it than for the best.
    pub(super) deficit: f64,
}

/// One symbol's length of signal.
#[derive(Clone, Copy)]
struct Reading {
    tone: u8,
    share: f32,
    is_faint: bool,
}

/// A bank of filters matched to the text's tones.
pub(super) struct TextFinder {
    symbol_samples: f64,
    /// In cycles per sample.
    tones: [f64; TONES],
    /// The power below which there is no signal to judge.
    faintest: f32,
    steps: [Complex32; TONES],
    turns: [Complex32; TONES],
    /// For each of the latest hops: the sum for each tone, and the energy.
    sums: [([Complex32; TONES], f32); HOPS],
    samples: usize,
    hops: usize,
    /// One a hop, from the first sample on.
    readings: Vec<Reading>,
}

impl TextFinder {
    /// `width` is that of the 18 tones, in cycles per sample.
    pub(super) fn new(symbol_samples: f64, width: f64, faintest: f64) -> Self {
        let tones = from_fn(|tone| (tone as f64 + 0.5) / TONES as f64 * width - width / 2.0);
        Self {
            symbol_samples,
            tones,
            faintest: faintest as f32,
            steps: tones.map(|tone| phasor(-tone)),
            turns: [Complex32::ONE; TONES],
            sums: Default::default(),
            samples: 0,
            hops: 0,
            readings: Vec::new(),
        }
    }

    fn hop_samples(&self) -> f64 {
        self.symbol_samples / HOPS as f64
    }

    pub(super) fn push(&mut self, sample: Complex32) {
        let (sums, energy) = &mut self.sums[self.hops % HOPS];
        *energy += sample.norm_sqr();
        for ((sum, turn), step) in sums.iter_mut().zip(&mut self.turns).zip(self.steps) {
            *sum += sample * *turn;
            *turn *= step;
        }
        self.samples += 1;
        if self.samples as f64 >= (self.hops + 1) as f64 * self.hop_samples() {
            self.hops += 1;
            if self.hops >= HOPS {
                self.readings.push(self.read());
            }
            self.sums[self.hops % HOPS] = Default::default();
            self.turns = self.tones.map(|tone| phasor(-tone * self.samples as f64));
        }
    }

    fn read(&self) -> Reading {
        let powers: [f32; TONES] =
            from_fn(|tone| self.sums.iter().map(|hop| hop.0[tone]).sum::<Complex32>().norm_sqr());
        let (tone, power) = strongest(powers);
        let energy: f32 = self.sums.iter().map(|hop| hop.1).sum();
        Reading {
            tone: tone as u8,
            share: power / powers.iter().sum::<f32>().max(f32::MIN_POSITIVE),
            is_faint: energy < self.faintest * self.symbol_samples as f32,
        }
    }

    /// For each hop, how much the symbols from there on speak for text, in which a symbol's
    /// strongest tone has the `usual` share. `is_like` compares a symbol with the row above.
    fn sums(
        &self,
        row_samples: f64,
        usual: f32,
        is_like: fn(Reading, Reading) -> bool,
    ) -> Vec<f32> {
        let rows = (self.symbol_samples / row_samples).ceil();
        let above = (rows * row_samples / self.hop_samples()).round() as usize;
        // For a symbol that is the text's first, and for one that follows another.
        let mut sums = vec![[0.0; 2]; self.readings.len() + HOPS];
        for (hop, &reading) in self.readings.iter().enumerate().rev() {
            let before = |back: usize| Some(self.readings[hop.checked_sub(back)?]);
            let is_like_above = before(above).is_some_and(|other| is_like(reading, other));
            let is_same_tone = before(HOPS).is_some_and(|other| other.tone == reading.tone);
            let purity = (reading.share / usual - EVEN_SHARE) / (1.0 - EVEN_SHARE);
            let purity = purity.clamp(-1.5, 1.0);
            sums[hop] = [is_like_above, is_like_above || is_same_tone].map(|is_repeat| {
                let evidence = if is_repeat { purity.min(0.0) - 1.0 } else { purity };
                sums[hop + HOPS][1] + if reading.is_faint { 0.0 } else { evidence }
            });
        }
        sums.into_iter().map(|[first, _]| first).collect()
    }

    /// About where the text begins. Echoes make a picture's rows differ, so this is slow to believe.
    fn rough_start(&self, row_samples: f64) -> Option<usize> {
        let is_near = |a: Reading, b: Reading| a.tone.abs_diff(b.tone) <= 1;
        let sums = self.sums(row_samples, WEAKEST_SHARE, is_near);
        let heard = self.readings.iter().rposition(|it| !it.is_faint)?;
        let length = |hop: usize| heard.saturating_sub(hop) as f32 / HOPS as f32;
        let doubted = sums.iter().enumerate().map(|(hop, sum)| sum - LENGTH_DOUBT * length(hop));
        let (hop, _) = strongest(doubted);
        (sums[hop] >= LEAST_EVIDENCE).then_some(hop)
    }

    /// Where text that lasts until now may have begun, the likeliest first; nowhere if there is
    /// none. Its first symbols may look like the picture by chance, and the other way round.
    pub(super) fn starts(&self, row_samples: f64) -> Vec<TextStart> {
        let Some(rough) = self.rough_start(row_samples) else { return Vec::new() };
        let symbols = || self.readings[rough..].chunks_exact(HOPS).take(FIRST_SYMBOLS);
        // Oerder and Meyr's estimate of the timing, from the shares' line at the symbol rate.
        let turned = |(n, it): (usize, &Reading)| phasor(n as f64 / HOPS as f64) * it.share;
        let line: Complex32 = symbols().flatten().enumerate().map(turned).sum();
        let error_hops = f64::from(line.arg()) / std::f64::consts::TAU * HOPS as f64;
        let whole_hops = error_hops.round() as isize;
        let on_time = whole_hops.rem_euclid(HOPS as isize) as usize;
        let usual = median(symbols().map(|symbol| symbol[on_time].share)).max(WEAKEST_SHARE);
        let is_same =
            |a: Reading, b: Reading| a.tone == b.tone && (a.share - b.share).abs() < LIKE_SHARES;
        let sums = self.sums(row_samples, usual, is_same);
        let rival = |symbols: isize| {
            let hop = rough.checked_add_signed(whole_hops + symbols * HOPS as isize)?;
            Some((hop, *sums.get(hop)?))
        };
        let rivals = || (-RIVAL_SYMBOLS..=RIVAL_SYMBOLS).filter_map(rival);
        let (_, most) = strongest(rivals().map(|it| it.1));
        let start = |(hop, sum): (usize, f32)| TextStart {
            sample: (hop as f64 + error_hops - error_hops.round()) * self.hop_samples(),
            deficit: f64::from(most - sum),
        };
        let mut starts: Vec<_> =
            rivals().filter(|it| most - it.1 < RIVAL_EVIDENCE).map(start).collect();
        starts.sort_by(|a, b| a.deficit.total_cmp(&b.deficit));
        starts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SYMBOL_SAMPLES: usize = 200;
    const ROW_SAMPLES: usize = 700;
    const WIDTH: f64 = TONES as f64 / SYMBOL_SAMPLES as f64;

    /// `tones` gives each sample's frequency, in tones from the lowest.
    fn starts(tones: impl Iterator<Item = f64>) -> Vec<f64> {
        let (mut finder, mut turns) = (TextFinder::new(SYMBOL_SAMPLES as f64, WIDTH, 0.1), 0.0);
        for tone in tones {
            turns += (tone - 8.5) / SYMBOL_SAMPLES as f64;
            finder.push(phasor(turns));
        }
        finder.starts(ROW_SAMPLES as f64).iter().map(|start| start.sample).collect()
    }

    /// Upright bars that are a symbol wide and lie on the text's tones.
    fn bars(samples: usize) -> impl Iterator<Item = f64> {
        (0..samples).map(|n| (n % ROW_SAMPLES / SYMBOL_SAMPLES * 5) as f64)
    }

    #[test]
    fn text_is_found_to_a_small_part_of_a_symbol() {
        let text = (0..24 * SYMBOL_SAMPLES).map(|n| ((n / SYMBOL_SAMPLES * 7 + 9) % TONES) as f64);
        let found = starts(bars(20_011).chain(text));
        assert!((found[0] - 20_011.0).abs() < 6.0, "{found:?}");
    }

    #[test]
    fn neither_bars_nor_a_blank_is_text() {
        assert_eq!(starts(bars(30_000)), []);
        assert_eq!(starts(std::iter::repeat_n(4.0, 30_000)), []);
    }
}
