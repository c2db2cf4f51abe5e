//! Finds the phase that each symbol should have, which is worth up to 1.5 dB.
//!
//! All tones differ by whole cycles per symbol, so the phase at symbol boundaries does not depend
//! on the data. It turns by a fixed angle from symbol to symbol, which the frequency sets, and by
//! another from tone to tone, which the timing sets. With both taken out, the neighbouring
//! symbols' tones add up to a reference. A path that is not steady yields a weak one, or none.

use std::array::from_fn;

use super::TONES;
use crate::Complex32;
use crate::dsp::{Timeline, Tones, Transform, phasor, strongest, vertex, wide};

const LOOK_AHEAD: usize = 12;
/// Symbols in each search for the two angles, and trial values of either.
const SEGMENT: usize = 24;
const TRIALS: usize = 64;
/// The share of the earlier segments' evidence that is kept.
const SURFACE_MEMORY: f32 = 0.7;
/// How much of its neighbour's weight each further symbol has, for steady to fading paths.
const DECAYS: [f32; 3] = [0.95, 0.84, 0.55];
const LOOK_BEHIND: usize = 48;
/// The share of each symbol in the running agreement between references and symbols.
const AGREEMENT_GAIN: f32 = 1.0 / 48.0;
/// The mean cosine between them that random phases can reach, and that a steady path does.
const AGREEMENTS: (f32, f32) = (0.3, 0.72);
/// The same for a quicker measure, and the scatter that it is allowed: a wrong reference does harm.
const QUICK_GAIN: f32 = 1.0 / 10.0;
const QUICK_MARGIN: f32 = 0.2;
/// Towards this amplitude the phase is phased out, having nothing more to add to a code.
const AMPLE_AMPLITUDE: f32 = 4.0;
/// It also rests above the second share of that, while the mean is above the first.
const USUALLY_AMPLE: (f32, f32) = (0.82, 0.65);

struct Seen {
    tones: Tones,
    /// Each correlation times the probability that its tone was sent.
    weighted: [Complex32; TONES],
    /// Their sum, with the present angle between tones taken out.
    sum: Complex32,
}

/// Sets [`Tones::reference`], and turns the correlations to match it.
pub struct PhaseTracker {
    ample_amplitude: f32,
    /// The running mean of the amplitude, as a share of that.
    usual_share: f32,
    seen: Timeline<Seen>,
    done: usize,
    transform: Transform,
    /// One segment's sums by trial tone angle, then by symbol.
    by_angle: Vec<Complex32>,
    /// The power for each pair of trial angles.
    surface: Vec<f32>,
    /// What takes the angle out of each bin, and out of each distance in symbols.
    tone_turns: [Complex32; TRIALS],
    /// For each decay, the weights from `LOOK_BEHIND` before to `LOOK_AHEAD` after.
    weights: [[Complex32; LOOK_BEHIND + LOOK_AHEAD + 1]; DECAYS.len()],
    agreements: [f32; DECAYS.len()],
    magnitude: f32,
    /// The chosen reference's agreement and the symbols' magnitude, over the last few.
    quick: (f32, f32),
}

impl Default for PhaseTracker {
    fn default() -> Self {
        Self {
            ample_amplitude: AMPLE_AMPLITUDE,
            usual_share: 0.0,
            seen: Timeline::default(),
            done: 0,
            transform: Transform::forward(TRIALS),
            by_angle: vec![Complex32::ZERO; TRIALS * SEGMENT],
            surface: vec![0.0; TRIALS * TRIALS],
            tone_turns: [Complex32::ONE; TRIALS],
            weights: [[Complex32::ZERO; _]; _],
            agreements: [0.0; _],
            magnitude: f32::MIN_POSITIVE,
            quick: (0.0, f32::MIN_POSITIVE),
        }
    }
}

fn slot(bin: i8) -> usize {
    bin as u8 as usize % TRIALS
}

impl Seen {
    fn add_up(&mut self, tone_turns: &[Complex32; TRIALS]) {
        self.sum = self
            .weighted
            .iter()
            .zip(self.tones.bins)
            .map(|(y, bin)| y * tone_turns[slot(bin)])
            .sum();
    }

    fn weigh(&mut self, likelihoods: [f32; TONES], tone_turns: &[Complex32; TRIALS]) {
        let scale = 1.0 / likelihoods.iter().sum::<f32>();
        self.weighted = from_fn(|tone| self.tones.correlations[tone] * (likelihoods[tone] * scale));
        self.add_up(tone_turns);
    }
}

impl PhaseTracker {
    /// A tracker that rests where a symbol's energy is more than `es_over_n0_db` above the noise's
    /// density. The default, 12 dB, suits a code; text without one still gains at 15 dB.
    pub fn up_to(es_over_n0_db: f32) -> Self {
        Self { ample_amplitude: 10f32.powf(es_over_n0_db / 20.0), ..Self::default() }
    }

    /// Appends to `output`.
    pub fn process(&mut self, input: &[Tones], output: &mut Vec<Tones>) {
        for &tones in input {
            let mut seen = Seen { tones, weighted: [Complex32::ZERO; TONES], sum: Complex32::ZERO };
            let share = (tones.amplitude / self.ample_amplitude).min(1.0);
            self.usual_share += AGREEMENT_GAIN * (share - self.usual_share);
            if share < if self.usual_share > USUALLY_AMPLE.0 { USUALLY_AMPLE.1 } else { 1.0 } {
                seen.weigh(tones.likelihoods(), &self.tone_turns);
            }
            self.seen.tail().push(seen);
            if self.seen.end().is_multiple_of(SEGMENT) {
                self.search();
            }
            // A symbol that is given no reference waits for none.
            while let Some([next]) = self.seen.get(self.done, 1)
                && (next.sum == Complex32::ZERO || self.seen.end() > self.done + LOOK_AHEAD)
            {
                output.push(self.refer());
            }
        }
    }

    /// Gives the symbols held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Tones>) {
        self.flush(output);
    }

    /// Gives the symbols held for looking ahead. What is known of the angles stays, since a
    /// preamble's end restarts the decoder within one transmission.
    pub fn flush(&mut self, output: &mut Vec<Tones>) {
        while self.done < self.seen.end() {
            output.push(self.refer());
        }
    }

    fn search(&mut self) {
        let segment = self.seen.get(self.seen.end() - SEGMENT, SEGMENT).unwrap_or_default();
        let needed = segment.iter().filter(|it| it.sum != Complex32::ZERO);
        let energy: f32 = needed.clone().map(|it| crate::dsp::energy(&it.weighted)).sum();
        if needed.count() <= SEGMENT / 2 || !energy.is_normal() {
            return;
        }
        for (symbol, seen) in segment.iter().enumerate() {
            self.transform.bins.fill(Complex32::ZERO);
            seen.weighted
                .iter()
                .zip(seen.tones.bins)
                .for_each(|(y, bin)| self.transform.bins[slot(bin)] = *y);
            self.transform.run();
            self.transform
                .bins
                .iter()
                .enumerate()
                .for_each(|(angle, sum)| self.by_angle[angle * SEGMENT + symbol] = *sum);
        }
        for (sums, row) in
            self.by_angle.chunks_exact(SEGMENT).zip(self.surface.chunks_exact_mut(TRIALS))
        {
            self.transform.bins[..SEGMENT].copy_from_slice(sums);
            self.transform.bins[SEGMENT..].fill(Complex32::ZERO);
            self.transform.run();
            let scale = 1.0 / energy;
            row.iter_mut()
                .zip(&self.transform.bins)
                .for_each(|(power, sum)| *power = SURFACE_MEMORY * *power + sum.norm_sqr() * scale);
        }
        let highest = self.surface.iter().map(|power| power.to_bits()).max().unwrap_or(0);
        let peak = self.surface.iter().position(|power| power.to_bits() == highest).unwrap_or(0);
        let at = |row: usize, column: usize| {
            self.surface[row % TRIALS * TRIALS + column % TRIALS].sqrt()
        };
        let (row, column) = (peak / TRIALS + TRIALS, peak % TRIALS + TRIALS);
        let per_tone =
            row as f64 + vertex(at(row - 1, column), at(row, column), at(row + 1, column));
        let per_symbol =
            column as f64 + vertex(at(row, column - 1), at(row, column), at(row, column + 1));
        self.adopt(per_tone / TRIALS as f64, per_symbol / TRIALS as f64);
    }

    /// The angles are in turns.
    fn adopt(&mut self, per_tone: f64, per_symbol: f64) {
        let (mut turn, step) = (phasor(per_tone * (TRIALS / 2) as f64), phasor(-per_tone));
        for bin in -(TRIALS as i8 / 2)..TRIALS as i8 / 2 {
            self.tone_turns[slot(bin)] = turn;
            turn *= step;
        }
        let recent = self.seen.tail().iter_mut().rev().take(LOOK_BEHIND + LOOK_AHEAD + 1);
        recent.for_each(|seen| seen.add_up(&self.tone_turns));
        for (weights, decay) in self.weights.iter_mut().zip(DECAYS) {
            let (mut weight, step) = (Complex32::ONE, phasor(per_symbol) * decay);
            for distance in 1..=LOOK_BEHIND {
                weight *= step;
                weights[LOOK_BEHIND - distance] = weight;
                weights
                    .get_mut(LOOK_BEHIND + distance)
                    .into_iter()
                    .for_each(|later| *later = weight.conj());
            }
        }
    }

    fn refer(&mut self) -> Tones {
        self.seen.forget_before(self.done.saturating_sub(LOOK_BEHIND + SEGMENT));
        let (around, own) = self.seen.around(self.done, LOOK_BEHIND);
        let (mut tones, sum, later) = (around[own].tones, around[own].sum, around.len() - own);
        self.done += 1;
        if sum == Complex32::ZERO {
            return tones;
        }
        let mut sums = [Complex32::ZERO; LOOK_BEHIND + LOOK_AHEAD + 1];
        sums[LOOK_BEHIND - own..].iter_mut().zip(around).for_each(|(sum, seen)| *sum = seen.sum);
        let references = wide(|| self.weights.each_ref().map(|weights| dot(&sums, weights)));
        let (best, agreement) = strongest(self.agreements);
        let cosine = (agreement / self.magnitude).min(self.quick.0 / self.quick.1 + QUICK_MARGIN);
        let trust = ((cosine - AGREEMENTS.0) / (AGREEMENTS.1 - AGREEMENTS.0))
            .min(self.ample_amplitude - tones.amplitude)
            .clamp(0.0, 1.0);
        let along = |reference: Complex32| {
            (sum * reference.conj()).re / reference.norm_sqr().sqrt().max(f32::MIN_POSITIVE)
        };
        self.quick.0 += QUICK_GAIN * (along(references[best]) - self.quick.0);
        self.quick.1 += QUICK_GAIN * (sum.norm_sqr().sqrt() - self.quick.1);
        self.magnitude += AGREEMENT_GAIN * (sum.norm_sqr().sqrt() - self.magnitude);
        for (agreement, reference) in self.agreements.iter_mut().zip(references) {
            *agreement += AGREEMENT_GAIN * (along(reference) - *agreement);
        }
        tones.reference = references[best] * trust * trust;
        for (correlation, bin) in tones.correlations.iter_mut().zip(tones.bins) {
            *correlation *= self.tone_turns[slot(bin)];
        }
        // Knowing its phase, the symbol is a better witness for those after it.
        if let Some(seen) = self.seen.tail().iter_mut().rev().nth(later - 1) {
            seen.weigh(tones.likelihoods(), &self.tone_turns);
        }
        tones
    }
}

#[inline(always)]
fn dot<const N: usize>(a: &[Complex32; N], b: &[Complex32; N]) -> Complex32 {
    let (mut lanes, (quads, rest)) = ([Complex32::ZERO; 4], a.as_chunks::<4>());
    for (a, b) in quads.iter().zip(b.as_chunks::<4>().0) {
        lanes = from_fn(|lane| lanes[lane] + a[lane] * b[lane]);
    }
    lanes.iter().sum::<Complex32>()
        + rest.iter().zip(b.as_chunks::<4>().1).map(|(a, b)| a * b).sum::<Complex32>()
}
