//! real or complex → the same, with its peaks at one level.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::analog;

use super::samples::{complex, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Params {
    /// The level of the output's peaks, against full scale.
    #[schemars(range(min = -120, max = 0))]
    level_db: f64,
    /// The most that a weak signal, or the noise, is raised.
    #[schemars(range(min = 0, max = 120))]
    max_gain_db: f64,
    /// How long before a peak the gain starts to fall; at most 65536 samples.
    #[schemars(range(min = 0, max = 1))]
    attack_s: f64,
    /// The time in which the gain recovers by 8.7 dB.
    #[schemars(range(min = 0.001, max = 60))]
    decay_s: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { level_db: -6.0, max_gain_db: 60.0, attack_s: 0.01, decay_s: 0.5 }
    }
}

pub(super) struct Agc(analog::Agc);

impl Block for Agc {
    const NAME: &str = "agc";
    const SUMMARY: &str = "Holds a signal's peaks at one level, and never lets one above it.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let Params { level_db, max_gain_db, attack_s, decay_s } = params;
        let agc = analog::Agc::new(setup.input().rate_hz, level_db, max_gain_db, attack_s, decay_s);
        setup.reserve_memory(agc.memory_bytes() as f64).map(|()| Self(agc))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = complex(input)?;
        give(outputs, |output| self.0.process(&samples, output))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        give(outputs, |output| self.0.flush(output))
    }
}
