//! bits → real.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::ofdm::Modulator;

use super::ofdm_mode;
use crate::stages::shared::AudioParams;
use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup, Stream};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    audio: AudioParams,
    /// The audio's sample rate. Unset, it is the one that fldigi uses for the mode.
    #[schemars(range(min = 1000, max = 768000))]
    rate_hz: Option<f64>,
    /// Leaves out the pilot. fldigi may then lose the signal.
    #[serde(default)]
    no_pilot: bool,
}

pub(super) struct OfdmModulator(Modulator);

impl Block for OfdmModulator {
    const NAME: &str = "ofdm-modulator";
    const SUMMARY: &str =
        "Sends bits on OFDM's carriers at constant gain, with the pilot where the mode has one.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = ofdm_mode(&params.audio.mode)?;
        let waveform = params.audio.waveform(params.rate_hz.unwrap_or(mode.native_rate_hz()));
        setup.output(Stream::new(ItemType::Real, waveform.rate_hz));
        Ok(Self(Modulator::new(mode, waveform, !params.no_pilot)?))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let audio = outputs.items()?;
        input.items::<Bit>()?.iter().for_each(|bit| self.0.push(bit.value, audio));
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
