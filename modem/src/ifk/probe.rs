//! IFK+ is one tone per symbol, on a grid, that never stays put and roams its whole band.
//!
//! The grid and the clock are where one tone holds the greatest share of each symbol. Clear tones
//! then make a signal certain. Without enough of them, a likelihood ratio against noise and the
//! steps of the likelier tones can still make it worth a receiver.

use std::ops::Range;

use super::{Keying, TONES};
use crate::band::excise;
use crate::dsp::{Spectrum, strongest, vertex};
use crate::family::{Look, Probed};

/// Tones looked at beyond either edge, and no more hertz than this, where a neighbour may begin.
const SPARE_TONES: usize = 3;
const SPARE_HZ: f64 = 60.0;
const BINS: usize = TONES + 2 * SPARE_TONES;
const RATE_TONES: usize = 32;
const TIMES: usize = 4;
/// At the wrong symbol rate, no timing is this much better than the opposite one.
const TIMED: f32 = 1.06;
/// A tone's power over the mean of the others, and over the next strongest beyond its own skirt.
const CLEAR: (f32, f32) = (7.5, 2.5);
const LIKELY: (f32, f32) = (4.5, 1.3);
/// The fewest steps between such tones.
const LEAST_CLEAR: usize = 14;
const LEAST_LIKELY: usize = 10;
/// The Es/N0 of the fading signal that the likelihood ratio is for, and the most that a symbol adds.
const WEAK_SNR: f32 = 8.0;
const MOST_NATS: f32 = 2.0;
/// What a run of symbols must add up to: in a new signal, and in one that goes on.
const HEARD_NATS: (f32, f32) = (12.0, 7.0);

/// A symbol's strongest tone.
struct Peak {
    tone: usize,
    over_noise: f32,
    over_rival: f32,
}

impl Peak {
    /// `bins` of the `powers` lie within the excerpt's passband.
    fn among(powers: impl Iterator<Item = f32> + Clone, bins: f32) -> Self {
        let (tone, peak) = strongest(powers.clone());
        let apart = powers.enumerate().filter(|(other, _)| other.abs_diff(tone) > 1).map(|it| it.1);
        let over = |power: f32| peak / power.max(1e-6 * peak).max(f32::MIN_POSITIVE);
        let noise = apart.clone().sum::<f32>() / (bins - 3.0);
        Self { tone, over_noise: over(noise), over_rival: over(strongest(apart).1) }
    }

    fn tone_if(&self, (noise, rival): (f32, f32)) -> Option<usize> {
        (self.over_noise > noise && self.over_rival > rival).then_some(self.tone)
    }

    /// The log-odds of one Rayleigh tone among `bins` against noise of any level.
    fn nats(&self, bins: f32) -> f32 {
        let odds = |power: f32| {
            let share = power / (self.over_noise + bins - 1.0);
            (1.0 - share * WEAK_SNR / (1.0 + WEAK_SNR)).powf(-bins)
        };
        let sum = odds(self.over_noise) + (bins - 1.0) * odds(1.0);
        (sum / (bins * (1.0 + WEAK_SNR))).ln().min(MOST_NATS)
    }
}

pub(super) fn probe(keying: &Keying, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, is_known, .. } = *look;
    let (spacing_hz, multiple) = (keying.spacing_hz(), keying.spacing_multiple);
    let (spare_hz, rate_hz) =
        ((SPARE_TONES as f64 * spacing_hz).min(SPARE_HZ), RATE_TONES as f64 * spacing_hz);
    let (mut samples, start_s) =
        band.excerpt(centre_hz, keying.width_hz() / 2.0 + spare_hz, from_s, rate_hz);
    let (length, phases) = (RATE_TONES * multiple, if multiple == 1 { 4 } else { 3 * multiple });
    let symbols = (samples.len() / length).checked_sub(1).filter(|&count| count >= LEAST_CLEAR)?;
    excise(&mut samples, rate_hz, keying.width_hz(), TONES / 2);
    let mut spectrum = Spectrum::new(RATE_TONES * phases, -(((BINS - 1) * phases / 2) as isize));
    let mut powers = vec![0.0; symbols * TIMES * BINS * phases];
    let mut scores = vec![0.0; TIMES * phases];
    for (window, powers) in powers.chunks_exact_mut(BINS * phases).enumerate() {
        spectrum.powers(&samples[window * length / TIMES..][..length], powers);
        let scale = 1.0 / powers.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        for (phase, score) in scores[window % TIMES * phases..][..phases].iter_mut().enumerate() {
            *score += (powers[phase..].iter().step_by(phases).fold(0.0, |a: f32, &b| a.max(b))
                * scale)
                .sqrt();
        }
    }
    let (cell, score) = strongest(scores.iter().copied());
    let (time, phase) = (cell / phases, cell % phases);
    let at = |time: usize, phase: usize| scores[time % TIMES * phases + phase % phases];
    (score > TIMED * at(time + TIMES / 2, phase)).then_some(())?;

    let bins = TONES as f32 + (2.0 * spare_hz / spacing_hz) as f32;
    let peak = |symbol: usize| {
        let row = &powers[(symbol * TIMES + time) * BINS * phases + phase..];
        Peak::among(row.iter().copied().step_by(phases).take(BINS), bins)
    };
    let peaks: Vec<_> = (0..symbols).map(peak).collect();
    let (tones, is_certain) = tones_of(&peaks, bins, is_known)?;
    let last_pair = tones.windows(2).rposition(|pair| pair.iter().all(Option::is_some))?;
    let tally = Tally::of(&tones);
    let fraction = (phase as f64
        + vertex(at(time, phase + phases - 1), score, at(time, phase + 1)))
        / phases as f64;
    let step = |pair: &[Option<usize>]| Some(((pair[1]? + 2 * TONES - pair[0]?) % TONES) as u8);
    Some(Probed {
        reverse: tally.reverse(),
        symbols: tones.windows(2).map(step).collect(),
        is_certain,
        is_placed: tally.is_placed(),
        ..Probed::new(
            centre_hz + (tally.lowest() as f64 - SPARE_TONES as f64 + fraction) * spacing_hz,
            start_s + (last_pair + 2) as f64 / keying.baud(),
            score / symbols as f32 * (phases as f32).sqrt(),
        )
    })
}

/// The tones that can be read, if they step as IFK+ does, and whether that is certain.
fn tones_of(peaks: &[Peak], bins: f32, is_known: bool) -> Option<(Vec<Option<usize>>, bool)> {
    let tones: Vec<_> = peaks.iter().map(|peak| peak.tone_if(CLEAR)).collect();
    let clear = Tally::of(&tones);
    let goes_on = |it: &Tally| is_known && 2 * it.count >= LEAST_CLEAR && it.errs_less_than(6);
    if goes_on(&clear) || clear.count >= LEAST_CLEAR && clear.errs_less_than(16) && clear.roams(9) {
        return Some((tones, true));
    }
    let (run, nats) = best_run(peaks.iter().map(|peak| peak.nats(bins)));
    let is_refuted = clear.count >= LEAST_CLEAR && !clear.errs_less_than(12);
    (!is_refuted && nats > if is_known { HEARD_NATS.1 } else { HEARD_NATS.0 }).then_some(())?;
    let tone = |(n, peak): (usize, &Peak)| peak.tone_if(LIKELY).filter(|_| run.contains(&n));
    let tones: Vec<_> = peaks.iter().enumerate().map(tone).collect();
    let likely = Tally::of(&tones);
    let may_be = likely.count >= LEAST_LIKELY && likely.errs_less_than(10) && likely.roams(7);
    (may_be || goes_on(&likely)).then_some((tones, false))
}

/// The run with the greatest sum, and that sum (Kadane's algorithm).
fn best_run(values: impl Iterator<Item = f32>) -> (Range<usize>, f32) {
    let (mut best, mut start, mut sum) = ((0..0, 0.0), 0, 0.0);
    for (place, value) in values.enumerate() {
        (start, sum) = if sum > 0.0 { (start, sum + value) } else { (place, value) };
        best = if sum > best.1 { (start..place + 1, sum) } else { best };
    }
    best
}

/// How often each step between two known tones was taken, and each bin stepped to.
struct Tally {
    steps: [usize; TONES],
    used: [usize; BINS],
    count: usize,
}

impl Tally {
    fn of(tones: &[Option<usize>]) -> Self {
        let (mut steps, mut used) = ([0; TONES], [0; BINS]);
        for pair in tones.windows(2) {
            if let [Some(from), Some(to)] = *pair {
                steps[(to + 2 * TONES - from) % TONES] += 1;
                used[to] += 1;
            }
        }
        Self { steps, used, count: steps.iter().sum() }
    }

    /// Whether no more than one step in so many is one that is never sent.
    fn errs_less_than(&self, one_in: usize) -> bool {
        (self.steps[0] + self.steps[1].min(self.steps[TONES - 1])) * one_in <= self.count
    }

    fn within(&self, lowest: usize) -> usize {
        self.used[lowest..lowest + TONES].iter().sum()
    }

    /// The bin of the lowest tone. Of several that fit, the middle one.
    fn lowest(&self) -> usize {
        let most = (0..=2 * SPARE_TONES).map(|it| self.within(it)).max();
        let fitting: Vec<_> =
            (0..=2 * SPARE_TONES).filter(|&it| Some(self.within(it)) == most).collect();
        fitting[fitting.len() / 2]
    }

    /// Whether no other bin can be the lowest. Where noise has made tones, it takes a lead of three.
    fn is_placed(&self) -> bool {
        let (lowest, most) = (self.lowest(), self.within(self.lowest()));
        let lead = if most == self.count { 1 } else { 3 };
        (0..=2 * SPARE_TONES).all(|it| it == lowest || self.within(it) + lead <= most)
    }

    /// Whether so many tenths of the tones lie in one band, and visit all of it.
    fn roams(&self, tenths: usize) -> bool {
        let band = &self.used[self.lowest()..][..TONES];
        band.iter().sum::<usize>() * 10 >= self.count * tenths
            && band.chunks(TONES / 3).all(|third| third.iter().sum::<usize>() * 12 > self.count)
            && self.used.iter().filter(|&&visits| visits > 0).count() >= 8
    }

    /// A step of +1 is never sent, and a preamble is all steps of +2.
    fn reverse(&self) -> Option<bool> {
        let lead = |up: usize| self.steps[up] as isize - self.steps[TONES - up] as isize;
        let normal = lead(2) / 2 - 3 * lead(1);
        (normal.abs() >= 6).then_some(normal < 0)
    }
}
