//! Which of the searched tones are the signal's: fixed-lag smoothing of a hidden Markov model.
//!
//! The tones are absolute, so one tone off destroys the copy, and only the outermost tell one place
//! from the next. A symbol therefore waits until its place is sure.

use std::collections::VecDeque;

use crate::detector::WideSymbol;

/// The least and the most symbols looked at beyond one that is given, and how often that is tried.
const LOOK_AHEAD: (usize, usize) = (3, 64);
const BATCH: usize = 3;
const SURE: f32 = 0.99;
/// The chance, each symbol, that the place changes: another station, or a slip of the AFC.
const JUMP: f32 = 1e-5;
/// The same with a long interleaver, whose lowest tone fits any place for hundreds of symbols.
const RESTING_JUMP: f32 = 1e-14;
/// There that tone is taken to have this share of the symbols beyond its own. Otherwise the least
/// unevenness in the noise, as at 0 Hz in audio, would move the place during a rest.
const RESTING_SHARE: f32 = 0.25;
/// A new place is this much less likely for each tone from the last sure one.
const NEARNESS: f32 = 0.6;
/// The Es/N0 of the fading tone that the odds are for.
const EXPECTED_SNR: f32 = 12.0;
/// Bounds what one symbol says of a place, so that no score grows with a neighbour's strength.
const ODDS: (f32, f32) = (0.1, 12.0);
/// The noise is taken to be at least this share of the strongest tone, which leaks.
const LEAKAGE: f32 = 1.0 / 30.0;

struct Waiting {
    symbol: WideSymbol,
    /// For each place of the lowest tone: the symbol's likelihood, and the chance of a jump there.
    odds: Vec<f32>,
    /// The belief given the symbols before it.
    before: Vec<f32>,
}

pub(crate) struct Band {
    tones: usize,
    bins: usize,
    jump: f32,
    lowest_share: f32,
    forward: Vec<f32>,
    /// Where a jump leads.
    prior: Vec<f32>,
    /// The last sure place as the input had it before the AFC.
    usual_tones: f32,
    shift_tones: f32,
    noise: f32,
    waiting: VecDeque<Waiting>,
    pushed: usize,
}

fn normalise(belief: &mut [f32]) {
    let scale = 1.0 / belief.iter().sum::<f32>();
    belief.iter_mut().for_each(|probability| *probability *= scale);
}

fn likeliest(belief: &[f32]) -> (usize, f32) {
    belief
        .iter()
        .copied()
        .enumerate()
        .fold((0, 0.0), |best, it| if it.1 > best.1 { it } else { best })
}

impl Band {
    pub(crate) fn new(tones: usize, bins: usize, rests: bool) -> Self {
        let mut band = Self {
            tones,
            bins,
            jump: if rests { RESTING_JUMP } else { JUMP },
            lowest_share: if rests { RESTING_SHARE } else { 0.0 },
            forward: Vec::new(),
            prior: vec![0.0; bins - tones + 1],
            usual_tones: ((bins - tones) / 2) as f32,
            shift_tones: 0.0,
            noise: 0.0,
            waiting: VecDeque::new(),
            pushed: 0,
        };
        band.centre_prior();
        band.forward = band.prior.clone();
        band
    }

    fn centre_prior(&mut self) {
        let usual = (self.usual_tones - self.shift_tones).clamp(0.0, (self.prior.len() - 1) as f32);
        for (lowest, chance) in self.prior.iter_mut().enumerate() {
            *chance = NEARNESS.powf((lowest as f32 - usual).abs());
        }
        normalise(&mut self.prior);
    }

    /// Takes a symbol, and appends those whose place is settled, each with its lowest tone's bin.
    pub(crate) fn push(&mut self, symbol: WideSymbol, placed: &mut Vec<(WideSymbol, usize)>) {
        let moved =
            symbol.shift_tones - std::mem::replace(&mut self.shift_tones, symbol.shift_tones);
        if moved != 0.0 {
            self.centre_prior();
        }
        // The AFC has let go of whole tones, so nothing later speaks of the symbols before.
        if moved.abs() > 0.75 {
            self.flush(placed);
            self.forward.clone_from(&self.prior);
        }
        let odds = self.odds(&symbol);
        for (belief, prior) in self.forward.iter_mut().zip(&self.prior) {
            *belief += self.jump * prior;
        }
        let before = self.forward.clone();
        self.forward.iter_mut().zip(&odds).for_each(|(belief, odds)| *belief *= odds);
        normalise(&mut self.forward);
        self.waiting.push_back(Waiting { symbol, odds, before });
        self.pushed += 1;
        if self.pushed.is_multiple_of(BATCH * (1 + self.waiting.len() / 24)) {
            self.settle(LOOK_AHEAD, placed);
        }
    }

    pub(crate) fn catch_up(&mut self, placed: &mut Vec<(WideSymbol, usize)>) {
        self.settle((0, LOOK_AHEAD.1), placed);
    }

    pub(crate) fn flush(&mut self, placed: &mut Vec<(WideSymbol, usize)>) {
        self.settle((0, 0), placed);
    }

    /// The mean over each place's tones of Rayleigh's likelihood ratio. A jammed bin has 1, and so
    /// explains a symbol in which no tone shows better than an empty bin does.
    fn odds(&mut self, symbol: &WideSymbol) -> Vec<f32> {
        let powers = symbol.correlations.map(|it| it.norm_sqr());
        let band = &powers[likeliest(&self.forward).0..][..self.tones];
        let others = (band.iter().sum::<f32>() - likeliest(band).1) / (self.tones - 1) as f32;
        self.noise =
            if self.noise.is_normal() { 0.75 * self.noise + 0.25 * others } else { others };
        let noise = (0.5 * (self.noise + others)).max(LEAKAGE * likeliest(&powers).1);
        if !noise.is_normal() {
            return vec![1.0; self.prior.len()];
        }
        let (mut totals, most) = (vec![0.0], ODDS.1 * self.tones as f32);
        for (power, gain) in powers.iter().zip(symbol.gains).take(self.bins) {
            let snr = EXPECTED_SNR * gain * gain;
            let ratio = (power / noise * snr / (1.0 + snr)).exp() / (1.0 + snr);
            totals.push(totals[totals.len() - 1] + ratio.min(most));
        }
        let each_share = (1.0 - self.lowest_share) / self.tones as f32;
        let mean = |run: &[f32]| {
            each_share * (run[self.tones] - run[0]) + self.lowest_share * (run[1] - run[0])
        };
        totals.windows(self.tones + 1).map(|run| (mean(run) + ODDS.0).min(ODDS.1)).collect()
    }

    fn settle(&mut self, (least, most): (usize, usize), placed: &mut Vec<(WideSymbol, usize)>) {
        let (mut after, mut verdicts) = (vec![1.0; self.prior.len()], Vec::new());
        let mut belief = after.clone();
        for Waiting { odds, before, .. } in self.waiting.iter().rev() {
            after.iter_mut().zip(odds).for_each(|(after, odds)| *after *= odds);
            normalise(&mut after);
            belief.iter_mut().zip(before.iter().zip(&after)).for_each(|(it, (a, b))| *it = a * b);
            normalise(&mut belief);
            verdicts.push(likeliest(&belief));
            let jumped = self.jump * after.iter().zip(&self.prior).map(|(a, b)| a * b).sum::<f32>();
            after.iter_mut().for_each(|after| *after += jumped);
        }
        let is_due = |later: usize, sure: f32| later >= most || later >= least && sure > SURE;
        while let Some((lowest, sure)) = verdicts.pop()
            && is_due(verdicts.len(), sure)
            && let Some(Waiting { symbol, .. }) = self.waiting.pop_front()
        {
            if sure > SURE && symbol.is_present {
                self.usual_tones = lowest as f32 + symbol.shift_tones;
            }
            placed.push((symbol, lowest));
        }
    }
}
