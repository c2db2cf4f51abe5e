//! text → real.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::throb::Modulator;

use super::throb_mode;
use crate::stages::shared::AudioParams;
use crate::{Block, BlockError, Character, Input, ItemType, Outputs, Port, Setup, Stream};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    audio: AudioParams,
    /// The audio's sample rate. Unset, it is the one that fldigi uses for the mode.
    #[schemars(range(min = 1000, max = 768000))]
    rate_hz: Option<f64>,
}

pub(super) struct ThrobModulator(Modulator);

impl Block for ThrobModulator {
    const NAME: &str = "throb-modulator";
    const SUMMARY: &str = "Sends text as THROB or THROBX. Characters that the alphabet lacks become spaces, with one warning.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Text])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = throb_mode(&params.audio.mode)?;
        let waveform = params.audio.waveform(params.rate_hz.unwrap_or(mode.native_rate_hz()));
        setup.output(Stream::new(ItemType::Real, waveform.rate_hz));
        Ok(Self(Modulator::new(mode, waveform)?))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let audio = outputs.items()?;
        let message =
            input.items::<Character>()?.iter().filter(|character| !character.is_secondary);
        message.for_each(|character| self.0.push(character.byte, audio));
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        let lacking: String = self.0.flush(outputs.items()?).into_iter().collect();
        if !lacking.is_empty() {
            tracing::warn!("this mode's alphabet lacks {lacking:?}; spaces were sent instead");
        }
        Ok(())
    }
}
