//! complex → complex, one item per carrier and period.

use toneflow_modem::ofdm::Equaliser;

use super::ofdm_mode;
use crate::stages::shared::ModeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

pub(super) struct OfdmEqualiser(Equaliser);

impl Block for OfdmEqualiser {
    const NAME: &str = "ofdm-equaliser";
    const SUMMARY: &str =
        "Takes out what OFDM's overlapping pulses leave of each symbol in its neighbours.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = ModeParams;

    fn new(params: ModeParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.mode)?;
        setup.require_rate(mode.baud() * mode.carriers() as f64)?;
        Ok(Self(Equaliser::new(mode)))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
