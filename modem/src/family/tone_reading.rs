//! The shared part of a probe for one tone per symbol, on a grid.
//!
//! The grid and the clock are where one tone holds the greatest share of each symbol.

use std::ops::Range;

use super::Look;
use crate::band::excise;
use crate::dsp::{Spectrum, greatest, strongest, sum, vertex};

/// No more hertz than this are looked at beyond either edge, where a neighbour may begin.
const SPARE_HZ: f64 = 60.0;
const TIMES: usize = 4;
/// At the wrong symbol rate, no timing is this much better than the opposite one.
const TIMED: f32 = 1.06;
/// The Es/N0 of the fading signal that the likelihood ratio is for, and the most that a symbol adds.
const WEAK_SNR: f32 = 4.5;
const MOST_NATS: f32 = 2.0;

/// A symbol's strongest tone.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Peak {
    /// Its bin.
    pub bin: usize,
    /// Its power over the mean of the others.
    pub over_noise: f32,
    /// Its power over the next strongest beyond its own skirt.
    pub over_rival: f32,
}

impl Peak {
    /// `passed` of the `powers` lie within the excerpt's passband.
    fn among(powers: &[f32], passed: f32) -> Self {
        let (bin, peak) = strongest(powers.iter().copied());
        let apart = [&powers[..bin.saturating_sub(1)], powers.get(bin + 2..).unwrap_or_default()];
        let over = |power: f32| peak / power.max(1e-6 * peak).max(f32::MIN_POSITIVE);
        let noise = (sum(apart[0]) + sum(apart[1])) / (passed - 3.0);
        let rival = greatest(apart[0]).max(greatest(apart[1]));
        Self { bin, over_noise: over(noise), over_rival: over(rival) }
    }

    /// Its bin, if it stands so far over the noise and over its rival.
    pub fn bin_if(&self, (noise, rival): (f32, f32)) -> Option<usize> {
        (self.over_noise > noise && self.over_rival > rival).then_some(self.bin)
    }

    /// The log-odds of one Rayleigh tone among `bins` against noise of any level.
    fn nats(&self, bins: f32) -> f32 {
        let odds = |power: f32| {
            let share = power / (self.over_noise + bins - 1.0);
            (1.0 - share * WEAK_SNR / (1.0 + WEAK_SNR)).powi(-(bins as i32))
        };
        let sum = odds(self.over_noise) + (bins - 1.0) * odds(1.0);
        (sum / (bins * (1.0 + WEAK_SNR))).ln().min(MOST_NATS)
    }
}

/// The symbols of an excerpt, at the timing and on the grid that suit them best.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ToneReading {
    /// Each symbol's strongest tone. A signal that is where it was looked for has its lowest in bin
    /// [`Self::SPARE_TONES`].
    pub peaks: Vec<Peak>,
    /// When the first symbol began.
    pub start_s: f64,
    /// How well the grid and the clock fit, for [`Probed::merit`](super::Probed::merit).
    pub merit: f32,
    /// The signal's centre if its lowest tone is bin 0, and the bins' spacing.
    lowest_hz: f64,
    spacing_hz: f64,
    passed: f32,
}

impl ToneReading {
    /// Tones looked at beyond either edge.
    pub const SPARE_TONES: usize = 3;

    /// The signal's centre, given the bin of its lowest tone.
    pub fn centre_hz(&self, lowest: usize) -> f64 {
        self.lowest_hz + lowest as f64 * self.spacing_hz
    }

    /// The run of symbols that is likeliest to hold weak tones, and its log-odds against noise
    /// (Kadane's algorithm).
    pub fn likeliest_run(&self) -> (Range<usize>, f32) {
        let (mut best, mut start, mut sum) = ((0..0, 0.0), 0, 0.0);
        for (place, nats) in self.peaks.iter().map(|peak| peak.nats(self.passed)).enumerate() {
            (start, sum) = if sum > 0.0 { (start, sum + nats) } else { (place, nats) };
            best = if sum > best.1 { (start..place + 1, sum) } else { best };
        }
        best
    }
}

impl Look<'_> {
    /// Reads it as `tones` that are a whole number of symbol rates apart. There is no reading of
    /// fewer than `least_symbols`, or of what does not keep the symbol clock.
    pub fn read_tones(
        &self,
        tones: usize,
        spacing_hz: f64,
        baud: f64,
        least_symbols: usize,
    ) -> Option<ToneReading> {
        let (bins, width_hz) = (tones + 2 * ToneReading::SPARE_TONES, tones as f64 * spacing_hz);
        let (multiple, rate_tones) =
            (((spacing_hz / baud).round() as usize).max(1), (bins + 2).next_multiple_of(16));
        let spare_hz = (ToneReading::SPARE_TONES as f64 * spacing_hz).min(SPARE_HZ);
        let rate_hz = rate_tones as f64 * spacing_hz;
        ((self.band.time_s() - self.from_s + 1.0) * baud > least_symbols as f64).then_some(())?;
        let (mut samples, start_s) =
            self.band.excerpt(self.centre_hz, width_hz / 2.0 + spare_hz, self.from_s, rate_hz);
        let (length, phases) =
            (rate_tones * multiple, if multiple == 1 { 4 } else { 3 * multiple });
        let symbols = (samples.len() / length).checked_sub(1).filter(|&it| it >= least_symbols)?;
        excise(&mut samples, rate_hz, width_hz, (tones / 2).clamp(1, 9));
        let lowest = -(((bins - 1) * phases / 2) as isize);
        let mut spectrum = Spectrum::new(rate_tones * phases, lowest);
        let (mut powers, mut scores) = (vec![0.0; bins * phases], vec![0.0; TIMES * phases]);
        let mut peaks = vec![0.0f32; phases];
        for window in 0..symbols * TIMES {
            spectrum.powers(&samples[window * length / TIMES..][..length], &mut powers);
            peaks.fill(0.0);
            for powers in powers.chunks_exact(phases) {
                let each = peaks.iter_mut().zip(powers);
                each.for_each(|(peak, &power)| *peak = if power > *peak { power } else { *peak });
            }
            let scale = 1.0 / sum(&powers).max(f32::MIN_POSITIVE);
            let scores = scores[window % TIMES * phases..].iter_mut().zip(&peaks);
            scores.for_each(|(score, peak)| *score += (peak * scale).sqrt());
        }
        let (cell, score) = strongest(scores.iter().copied());
        let (time, phase) = (cell / phases, cell % phases);
        let at = |time: usize, phase: usize| scores[time % TIMES * phases + phase % phases];
        (score > TIMED * at(time + TIMES / 2, phase)).then_some(())?;

        let (passed, mut row) =
            (tones as f32 + (2.0 * spare_hz / spacing_hz).floor() as f32, Vec::new());
        let peak = |symbol: usize| {
            spectrum
                .powers(&samples[symbol * length + time * length / TIMES..][..length], &mut powers);
            row.clear();
            row.extend(powers[phase..].iter().step_by(phases));
            Peak::among(&row, passed)
        };
        let beyond = vertex(at(time, phase + phases - 1), score, at(time, phase + 1));
        let moved_tones = (phase as f64 + beyond) / phases as f64 - ToneReading::SPARE_TONES as f64;
        Some(ToneReading {
            peaks: (0..symbols).map(peak).collect(),
            start_s,
            merit: score / symbols as f32 * (phases as f32).sqrt(),
            lowest_hz: self.centre_hz + moved_tones * spacing_hz,
            spacing_hz,
            passed,
        })
    }
}
