//! → whatever another graph's `output` block gives.

use std::sync::Arc;

use super::gap::Gap;
use super::mailbox::{Mail, Mailbox};
use crate::StreamClock;
use crate::framework::feed::{Delivery, Parcel};
use crate::stages::shared::NoParams;
use crate::{Block, BlockError, Flow, Inlet, ItemType, Outputs, Piece, Port, Setup, Stream, Tag};

pub(super) struct GraphInput {
    mailbox: Mailbox<Parcel>,
    /// What the blocks downstream take the time and centre to be.
    clock: StreamClock,
    stream: Stream,
    /// Samples that were dropped for this graph, and what came after them.
    gap: Option<(Gap, Option<Arc<Delivery>>)>,
    /// What is left of the history in which it has started.
    past: std::vec::IntoIter<Arc<Delivery>>,
}

impl GraphInput {
    fn pass_on(&mut self, delivery: &Delivery, outputs: &mut Outputs) -> Result<(), BlockError> {
        // A graph that joins late has missed the tags that said where it is.
        let (time_s, center_hz) = self.clock.now();
        if (delivery.time_s - time_s).abs() > 0.5 / self.stream.rate_hz {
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
    const SUMMARY: &str =
        "Takes the samples, or other items, of the source that the graph is run on.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::ALL)];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        let stream =
            setup.link.input.ok_or_else(|| BlockError::new("it needs a source to run on"))?;
        let (inlet, receiver) = Inlet::new(&stream);
        if setup.link.inlet.replace(inlet).is_some() {
            return Err(BlockError::new(
                "a graph has one input block; connect it to several others",
            ));
        }
        setup.output(stream);
        let (mailbox, clock) = (Mailbox::new(receiver), StreamClock::new(&stream));
        Ok(Self { mailbox, clock, stream, gap: None, past: Default::default() })
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        // A graph that is too slow already would never catch up on a long silence.
        if let Some((mut gap, next)) = self.gap.take() {
            let filled = if gap.is_brief() { gap.fill(outputs)? } else { 0 };
            self.clock.advance(filled);
            if filled > 0 {
                self.gap = Some((gap, next));
            } else {
                outputs.event(gap.event());
                next.map_or(Ok(()), |delivery| self.pass_on(&delivery, outputs))?;
            }
            return Ok(Flow::More);
        }
        if let Some(delivery) = self.past.next() {
            return self.pass_on(&delivery, outputs).map(|()| Flow::More);
        }
        match self.mailbox.check(outputs) {
            Mail::Arrived(Parcel { dropped: 0, delivery, past }) => {
                self.past = past.into_iter();
                delivery.map_or(Ok(()), |delivery| self.pass_on(&delivery, outputs))?;
            }
            Mail::Arrived(Parcel { dropped, delivery, .. }) => {
                let reason = "the graph is too slow for its source".into();
                let mut gap = Gap::new(self.stream, self.clock.now().0, reason);
                gap.grow(dropped as f64 / self.stream.rate_hz);
                self.gap = Some((gap, delivery));
            }
            Mail::Awaited => {}
            Mail::Closed => return Ok(Flow::Done),
        }
        Ok(Flow::More)
    }
}
