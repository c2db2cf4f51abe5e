//! The mistuning that the AFC has left.
//!
//! On a weak signal the AFC wanders by a hertz, and a detector that uses the phase needs a tenth of
//! that. Raising the symbols to the power of their order takes out the data and leaves a line,
//! which stands still once the AFC's own moves are taken back.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use super::carriers::{BLOCK, Carriers, Trial};
use super::trellis::pulse;
use crate::Complex32;
use crate::dsp::{Transform, phasor, strongest, triangle};
use crate::ofdm::equaliser::WEAK_RATIO;

/// The length of one spectrum, and how far spectra are averaged on either side.
const WINDOW_S: f64 = 1.0;
const REACH_S: f64 = 2.0;
const BINS: usize = 256;
/// Drift that is tried, and how many deviations each must stand out by.
const DRIFTS_HZ_PER_S: [f64; 9] = [0.0, 0.2, -0.2, 0.45, -0.45, 0.7, -0.7, 1.0, -1.0];
const CREDIBLE: f32 = 4.0;
const DRIFT_DOUBT: f32 = 1.0;
/// A line this far from the AFC's choice must stand out by one deviation more.
const AFC_ERROR_HZ: f64 = 2.0;

/// Something about one block, and the AFC's shift during it.
type Shifted<T> = (Vec<T>, f64);

pub(super) struct Tuning {
    baud: f64,
    /// Each recent block's raised symbols, carrier by carrier.
    raised: VecDeque<Shifted<Complex32>>,
    /// How far each bin stands out, in deviations of the noise. Empty without a signal.
    spectra: VecDeque<Shifted<f32>>,
    transform: Transform,
}

impl Tuning {
    pub(super) fn new(baud: f64) -> Self {
        let (raised, spectra) = Default::default();
        Self { baud, raised, spectra, transform: Transform::forward(BINS) }
    }

    fn blocks(&self, seconds: f64) -> usize {
        (seconds * self.baud / BLOCK as f64).round() as usize
    }

    /// The most blocks that it sees beyond the one that [`Self::turn`] is about.
    pub(super) fn reach(&self) -> usize {
        self.blocks(REACH_S)
    }

    /// Takes the next block, with its timing if it holds a signal.
    pub(super) fn observe(
        &mut self,
        carriers: &Carriers,
        block: usize,
        timing: Option<f64>,
        shift_hz: f64,
    ) {
        let raised = timing.map(|timing| raise(carriers, block, timing)).unwrap_or_default();
        self.raised.push_back((raised, shift_hz));
        self.raised.drain(..self.raised.len().saturating_sub(self.blocks(WINDOW_S)));
        let spectrum = timing.map(|_| self.spectrum(carriers, shift_hz)).unwrap_or_default();
        self.spectra.push_back((spectrum, shift_hz));
        self.spectra.drain(..self.spectra.len().saturating_sub(2 * self.reach() + 1));
    }

    fn spectrum(&mut self, carriers: &Carriers, shift_hz: f64) -> Vec<f32> {
        let (mut turns, mut back) = (0.0, Vec::new());
        for (_, then_hz) in &self.raised {
            // 500F's steps are odd eighths of a turn, so its symbols turn by themselves.
            let turns_per_period =
                (then_hz - shift_hz) / self.baud - f64::from(carriers.steps[0].arg()) / TAU;
            let step = turns_per_period * carriers.steps.len() as f64;
            let (first, each) = (phasor(turns), phasor(step));
            back.extend(std::iter::successors(Some(first), |it| Some(it * each)).take(BLOCK));
            turns += step * BLOCK as f64;
        }
        let (mut powers, mut energy) = (vec![0.0; BINS], f32::MIN_POSITIVE);
        for carrier in 0..carriers.count {
            let bins = &mut self.transform.bins;
            bins.fill(Complex32::ZERO);
            for (block, (raised, _)) in self.raised.iter().enumerate() {
                let own = raised.iter().skip(carrier * BLOCK).take(BLOCK);
                for (place, value) in (block * BLOCK..).zip(own) {
                    bins[place] = value * back[place];
                    energy += value.norm_sqr();
                }
            }
            self.transform.run();
            powers
                .iter_mut()
                .zip(&self.transform.bins)
                .for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        let deviations = (carriers.count as f32).sqrt();
        powers.iter().map(|power| (power / energy - 1.0) * deviations).collect()
    }

    /// In radians per period; 0 unless a line shows, as it seldom does on a fading path. It is
    /// about the block that `later_blocks` have followed.
    pub(super) fn turn(&self, order: usize, later_blocks: usize) -> f32 {
        let (reach, bin_hz) = (self.reach(), self.baud / (order * BINS) as f64);
        let centre = self.spectra.len().saturating_sub(later_blocks + 1);
        let heard = || {
            self.spectra
                .iter()
                .enumerate()
                .skip(centre.saturating_sub(reach))
                .filter(|(_, it)| !it.0.is_empty())
        };
        // Spectra overlap, so they count for fewer than they are.
        let squares: f32 = heard().map(|(place, _)| triangle(place, centre, reach).powi(2)).sum();
        let scale = (squares * 0.7 * self.blocks(WINDOW_S) as f32).max(1.0).sqrt().recip();
        let offset_hz = |bin: usize| (bin as f64 - (BINS / 2) as f64) * bin_hz;
        let best_along = |drift_hz_per_s: f64| {
            let mut sums = [0.0; BINS];
            for (place, (spectrum, then_hz)) in heard() {
                // A spectrum is of the second before its block's end.
                let later_s = (place as f64 - centre as f64 + 0.5) * BLOCK as f64 / self.baud
                    - WINDOW_S / 2.0;
                let lowest_hz =
                    offset_hz(0) + self.spectra[centre].1 - then_hz + drift_hz_per_s * later_s;
                let first = ((lowest_hz / bin_hz).round().rem_euclid(BINS as f64) as usize) % BINS;
                let weight = triangle(place, centre, reach) * scale;
                let (low, high) = sums.split_at_mut(BINS - first);
                low.iter_mut().zip(&spectrum[first..]).for_each(|(sum, it)| *sum += weight * it);
                high.iter_mut().zip(spectrum).for_each(|(sum, it)| *sum += weight * it);
            }
            let doubt = |bin: usize| (offset_hz(bin) / AFC_ERROR_HZ).powi(2) as f32;
            let (bin, height) =
                strongest(sums.iter().enumerate().map(|(bin, sum)| sum - doubt(bin)));
            (bin, height - if drift_hz_per_s == 0.0 { 0.0 } else { DRIFT_DOUBT })
        };
        let lines = DRIFTS_HZ_PER_S.map(best_along);
        let (best, height) = strongest(lines.iter().map(|line| line.1));
        if height > CREDIBLE { (TAU * offset_hz(lines[best].0) / self.baud) as f32 } else { 0.0 }
    }
}

/// A block's symbols with their phases multiplied by the order, and their powers as weights.
fn raise(carriers: &Carriers, block: usize, timing: f64) -> Vec<Complex32> {
    let trial = Trial { timing, ..Trial::default() };
    // The matched filter, less what the neighbouring pulses leave in it.
    let tap =
        |periods: f32| pulse(periods) + WEAK_RATIO * (pulse(periods - 1.0) + pulse(periods + 1.0));
    let taps = [-2, -1, 0, 1].map(|period| {
        (period, [0.0, 0.5].map(|half| tap(period as f32 + half + trial.model().lateness)))
    });
    let symbol = |index: usize| -> Complex32 {
        let first = 2 * (block * BLOCK + index % BLOCK) as isize + trial.first_sample();
        let term = |(period, [early, late]): &(isize, [f32; 2])| {
            let pair = carriers.pair(index / BLOCK, first + 2 * period);
            pair[0] * early + pair[1] * late
        };
        taps.iter().map(term).sum()
    };
    let symbols: Vec<_> = (0..BLOCK * carriers.count).map(symbol).collect();
    let mean = symbols.iter().map(|it| it.norm_sqr()).sum::<f32>() / symbols.len() as f32;
    let raised = |symbol: &Complex32| {
        let power = symbol.norm_sqr().max(f32::MIN_POSITIVE);
        (symbol * symbol / power).powu(carriers.steps.len() as u32 / 2)
            * (power / mean.max(power / 4.0))
    };
    symbols.iter().map(raised).collect()
}
