//! complex → complex, with crashes of static turned down.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp;

use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// How far above the usual level a crash is. A signal's own peaks must stay below it.
    #[serde(default = "default_threshold_db")]
    #[schemars(range(min = 3, max = 60))]
    threshold_db: f64,
    /// The time before and after over which the usual level is measured. It must be over twice as
    /// long as a crash, and delays the output while there may be one.
    #[serde(default = "default_reach_s")]
    #[schemars(range(min = 0.01, max = 1))]
    reach_s: f64,
}

fn default_threshold_db() -> f64 {
    6.0
}

fn default_reach_s() -> f64 {
    0.25
}

pub(super) struct Blanker(dsp::Blanker);

impl Block for Blanker {
    const NAME: &str = "blanker";
    const SUMMARY: &str = "Turns down crashes of static, so that they reach a decoder as erasures.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.reserve_samples(setup.input().rate_hz * params.reach_s)?;
        Ok(Self(dsp::Blanker::new(setup.input().rate_hz, params.threshold_db, params.reach_s)))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.catch_up(outputs.items()?);
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
