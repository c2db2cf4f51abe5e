//! The declaration of a block.

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::item::Slice;
use crate::{BlockError, Item, ItemType, Link, Outputs, Stream, Tag};

/// A stage of a graph.
///
/// Its output must not depend on how its input is cut into pieces. An error or a panic in any
/// method ends its graph with that message.
#[allow(unused_variables)]
pub trait Block: Send + Sized + 'static {
    /// The name that graph files use: lower case, with hyphens.
    const NAME: &str;
    /// What it does, in one sentence.
    const SUMMARY: &str;
    /// The inputs. A block without any is a source.
    const INPUTS: &[Port];
    /// The outputs.
    const OUTPUTS: &[Port];
    /// Its settings. Comments, ranges and defaults are read from the schema, units from the names.
    type Params: DeserializeOwned + JsonSchema;

    /// Checks the settings against the inputs, and describes the outputs.
    ///
    /// This runs during validation, so it must leave no trace; see [`Self::start`].
    fn new(params: Self::Params, setup: &mut Setup) -> Result<Self, BlockError>;

    /// The graph is about to run: the moment to create files and start threads.
    fn start(&mut self) -> Result<(), BlockError> {
        Ok(())
    }

    /// Gives a source's next items. It must not block; see [`Outputs::wait_for`].
    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        Ok(Flow::Done)
    }

    /// Whether it is ready for more at input number `port`. A block that joins two streams holds
    /// back the one that is ahead, which bounds what it must keep. This is advice: the block must
    /// still take what comes, and it is given the rest once the inputs that it wants have ended.
    fn wants(&self, port: usize) -> bool {
        true
    }

    /// Whether it has more to give for the input that it has had. While it does, [`Self::generate`]
    /// is called as room appears, so that a long output need not be held whole.
    fn has_backlog(&self) -> bool {
        false
    }

    /// Takes the next items of one input.
    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        Ok(())
    }

    /// Takes a tag from input number `port`. By default it keeps its place in the stream.
    fn tag(&mut self, port: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.forward(tag);
        Ok(())
    }

    /// Gives what is held back only to look ahead, as far as the input so far settles it, and goes
    /// on seamlessly afterwards. It is called for a [`Tag::Lull`] at the first input, which is then
    /// passed on.
    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        Ok(())
    }

    /// Gives what is held back of a transmission. It is called just before [`Tag::End`] arrives.
    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        Ok(())
    }

    /// Gives what is still held back, after every input has ended.
    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.end_transmission(outputs)
    }
}

/// Whether a source has more to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Ask again.
    More,
    /// The stream has ended.
    Done,
}

/// An input or output of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Port {
    /// Its name in graph files.
    pub name: &'static str,
    /// The types that it can carry.
    pub types: &'static [ItemType],
}

impl Port {
    /// A port with a name of its own, for blocks that have several.
    pub const fn named(name: &'static str, types: &'static [ItemType]) -> Self {
        Self { name, types }
    }

    /// The input called `in`.
    pub const fn input(types: &'static [ItemType]) -> Self {
        Self::named("in", types)
    }

    /// The output called `out`.
    pub const fn output(types: &'static [ItemType]) -> Self {
        Self::named("out", types)
    }

    /// Its types in words, such as "real or complex".
    pub fn type_names(&self) -> String {
        self.types.iter().map(ItemType::to_string).collect::<Vec<_>>().join(" or ")
    }
}

/// What a block learns of its place in a graph, and tells of its outputs.
pub struct Setup<'a> {
    pub(crate) inputs: &'a [Stream],
    pub(crate) outputs: Vec<Stream>,
    pub(crate) link: &'a mut Link,
}

impl Setup<'_> {
    /// What arrives at each input, in the order declared.
    pub fn inputs(&self) -> &[Stream] {
        self.inputs
    }

    /// What arrives at the first input.
    ///
    /// # Panics
    /// If the block declares no input.
    pub fn input(&self) -> Stream {
        self.inputs[0]
    }

    /// Describes the next output. One that is not described is like the first input.
    pub fn output(&mut self, stream: Stream) {
        self.outputs.push(stream);
    }

    /// Describes the next output by its type, and by how many items it gives per item of input.
    pub fn output_per_input(&mut self, item: ItemType, ratio: f64) {
        self.output(self.input().converted(item, self.input().rate_hz * ratio));
    }

    /// Counts `bytes` against the graph's budget, and refuses them beyond it. A block that may come
    /// to hold more than 256 KiB, at its input's rate, calls this before it allocates.
    pub fn reserve_memory(&mut self, bytes: f64) -> Result<(), BlockError> {
        self.link.memory.reserve(bytes, self.inputs.first())
    }

    /// Reserves memory for a growing queue of this many complex samples. Such a queue doubles its
    /// room when it is full, and drops its past only now and then: `blanker` was measured at 4.3
    /// times its samples.
    pub fn reserve_samples(&mut self, samples: f64) -> Result<(), BlockError> {
        self.reserve_memory(5.0 * samples * size_of::<crate::Complex32>() as f64)
    }

    /// Refuses a first input at any other rate.
    pub fn require_rate(&self, rate_hz: f64) -> Result<(), BlockError> {
        let given_hz = self.input().rate_hz;
        if (given_hz / rate_hz - 1.0).abs() < 1e-6 {
            return Ok(());
        }
        let problem = format!("its rate is {given_hz} Hz, but must be {rate_hz} Hz; resample it");
        Err(BlockError::port("in", problem))
    }
}

/// Items that have arrived at one input.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    pub(crate) port: usize,
    pub(crate) slice: Slice<'a>,
}

impl<'a> Input<'a> {
    /// Which input, counted from 0 in the order declared.
    pub fn port(&self) -> usize {
        self.port
    }

    /// The items, or an error if they are not of type `T`.
    pub fn items<T: Item>(&self) -> Result<&'a [T], BlockError> {
        T::unwrap(self.slice).ok_or_else(|| BlockError::new("it read a port as the wrong type"))
    }

    /// Audio samples, or complex ones as pairs of values.
    pub(crate) fn values(&self) -> Result<&'a [f32], BlockError> {
        match self.slice {
            Slice::Complex(samples) => Ok(bytemuck::cast_slice(samples)),
            _ => self.items(),
        }
    }
}
