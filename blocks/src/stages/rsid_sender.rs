//! real → real, with an RSID before each transmission.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::rsid;

use super::shared::{AudioParams, mode_of};
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup};

/// Up to 5 s of real samples, which are held, and copied on their way out.
const BYTES_PER_SAMPLE_RATE: f64 = 5.0 * 4.0 * 3.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    audio: AudioParams,
    /// Whether to send the ID. Otherwise the block passes everything as it is.
    rsid: bool,
}

pub(super) struct RsidSender {
    burst: Vec<f32>,
    is_sent: bool,
}

impl Block for RsidSender {
    const NAME: &str = "rsid-sender";
    const SUMMARY: &str = "Puts the RSID of a mode before each transmission.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Real])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Real])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mode = mode_of(&params.audio.mode, "known", Some)?;
        if params.rsid {
            setup.reserve_memory(BYTES_PER_SAMPLE_RATE * setup.input().rate_hz)?;
        }
        let burst =
            params.rsid.then(|| rsid::burst(mode, params.audio.waveform(setup.input().rate_hz)));
        Ok(Self { burst: burst.transpose()?.unwrap_or_default(), is_sent: false })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        if !std::mem::replace(&mut self.is_sent, true) {
            outputs.items()?.extend_from_slice(&self.burst);
        }
        outputs.items::<f32>()?.extend_from_slice(input.items()?);
        Ok(())
    }

    fn end_transmission(&mut self, _: &mut Outputs) -> Result<(), BlockError> {
        self.is_sent = false;
        Ok(())
    }
}
