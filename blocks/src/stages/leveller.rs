//! complex → complex, at a steady level while a receiver's AGC is being pumped.

use toneflow_modem::dsp;

use super::shared::NoParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

/// More than it looks ahead.
const HELD_S: f64 = 0.03;

pub(super) struct Leveller(dsp::Leveller);

impl Block for Leveller {
    const NAME: &str = "leveller";
    const SUMMARY: &str = "Undoes the jumps in gain that a strong keyed signal causes in a receiver's AGC, and otherwise changes nothing.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        setup.reserve_samples(setup.input().rate_hz * HELD_S)?;
        Ok(Self(dsp::Leveller::new(setup.input().rate_hz)))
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
