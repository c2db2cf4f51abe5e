//! Feed-forward automatic frequency control: a finder looks ahead, and an oscillator corrects.

mod carriers;
mod ending;
mod pilot;
mod tones;

use std::ops::Range;

use carriers::CarrierFinder;
pub(crate) use carriers::comb_sightings;
use tones::ToneFinder;

use super::{Grid, Keying, Pauses, Timeline, phasor};
use crate::{Complex32, SettingError};

/// Changes are made once they add up to this share of the symbol rate, or to `REPORTED_HZ`.
const REPORTED_BAUDS: f64 = 0.02;
const REPORTED_HZ: f64 = 0.1;

/// From output sample `sample` on, the input is shifted down by `shift_hz`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Retune {
    /// The sample's place in the whole output.
    pub sample: u64,
    /// The input frequency that now comes out at 0 Hz.
    pub shift_hz: f64,
}

/// Measures the signal's frequency in each period of samples.
trait Finder: Send {
    /// Samples per period, and the most periods that it must see beyond the one it is asked about.
    fn pace(&self) -> (usize, usize);
    /// The samples that it takes next.
    fn wanted(&self) -> Range<usize>;
    /// Takes them, and tells whether they show that a strong signal has just ended.
    fn observe(&mut self, samples: &[Complex32]) -> bool;
    /// The periods measured so far.
    fn measured(&self) -> usize;
    /// Whether those settle this one, so that it need not wait for more.
    fn is_sure(&mut self, period: usize) -> bool;
    /// The shift for each period in turn, which stays as it was while it `is_held`.
    fn shift_hz(&mut self, period: usize, is_held: bool) -> f64;
}

/// Keeps a signal on its nominal grid, through mistuning and drift.
///
/// It looks ahead while in doubt, so a transmission is in tune from its first symbol. With keyed tones, mistuning
/// by whole tones stays, since only their decoder can tell it.
pub struct Afc {
    rate_hz: f64,
    reported_change_hz: f64,
    finder: Box<dyn Finder>,
    period_samples: usize,
    look_ahead: usize,
    samples: Timeline<Complex32>,
    /// The periods whose shift is settled, and the samples that have been given.
    decided: usize,
    corrected: usize,
    lulls: Vec<u64>,
    reported_hz: f64,
    phase_turns: f64,
    pauses: Pauses,
}

impl Afc {
    /// The rate must be a whole multiple of the spacing of tones, or of the symbol rate of carriers.
    pub fn new(rate_hz: f64, grid: Grid) -> Result<Self, SettingError> {
        let finder: Box<dyn Finder> = match grid.keying {
            Keying::Carriers | Keying::BareCarriers => Box::new(CarrierFinder::new(rate_hz, grid)?),
            _ => Box::new(ToneFinder::new(rate_hz, grid)?),
        };
        let (period_samples, look_ahead) = finder.pace();
        let reported_change_hz = match grid.keying {
            Keying::Carriers | Keying::BareCarriers => REPORTED_HZ,
            _ => REPORTED_BAUDS * grid.baud,
        };
        Ok(Self {
            rate_hz,
            reported_change_hz,
            finder,
            period_samples,
            look_ahead,
            samples: Timeline::default(),
            decided: 0,
            lulls: Vec::new(),
            corrected: 0,
            reported_hz: 0.0,
            phase_turns: 0.0,
            pauses: Pauses::default(),
        })
    }

    /// Appends the corrected samples to `output`, and each change of correction to `retunes`.
    pub fn process(
        &mut self,
        input: &[Complex32],
        output: &mut Vec<Complex32>,
        retunes: &mut Vec<Retune>,
    ) {
        self.samples.tail().extend_from_slice(input);
        self.lulls.clear();
        loop {
            let wanted = self.finder.wanted();
            let Some(samples) = self.samples.get(wanted.start, wanted.len()) else { break };
            if self.finder.observe(samples) {
                self.correct_until(wanted.end, output, retunes);
                self.lulls.push(self.corrected as u64);
            }
            loop {
                let period = self.corrected / self.period_samples;
                let ahead = self.finder.measured().saturating_sub(period);
                if ahead <= self.look_ahead && !(ahead > 0 && self.finder.is_sure(period)) {
                    break;
                }
                self.correct_until((period + 1) * self.period_samples, output, retunes);
            }
        }
        self.samples.forget_before(self.corrected.min(self.finder.wanted().start));
    }

    /// The places in the whole output, from the last call of [`Self::process`], before which a
    /// strong signal had ended. Later stages need not wait for more of it.
    pub fn lulls(&self) -> &[u64] {
        &self.lulls
    }

    /// Gives the samples held for looking ahead, and goes on afterwards.
    pub fn catch_up(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        self.correct_until(self.samples.end(), output, retunes);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        self.catch_up(output, retunes);
    }

    /// Holds the frequency from input sample `sample` until [`Self::resume`], as through a picture.
    pub fn pause(&mut self, sample: u64) {
        self.pauses.begin(sample);
    }

    /// The signal is on its grid again from input sample `sample`.
    pub fn resume(&mut self, sample: u64) {
        self.pauses.end(sample);
    }

    /// No later [`Retune`] is about a sample before this one.
    pub fn position(&self) -> u64 {
        self.corrected as u64
    }

    fn correct_until(
        &mut self,
        end: usize,
        output: &mut Vec<Complex32>,
        retunes: &mut Vec<Retune>,
    ) {
        while self.corrected < end {
            if self.corrected == self.decided * self.period_samples {
                self.decide(retunes);
            }
            self.shift(end.min(self.decided * self.period_samples) - self.corrected, output);
        }
    }

    fn decide(&mut self, retunes: &mut Vec<Retune>) {
        let sample = self.corrected as u64;
        self.pauses.forget_before(sample);
        let shift_hz = self.finder.shift_hz(self.decided, self.pauses.contains(sample));
        if (shift_hz - self.reported_hz).abs() > self.reported_change_hz {
            self.reported_hz = shift_hz;
            retunes.push(Retune { sample, shift_hz });
        }
        self.decided += 1;
    }

    fn shift(&mut self, length: usize, output: &mut Vec<Complex32>) {
        // Exactly what was reported, so that a later stage can work out the original phase.
        let turns_per_sample = -self.reported_hz / self.rate_hz;
        // Four oscillators side by side, since one would wait for its own last step.
        let (first, step) = (phasor(self.phase_turns), phasor(turns_per_sample));
        let (mut turns, step) = (
            [first, first * step, first * step * step, first * step * step * step],
            step * step * (step * step),
        );
        let samples = self.samples.get(self.corrected, length).unwrap_or_default();
        let (quads, rest) = samples.as_chunks::<4>();
        output.reserve(length);
        for quad in quads {
            output.extend_from_slice(&std::array::from_fn::<_, 4, _>(|lane| {
                quad[lane] * turns[lane]
            }));
            turns = turns.map(|turn| turn * step);
        }
        output.extend(rest.iter().zip(turns).map(|(sample, turn)| sample * turn));
        self.phase_turns = (self.phase_turns + turns_per_sample * length as f64).fract();
        self.corrected += length;
    }
}
