//! From the carriers' symbols to soft bits, with signal and noise measured along the way.
//!
//! The noise is read from how much each carrier's amplitude changes between symbols, which needs no
//! decisions and is hardly touched by fading. A faded symbol then counts for as little as it should.

use super::{Mapping, OfdmMode, REPORT_INTERVAL_S};
use crate::Complex32;
use crate::dsp::{ComplexLanes, LANES, Lanes, Timeline, phasor, triangle, wide};

/// Periods per measurement: a multiple of the lanes.
const BLOCK: usize = 16;
/// Measurements on either side that show a weak signal, and a strong one.
const LONG_REACH: usize = 8;
const SHORT_REACH: usize = 2;
/// The squared change of amplitude over the power: 2 − π/2 in noise, less with a signal.
const NOISE_FLUTTER: f32 = 0.429;
const PRESENT_FLUTTER: f32 = 0.36;
/// An uncoded signal shows in how closely its steps keep to the constellation.
const PRESENT_COHERENCE: f32 = 0.22;
/// Power within this multiple of the noise is a dropout.
const DROPOUT: f32 = 1.6;
/// Deviations at which the steps' common turn is believed.
const CREDIBLE_TURN: f32 = 3.5;
/// With the median carrier this far below the mean, the power is some narrow signal's.
const NARROW: f32 = 0.04;

/// What a [`Demapper`] or a [`Detector`](super::Detector) finds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demapped<'a> {
    /// Something like the mode has appeared; only what follows the demapper can confirm it.
    Start,
    /// Describes the soft bits that follow, whose first symbol has this place in the input.
    Report {
        /// The symbol's place.
        symbol: u64,
        /// Signal over noise in 2500 Hz.
        snr_db: f64,
    },
    /// Soft bits in order of sending.
    Soft(&'a [f32]),
    /// The signal has gone.
    End,
}

struct Measured {
    power: f32,
    flutter: f32,
    noise: f32,
    /// The mean of the steps raised to the power that takes out the data.
    coherence: Complex32,
    /// The power of the weaker carriers over the mean.
    balance: f32,
    /// The same for the median carrier.
    breadth: f32,
}

/// Compares each symbol with the one before on its carrier.
pub struct Demapper {
    mode: OfdmMode,
    steps: Vec<(Complex32, bool)>,
    /// Led by one period of silence.
    symbols: Timeline<Complex32>,
    measured: Timeline<Measured>,
    done: usize,
    /// Blocks for which to carry on if the signal is lost; 0 while there is none.
    patience: usize,
    blocks_to_report: usize,
    soft: Vec<f32>,
}

impl Demapper {
    /// A demapper for the output of [`Equaliser`](super::Equaliser).
    pub fn new(mode: &OfdmMode) -> Self {
        let steps = (0..1 << mode.bits_per_symbol()).map(|value| mode.mapping.step(value));
        let mut symbols = Timeline::default();
        symbols.tail().resize(mode.carriers, Complex32::ZERO);
        Self {
            mode: *mode,
            steps: steps.map(|(eighths, ring)| (phasor(f64::from(eighths) / 8.0), ring)).collect(),
            symbols,
            measured: Timeline::default(),
            done: 0,
            patience: 0,
            blocks_to_report: 0,
            soft: Vec::new(),
        }
    }

    /// Takes the next symbols, lowest carrier first.
    pub fn process(&mut self, input: &[Complex32], emit: &mut impl FnMut(Demapped)) {
        self.symbols.tail().extend_from_slice(input);
        while let Some(symbols) = self.block(self.measured.end()) {
            let measured = self.measure(symbols);
            self.measured.tail().push(measured);
            if self.measured.end() > self.done + LONG_REACH {
                self.demap_block(emit);
            }
        }
    }

    /// Gives what is held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, emit: &mut impl FnMut(Demapped)) {
        while self.done < self.measured.end() {
            self.demap_block(emit);
        }
    }

    /// Ends the stream: gives what is held for looking ahead.
    pub fn flush(&mut self, emit: &mut impl FnMut(Demapped)) {
        self.process(&vec![Complex32::ZERO; BLOCK * self.mode.carriers - 1], emit);
        self.catch_up(emit);
        if std::mem::take(&mut self.patience) > 0 {
            emit(Demapped::End);
        }
    }

    /// No later report is about a symbol before this one.
    pub fn position(&self) -> u64 {
        (self.done * BLOCK * self.mode.carriers) as u64
    }

    /// A block's symbols, after the period before them.
    fn block(&self, block: usize) -> Option<&[Complex32]> {
        self.symbols.get(block * BLOCK * self.mode.carriers, (BLOCK + 1) * self.mode.carriers)
    }

    fn measure(&self, symbols: &[Complex32]) -> Measured {
        let carriers = self.mode.carriers;
        let mut powers = vec![0.0; carriers];
        let (mut change, mut coherence, mut weights) = (0.0, Complex32::ZERO, f32::MIN_POSITIVE);
        for (index, (before, now)) in symbols.iter().zip(&symbols[carriers..]).enumerate() {
            let (was, is) = (before.norm_sqr().sqrt(), now.norm_sqr().sqrt());
            powers[index % carriers] += (was * was + is * is) / 2.0;
            let across_rings = (was.max(is) - 2.0 * was.min(is)).powi(2) * 0.4;
            change += (is - was).powi(2).min(if self.mode.mapping == Mapping::Star16 {
                across_rings
            } else {
                f32::MAX
            });
            let square = (now * before.conj() / (was * is).max(f32::MIN_POSITIVE)).powu(2);
            let fourth = square * square;
            coherence +=
                (if self.mode.mapping == Mapping::Gray4 { -fourth } else { fourth * fourth })
                    * was
                    * is;
            weights += was * is;
        }
        let total: f32 = powers.iter().sum();
        let flutter = (change / total).min(NOISE_FLUTTER);
        // The noise's share of the power, fitted to the Rice distribution.
        let share = flutter / (1.0 - (flutter / NOISE_FLUTTER).powi(3) * (1.0 - NOISE_FLUTTER));
        let power = total / (BLOCK * carriers) as f32;
        powers.sort_by(f32::total_cmp);
        Measured {
            power,
            flutter: (change / total).min(1.5 * NOISE_FLUTTER),
            noise: power * share.max(1e-4),
            coherence: coherence / weights,
            balance: (powers[(carriers - 1) / 4] * carriers as f32 / total).max(0.0),
            breadth: (powers[(carriers - 1) / 2] * carriers as f32 / total).max(0.0),
        }
    }

    /// The weighted mean of a measure around the present block, and how many blocks that is worth.
    fn mean<T>(&self, reach: usize, of: impl Fn(&Measured) -> T) -> (T, f32)
    where
        T: std::iter::Sum + std::ops::Mul<f32, Output = T>,
    {
        let (around, centre) = self.measured.around(self.done, reach);
        let weights = || (0..around.len()).map(|place| triangle(place, centre, reach));
        let total: f32 = weights().sum();
        let sum: T =
            around.iter().zip(weights()).map(|(measured, weight)| of(measured) * weight).sum();
        (sum * (1.0 / total), total * total / weights().map(|weight| weight * weight).sum::<f32>())
    }

    fn is_present(&self) -> bool {
        match self.mode.coding {
            Some(_) => {
                // What lies ahead counts on its own too, so that a weak signal's start is not missed.
                let (around, own) = self.measured.around(self.done, LONG_REACH);
                let ahead = around[own..].iter().map(|it| it.flutter).sum::<f32>()
                    / (LONG_REACH + 1) as f32;
                self.mean(LONG_REACH, |it| it.flutter).0 < PRESENT_FLUTTER
                    || around.len() - own > LONG_REACH && ahead < PRESENT_FLUTTER
            }
            None => {
                let coherence = self.mean(SHORT_REACH, |it| it.coherence).0.norm();
                coherence > PRESENT_COHERENCE && self.mean(SHORT_REACH, |it| it.balance).0 > 0.1
            }
        }
    }

    /// How many phase steps there are.
    fn order(&self) -> f32 {
        if self.mode.mapping == Mapping::Gray4 { 4.0 } else { 8.0 }
    }

    /// Undoes what mistuning the AFC has left, from the shortest average that shows it.
    fn turn(&self) -> Complex32 {
        let credible = [SHORT_REACH, LONG_REACH].into_iter().find_map(|reach| {
            let (coherence, blocks) = self.mean(reach, |it| it.coherence);
            let deviations =
                coherence.norm() * (blocks * (BLOCK * self.mode.carriers) as f32).sqrt();
            (deviations > CREDIBLE_TURN).then(|| -coherence.arg() / self.order())
        });
        Complex32::cis(credible.unwrap_or(0.0))
    }

    fn demap_block(&mut self, emit: &mut impl FnMut(Demapped)) {
        let is_present = self.is_present();
        if is_present && self.patience == 0 {
            self.blocks_to_report = 0;
            emit(Demapped::Start);
        }
        if is_present || self.patience > 0 {
            self.demap_present_block(emit);
            // A dropout shorter than the code's delay can be bridged, if the stream goes on.
            let steps_per_block = self.mode.data_bits_per_s() / self.mode.baud() * BLOCK as f64;
            let bridged =
                self.mode.coding.map_or(0.0, |it| it.delay_steps as f64 / steps_per_block / 2.0);
            self.patience =
                if is_present { bridged as usize + SHORT_REACH } else { self.patience - 1 };
            if self.patience == 0 {
                emit(Demapped::End);
            }
        }
        self.done += 1;
        self.symbols.forget_before(self.done * BLOCK * self.mode.carriers);
        self.measured.forget_before(self.done.saturating_sub(LONG_REACH));
    }

    fn demap_present_block(&mut self, emit: &mut impl FnMut(Demapped)) {
        let (own_noise, _) = self.mean(0, |it| it.noise);
        let noise =
            self.mean(2 * SHORT_REACH, |it| it.noise).0.max(own_noise / 1.5).max(f32::MIN_POSITIVE);
        if self.blocks_to_report == 0 {
            self.blocks_to_report =
                (REPORT_INTERVAL_S * self.mode.baud() / BLOCK as f64).ceil() as usize;
            // fldigi's changing gain looks like noise in the amplitudes, but spares the phases.
            let coherence = self.mean(SHORT_REACH, |it| it.coherence).0.norm().min(0.9999);
            let by_phase =
                if coherence > 0.4 { self.order().powi(2) / -coherence.ln() / 2.0 } else { 0.1 };
            let es_over_n0 = (self.mean(SHORT_REACH, |it| it.power).0 / noise - 1.0).max(by_phase);
            let snr_db = self.mode.snr_db(es_over_n0);
            emit(Demapped::Report { symbol: self.position(), snr_db });
        }
        self.blocks_to_report -= 1;
        let (mut soft, turn, carriers) =
            (std::mem::take(&mut self.soft), self.turn(), self.mode.carriers);
        soft.clear();
        let symbols = self.block(self.done).unwrap_or_default();
        // An RSID's tones would give a few confident bits, which some code word always fits.
        let is_narrow = self.mean(0, |it| it.breadth).0 < NARROW;
        let block_power = if is_narrow { 0.0 } else { self.mean(0, |it| it.power).0 };
        let scales: [f32; BLOCK] = std::array::from_fn(|period| {
            // The edge of a dropout lies within a block, and one period shows it if it is deep.
            let periods = &symbols[period * carriers..][..2 * carriers];
            let power = periods.iter().map(|y| y.norm_sqr()).sum::<f32>() / periods.len() as f32;
            let power = if power < 0.1 * block_power { power / 2.0 } else { block_power };
            let signal = (power - DROPOUT * noise).max(0.0);
            2.0 * signal / (noise + 2.0 * signal) / noise
        });
        let mut scales = scales.iter().flat_map(|scale| std::iter::repeat_n(*scale, carriers));
        let pairs =
            symbols.as_chunks::<LANES>().0.iter().zip(symbols[carriers..].as_chunks::<LANES>().0);
        wide(
            #[inline(always)]
            || {
                for (before, now) in pairs {
                    let before = ComplexLanes::each(|lane| before[lane]);
                    let now = ComplexLanes::each(|lane| now[lane]) * ComplexLanes::all(turn);
                    let scale = Lanes::each(|_| scales.next().unwrap_or(0.0));
                    self.demap_symbols(before, now, scale, &mut soft);
                }
            },
        );
        emit(Demapped::Soft(&soft));
        self.soft = soft;
    }

    #[inline(always)]
    fn demap_symbols(
        &self,
        before: ComplexLanes,
        now: ComplexLanes,
        scale: Lanes,
        soft: &mut Vec<f32>,
    ) {
        let (product, was, is) = (now * before.conj(), before.power(), now.power());
        let (all, greater) = (Lanes::all, was.max(is));
        let (mut fits, mut best) = ([Lanes::default(); 16], all(f32::MIN));
        for (fit, (step, changes_ring)) in fits.iter_mut().zip(&self.steps) {
            // −|now − ratio · step · before|² / (1 + ratio²)
            let along = product.along(ComplexLanes::all(*step));
            *fit = scale
                * match changes_ring {
                    true => all(0.8) * (along - was - is) + all(0.6) * greater,
                    false => along - all(0.5) * (was + is),
                };
            best = best.max(*fit);
        }
        let fits = &mut fits[..self.steps.len()];
        for fit in fits.iter_mut() {
            *fit = (*fit - best).max(all(-16.0)).exp_negative();
        }
        let (first, bits) = (soft.len(), self.mode.bits_per_symbol());
        soft.resize(first + LANES * bits, 0.0);
        for bit in 0..bits {
            let mut odds = [Lanes::default(); 2];
            for (value, fit) in fits.iter().enumerate() {
                odds[value >> bit & 1] = odds[value >> bit & 1] + *fit;
            }
            let each = soft[first + bit..].iter_mut().step_by(bits);
            each.zip((odds[1] / odds[0]).ln().0).for_each(|(soft, nats)| *soft = nats);
        }
    }
}
