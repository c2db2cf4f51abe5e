//! real or complex → a recording, or standard output.

use std::path::PathBuf;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Reading, Recorder, SampleFormat, SdrError, Signal, path_from_text};

use super::outbox::{Outbox, signal_of};
use crate::framework::control::Control;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The file to create or replace. Its ending chooses SigMF, raw samples or else WAV; `-` is raw
    /// samples on standard output.
    path: String,
    /// How samples are stored. Unset, as the ending says, or else in 16 bits.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
    format: Option<String>,
}

pub(super) struct FileSink {
    path: PathBuf,
    format: Option<SampleFormat>,
    signal: Signal,
    control: Arc<Control>,
    outbox: Option<Outbox>,
}

fn write(recorder: &mut Recorder, reading: Reading) -> Result<(), SdrError> {
    match reading {
        Reading::Samples(values) => recorder.write(&values)?,
        Reading::Center(center_hz) => recorder.retune(center_hz),
        Reading::Lost { .. } => {}
    }
    Ok(())
}

impl Block for FileSink {
    const NAME: &str = "file-sink";
    const SUMMARY: &str = "Records audio or IQ as WAV, SigMF or raw samples.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let signal = signal_of(setup.input());
        let format = params.format.and_then(|name| name.parse().ok());
        let path = path_from_text(&params.path);
        Recorder::check(&path, signal, format)?;
        let control = setup.link.control.clone();
        Ok(Self { path, format, signal, control, outbox: None })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        let recorder = Recorder::create_as(&self.path, self.signal, self.format)?;
        let owner = (Self::NAME, self.control.clone());
        self.outbox = Some(Outbox::new(owner, recorder, write, Recorder::finish)?);
        Ok(())
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let reading = Reading::Samples(input.values()?.to_vec());
        self.outbox.as_ref().map_or(Ok(()), |outbox| outbox.send(reading, outputs))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        match (tag, &self.outbox) {
            (Tag::Center(center_hz), Some(outbox)) if self.signal.is_iq => {
                outbox.send(Reading::Center(center_hz), outputs)
            }
            _ => Ok(()),
        }
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.outbox.iter().for_each(|outbox| outbox.finish(outputs));
        Ok(())
    }
}
