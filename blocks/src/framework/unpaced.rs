//! Tags and endings for blocks whose output keeps no fixed pace with their input.

use crate::{Block, BlockError, Flow, Input, Outputs, Port, Setup, Tag};

/// Runs a framer, a coder of characters or a modulator, which then needs no `tag` and no `finish`.
///
/// The ratio of the rates would misplace its tags, so each goes right after the items so far. When
/// the input ends, only a transmission that is under way is closed, so no tail goes twice.
/// Register `Unpaced<MyBlock>` in place of `MyBlock`.
pub struct Unpaced<B> {
    block: B,
    is_open: bool,
}

impl<B: Block> Block for Unpaced<B> {
    const NAME: &str = B::NAME;
    const SUMMARY: &str = B::SUMMARY;
    const INPUTS: &[Port] = B::INPUTS;
    const OUTPUTS: &[Port] = B::OUTPUTS;
    type Params = B::Params;

    fn new(params: B::Params, setup: &mut Setup) -> Result<Self, BlockError> {
        Ok(Self { block: B::new(params, setup)?, is_open: false })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.block.start()
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        self.block.generate(outputs)
    }

    fn wants(&self, port: usize) -> bool {
        self.block.wants(port)
    }

    fn has_backlog(&self) -> bool {
        self.block.has_backlog()
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.is_open = true;
        self.block.process(input, outputs)
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.tag(tag);
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.block.catch_up(outputs)
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.is_open = false;
        self.block.end_transmission(outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        if self.is_open { self.end_transmission(outputs) } else { Ok(()) }
    }
}
