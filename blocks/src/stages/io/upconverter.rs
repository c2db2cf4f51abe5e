//! real → complex: a transmitter's audio as IQ, on its upper sideband.

use std::f64::consts::TAU;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp::Resampler;

use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup, Stream};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The signal's centre in the audio.
    #[schemars(range(min = 1))]
    audio_hz: f64,
    /// The signal's width. Up to twice as much is kept, as far as there is room.
    #[schemars(range(min = 1))]
    width_hz: f64,
    /// The output's sample rate.
    #[schemars(range(min = 100, max = 250e6))]
    rate_hz: f64,
    /// The radio frequency at the middle of the output.
    #[serde(default)]
    center_hz: f64,
    /// Where the signal's centre goes: a radio frequency, or the offset if there is no centre.
    freq_hz: f64,
}

pub(super) struct Upconverter {
    resampler: Resampler,
    turns_per_sample: f64,
    given: u64,
}

impl Upconverter {
    fn give(
        &mut self,
        outputs: &mut Outputs,
        resample: impl FnOnce(&mut Resampler, &mut Vec<Complex32>),
    ) -> Result<(), BlockError> {
        let output = outputs.items()?;
        let before = output.len();
        resample(&mut self.resampler, output);
        for sample in &mut output[before..] {
            let turns = (self.given as f64 * self.turns_per_sample).fract();
            // One sideband of a real tone has half its amplitude.
            *sample *= Complex32::from_polar(2.0, (TAU * turns) as f32);
            self.given += 1;
        }
        Ok(())
    }
}

impl Block for Upconverter {
    const NAME: &str = "upconverter";
    const SUMMARY: &str = "Turns a transmitter's audio into IQ at any rate and frequency.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Real])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let Params { audio_hz, width_hz, rate_hz, center_hz, freq_hz } = params;
        let (input, offset_hz) = (setup.input(), freq_hz - center_hz);
        if width_hz > 0.9 * rate_hz {
            let problem = format!("{rate_hz} Hz is too low for a signal {width_hz} Hz wide");
            return Err(BlockError::parameter("rate_hz", problem));
        }
        let reach_hz = (rate_hz - width_hz) / 2.0;
        if offset_hz.abs() > reach_hz {
            let (lowest, highest) = (center_hz - reach_hz, center_hz + reach_hz);
            let problem = format!("the signal fits between {lowest} and {highest} Hz");
            return Err(BlockError::parameter("freq_hz", problem));
        }
        // The filter must have stopped where the other sideband begins.
        let room_hz = audio_hz.min(input.rate_hz / 2.0 - audio_hz);
        if room_hz < width_hz {
            let problem = "it must be the signal's width away from either edge of the audio";
            return Err(BlockError::parameter("audio_hz", problem));
        }
        let kept_hz = (2.0 * width_hz).max(2000.0).min(room_hz).min(0.9 * rate_hz);
        let resampler = Resampler::new(input.rate_hz, rate_hz, audio_hz, kept_hz)?;
        crate::stages::resampler::reserve_filters(setup, rate_hz, kept_hz)?;
        setup.output(Stream { center_hz, ..input.converted(ItemType::Complex, rate_hz) });
        Ok(Self { resampler, turns_per_sample: offset_hz / rate_hz, given: 0 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let audio = input.items()?;
        self.give(outputs, |resampler, output| resampler.process_real(audio, output))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.give(outputs, Resampler::flush)
    }
}
