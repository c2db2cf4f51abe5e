//! → whatever another graph's `output` block gives.

use std::sync::Arc;

use super::mailbox::{Mail, Mailbox};
use crate::framework::feed::Delivery;
use crate::framework::stream::StreamClock;
use crate::stages::shared::NoParams;
use crate::{Block, BlockError, Flow, Inlet, ItemType, Outputs, Piece, Port, Setup, Tag};

pub(super) struct GraphInput {
    mailbox: Mailbox<Arc<Delivery>>,
    /// What the blocks downstream take the time and centre to be.
    clock: StreamClock,
    sample_s: f64,
}

impl GraphInput {
    fn pass_on(&mut self, delivery: &Delivery, outputs: &mut Outputs) -> Result<(), BlockError> {
        // A graph that joins late has missed the tags that said where it is.
        let (time_s, center_hz) = self.clock.now();
        if (delivery.time_s - time_s).abs() > self.sample_s / 2.0 {
            self.mark(Tag::Time(delivery.time_s), outputs);
        }
        if delivery.center_hz != center_hz {
            self.mark(Tag::Center(delivery.center_hz), outputs);
        }
        match &delivery.piece {
            Piece::Tag(tag) => self.mark(*tag, outputs),
            Piece::Items(items) => {
                self.clock.advance(items.len());
                outputs.extend(items.as_slice())?;
            }
        }
        Ok(())
    }

    fn mark(&mut self, tag: Tag, outputs: &mut Outputs) {
        self.clock.note(tag);
        self.clock.forget_past();
        outputs.tag(tag);
    }
}

impl Block for GraphInput {
    const NAME: &str = "input";
    const SUMMARY: &str = "Takes the samples of the source that the graph is run on.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let stream =
            setup.link.input.ok_or_else(|| BlockError::new("it needs a source to run on"))?;
        let (inlet, receiver) = Inlet::new();
        if setup.link.inlet.replace(inlet).is_some() {
            return Err(BlockError::new(
                "a graph has one input block; connect it to several others",
            ));
        }
        setup.output(stream);
        let sample_s = 1.0 / stream.rate_hz;
        Ok(Self { mailbox: Mailbox::new(receiver), clock: StreamClock::new(&stream), sample_s })
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        match self.mailbox.check(outputs) {
            Mail::Arrived(delivery) => self.pass_on(&delivery, outputs)?,
            Mail::Awaited => {}
            Mail::Closed => return Ok(Flow::Done),
        }
        Ok(Flow::More)
    }
}
