//! IFK+ is one clear tone per symbol, on a grid, that never stays put and roams its whole band.

use super::{Keying, TONES};
use crate::dsp::{Spectrum, strongest, vertex};
use crate::family::{Look, Probed};

/// Tones looked at beyond either edge, and no more hertz than this, where a neighbour may begin.
const SPARE_TONES: usize = 3;
const SPARE_HZ: f64 = 60.0;
const BINS: usize = TONES + 2 * SPARE_TONES;
const RATE_TONES: usize = 32;
const TIMES: usize = 4;
/// A clear tone's power over the mean of the others, and over the next strongest beyond its own skirt.
const OVER_NOISE: f32 = 7.5;
const OVER_RIVAL: f32 = 2.5;
const LEAST_CLEAR: usize = 14;

pub(super) fn probe(keying: &Keying, look: &Look) -> Option<Probed> {
    let Look { band, centre_hz, from_s, is_known, .. } = *look;
    let (spacing_hz, multiple) = (keying.spacing_hz(), keying.spacing_multiple);
    let reach_hz = keying.width_hz() / 2.0 + (SPARE_TONES as f64 * spacing_hz).min(SPARE_HZ);
    let (samples, start_s) =
        band.excerpt(centre_hz, reach_hz, from_s, RATE_TONES as f64 * spacing_hz);
    let (length, phases) = (RATE_TONES * multiple, if multiple == 1 { 4 } else { 3 * multiple });
    let symbols = (samples.len() / length).checked_sub(1).filter(|&count| count >= LEAST_CLEAR)?;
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
    // At the wrong symbol rate, no timing is better than another.
    (score > 1.06 * at(time + TIMES / 2, phase)).then_some(())?;
    let clear_tone = |symbol: usize| {
        let row = &powers[(symbol * TIMES + time) * BINS * phases + phase..];
        let tones = || row.iter().copied().step_by(phases).take(BINS);
        let (tone, peak) = strongest(tones());
        let apart = || {
            tones()
                .enumerate()
                .filter(|(other, _)| other.abs_diff(tone) > 1)
                .map(|(_, power)| power)
        };
        let noise = apart().sum::<f32>() / (TONES - 2) as f32;
        (peak > OVER_NOISE * noise && peak > OVER_RIVAL * strongest(apart()).1).then_some(tone)
    };
    let tones: Vec<_> = (0..symbols).map(clear_tone).collect();
    let (lowest, reverse) = placement(&tones, is_known)?;
    let last_pair = tones.windows(2).rposition(|pair| pair.iter().all(Option::is_some))?;
    let fraction = (phase as f64
        + vertex(at(time, phase + phases - 1), score, at(time, phase + 1)))
        / phases as f64;
    let step = |pair: &[Option<usize>]| Some(((pair[1]? + 2 * TONES - pair[0]?) % TONES) as u8);
    Some(Probed {
        centre_hz: centre_hz + (lowest as f64 - SPARE_TONES as f64 + fraction) * spacing_hz,
        reverse,
        heard_s: start_s + (last_pair + 2) as f64 / keying.baud(),
        merit: score / symbols as f32 * (phases as f32).sqrt(),
        is_settled: true,
        symbols: tones.windows(2).map(step).collect(),
        part_of: None,
    })
}

/// The bin of the lowest tone and the sideband, if the clear tones step as IFK+ does.
fn placement(tones: &[Option<usize>], is_known: bool) -> Option<(usize, Option<bool>)> {
    let (mut steps, mut used) = ([0; TONES], [0; BINS]);
    for pair in tones.windows(2) {
        if let [Some(from), Some(to)] = *pair {
            steps[(to + 2 * TONES - from) % TONES] += 1;
            used[to] += 1;
        }
    }
    let count: usize = steps.iter().sum();
    let within = |lowest: usize| used[lowest..lowest + TONES].iter().sum::<usize>();
    let most = (0..=2 * SPARE_TONES).map(within).max()?;
    let fitting: Vec<_> = (0..=2 * SPARE_TONES).filter(|&lowest| within(lowest) == most).collect();
    let lowest = fitting[fitting.len() / 2];
    let is_in_each_third = used[lowest..lowest + TONES]
        .chunks(TONES / 3)
        .all(|third| third.iter().sum::<usize>() * 12 > count);
    let (up, down) = (steps[1], steps[TONES - 1]);
    let forbidden = steps[0] + up.min(down);
    let distinct = used.iter().filter(|&&visits| visits > 0).count();
    let is_ifk =
        count >= LEAST_CLEAR && most * 10 >= count * 9 && forbidden * 16 <= count && distinct >= 8;
    let goes_on = 2 * count >= LEAST_CLEAR && forbidden * 6 <= count;
    // A step of +1 is never sent, and a preamble is all steps of +2.
    let normal =
        3 * down as isize - 3 * up as isize + (steps[2] as isize - steps[TONES - 2] as isize) / 2;
    (is_ifk && is_in_each_third || is_known && goes_on)
        .then_some((lowest, (normal.abs() >= 6).then_some(normal < 0)))
}
