//! complex → real: the audio of an AM signal whose carrier is at or near 0 Hz.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toneflow_modem::analog::AmDemodulator;

use super::samples::{describe_audio, forward_to_audio};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tag};

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Detector {
    Envelope,
    Synchronous,
}

#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Params {
    /// `envelope` needs no tuning. `synchronous` locks to the carrier, and stays clean when that
    /// fades below its sidebands or into noise.
    detector: Detector,
    /// How long the carrier's level is averaged over, to be taken out of the audio.
    #[schemars(range(min = 0.01, max = 10))]
    average_s: f64,
    /// The natural frequency of the synchronous detector's loop. More locks sooner, and follows
    /// more noise.
    #[schemars(range(min = 1, max = 200))]
    loop_hz: f64,
    /// How far from 0 Hz the synchronous detector looks for the carrier.
    #[schemars(range(min = 0, max = 5000))]
    search_hz: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { detector: Detector::Envelope, average_s: 0.1, loop_hz: 30.0, search_hz: 200.0 }
    }
}

pub(super) struct AmDemod(AmDemodulator);

impl Block for AmDemod {
    const NAME: &str = "am-demod";
    const SUMMARY: &str =
        "Turns the AM signal that a resampler has picked out into audio at the same rate.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Complex])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        describe_audio(setup);
        let (Params { average_s, loop_hz, search_hz, .. }, rate_hz) =
            (&params, setup.input().rate_hz);
        Ok(Self(match params.detector {
            Detector::Envelope => AmDemodulator::envelope(rate_hz, *average_s),
            Detector::Synchronous => {
                AmDemodulator::synchronous(rate_hz, *average_s, *loop_hz, *search_hz)
            }
        }?))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.0.process(input.items()?, outputs.items()?);
        Ok(())
    }

    fn tag(&mut self, _: usize, tag: Tag, outputs: &mut Outputs) -> Result<(), BlockError> {
        forward_to_audio(tag, outputs)
    }
}
