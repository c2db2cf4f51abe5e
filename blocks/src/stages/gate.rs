//! bits → bits, without those that came from noise.

use toneflow_modem::fec::{self, Gated};

use super::shared::NoParams;
use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

pub(super) struct Gate {
    gate: fec::Gate<Bit, Tag>,
    passed: Vec<Gated<Bit, Tag>>,
}

impl Gate {
    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        for item in self.passed.drain(..) {
            match item {
                Gated::Opened => outputs.tag(Tag::Start),
                Gated::Item(bit) => outputs.items()?.push(bit),
                Gated::Marker(tag) => outputs.tag(tag),
                Gated::Shut => outputs.tag(Tag::End),
            }
        }
        Ok(())
    }
}

impl Block for Gate {
    const NAME: &str = "gate";
    const SUMMARY: &str = "Passes only the bits that the decoder's evidence confirms: a squelch with nothing to adjust.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Bits])];
    type Params = NoParams;

    fn new(_: NoParams, _: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self { gate: fec::Gate::default(), passed: Vec::new() })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        for &bit in input.items::<Bit>()? {
            self.gate.push(bit, bit.evidence, &mut |item| self.passed.push(item));
        }
        self.deliver(outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        // The gate says itself where a transmission starts and ends.
        if !matches!(tag, Tag::Start | Tag::End) {
            self.gate.mark(tag, &mut |item| self.passed.push(item));
        }
        self.deliver(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.gate.flush(&mut |item| self.passed.push(item));
        self.deliver(outputs)
    }
}
