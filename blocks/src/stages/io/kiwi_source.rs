//! → complex, from a KiwiSDR.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Driver, Kiwi, Signal, Tuning};

use super::live::LiveParams;
use super::player::{Player, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// `HOST:PORT`, or `HOST` for port 8073.
    address: String,
    /// Your call sign or name, which the receiver's owner sees.
    #[serde(default)]
    user: String,
    /// The environment variable that holds its password, if it has one.
    password_from: Option<String>,
    /// The rate that its IQ is brought to. Most send 12 kHz, and a few 20.25 kHz.
    #[serde(default = "default_rate_hz")]
    #[schemars(range(min = 1000, max = 48000))]
    rate_hz: f64,
    /// The gain, of which 50 suits most. It can change while running. Unset, it is automatic, and
    /// one strong station moves the whole band.
    #[schemars(range(min = 0, max = 120))]
    gain_db: Option<f64>,
    #[serde(flatten)]
    live: LiveParams,
}

fn default_rate_hz() -> f64 {
    12000.0
}

pub(super) struct KiwiSource(Player);

impl Block for KiwiSource {
    const NAME: &str = "kiwi-source";
    const SUMMARY: &str = "Takes IQ from a KiwiSDR.";
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (mut kiwi, mut tuning) = (Kiwi::at(params.address), Tuning::default());
        (kiwi.user, tuning.gain_db) = (params.user, params.gain_db);
        if let Some(name) = params.password_from {
            let unset = |_| BlockError::parameter("password_from", format!("{name} is not set"));
            kiwi.password = std::env::var(&name).map_err(unset)?;
        }
        let signal = Signal::iq(params.rate_hz, params.live.center_hz);
        params.live.player(Self::NAME, (Driver::Kiwi(kiwi), tuning), signal, setup).map(Self)
    }

    played!();
}
