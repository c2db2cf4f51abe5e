//! bits → bits, with some left out; and soft → soft, with erasures in their places.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// Which coded bits are sent, as a repeating pattern.
    pattern: Vec<bool>,
}

/// A place in a repeating pattern.
struct Pattern {
    sent: Vec<bool>,
    place: usize,
}

impl Pattern {
    /// The pattern, and the share of bits that it sends.
    fn new(sent: Vec<bool>) -> Result<(Self, f64), BlockError> {
        let count = sent.iter().filter(|&&is_sent| is_sent).count();
        if count == 0 || sent.len() > 64 {
            return Err(BlockError::parameter(
                "pattern",
                "it must send a bit, and be at most 64 long",
            ));
        }
        let share = count as f64 / sent.len() as f64;
        Ok((Self { sent, place: 0 }, share))
    }

    fn is_next_sent(&mut self) -> bool {
        let is_sent = self.sent[self.place];
        self.place = (self.place + 1) % self.sent.len();
        is_sent
    }
}

pub(super) struct Puncturer(Pattern);

impl Block for Puncturer {
    const NAME: &str = "puncturer";
    const SUMMARY: &str = "Leaves out some coded bits, for a higher rate.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (pattern, share) = Pattern::new(params.pattern)?;
        setup.output_per_input(ItemType::Bits, share);
        Ok(Self(pattern))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs
            .items::<Bit>()?
            .extend(input.items::<Bit>()?.iter().filter(|_| self.0.is_next_sent()));
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.0.place = 0;
        Ok(())
    }
}

pub(super) struct Depuncturer(Pattern);

impl Block for Depuncturer {
    const NAME: &str = "depuncturer";
    const SUMMARY: &str = "Puts erasures where coded bits were left out.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (pattern, share) = Pattern::new(params.pattern)?;
        setup.output_per_input(ItemType::Soft, 1.0 / share);
        Ok(Self(pattern))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let output = outputs.items()?;
        for &soft in input.items::<f32>()? {
            while !self.0.is_next_sent() {
                output.push(0.0);
            }
            output.push(soft);
        }
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.0.place = 0;
        Ok(())
    }
}
