//! → real or complex, from a recording.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Hints, Recording, SampleFormat};

use super::mailbox::{Mail, Mailbox};
use crate::{Block, BlockError, Complex32, Flow, ItemType, Outputs, Port, Setup, Stream};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// A WAV, SigMF or raw file.
    path: PathBuf,
    /// The sample rate, where the file does not tell it or is wrong.
    rate_hz: Option<f64>,
    /// The radio frequency at the middle of IQ.
    center_hz: Option<f64>,
    /// How raw samples are stored.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
    format: Option<String>,
    /// Whether two channels are I and Q, and not stereo.
    iq: Option<bool>,
    /// The one channel to take, from 0. Unset, stereo audio is mixed.
    channel: Option<usize>,
}

pub(super) struct FileSource {
    unstarted: Option<Recording>,
    mailbox: Option<Mailbox<Result<Vec<f32>, BlockError>>>,
    is_iq: bool,
}

impl Block for FileSource {
    const NAME: &str = "file-source";
    const SUMMARY: &str = "Reads audio or IQ from a recording.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut hints = Hints::default();
        (hints.rate_hz, hints.center_hz) = (params.rate_hz, params.center_hz);
        (hints.is_iq, hints.channel) = (params.iq, params.channel);
        hints.format = params.format.and_then(|name| name.parse().ok());
        let recording = Recording::open(&params.path, hints)?;
        let signal = recording.signal();
        setup.output(Stream {
            center_hz: signal.center_hz.unwrap_or(0.0),
            duration_s: recording.expected_duration_s(),
            ..Stream::new(
                if signal.is_iq { ItemType::Complex } else { ItemType::Real },
                signal.rate_hz,
            )
        });
        Ok(Self { unstarted: Some(recording), mailbox: None, is_iq: signal.is_iq })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        if let Some(mut recording) = self.unstarted.take() {
            self.mailbox = Some(Mailbox::filled_by(move || Ok(recording.read()?))?);
        }
        Ok(())
    }

    fn generate(&mut self, outputs: &mut Outputs) -> Result<Flow, BlockError> {
        match self.mailbox.as_mut().map(|mailbox| mailbox.check(outputs)) {
            Some(Mail::Arrived(values)) if self.is_iq => {
                outputs.items::<Complex32>()?.extend_from_slice(bytemuck::cast_slice(&values?));
            }
            Some(Mail::Arrived(values)) => outputs.items()?.append(&mut values?),
            Some(Mail::Awaited) => {}
            Some(Mail::Closed) | None => return Ok(Flow::Done),
        }
        Ok(Flow::More)
    }
}
