//! bits → bits, spread over time; and soft → soft, gathered again.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::fec;

use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// Bits are dealt to as many lanes as this list is long, and the transmitter sends each lane
    /// this many turns late. THOR 16 has [0, 10, 20, 30].
    delays: Vec<usize>,
}

impl Params {
    /// Every lane as long as the longest, and twice as much for giving it all at once.
    fn reserve<T>(&self, setup: &mut Setup) -> Result<(), BlockError> {
        let longest = self.delays.iter().copied().max().unwrap_or(0);
        setup.reserve_memory((3 * longest * self.delays.len() * size_of::<T>()) as f64)
    }
}

pub(super) struct Interleaver(fec::Interleaver<Bit>);

impl Block for Interleaver {
    const NAME: &str = "interleaver";
    const SUMMARY: &str = "Spreads neighbouring coded bits over time.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let interleaver = fec::Interleaver::forward(&params.delays)?;
        params.reserve::<Bit>(setup).map(|()| Self(interleaver))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}

pub(super) struct Deinterleaver(fec::Interleaver<f32>);

impl Block for Deinterleaver {
    const NAME: &str = "deinterleaver";
    const SUMMARY: &str = "Undoes the interleaver. Bits that were never sent come out as erasures.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let interleaver = fec::Interleaver::inverse(&params.delays)?;
        params.reserve::<f32>(setup).map(|()| Self(interleaver))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
