//! complex → complex, without carriers, whistles, Morse and strong neighbours.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::dsp;

use super::shared::GridParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    grid: GridParams,
    /// Whether a code scatters the tones over the band. Without one they may keep to a few places.
    #[serde(default = "super::shared::yes")]
    scrambled: bool,
}

pub(super) struct Canceller(dsp::Canceller);

impl Block for Canceller {
    const NAME: &str = "canceller";
    const SUMMARY: &str = "Subtracts carriers, whistles and Morse, and turns down whatever else stands far above the wanted signal.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (rate_hz, grid) = (setup.input().rate_hz, params.grid.grid(0.0, true));
        let grid = if params.scrambled { grid } else { grid.unscrambled() };
        setup.reserve_samples(dsp::Canceller::held_samples(rate_hz, grid)?)?;
        Ok(Self(dsp::Canceller::new(rate_hz, grid)?))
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
