//! complex → real: the audio of one sideband of a carrier at 0 Hz.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toneflow_modem::analog::{Filter, Sideband};

use super::samples::{describe_audio, forward_to_audio, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Side {
    Upper,
    Lower,
}

#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Params {
    /// The side of the carrier to hear.
    sideband: Side,
    /// The audio's lower edge, 6 dB down.
    #[schemars(range(min = 10))]
    low_hz: f64,
    /// The audio's upper edge, 6 dB down.
    #[schemars(range(min = 20))]
    high_hz: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { sideband: Side::Upper, low_hz: 100.0, high_hz: 3000.0 }
    }
}

pub(super) struct SsbDemod(Filter);

impl Block for SsbDemod {
    const NAME: &str = "ssb-demod";
    const SUMMARY: &str = "Turns one sideband into audio at the same rate, after a resampler tuned to the dial frequency.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        describe_audio(setup);
        let sideband = match params.sideband {
            Side::Upper => Sideband::Upper,
            Side::Lower => Sideband::Lower,
        };
        let filter = sideband.filter(setup.input().rate_hz, params.low_hz, params.high_hz)?;
        setup.reserve_memory(filter.memory_bytes() as f64).map(|()| Self(filter))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = input.items()?;
        give(outputs, |audio| self.0.process(samples, audio))
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        forward_to_audio(tag, outputs)
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        give(outputs, |audio| self.0.flush(audio))
    }
}
