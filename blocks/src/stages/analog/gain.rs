//! real or complex → the same, louder or softer.

use schemars::JsonSchema;
use serde::Deserialize;

use super::samples::{complex, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// How much louder the output is; negative is softer.
    #[serde(default)]
    #[schemars(range(min = -120, max = 120))]
    gain_db: f64,
}

pub(super) struct Gain {
    factor: f32,
}

impl Block for Gain {
    const NAME: &str = "gain";
    const SUMMARY: &str = "Makes audio or IQ louder or softer by a fixed amount.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self { factor: 10f64.powf(params.gain_db / 20.0) as f32 })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = complex(input)?;
        give(outputs, |output| output.extend(samples.iter().map(|sample| sample * self.factor)))
    }
}
