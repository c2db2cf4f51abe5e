//! any type → the `input` blocks of other graphs.

use crate::StreamClock;
use crate::framework::feed::Delivery;
use crate::stages::shared::NoParams;
use crate::{Block, BlockError, Feed, Input, ItemType, Outputs, Piece, Port, Setup, Tag};

pub(super) struct GraphOutput {
    feed: Feed,
    clock: StreamClock,
}

impl GraphOutput {
    fn send(&self, piece: Piece, outputs: &mut Outputs) {
        let (time_s, center_hz) = self.clock.now();
        outputs.wait_for(self.feed.clone().send(Delivery { time_s, center_hz, piece }));
    }
}

impl Block for GraphOutput {
    const NAME: &str = "output";
    const SUMMARY: &str =
        "Gives samples, or other items, to the sink or the graphs that follow this one.";
    const INPUTS: &[Port] = &[Port::input(ItemType::ALL)];
    const OUTPUTS: &[Port] = &[];
    type Params = NoParams;

    fn new(_: NoParams, setup: &mut Setup) -> Result<Self, BlockError> {
        // Only samples can be dropped and made up for with silence. Anything else waits.
        let mut stream = setup.input();
        stream.is_live &= ItemType::SAMPLES.contains(&stream.item);
        let feed = Feed::new(stream);
        if setup.link.feed.replace(feed.clone()).is_some() {
            return Err(BlockError::new("a graph has only one output block"));
        }
        Ok(Self { feed, clock: StreamClock::new(&setup.input()) })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.send(Piece::Items(input.slice.to_items()), outputs);
        self.clock.advance(input.slice.len());
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.send(Piece::Tag(Tag::Lull), outputs);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.send(Piece::Tag(tag), outputs);
        self.clock.note(tag);
        self.clock.forget_past();
        Ok(())
    }
}

/// However the graph ends, its readers drain and end too.
impl Drop for GraphOutput {
    fn drop(&mut self) {
        self.feed.close();
    }
}
