//! bits → real: THOR's preamble, then one tone for every four bits.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::thor::{Modulator, Waveform};

use super::shared::thor_mode;
use crate::{Bit, Block, BlockError, Input, ItemType, Outputs, Port, Setup, Stream, Tag};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The THOR mode.
    mode: String,
    /// The middle of the tones.
    freq_hz: f64,
    /// The audio's sample rate. Unset, it is the one that fldigi uses for the mode.
    #[schemars(range(min = 1000, max = 768000))]
    rate_hz: Option<f64>,
    /// Mirrors the tones, for the other sideband.
    #[serde(default)]
    reverse: bool,
    /// Ramps every symbol and fades in and out, as fldigi 4.2.13 does.
    #[serde(default)]
    shaped: bool,
    /// The peak level, against full scale.
    #[serde(default = "super::shared::default_level_db")]
    #[schemars(range(min = -120, max = 0))]
    level_db: f64,
}

pub(super) struct IfkModulator(Modulator);

impl Block for IfkModulator {
    const NAME: &str = "ifk-modulator";
    const SUMMARY: &str =
        "Sends THOR's preamble, then one phase-continuous tone for every four bits.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Bits])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = thor_mode(&params.mode)?;
        let mut waveform =
            Waveform::new(params.rate_hz.unwrap_or(mode.native_rate_hz()), params.freq_hz);
        (waveform.reverse, waveform.shaped) = (params.reverse, params.shaped);
        waveform.level = 10f64.powf(params.level_db / 20.0);
        setup.output(Stream::new(ItemType::Real, waveform.rate_hz));
        Ok(Self(Modulator::new(mode, waveform)?))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let audio = outputs.items()?;
        input.items::<Bit>()?.iter().for_each(|bit| self.0.push(bit.value, audio));
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        outputs.tag(tag);
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.flush(outputs.items()?);
        Ok(())
    }
}
