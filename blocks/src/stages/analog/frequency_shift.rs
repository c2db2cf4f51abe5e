//! real or complex → the same, with every frequency moved.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::analog::Shifter;

use super::samples::{complex, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Stream, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// How far up to move everything; negative is down. Audio loses what leaves its band.
    #[serde(default)]
    shift_hz: f64,
    /// Leaves the centre of IQ as it was, so that signals take new frequencies, as in correcting a
    /// radio's error. Otherwise the centre moves the other way, and they keep their frequencies.
    #[serde(default)]
    keep_center: bool,
}

pub(super) struct FrequencyShift {
    shifter: Shifter,
    center_shift_hz: f64,
}

impl Block for FrequencyShift {
    const NAME: &str = "frequency-shift";
    const SUMMARY: &str = "Moves audio or IQ up or down in frequency.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let is_real = input.item == ItemType::Real;
        let center_shift_hz = if is_real || params.keep_center { 0.0 } else { -params.shift_hz };
        setup.output(Stream { center_hz: input.center_hz + center_shift_hz, ..input });
        Ok(Self {
            shifter: Shifter::new(input.rate_hz, params.shift_hz, is_real)?,
            center_shift_hz,
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = complex(input)?;
        give(outputs, |output| self.shifter.process(&samples, output))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.forward(match tag {
            Tag::Center(center_hz) => Tag::Center(center_hz + self.center_shift_hz),
            other => other,
        });
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        give(outputs, |output| self.shifter.flush(output))
    }
}
