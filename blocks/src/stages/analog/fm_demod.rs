//! complex → real: the audio of an FM signal at 0 Hz.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::analog::FmDemodulator;

use super::samples::{describe_audio, forward_to_audio};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Params {
    /// The deviation that gives full scale.
    #[schemars(range(min = 1))]
    deviation_hz: f64,
    /// The time constant of the de-emphasis: 0.00075 for audio sent through a microphone socket,
    /// and 0 for a flat data socket.
    #[schemars(range(min = 0, max = 0.01))]
    deemphasis_s: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { deviation_hz: 3000.0, deemphasis_s: 0.0 }
    }
}

pub(super) struct FmDemod(FmDemodulator);

impl Block for FmDemod {
    const NAME: &str = "fm-demod";
    const SUMMARY: &str =
        "Turns the FM signal that a resampler has picked out into audio at the same rate.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        describe_audio(setup);
        let rate_hz = setup.input().rate_hz;
        Ok(Self(FmDemodulator::new(rate_hz, params.deviation_hz, params.deemphasis_s)?))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        forward_to_audio(tag, outputs)
    }
}
