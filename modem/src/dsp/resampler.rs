//! Tuning and rate conversion, from any rate to any other.

use super::Mixer;
use super::polyphase::Polyphase;
use crate::error::require;
use crate::{Complex32, SettingError};

/// Keeps one stage's taps within the first-level cache.
const MOST_DECIMATION: f64 = 48.0;
/// Bounds the filter's length, and with it memory and time.
const NARROWEST_TRANSITION: f64 = 0.002;
const MOST_INTERPOLATION: f64 = 4096.0;

/// Moves one frequency to 0 Hz and changes the rate, rejecting aliases by 80 dB.
///
/// Output n is the signal at time n / output rate: the filters' delay is taken out.
pub struct Resampler {
    mixer: Mixer,
    stages: Vec<Polyphase>,
    input_rate_hz: f64,
    outputs_per_input: f64,
    taken: u64,
    given: u64,
}

impl Resampler {
    /// Brings `shift_hz` to 0 Hz, and keeps a band `bandwidth_hz` wide around it flat.
    ///
    /// The bandwidth is cut down to 90 % of the input rate if it is more.
    pub fn new(
        input_rate_hz: f64,
        rate_hz: f64,
        shift_hz: f64,
        bandwidth_hz: f64,
    ) -> Result<Self, SettingError> {
        let ratio = rate_hz / input_rate_hz;
        let possible = rate_hz > 0.0 && ratio > 1e-9 && ratio <= MOST_INTERPOLATION;
        require(possible, "rate_hz", || {
            format!("cannot make {rate_hz} Hz from an input at {input_rate_hz} Hz")
        })?;
        require(bandwidth_hz > 0.0 && bandwidth_hz <= 0.95 * rate_hz, "bandwidth_hz", || {
            format!("{bandwidth_hz} Hz is not between 0 and 95 % of the output rate, {rate_hz} Hz")
        })?;
        let pass_hz = bandwidth_hz.min(0.9 * input_rate_hz) / 2.0;
        // What lies between the edges may alias, but not into the band that is kept.
        let lower_rate_hz = rate_hz.min(input_rate_hz);
        let stop_hz = (lower_rate_hz - pass_hz).min(2.0 * pass_hz + 0.02 * lower_rate_hz);
        Ok(Self::with_edges(input_rate_hz, rate_hz, shift_hz, pass_hz, stop_hz))
    }

    pub(crate) fn with_edges(
        input_rate_hz: f64,
        rate_hz: f64,
        shift_hz: f64,
        pass_hz: f64,
        stop_hz: f64,
    ) -> Self {
        let mut stages = Vec::new();
        let mut stage_rate_hz = input_rate_hz;
        // Whole-number steps with wide, cheap transitions lead down to about twice the output rate.
        while stage_rate_hz >= 6.0 * rate_hz {
            let step = (stage_rate_hz / (2.0 * rate_hz)).floor().min(MOST_DECIMATION);
            let alias_hz = stage_rate_hz / step - stop_hz;
            stages.push(Polyphase::new(step, pass_hz / stage_rate_hz, alias_hz / stage_rate_hz));
            stage_rate_hz /= step;
        }
        let pass_edge = pass_hz / stage_rate_hz;
        let stop_edge = (stop_hz / stage_rate_hz).max(pass_edge + NARROWEST_TRANSITION);
        stages.push(Polyphase::new(stage_rate_hz / rate_hz, pass_edge, stop_edge));
        Self {
            mixer: Mixer::new(-shift_hz / input_rate_hz),
            stages,
            input_rate_hz,
            outputs_per_input: rate_hz / input_rate_hz,
            taken: 0,
            given: 0,
        }
    }

    /// Brings `shift_hz` to 0 Hz from the next input on. The phase jumps, as a radio's does.
    pub fn retune(&mut self, shift_hz: f64) {
        self.mixer = Mixer::new(-shift_hz / self.input_rate_hz);
    }

    /// Takes complex samples and appends to `output`.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.mixer.mix(input, self.stages[0].input());
        self.taken += input.len() as u64;
        self.run(output);
    }

    /// Takes real samples and appends to `output`. A tone of amplitude 1 comes out at ½.
    pub fn process_real(&mut self, input: &[f32], output: &mut Vec<Complex32>) {
        self.mixer.mix(input, self.stages[0].input());
        self.taken += input.len() as u64;
        self.run(output);
    }

    /// Ends the stream: appends the samples still inside the filters.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let due = (self.taken as f64 * self.outputs_per_input).ceil() as u64;
        let length = output.len() + due.saturating_sub(self.given) as usize;
        let zeros = (1.0 / self.outputs_per_input).clamp(16.0, 65536.0) as usize;
        while output.len() < length {
            self.stages[0].input().extend(std::iter::repeat_n(Complex32::ZERO, zeros));
            self.run(output);
        }
        output.truncate(length);
    }

    fn run(&mut self, output: &mut Vec<Complex32>) {
        let before = output.len();
        let mut stages = self.stages.as_mut_slice();
        while let [stage, later @ ..] = stages {
            stage.run(later.first_mut().map_or(&mut *output, Polyphase::input));
            stages = later;
        }
        self.given += (output.len() - before) as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tone;

    const RATES: [(f64, f64); 6] = [
        (8000.0, 1000.0),
        (44100.0, 8000.0),
        (12001.0, 689.0625),
        (6400.0, 6400.0),
        (8000.0, 48000.0),
        (2.4e6, 1000.0),
    ];

    fn through(input_rate: f64, rate: f64, offset_hz: f64) -> Vec<Complex32> {
        let bandwidth = 0.6 * rate.min(input_rate);
        let mut resampler = Resampler::new(input_rate, rate, 1500.0, bandwidth).unwrap();
        let mut output = Vec::new();
        resampler
            .process(&tone(1500.0 + offset_hz, input_rate, input_rate as usize / 2), &mut output);
        resampler.flush(&mut output);
        output
    }

    fn middle(samples: &[Complex32]) -> &[Complex32] {
        &samples[samples.len() / 4..samples.len() * 3 / 4]
    }

    #[test]
    fn keeps_the_band_without_delay_or_loss() {
        for (input_rate, rate) in RATES {
            let offset_hz = 0.29 * f64::min(rate, input_rate);
            let output = through(input_rate, rate, offset_hz);
            assert!((output.len() as f64 - rate / 2.0).abs() <= 1.0);
            let wanted = tone(offset_hz, rate, output.len());
            for (got, wanted) in middle(&output).iter().zip(middle(&wanted)) {
                assert!((got - wanted).norm() < 1e-3, "{input_rate} to {rate}");
            }
        }
    }

    #[test]
    fn rejects_what_would_alias_into_the_band() {
        for (input_rate, rate) in RATES.into_iter().filter(|(from, to)| from > to) {
            for multiple in [0.71, -1.0, 1.29, 1.75, -2.1, 2.6] {
                let output = through(input_rate, rate, multiple * rate);
                let peak = middle(&output).iter().map(|x| x.norm()).fold(0.0, f32::max);
                assert!(peak < 2e-4, "{input_rate} to {rate} at {multiple}: {peak}");
            }
        }
    }

    #[test]
    fn refuses_impossible_settings() {
        let setting = |rate, width| Resampler::new(8e3, rate, 0.0, width).err().unwrap().setting;
        assert_eq!(setting(0.0, 100.0), "rate_hz");
        assert_eq!(setting(f64::NAN, 100.0), "rate_hz");
        assert_eq!(setting(1000.0, 990.0), "bandwidth_hz");
    }
}
