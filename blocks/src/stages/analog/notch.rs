//! real or complex → the same, without one steady tone.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::analog;

use super::samples::{complex, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The tone: audio frequency for audio, radio frequency for IQ with a known centre, otherwise
    /// the offset. It is kept when the source is retuned.
    freq_hz: f64,
    /// The notch's width where it is 3 dB down. Its middle fifth is 40 dB down or more.
    #[serde(default = "default_width_hz")]
    #[schemars(range(min = 0.1))]
    width_hz: f64,
}

fn default_width_hz() -> f64 {
    10.0
}

pub(super) struct Notch {
    notch: analog::Notch,
    freq_hz: f64,
}

impl Block for Notch {
    const NAME: &str = "notch";
    const SUMMARY: &str = "Takes out a carrier or any other steady tone.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(Params { freq_hz, width_hz }: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let (is_real, half_hz) = (input.item == ItemType::Real, input.rate_hz / 2.0);
        let (from_hz, to_hz) = match is_real {
            true => (0.0, half_hz),
            false => (input.center_hz - half_hz, input.center_hz + half_hz),
        };
        if !(from_hz..to_hz).contains(&freq_hz) {
            let problem = format!("{freq_hz} Hz is outside the passband, {from_hz} to {to_hz} Hz");
            return Err(BlockError::parameter("freq_hz", problem));
        }
        let notch =
            analog::Notch::new(input.rate_hz, freq_hz - input.center_hz, width_hz, is_real)?;
        Ok(Self { notch, freq_hz })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = complex(input)?;
        give(outputs, |output| self.notch.process(&samples, output))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        if let Tag::Center(center_hz) = tag {
            self.notch.retune(self.freq_hz - center_hz);
        }
        outputs.forward(tag);
        Ok(())
    }
}
