//! Tells a foreign line from one that the wanted signal makes itself.
//!
//! Repeating data makes lines: THROB's idle, OFDM's preamble and NULs. They come as a comb, at the
//! symbol rate in THROB and at the carriers' spacing in OFDM, and a foreign line stands alone.
//! A tone of the wanted signal is also a keyed line, but never stays on beyond its symbol.

use super::envelope::{Envelope, Keyed};
use super::phase::{Phase, taper, time};
use crate::Complex32;
use crate::dsp::{Grid, Keying, median, phasor, strongest, sum};

/// A line with this many times the power of all else in its cells is beyond what one tone of the
/// wanted signal reaches.
const DOMINANT: f32 = 1.5;
const DOMINANT_KEYED: f32 = 4.5;
/// A weaker one must be found in this share of the symbols.
const STEADY_SHARE: f32 = 0.74;
/// A keyed line must be on for this share of the window, and once for this many symbols in a row.
const LEAST_DUTY: f32 = 0.15;
const LONG_RUN_SYMBOLS: f32 = 1.6;
/// Slow symbols outlast a dah. There, so many edges so sharp tell Morse from a shaped pulse.
const SLOW_BAUD: f64 = 10.0;
const MORSE_RUNS: usize = 3;
const MORSE_SHARPNESS: f32 = 0.72;
/// Runs of this length that agree this well on the phase of the symbol clock are the wanted signal's:
/// a shaped pulse, or a tone that fills its symbol.
const PULSE_SYMBOLS: std::ops::Range<f64> = 0.42..1.0;
const TONE_SYMBOLS: std::ops::Range<f64> = 0.7..1.3;
const SYNCHRONOUS: f32 = 0.85;
/// THROB's flat-topped pulses modulate a line at the symbol rate by 0.22, or half that if clipped.
/// Other tones of the line's own power do so by chance by about `CHANCE_DEPTH`.
const PULSED_DEPTHS: (f32, f32) = (0.05, 0.14);
const CHANCE_DEPTH: f32 = 0.13;
/// The same for their squares, which they modulate by 0.29.
const PULSED_SQUARES: f32 = 0.13;
/// Below this share of its mean power a line counts as absent, as around THROB's four opening idles.
const FADED: f32 = 0.15;
/// In OFDM a line must beat the other carriers' highest bins by this ratio, which also spares the
/// pilot, or else hold this share of the power around it.
const OVER_OTHER_CARRIERS: f32 = 3.5;
/// It must also beat the median around it by a ratio that random data does not reach.
const OVER_OWN_CARRIER: f32 = 20.0;
const LONE_SHARE: f32 = 0.6;
/// A line at the same place in the next carrier is a twin if it has this share of the power.
const TWIN_SHARE: f32 = 0.12;

/// Where tones may repeat, the idle signal gives one of them up to this share of the band's power.
const FAVOURITE_SHARE: f32 = 0.6;
/// A resting tone has up to this multiple of the power that was lately spread over the band, which
/// is remembered by this much from one look to the next.
const RESTING: (f32, f32) = (2.0, 0.985);
/// The same where it rests for long, after a time on two tones of which it favours one.
const LONG_RESTING: (f32, f32) = (8.0, 0.998);

/// How sure it is that a line is foreign.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Foreign,
    /// It looks foreign, but the wanted signal could look so for a moment.
    Likely,
    Unproven,
}

pub(super) struct Ownership {
    grid: Grid,
    window_s: f64,
    /// The symbol rate under a Hann window, in each cell.
    clock: Vec<Complex32>,
    /// All the power in the band, and what has lately been there apart from the strongest line.
    band_power: f32,
    spread_power: f32,
}

impl Ownership {
    pub(super) fn new(grid: Grid, window_s: f64, cells: usize) -> Self {
        let mut clock = Phase([grid.baud * window_s / 2.0, 0.0, 0.0]).oscillator(cells);
        clock.iter_mut().zip(0..).for_each(|(turn, n)| *turn *= taper(time(n, cells)) as f32);
        Self { grid, window_s, clock, band_power: 0.0, spread_power: 0.0 }
    }

    fn symbol_cells(&self, cells: usize) -> f32 {
        (cells as f64 / (self.window_s * self.grid.baud)) as f32
    }

    /// A line that `is_known` has been keyed at this amplitude for a whole window.
    pub(super) fn of_keyed(&self, keyed: &Keyed, is_known: bool) -> Verdict {
        let Envelope { power, residual, values } = &keyed.envelope;
        if is_known && *power > DOMINANT * residual {
            return Verdict::Foreign;
        }
        // A fast mode's repeating data can hold a carrier still for many symbols, but not a dah's.
        let long_cells = (LONG_RUN_SYMBOLS * self.symbol_cells(values.len()))
            .max((0.09 / self.window_s) as f32 * values.len() as f32);
        let is_long = keyed.runs.iter().any(|run| run.len() as f32 > long_cells);
        let is_unlike_ours = match self.grid.baud < SLOW_BAUD {
            true => {
                keyed.sharpness > MORSE_SHARPNESS
                    && (is_long || keyed.runs.len() >= MORSE_RUNS)
                    && !self.keeps_our_clock(keyed)
            }
            false => is_long,
        };
        let is_foreign = *power > DOMINANT_KEYED * residual.max(keyed.residual_while_on)
            && keyed.duty > LEAST_DUTY
            && is_unlike_ours;
        if is_foreign { Verdict::Foreign } else { Verdict::Unproven }
    }

    /// A pair of tones is a real-valued modulation too, but not about one frequency in symbol after
    /// symbol, unless it repeats and so pulses.
    pub(super) fn of_mirrored(&self, cells: &[Complex32]) -> Verdict {
        let squares: Vec<_> = cells.iter().map(|cell| cell * cell).collect();
        let mean = squares.iter().sum::<Complex32>() / cells.len() as f32;
        let steady = Envelope {
            values: vec![mean; cells.len()],
            power: mean.norm_sqr(),
            residual: mean.norm_sqr(),
        };
        let is_foreign = self.is_steady(&squares, &steady)
            && self.ripple_depth(&squares, &steady) < PULSED_SQUARES;
        if is_foreign { Verdict::Foreign } else { Verdict::Unproven }
    }

    fn keeps_our_clock(&self, keyed: &Keyed) -> bool {
        let symbol_cells = f64::from(self.symbol_cells(keyed.envelope.values.len()));
        let lengths = if self.grid.keying.is_one_tone() { TONE_SYMBOLS } else { PULSE_SYMBOLS };
        let pulses =
            || keyed.runs.iter().filter(|run| lengths.contains(&(run.len() as f64 / symbol_cells)));
        let sum: Complex32 =
            pulses().map(|run| phasor((run.start + run.end) as f64 / 2.0 / symbol_cells)).sum();
        let (count, cells) = (pulses().count(), pulses().map(|run| run.len()).sum::<usize>());
        let is_most = 2.0 * cells as f32 > keyed.duty * keyed.envelope.values.len() as f32;
        is_most && sum.norm() > SYNCHRONOUS * count as f32
    }

    pub(super) fn of_smooth(&self, cells: &[Complex32], envelope: &Envelope) -> Verdict {
        let is_on = |value: &&Complex32| value.norm_sqr() > FADED * envelope.power;
        let lasts =
            envelope.values.iter().filter(is_on).count() as f32 > STEADY_SHARE * cells.len() as f32;
        if self.grid.keying == Keying::Pulses && (!lasts || self.is_pulsed(cells, envelope)) {
            return Verdict::Unproven;
        }
        if envelope.power > DOMINANT * envelope.residual {
            return Verdict::Foreign;
        }
        if self.is_steady(cells, envelope) { Verdict::Likely } else { Verdict::Unproven }
    }

    /// Whether most symbols hold over half of `envelope`.
    fn is_steady(&self, cells: &[Complex32], envelope: &Envelope) -> bool {
        let length = (self.symbol_cells(cells.len()) as usize).max(cells.len() / 16);
        let parts = cells.chunks_exact(length).zip(envelope.values.chunks_exact(length));
        let count = parts.len() as f32;
        let holds = |(cells, values): &(&[Complex32], &[Complex32])| {
            let excess =
                |(cell, value): (&Complex32, &Complex32)| ((cell - value * 0.5) * value.conj()).re;
            cells.iter().zip(*values).map(excess).sum::<f32>() > 0.0
        };
        parts.filter(holds).count() as f32 > STEADY_SHARE * count
    }

    fn is_pulsed(&self, cells: &[Complex32], envelope: &Envelope) -> bool {
        let by_chance = CHANCE_DEPTH * (envelope.residual / envelope.power).sqrt();
        self.ripple_depth(cells, envelope) > by_chance.clamp(PULSED_DEPTHS.0, PULSED_DEPTHS.1)
    }

    /// Half the depth to which `cells` are modulated about `envelope` at the symbol rate.
    fn ripple_depth(&self, cells: &[Complex32], envelope: &Envelope) -> f32 {
        let each = cells.iter().zip(&envelope.values).zip(&self.clock);
        let ripple = each.map(|((cell, value), turn)| turn * ((cell - value) * value.conj()).re);
        ripple.sum::<Complex32>().norm() * 2.0 / (cells.len() as f32 * envelope.power)
    }

    fn resting(&self) -> (f32, f32) {
        if self.grid.rests { LONG_RESTING } else { RESTING }
    }

    /// Takes a window's powers from 0 Hz upwards and round, where tones may repeat.
    pub(super) fn note_level(&mut self, spectrum: &[f32]) {
        if self.grid.keying != Keying::RepeatedTones {
            return;
        }
        let [reach, skirt] = [self.grid.own_reach_hz(), self.grid.spacing_hz.max(20.0)]
            .map(|hz| ((hz * self.window_s) as usize).min(spectrum.len() / 2));
        let mut band = [&spectrum[spectrum.len() - reach..], &spectrum[..reach]].concat();
        // A Hann window spreads a line over 1.5 bins.
        self.band_power = sum(&band) / 1.5;
        let (peak, _) = strongest(band.iter().copied());
        band[peak.saturating_sub(skirt)..(peak + skirt).min(2 * reach)].fill(0.0);
        self.spread_power = (sum(&band) / 1.5).max(self.resting().1 * self.spread_power);
    }

    /// Whether a line of this mean power could be a tone that the wanted signal keeps returning to,
    /// or rests on.
    pub(super) fn is_favourite_tone(&self, line_hz: f64, power: f32) -> bool {
        self.grid.keying == Keying::RepeatedTones
            && line_hz.abs() < self.grid.own_reach_hz()
            && power < (FAVOURITE_SHARE * self.band_power).max(self.resting().0 * self.spread_power)
    }

    /// Whether a line of this power and frequency could be one of OFDM's own. `spectrum` has the
    /// window's powers from 0 Hz upwards and round, on the same scale.
    pub(super) fn is_of_the_carriers(&self, spectrum: &[f32], line_hz: f64, power: f32) -> bool {
        if !matches!(self.grid.keying, Keying::Carriers | Keying::BareCarriers) {
            return false;
        }
        let around = |carriers: isize, reach_hz: f64| {
            let middle_hz = line_hz + carriers as f64 * self.grid.spacing_hz;
            let [low, high] =
                [-reach_hz, reach_hz].map(|hz| ((middle_hz + hz) * self.window_s).round() as isize);
            (low..=high).map(|bin| spectrum[bin.rem_euclid(spectrum.len() as isize) as usize])
        };
        let is_twin = |carriers: &isize| {
            let least = power * TWIN_SHARE / carriers.abs() as f32;
            around(*carriers, 1.0 / self.window_s).any(|bin| bin > least)
        };
        let (others, half_hz) = (self.grid.tones as isize - 1, self.grid.spacing_hz / 2.0);
        let mut highest: Vec<_> = (-others..=others)
            .filter(|&carriers| carriers != 0)
            .filter(|&it| (line_hz + it as f64 * self.grid.spacing_hz).abs() < self.grid.width_hz())
            .map(|carriers| strongest(around(carriers, half_hz)).1)
            .collect();
        highest.sort_by(|a, b| b.total_cmp(a));
        let rival = highest.get(others as usize - 1).or(highest.last()).copied().unwrap_or(0.0);
        // A Hann window spreads a line over 1.5 bins.
        let is_lone = 1.5 * power > LONE_SHARE * around(0, half_hz).sum::<f32>();
        let beside = around(0, half_hz / 3.0);
        power < OVER_OWN_CARRIER * median(beside)
            || [-2, -1, 1, 2].iter().filter(|it| is_twin(it)).count() >= 2
            || power < OVER_OTHER_CARRIERS * rival && !is_lone
    }
}
