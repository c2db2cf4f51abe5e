//! any type → a recording, or standard output.

use std::path::PathBuf;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Recorder, STANDARD_STREAM, SampleFormat, path_from_text};

use super::file_formats;
use super::npy::{self, NpyWriter};
use super::outbox::{Outbox, signal_of};
use crate::framework::control::Control;
use crate::{Block, BlockError, Input, ItemType, Outputs, Piece, Port, Setup, Stream, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The file to create or replace. Its ending chooses SigMF, raw samples, NumPy or else WAV; `-`
    /// is standard output.
    path: String,
    /// How samples are stored. Unset, as the ending says, or else in 16 bits. `npy` holds any type,
    /// with its tags.
    #[schemars(extend("enum" = file_formats()))]
    format: Option<String>,
}

pub(super) struct FileSink {
    path: PathBuf,
    format: Option<SampleFormat>,
    is_npy: bool,
    stream: Stream,
    control: Arc<Control>,
    outbox: Option<Outbox<Piece>>,
}

fn record(recorder: &mut Recorder, piece: Piece) -> Result<(), BlockError> {
    match piece {
        Piece::Items(items) => {
            recorder.write(Input { port: 0, slice: items.as_slice() }.values()?)?
        }
        Piece::Tag(Tag::Center(center_hz)) => recorder.retune(center_hz),
        Piece::Tag(_) => {}
    }
    Ok(())
}

impl Block for FileSink {
    const NAME: &str = "file-sink";
    const SUMMARY: &str =
        "Records audio or IQ as WAV, SigMF or raw samples, or any type as a NumPy file.";
    const INPUTS: &[Port] = &[Port::input(ItemType::ALL)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (stream, path) = (setup.input(), path_from_text(&params.path));
        let is_samples = ItemType::SAMPLES.contains(&stream.item);
        let is_npy = npy::is_asked(&path, params.format.as_deref())
            || !is_samples && params.format.is_none() && params.path == STANDARD_STREAM;
        let format = params.format.and_then(|name| name.parse().ok());
        match is_npy {
            true => {}
            false if is_samples => Recorder::check(&path, signal_of(stream), format)?,
            false => {
                let advice = "end the file's name in .npy, or give the format npy";
                let problem = format!("only a NumPy file can hold {}; {advice}", stream.item);
                return Err(BlockError::port("in", problem));
            }
        }
        let control = setup.link.control.clone();
        Ok(Self { path, format, is_npy, stream, control, outbox: None })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        let owner = (Self::NAME, self.control.clone());
        self.outbox = Some(if self.is_npy {
            let writer = NpyWriter::create(&self.path, self.stream)?;
            Outbox::new(owner, writer, NpyWriter::write, NpyWriter::finish)?
        } else {
            let recorder = Recorder::create_as(&self.path, signal_of(self.stream), self.format)?;
            Outbox::new(owner, recorder, record, |recorder| Ok(recorder.finish()?))?
        });
        Ok(())
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let piece = Piece::Items(input.slice.to_items());
        self.outbox.as_ref().map_or(Ok(()), |outbox| outbox.send(piece, outputs))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        let is_retuning = matches!((tag, self.stream.item), (Tag::Center(_), ItemType::Complex));
        let outbox = self.outbox.as_ref().filter(|_| self.is_npy || is_retuning);
        outbox.map_or(Ok(()), |outbox| outbox.send(Piece::Tag(tag), outputs))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.outbox.iter().for_each(|outbox| outbox.finish(outputs));
        Ok(())
    }
}
