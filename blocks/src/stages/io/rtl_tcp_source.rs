//! → complex, from an rtl_tcp server.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Driver, Tuning};

use super::live::RadioParams;
use super::player::{Player, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// `HOST:PORT`, or `HOST` for port 1234.
    address: String,
    /// Powers the antenna.
    #[serde(default)]
    bias_tee: bool,
    #[serde(flatten)]
    radio: RadioParams,
}

pub(super) struct RtlTcpSource(Player);

impl Block for RtlTcpSource {
    const NAME: &str = "rtl-tcp-source";
    const SUMMARY: &str = "Takes IQ from an rtl_tcp server.";
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut tuning = Tuning::default();
        tuning.has_bias_tee = params.bias_tee;
        params.radio.player(Self::NAME, (Driver::RtlTcp(params.address), tuning), setup).map(Self)
    }

    played!();
}
