//! any type → the same, and a recording of it.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Map;

use crate::framework::instance::{AnyBlock, Call};
use crate::stages::io::file_formats;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Registry, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The file to create or replace, as for `file-sink`.
    path: PathBuf,
    /// How it is stored, as for `file-sink`.
    #[schemars(extend("enum" = file_formats()))]
    format: Option<String>,
}

/// A `file-sink` with an output.
pub(super) struct Record(Box<dyn AnyBlock>);

impl Block for Record {
    const NAME: &str = "record";
    const SUMMARY: &str = "Passes a stream of any type on unchanged, and records it on the way.";
    const INPUTS: &[Port] = &[Port::input(ItemType::ALL)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::ALL)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let values = Map::from_iter([
            ("path".into(), params.path.to_string_lossy().into()),
            ("format".into(), params.format.into()),
        ]);
        let registry = Registry::standard();
        let sink = registry.get("file-sink").expect("it is a standard block");
        Ok(Self(sink.build(&values, setup.inputs, setup.link)?.block))
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.0.call(Call::Start, &mut Outputs::new(None, &[])).map(drop)
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.call(Call::Items(0, input.slice), outputs)?;
        outputs.extend(input.slice)
    }

    fn tag(&mut self, port: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.forward(tag);
        self.0.call(Call::Tag(port, tag), outputs).map(drop)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.call(Call::Finish, outputs).map(drop)
    }
}
