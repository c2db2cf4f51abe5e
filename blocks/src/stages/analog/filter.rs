//! real or complex → the same, with one band kept.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::analog::{self, Passband};

use super::samples::{complex, give};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The lower edge, 6 dB down. Alone it makes a high-pass filter, and with `high_hz` a band-pass.
    /// In IQ, edges are offsets from the centre, and a band's may be negative.
    low_hz: Option<f64>,
    /// The upper edge, 6 dB down. Alone it makes a low-pass filter, which in IQ reaches this far
    /// either side of the centre.
    high_hz: Option<f64>,
    /// The width of each edge, from flat to stopped. A sharper one holds samples back for longer.
    /// Unset, it is a fifth of the most that fits.
    #[schemars(range(min = 0.1))]
    transition_hz: Option<f64>,
}

pub(super) struct Filter(analog::Filter);

impl Block for Filter {
    const NAME: &str = "filter";
    const SUMMARY: &str = "A low-pass, high-pass or band-pass filter with linear phase, which stops the rest by 70 dB.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        let passband = match (params.low_hz, params.high_hz, input.item) {
            (None, None, _) => {
                return Err(BlockError::parameter("high_hz", "set it, low_hz or both"));
            }
            (None, Some(high_hz), _) => Passband::Below(high_hz),
            (Some(low_hz), None, _) => Passband::Above(low_hz),
            (Some(0.0), Some(high_hz), ItemType::Real) => Passband::Below(high_hz),
            (Some(low_hz), Some(high_hz), ItemType::Real) => Passband::Mirrored(low_hz, high_hz),
            (Some(low_hz), Some(high_hz), _) => Passband::Between(low_hz, high_hz),
        };
        let filter = analog::Filter::new(input.rate_hz, passband, params.transition_hz)?;
        setup.reserve_memory(filter.memory_bytes() as f64).map(|()| Self(filter))
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        let samples = complex(input)?;
        give(outputs, |output| self.0.process(&samples, output))
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        give(outputs, |output| self.0.flush(output))
    }
}
