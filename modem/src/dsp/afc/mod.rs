//! Feed-forward automatic frequency control: a finder looks ahead, and an oscillator corrects.

mod carriers;
mod pilot;
mod tones;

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

/// Measures the signal's frequency, a period of samples at a time.
trait Finder: Send {
    /// Samples per period, and how many periods it must see beyond the one it is asked about.
    fn pace(&self) -> (usize, usize);
    /// Takes the next period, with the one after it.
    fn observe(&mut self, samples: &[Complex32]);
    /// The shift for each period in turn, which stays as it was while it `is_held`.
    fn shift_hz(&mut self, period: usize, is_held: bool) -> f64;
}

/// Keeps a signal on its nominal grid, through mistuning and drift.
///
/// It looks ahead, so a transmission is in tune from its first symbol. With keyed tones, mistuning
/// by whole tones stays, since only their decoder can tell it.
pub struct Afc {
    rate_hz: f64,
    reported_change_hz: f64,
    finder: Box<dyn Finder>,
    period_samples: usize,
    look_ahead: usize,
    samples: Timeline<Complex32>,
    observed: usize,
    corrected: usize,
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
            observed: 0,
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
        let length = self.period_samples;
        while let Some(samples) = self.samples.get(self.observed * length, 2 * length) {
            self.finder.observe(samples);
            self.observed += 1;
            if self.observed > self.corrected + self.look_ahead {
                self.correct_period(output, retunes);
            }
        }
        self.samples.forget_before(self.corrected * length);
    }

    /// Ends the stream: gives the samples held for looking ahead.
    pub fn flush(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        while self.corrected * self.period_samples < self.samples.end() {
            self.correct_period(output, retunes);
        }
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
        (self.corrected * self.period_samples) as u64
    }

    fn correct_period(&mut self, output: &mut Vec<Complex32>, retunes: &mut Vec<Retune>) {
        let start = self.corrected * self.period_samples;
        self.pauses.forget_before(start as u64);
        let is_held = self.pauses.contains(start as u64);
        let shift_hz = self.finder.shift_hz(self.corrected, is_held);
        if (shift_hz - self.reported_hz).abs() > self.reported_change_hz {
            self.reported_hz = shift_hz;
            retunes.push(Retune { sample: start as u64, shift_hz });
        }
        let length = self.period_samples.min(self.samples.end() - start);
        // Exactly what was reported, so that a later stage can work out the original phase.
        let turns_per_sample = -self.reported_hz / self.rate_hz;
        // Four oscillators side by side, since one would wait for its own last step.
        let (first, step) = (phasor(self.phase_turns), phasor(turns_per_sample));
        let (mut turns, step) = (
            [first, first * step, first * step * step, first * step * step * step],
            step * step * (step * step),
        );
        let samples = self.samples.get(start, length).unwrap_or_default();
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
        self.corrected += 1;
    }
}
