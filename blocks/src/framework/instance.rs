//! A built block of any type, and the order in which its methods are called.

use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use super::error::catch_panic;
use super::item::Slice;
use super::outputs::Batch;
use crate::{Block, BlockError, Event, Flow, Input, Items, Outputs, Port, Stream, Tag};

/// [`Block`] without its type.
pub(crate) trait AnyBlock: Send {
    fn call(&mut self, call: Call, outputs: &mut Outputs) -> Result<Flow, BlockError>;
    fn wants(&self, port: usize) -> bool;
    fn has_backlog(&self) -> bool;
}

#[derive(Clone, Copy)]
pub(crate) enum Call<'a> {
    Start,
    Generate,
    Items(usize, Slice<'a>),
    Tag(usize, Tag),
    Finish,
}

impl<B: Block> AnyBlock for B {
    fn call(&mut self, call: Call, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        match call {
            Call::Start => self.start()?,
            Call::Generate => return self.generate(outputs),
            Call::Items(port, slice) => self.process(Input { port, slice }, outputs)?,
            Call::Tag(0, Tag::Lull) => {
                self.catch_up(outputs)?;
                outputs.tag(Tag::Lull);
            }
            Call::Tag(_, Tag::Lull) => {}
            Call::Tag(port, tag) => {
                if tag == Tag::End {
                    self.end_transmission(outputs)?;
                }
                self.tag(port, tag, outputs)?;
            }
            Call::Finish => self.finish(outputs)?,
        }
        Ok(Flow::More)
    }

    fn wants(&self, port: usize) -> bool {
        Block::wants(self, port)
    }

    fn has_backlog(&self) -> bool {
        Block::has_backlog(self)
    }
}

/// Part of a stream.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    /// A run of items.
    Items(Items),
    /// A tag between two runs.
    Tag(Tag),
}

/// A block that has been built and validated, and has not yet run.
pub struct Instance {
    pub(crate) block: Box<dyn AnyBlock>,
    pub(crate) inputs: Vec<(Port, Stream)>,
    pub(crate) output_ports: Vec<(Port, Stream)>,
    pub(crate) outputs: Outputs,
}

impl Instance {
    /// What each output will carry.
    pub fn output_streams(&self) -> impl Iterator<Item = Stream> {
        self.output_ports.iter().map(|(_, stream)| *stream)
    }

    pub(crate) fn call(&mut self, call: Call) -> Result<Flow, BlockError> {
        let flow = catch_panic(|| self.block.call(call, &mut self.outputs))?;
        match call {
            Call::Items(0, slice) => self.outputs.received += slice.len() as u64,
            Call::Finish => self.outputs.ports.iter_mut().for_each(|port| port.release_tags()),
            _ => {}
        }
        Ok(flow)
    }

    /// Whether everything that the block waits for is done. If not, `waker` is woken when it is.
    pub(crate) fn is_ready(&mut self, waker: &Waker) -> Result<bool, BlockError> {
        while let Some(wait) = self.outputs.waits.front_mut() {
            if catch_panic(|| Ok(wait.as_mut().poll(&mut Context::from_waker(waker))))?.is_pending()
            {
                return Ok(false);
            }
            self.outputs.waits.pop_front();
        }
        Ok(true)
    }

    /// Runs the block to its end on this thread, without a graph: for tests.
    ///
    /// Each piece of `input` goes to the input of the given number. The result is each output's
    /// stream, with neighbouring runs joined, and the events.
    pub fn run_alone(
        mut self,
        input: impl IntoIterator<Item = (usize, Piece)>,
    ) -> Result<(Vec<Vec<Piece>>, Vec<Event>), BlockError> {
        let waker = Waker::from(Arc::new(Unpark(std::thread::current())));
        let mut streams = vec![Vec::new(); self.output_ports.len()];
        let mut step = |instance: &mut Self, call: Call| {
            let flow = instance.call(call)?;
            while !instance.is_ready(&waker)? {
                std::thread::park();
            }
            instance.collect(&mut streams);
            Ok::<_, BlockError>(flow)
        };
        step(&mut self, Call::Start)?;
        while self.inputs.is_empty() && step(&mut self, Call::Generate)? == Flow::More {}
        for (port, piece) in input {
            match &piece {
                Piece::Items(items) => step(&mut self, Call::Items(port, items.as_slice()))?,
                Piece::Tag(tag) => step(&mut self, Call::Tag(port, *tag))?,
            };
            while self.block.has_backlog() {
                step(&mut self, Call::Generate)?;
            }
        }
        step(&mut self, Call::Finish)?;
        Ok((streams, self.outputs.events))
    }

    fn collect(&mut self, streams: &mut [Vec<Piece>]) {
        for (pending, stream) in self.outputs.ports.iter_mut().zip(streams) {
            let (Batch { items, tags }, mut start) = (pending.take(), 0);
            let tags = tags.into_iter().map(|(end, tag)| (end, Some(Piece::Tag(tag))));
            for (end, tag) in tags.chain([(items.len(), None)]) {
                let slice = items.as_slice().part(std::mem::replace(&mut start, end)..end);
                match stream.last_mut() {
                    Some(Piece::Items(run)) => drop(run.extend(slice)),
                    _ if slice.len() > 0 => stream.push(Piece::Items(slice.to_items())),
                    _ => {}
                }
                stream.extend(tag);
            }
        }
    }
}

struct Unpark(std::thread::Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
