//! real or complex → a recording.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Recorder, Signal};

use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The file to create or replace.
    path: PathBuf,
}

pub(super) struct FileSink {
    path: PathBuf,
    signal: Signal,
    recorder: Option<Recorder>,
}

impl Block for FileSink {
    const NAME: &str = "file-sink";
    const SUMMARY: &str = "Records audio or IQ as a 16-bit WAV file.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let signal = match input.item {
            ItemType::Real => Signal::audio(input.rate_hz),
            _ => Signal::iq(input.rate_hz, Some(input.center_hz).filter(|&center| center != 0.0)),
        };
        Ok(Self { path: params.path, signal, recorder: None })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        self.recorder = Some(Recorder::create(&self.path, self.signal)?);
        Ok(())
    }

    fn process(&mut self, input: Input, _: &mut Outputs) -> Result<(), BlockError> {
        let values = input.values()?;
        Ok(self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.write(values))?)
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        Ok(self.recorder.take().map_or(Ok(()), Recorder::finish)?)
    }
}
