//! Sinusoidal analysis and subtraction: lines are tracked from window to window, fitted strongest
//! first as in matching pursuit, and subtracted with overlap-add.
//!
//! A steady line is found as a peak of the window's spectrum, and a sweeping one as a straight
//! ridge through shorter spectra. While there is none, samples pass without delay.

use std::collections::VecDeque;

use super::SHORTFALL;
use super::envelope::{Envelope, EnvelopeFitter};
use super::mirror::{Mirror, quadrature};
use super::ownership::{Ownership, Verdict};
use super::periodogram::{Periodogram, peak};
use super::phase::{Phase, SEGMENTS};
use super::shape::{Shape, fit_phase};
use crate::Complex32;
use crate::dsp::{Grid, Keying, Timeline, energy, fast_size, median, sum};

/// A fit also takes about 2 Hz·s of the wanted signal, so the window is this many symbols long
/// within these bounds. A longer one would not follow a whistle that wanders.
const WINDOWS_S: (f64, f64) = (1.0, 5.0);
const WINDOW_SYMBOLS: f64 = 8.0;
/// Fits per window, and hops between searches for steady lines.
const HOPS: usize = 8;
const SEARCH_HOPS: usize = 2;
/// Hops without a line after which the band counts as clear.
const CLEAR_HOPS: usize = 80;
/// The ratio of the last hop's power to the window's first ones that may be a new line, and how
/// often in a hop that is looked at.
const RISEN: (f32, usize) = (1.3, 4);
/// A cell of an envelope is about as long as a Morse transmitter's edge.
const CELL_S: f64 = 0.003;
/// Bounds the work.
const MOST_LINES: usize = 16;
const MOST_NEW_LINES: usize = 4;
/// A peak is tried at this multiple of the band's median; noise gets there once in 10⁵ bins.
const PEAK_OVER_MEDIAN: f32 = 17.0;
/// A peak with less than this share of the power around it could be neither dominant nor Morse,
/// whose line holds 0.06 at the least duty. A weaker steady line is found by its floor.
const LEAST_SHARE: f32 = 0.06;
/// A ridge is this many short spectra whose peaks bend by less than so many bins.
const RIDGE_SPECTRA: usize = 6;
const RIDGE_BEND_BINS: f64 = 0.6;
/// Hops for which a line must look foreign before it is subtracted, if it is too weak to be sure,
/// and for which it is then followed while it does not: longer if it is Morse, which pauses.
const PROBATION_HOPS: i32 = 10;
const GRACE_HOPS: i32 = 6;
const KEYED_GRACE_HOPS: i32 = 32;

/// A keyed or mirrored envelope must leave no more than these shares of what a simpler one does.
const BETTER_FIT: f32 = 0.9;
const MIRRORED_FIT: f32 = 0.7;
/// A real-valued modulation is tried if it has this share of all the power.
const SQUARED_SHARE: f32 = 0.4;
/// Keyed lines are fitted up to this multiple of the distance to the band's edge.
const KEYED_REACH: f64 = 1.5;
/// A keyed line is the same while its amplitude keeps within these ratios.
const SAME_AMPLITUDE: std::ops::Range<f32> = 0.7..1.4;

pub(super) fn window_s(grid: &Grid) -> f64 {
    (WINDOW_SYMBOLS / grid.baud).clamp(WINDOWS_S.0, WINDOWS_S.1)
}

struct Line {
    phase: Phase,
    shape: Shape,
    power: f32,
    /// Counts the hops of its probation up to 0, and from there those of its grace.
    standing: i32,
}

pub(super) struct LineCanceller {
    window_s: f64,
    hop: usize,
    cell: usize,
    /// Lines are looked for this many bins of the window's spectrum either side of 0 Hz.
    reach_bins: isize,
    /// Slow pulses have no code to bridge the moment before a new line is noticed, so they also wait
    /// while the power has risen.
    is_wary: bool,
    fitter: EnvelopeFitter,
    /// Only for slow pulses. A code does as well with erasures, and at less cost.
    mirror: Option<Mirror>,
    edge_hz: f64,
    ownership: Ownership,
    lines: Vec<Line>,
    /// The input, and the same less the lines. Both are led by a window of silence.
    heard: Timeline<Complex32>,
    cleaned: Vec<Complex32>,
    released: usize,
    /// The end of the last window.
    analysed: usize,
    /// The last hop in which a line was subtracted.
    line_seen: Option<usize>,
    /// The window less the lines fitted so far, and one line at unit amplitude.
    residue: Vec<Complex32>,
    oscillator: Vec<Complex32>,
    long: Periodogram,
    short: Periodogram,
    /// Of the window before any line is subtracted.
    whole_spectrum: Vec<f32>,
    /// The least that each bin has lately held, in which a weak steady line beats a strong tone.
    floors: Vec<f32>,
    ridge_bins: VecDeque<f64>,
}

impl LineCanceller {
    pub(super) fn new(rate_hz: f64, grid: Grid) -> Self {
        let least = (window_s(&grid) * rate_hz / SEGMENTS as f64 * SHORTFALL) as usize;
        let hop = fast_size(least.max(2)) * SEGMENTS / HOPS;
        let (size, window_s) = (hop * HOPS, (hop * HOPS) as f64 / rate_hz);
        let segment = size / SEGMENTS;
        let cells = (1..=segment).filter(|cell| segment.is_multiple_of(*cell));
        let mismatch = |cell: &usize| (*cell as f64 / rate_hz / CELL_S).ln().abs();
        let cell = cells.min_by(|a, b| mismatch(a).total_cmp(&mismatch(b))).unwrap_or(1);
        let mut heard = Timeline::default();
        heard.tail().resize(size, Complex32::ZERO);
        Self {
            window_s,
            hop,
            cell,
            reach_bins: (grid.width_hz().min(0.48 * rate_hz) * window_s) as isize,
            is_wary: grid.keying == Keying::Pulses,
            fitter: EnvelopeFitter::new(size / cell),
            mirror: (grid.keying == Keying::Pulses).then(|| Mirror::new(size / cell, window_s)),
            edge_hz: grid.width_hz() / 2.0,
            ownership: Ownership::new(grid, window_s, size / cell),
            lines: Vec::new(),
            heard,
            cleaned: Vec::new(),
            released: size,
            analysed: size,
            line_seen: None,
            residue: Vec::new(),
            oscillator: Vec::new(),
            long: Periodogram::new(size),
            short: Periodogram::new(hop),
            whole_spectrum: Vec::new(),
            floors: vec![0.0; size],
            ridge_bins: VecDeque::new(),
        }
    }

    pub(super) fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        while !input.is_empty() {
            let part = if self.is_wary { self.hop.div_ceil(RISEN.1) } else { self.hop };
            let taken = self.heard.end() - self.analysed;
            let due = (taken + 1).next_multiple_of(part).min(self.hop) - taken;
            let (now, later) = input.split_at(input.len().min(due));
            input = later;
            self.heard.tail().extend_from_slice(now);
            self.cleaned.extend_from_slice(now);
            let may_pass = !self.is_wary || now.len() == due && self.is_calm();
            if may_pass && self.lines.iter().all(|line| line.standing < 0) {
                self.release(self.heard.end(), output);
            }
            if taken + now.len() == self.hop {
                self.analysed += self.hop;
                self.analyse();
                self.release(self.analysed - HOPS / 2 * self.hop, output);
            }
        }
    }

    /// Whether there has been no line for a while, and no sign of a new one.
    fn is_calm(&self) -> bool {
        let power = |hops_ago: usize| {
            self.heard.get(self.heard.end() - hops_ago * self.hop, self.hop).map_or(0.0, energy)
        };
        self.line_seen.is_none_or(|seen| self.analysed / self.hop > seen + CLEAR_HOPS)
            && power(1) <= RISEN.0 * median([HOPS - 2, HOPS - 1, HOPS].map(power))
    }

    /// A line that is being subtracted cannot be fitted to the newest samples, so those still wait.
    pub(super) fn catch_up(&mut self, output: &mut Vec<Complex32>) {
        if self.lines.iter().all(|line| line.standing < 0) {
            self.release(self.heard.end(), output);
        }
    }

    pub(super) fn flush(&mut self, output: &mut Vec<Complex32>) {
        let length = output.len() + self.cleaned.len();
        self.process(&vec![Complex32::ZERO; (HOPS / 2 + 1) * self.hop], output);
        output.truncate(length);
        self.cleaned.clear();
    }

    fn release(&mut self, end: usize, output: &mut Vec<Complex32>) {
        output.extend(self.cleaned.drain(..end.saturating_sub(self.released)));
        self.released = self.released.max(end);
    }

    fn analyse(&mut self) {
        let start = self.analysed - HOPS * self.hop;
        self.heard.forget_before(start);
        let hops = self.analysed / self.hop;
        // A clear band is searched less often.
        let is_clear =
            self.lines.is_empty() && hops > self.line_seen.map_or(3 * HOPS, |it| it + CLEAR_HOPS);
        let is_due = hops.is_multiple_of(match is_clear {
            true if self.is_calm() => HOPS,
            true => 2 * SEARCH_HOPS,
            false => SEARCH_HOPS,
        });
        self.residue.clear();
        if !is_due && self.lines.is_empty() {
            return self.search_ridge();
        }
        self.fill_residue();
        if self.lines.iter().any(|line| line.standing >= 0) {
            self.line_seen = Some(hops);
        }
        self.long.measure(&self.residue);
        self.whole_spectrum.clone_from(&self.long.powers);
        self.ownership.note_level(&self.whole_spectrum);
        let mut lines = std::mem::take(&mut self.lines);
        let is_changed = !lines.is_empty();
        lines.sort_by(|a, b| b.power.total_cmp(&a.power));
        for mut line in lines {
            line.phase = line.phase.advanced(2.0 / HOPS as f64);
            self.follow(line, false);
        }
        if is_due && self.mirror.is_some() {
            self.search_squares();
        }
        self.search_ridge();
        if is_due {
            self.search_peaks(is_changed || !self.lines.is_empty() || self.mirror.is_some());
        }
    }

    /// Starts the residue as the whole window, unless that has been done.
    fn fill_residue(&mut self) {
        if self.residue.is_empty() {
            let length = HOPS * self.hop;
            self.residue.extend_from_slice(
                self.heard.get(self.analysed - length, length).unwrap_or_default(),
            );
        }
    }

    /// Squaring a real-valued modulation leaves a line at twice its carrier's frequency.
    fn search_squares(&mut self) {
        self.oscillator.clear();
        self.oscillator.extend(self.residue.iter().map(|sample| sample * sample));
        let total =
            self.residue.iter().map(|it| it.norm_sqr()).sum::<f32>() / self.residue.len() as f32;
        self.long.measure(&self.oscillator);
        let reach = (2 * self.reach_bins).min(self.residue.len() as isize / 2);
        let (bin, power) = peak(&self.long.powers, reach);
        if power.sqrt() > SQUARED_SHARE * total {
            self.try_new(Phase([bin / 4.0, 0.0, 0.0]), Shape::Mirrored);
        }
    }

    fn search_ridge(&mut self) {
        // The last hop is left out, since the fits are poor at the window's edge.
        let unchanged = || self.heard.get(self.analysed - 2 * self.hop, self.hop);
        self.short.measure(
            self.residue.get((HOPS - 2) * self.hop..).or_else(unchanged).unwrap_or_default(),
        );
        self.ridge_bins.push_back(peak(&self.short.powers, self.reach_bins / HOPS as isize).0);
        self.ridge_bins.drain(..self.ridge_bins.len().saturating_sub(RIDGE_SPECTRA));
        let bins = self.ridge_bins.make_contiguous();
        let is_straight = |it: &[f64]| (it[0] - 2.0 * it[1] + it[2]).abs() < RIDGE_BEND_BINS;
        if bins.len() < RIDGE_SPECTRA || !bins.windows(3).all(is_straight) {
            return;
        }
        // A bin is a turn in a hop, and the spectra lie evenly about the window's middle.
        let (early, late) =
            (bins[..3].iter().sum::<f64>() / 3.0, bins[3..].iter().sum::<f64>() / 3.0);
        let turns = HOPS as f64 / 2.0;
        self.fill_residue();
        self.try_new(
            Phase([turns * (early + late) / 2.0, turns * turns * (late - early) / 6.0, 0.0]),
            Shape::Smooth,
        );
    }

    fn search_peaks(&mut self, is_changed: bool) {
        if is_changed {
            self.long.measure(&self.residue);
        }
        for (floor, power) in self.floors.iter_mut().zip(&self.long.powers) {
            let risen = 1.5 * *floor + 0.01 * power;
            *floor = if *power < risen { *power } else { risen };
        }
        let (size, reach) = (self.floors.len() as isize, self.reach_bins);
        let inner = (-reach / 2..reach / 2).step_by(reach as usize / 32 + 1);
        let least = PEAK_OVER_MEDIAN
            * median(inner.map(|bin| self.long.powers[bin.rem_euclid(size) as usize]));
        let (bin, floor) = peak(&self.floors, reach);
        if floor > least / 2.0 && self.try_new(Phase([bin / 2.0, 0.0, 0.0]), Shape::Smooth) {
            self.long.measure(&self.residue);
        }
        for _ in 0..MOST_NEW_LINES {
            let (bin, power) = peak(&self.long.powers, reach);
            let is_worth_trying = power > least && power > LEAST_SHARE * self.power_around(bin);
            if !is_worth_trying || !self.try_new(Phase([bin / 2.0, 0.0, 0.0]), Shape::Smooth) {
                return;
            }
            self.long.measure(&self.residue);
        }
    }

    /// The residue's power that a cell would hold beside a line in this bin.
    fn power_around(&self, bin: f64) -> f32 {
        let (powers, size) = (&self.long.powers, self.long.powers.len());
        let width = size / self.cell;
        let first = (bin as isize - width as isize / 2).rem_euclid(size as isize) as usize;
        let end = first + width;
        // A Hann window spreads a line over 1.5 bins.
        (sum(&powers[first..end.min(size)]) + sum(&powers[..end.saturating_sub(size)])) / 1.5
    }

    fn try_new(&mut self, phase: Phase, shape: Shape) -> bool {
        let standing = -PROBATION_HOPS;
        let line = Line { phase, shape, power: 0.0, standing };
        self.lines.len() < MOST_LINES && self.follow(line, true)
    }

    /// Fits a line and subtracts it. It is kept, and this is true, unless it is not to be believed.
    fn follow(&mut self, mut line: Line, is_new: bool) -> bool {
        // Two fits of one line would each take their share of the wanted signal.
        let is_same =
            |other: &Line| (0..2).all(|it| (other.phase.0[it] - line.phase.0[it]).abs() < 1.0);
        if self.lines.iter().any(is_same) || !line.phase.0.iter().all(|term| term.is_finite()) {
            return false;
        }
        let mut cells = self.demodulate(line.phase);
        let (change, trusts) = fit_phase(&cells, line.shape, is_new);
        let turns = change.oscillator(cells.len());
        cells.iter_mut().zip(&turns).for_each(|(cell, turn)| *cell *= turn.conj());

        let (mut envelope, verdict) = self.judge(&cells, &trusts, &mut line);
        line.standing = match verdict {
            Verdict::Foreign if matches!(line.shape, Shape::Keyed(_, HOPS)) => KEYED_GRACE_HOPS,
            Verdict::Foreign => GRACE_HOPS,
            Verdict::Likely => (line.standing + 1).min(GRACE_HOPS),
            Verdict::Unproven if line.standing > 0 => line.standing - 1,
            Verdict::Unproven => return false,
        };
        line.phase = match verdict {
            Verdict::Unproven => Phase([line.phase.0[0], 0.5 * line.phase.0[1], 0.0]),
            _ => line.phase.plus(change),
        };
        line.power = envelope.power;
        envelope.values.iter_mut().zip(&turns).for_each(|(value, turn)| *value *= turn);
        self.subtract(&envelope.values, line.standing >= 0);
        self.lines.push(line);
        true
    }

    /// The residue with `phase` taken out, averaged over each cell.
    fn demodulate(&mut self, phase: Phase) -> Vec<Complex32> {
        self.oscillator.resize(self.residue.len(), Complex32::ZERO);
        phase.oscillate(&mut self.oscillator);
        let mean = |(samples, turns): (&[Complex32], &[Complex32])| {
            let turned = samples.iter().zip(turns).map(|(sample, turn)| sample * turn.conj());
            turned.sum::<Complex32>() / self.cell as f32
        };
        self.residue.chunks(self.cell).zip(self.oscillator.chunks(self.cell)).map(mean).collect()
    }

    /// The envelope that fits best and can be believed. Failing that, what the line has been doing.
    fn judge(
        &mut self,
        cells: &[Complex32],
        trusts: &[f32],
        line: &mut Line,
    ) -> (Envelope, Verdict) {
        let smooth = self.fitter.smooth(cells, trusts);
        let line_hz = 2.0 * line.phase.0[0] / self.window_s;
        let is_own = self.ownership.is_of_the_carriers(&self.whole_spectrum, line_hz, smooth.power);
        let power = cells.iter().map(Complex32::norm_sqr).sum::<f32>() / cells.len() as f32;
        let known = if let Shape::Keyed(amplitude, hops) = line.shape {
            Some((amplitude, hops))
        } else {
            None
        };
        // Further out, the exciser does without the clicks that a misplaced edge makes.
        let is_near = line_hz.abs() < KEYED_REACH * self.edge_hz;
        let keyed = is_near.then(|| self.fitter.keyed(cells, known.map(|it| it.0))).flatten();
        let keyed = keyed.filter(|it| it.envelope.residual < BETTER_FIT * smooth.residual);
        let least = keyed.as_ref().map_or(smooth.residual, |it| it.envelope.residual);
        if self.ownership.is_favourite_tone(line_hz, power - least) {
            line.standing = line.standing.min(0);
            return (smooth, Verdict::Unproven);
        }
        let margin = if line.shape == Shape::Mirrored && line.standing >= 0 {
            BETTER_FIT
        } else {
            MIRRORED_FIT
        };
        if let Some(mirror) = self.mirror.as_mut().filter(|_| quadrature(cells).0 < margin * least)
            && self.ownership.of_mirrored(cells) == Verdict::Foreign
        {
            line.shape = Shape::Mirrored;
            return (mirror.envelope(cells, line_hz, self.edge_hz), Verdict::Foreign);
        }
        let amplitude = keyed.as_ref().map_or(0.0, |it| it.envelope.power.sqrt());
        let hops =
            known.filter(|it| SAME_AMPLITUDE.contains(&(amplitude / it.0))).map_or(0, |it| it.1);
        let verdict = keyed.as_ref().map(|it| self.ownership.of_keyed(it, hops >= HOPS));
        match (keyed, self.ownership.of_smooth(cells, &smooth)) {
            (Some(keyed), _) if !is_own && verdict == Some(Verdict::Foreign) => {
                line.shape = Shape::Keyed(amplitude, (hops + 1).min(HOPS));
                (keyed.envelope, Verdict::Foreign)
            }
            (_, verdict) if !is_own && verdict != Verdict::Unproven => {
                line.shape = Shape::Smooth;
                (smooth, verdict)
            }
            (Some(keyed), _) if hops > 0 => (keyed.envelope, Verdict::Unproven),
            // The wanted signal may hide a weak line for a moment.
            _ if line.shape == Shape::Smooth && smooth.power < 2.0 * line.power => {
                (smooth, Verdict::Unproven)
            }
            _ => (
                Envelope { values: vec![Complex32::ZERO; cells.len()], ..smooth },
                Verdict::Unproven,
            ),
        }
    }

    /// Takes the line out of the residue and, around the window's middle, out of the output.
    fn subtract(&mut self, envelope: &[Complex32], is_believed: bool) {
        let step = 1.0 / self.cell as f32;
        for (cell, turns) in self.oscillator.chunks_mut(self.cell).enumerate() {
            let own = envelope[cell];
            let (before, after) =
                (envelope[cell.saturating_sub(1)], envelope.get(cell + 1).unwrap_or(&own));
            for (place, turn) in turns.iter_mut().enumerate() {
                let later = (place as f32 + 0.5) * step - 0.5;
                *turn *= own + if later < 0.0 { own - before } else { after - own } * later;
            }
        }
        self.residue.iter_mut().zip(&self.oscillator).for_each(|(sample, line)| *sample -= line);
        let first = (HOPS / 2 - 1) * self.hop;
        let start = self.analysed - HOPS * self.hop + first;
        let line = self.oscillator[first..][..2 * self.hop].iter().enumerate();
        let samples = self.cleaned.iter_mut().skip(start.saturating_sub(self.released));
        let pairs = line.skip(self.released.saturating_sub(start)).zip(samples);
        for ((place, line), sample) in pairs.filter(|_| is_believed) {
            *sample -= line * (1.0 - ((place as f32 + 0.5) / self.hop as f32 - 1.0).abs());
        }
    }
}
