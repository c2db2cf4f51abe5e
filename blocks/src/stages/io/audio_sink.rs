//! real or complex → a sound card.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Signal, Speaker};

use super::outbox::{Outbox, signal_of};
use crate::framework::control::Control;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The card's name, or part of it. Empty, the default card.
    #[serde(default)]
    device: String,
}

pub(super) struct AudioSink {
    device: String,
    signal: Signal,
    control: Arc<Control>,
    outbox: Option<Outbox<Vec<f32>>>,
}

impl Block for AudioSink {
    const NAME: &str = "audio-sink";
    const SUMMARY: &str = "Plays audio, or IQ on two channels, on a sound card.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (signal, control) = (signal_of(setup.input()), setup.link.control.clone());
        Speaker::check(&params.device, signal)?;
        Ok(Self { device: params.device, signal, control, outbox: None })
    }

    fn start(&mut self) -> Result<(), BlockError> {
        let speaker = Speaker::open(&self.device, self.signal)?;
        self.control.on_abort(speaker.silencer());
        let write = |speaker: &mut Speaker, values: Vec<f32>| speaker.write(&values);
        let owner = (Self::NAME, self.control.clone());
        self.outbox = Some(Outbox::new(owner, speaker, write, Speaker::finish)?);
        Ok(())
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let values = input.values()?.to_vec();
        self.outbox.as_ref().map_or(Ok(()), |outbox| outbox.send(values, outputs))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.outbox.iter().for_each(|outbox| outbox.finish(outputs));
        Ok(())
    }
}
