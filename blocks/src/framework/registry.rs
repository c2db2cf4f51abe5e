//! The blocks that graph files can name.

use std::sync::OnceLock;

use schemars::generate::SchemaSettings;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::error::catch_panic;
use super::instance::AnyBlock;
use super::{memory, params};
use crate::{Block, BlockError, Instance, Link, Outputs, Param, Port, Setup, Stream};

type Build = dyn Fn(Value, &mut Setup) -> Result<Box<dyn AnyBlock>, BlockError> + Send + Sync;

/// What is known of a block before one is built.
pub struct Declaration {
    name: &'static str,
    summary: &'static str,
    inputs: &'static [Port],
    outputs: &'static [Port],
    /// Schemas are made on first use, since a command needs few of them.
    make_schema: Box<dyn Fn() -> Value + Send + Sync>,
    described: OnceLock<(Value, Vec<Param>)>,
    build: Box<Build>,
}

impl Declaration {
    fn of<B: Block>() -> Self {
        let make_schema = || {
            let settings = SchemaSettings::default().with(|it| it.inline_subschemas = true);
            settings.into_generator().into_root_schema_for::<B::Params>().to_value()
        };
        let build = |values: Value, setup: &mut Setup| {
            let params = serde_path_to_error::deserialize(values).map_err(|error| {
                match error.path().iter().next() {
                    Some(name) => BlockError::parameter(&name.to_string(), error.inner()),
                    None => BlockError::new(error.inner()),
                }
            })?;
            Ok(Box::new(B::new(params, setup)?) as Box<dyn AnyBlock>)
        };
        Self {
            name: B::NAME,
            summary: B::SUMMARY,
            inputs: B::INPUTS,
            outputs: B::OUTPUTS,
            make_schema: Box::new(make_schema),
            described: OnceLock::new(),
            build: Box::new(build),
        }
    }

    /// A block that has no Rust type.
    pub(crate) fn from_parts(
        name: &'static str,
        summary: &'static str,
        (inputs, outputs): (&'static [Port], &'static [Port]),
        schema: Value,
        build: Box<Build>,
    ) -> Self {
        let make_schema = Box::new(move || schema.clone());
        Self { name, summary, inputs, outputs, make_schema, described: OnceLock::new(), build }
    }

    /// The name that graph files use.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it does, in one sentence.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// Its inputs.
    pub fn inputs(&self) -> &'static [Port] {
        self.inputs
    }

    /// Its outputs.
    pub fn outputs(&self) -> &'static [Port] {
        self.outputs
    }

    /// Its parameters.
    pub fn params(&self) -> &[Param] {
        &self.described().1
    }

    fn described(&self) -> &(Value, Vec<Param>) {
        self.described.get_or_init(|| {
            let schema = (self.make_schema)();
            let params = Param::all_in(&schema);
            (schema, params)
        })
    }

    /// Every unknown, missing, mistyped or out-of-range value.
    pub fn faults_in(&self, values: &Map<String, Value>) -> Vec<BlockError> {
        params::check(self.params(), values).err().unwrap_or_default()
    }

    /// Builds the block for one stream per input. Nothing runs yet.
    pub fn build(
        &self,
        values: &Map<String, Value>,
        inputs: &[Stream],
        link: &mut Link,
    ) -> Result<Instance, BlockError> {
        let values = params::check(self.params(), values).map_err(|mut faults| faults.remove(0))?;
        let input_ports = fit(self.inputs, inputs, "is given")?;
        let mut setup = Setup { inputs, outputs: Vec::new(), link };
        let block = catch_panic(|| (self.build)(values, &mut setup))?;
        let mut outputs = setup.outputs;
        outputs.extend(
            inputs.iter().take(1).cycle().take(self.outputs.len().saturating_sub(outputs.len())),
        );
        let output_ports = fit(self.outputs, &outputs, "would give")?;
        link.memory.reserve(memory::overhead_bytes(&outputs), inputs.first())?;
        Ok(Instance {
            block,
            inputs: input_ports,
            output_ports,
            outputs: Outputs::new(inputs.first(), &outputs),
        })
    }
}

/// Pairs each port with its stream, if that suits it.
fn fit(ports: &[Port], streams: &[Stream], verb: &str) -> Result<Vec<(Port, Stream)>, BlockError> {
    if ports.len() != streams.len() {
        let (ports, streams) = (ports.len(), streams.len());
        return Err(BlockError::new(format!(
            "it has {ports} ports where it {verb} {streams} streams"
        )));
    }
    let pair = |(port, stream): (&Port, &Stream)| {
        let problem = if !port.types.contains(&stream.item) {
            format!("it carries {}, but {verb} {}", port.type_names(), stream.item)
        } else if !(stream.rate_hz > 0.0 && stream.rate_hz.is_finite()) {
            format!("it {verb} a rate of {} Hz", stream.rate_hz)
        } else {
            return Ok((*port, *stream));
        };
        Err(BlockError::port(port.name, problem))
    };
    ports.iter().zip(streams).map(pair).collect()
}

impl Serialize for Declaration {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (schema, params) = self.described();
        let described = json!({
            "name": self.name,
            "summary": self.summary,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "params": params,
            "schema": schema,
        });
        described.serialize(serializer)
    }
}

/// The names that shipped blocks had in the first release, and that no other block can have. The
/// list never grows: a program may already have given any later name to a block of its own.
const RESERVED_NAMES: &str = "\
    afc agc audio-sink audio-source blanker channel convolutional-encoder deinterleaver \
    depuncturer events file-sink file-source filter fm-demod frequency-shift gain gate \
    ifk-decoder ifk-demapper ifk-detector ifk-modulator ifk-phase image-demod image-sync input \
    interleaver notch ofdm-deframer ofdm-detector ofdm-equaliser ofdm-fft ofdm-framer \
    ofdm-modulator ofdm-postamble output pair-aligner power-meter psk-demapper puncturer record \
    resampler rsid-detector rsid-sender rtl-tcp-source slicer soapy-source ssb-demod text-source \
    thor-framer throb-alphabet throb-detector throb-modulator throttle upconverter varicode \
    varicode-encoder viterbi";

/// Block declarations by name.
pub struct Registry {
    declarations: Vec<Declaration>,
    /// The names of the shipped blocks among them that would give way to a user's.
    yielding: Vec<&'static str>,
    /// The shipped blocks that have.
    displaced: Vec<Declaration>,
}

impl Registry {
    pub(crate) fn empty() -> Self {
        Self { declarations: Vec::new(), yielding: Vec::new(), displaced: Vec::new() }
    }

    /// Adds a block, unless its name is taken by another that was added, or by a block of the first
    /// release. A block that has been shipped since then gives way to it.
    pub fn register<B: Block>(&mut self) -> Result<(), BlockError> {
        self.insert_all(vec![Declaration::of::<B>()])
    }

    /// Adds every block, or none if any name is taken.
    pub(crate) fn insert_all(&mut self, blocks: Vec<Declaration>) -> Result<(), BlockError> {
        for (index, Declaration { name, .. }) in blocks.iter().enumerate() {
            let is_taken = self.get(name).is_some() && !self.yielding.contains(name);
            if is_taken || blocks[..index].iter().any(|known| known.name == *name) {
                return Err(BlockError::new(format!("there is already a block called {name:?}")));
            }
        }
        for block in blocks {
            self.yielding.retain(|name| *name != block.name);
            match self.declarations.binary_search_by_key(&block.name, |known| known.name) {
                Ok(place) => {
                    self.displaced.push(std::mem::replace(&mut self.declarations[place], block))
                }
                Err(place) => self.declarations.insert(place, block),
            }
        }
        Ok(())
    }

    /// Adds a block that ships with the program. It gives way to one of the same name from
    /// [`Self::register`] or a plugin, whichever of the two comes first.
    pub fn add<B: Block>(&mut self) {
        match self.declarations.binary_search_by_key(&B::NAME, |known| known.name) {
            Ok(_) => self.displaced.push(Declaration::of::<B>()),
            Err(place) => {
                self.declarations.insert(place, Declaration::of::<B>());
                if !RESERVED_NAMES.split(' ').any(|name| name == B::NAME) {
                    self.yielding.push(B::NAME);
                }
            }
        }
    }

    /// The shipped block of this name, if it has given way to another. Shipped graphs still mean it.
    pub fn displaced(&self, name: &str) -> Option<&Declaration> {
        self.displaced.iter().find(|declaration| declaration.name == name)
    }

    /// The block of this name.
    pub fn get(&self, name: &str) -> Option<&Declaration> {
        self.declarations.iter().find(|declaration| declaration.name == name)
    }

    /// Every block, in alphabetical order.
    pub fn blocks(&self) -> &[Declaration] {
        &self.declarations
    }
}
