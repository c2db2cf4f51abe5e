//! → real or complex, from a sound card.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Driver, Signal, Tuning};

use super::live::LiveParams;
use super::player::{Player, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// The card's name, or part of it. Empty, the default card.
    #[serde(default)]
    device: String,
    /// The sample rate.
    #[serde(default = "default_rate_hz")]
    #[schemars(range(min = 1000, max = 1536e3))]
    rate_hz: f64,
    /// Whether left and right are I and Q. Unset, they are if there is a centre.
    iq: Option<bool>,
    /// The one channel to take, from 0. Unset, stereo audio is mixed.
    #[schemars(range(max = 63))]
    channel: Option<usize>,
    #[serde(flatten)]
    live: LiveParams,
}

fn default_rate_hz() -> f64 {
    48000.0
}

pub(super) struct AudioSource(Player);

impl Block for AudioSource {
    const NAME: &str = "audio-source";
    const SUMMARY: &str = "Takes audio, or IQ on two channels, from a sound card.";
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (rate_hz, center_hz) = (params.rate_hz.round(), params.live.center_hz);
        let signal = match params.iq.unwrap_or(center_hz.is_some()) {
            true => Signal::iq(rate_hz, center_hz),
            false => Signal::audio(rate_hz),
        };
        let mut tuning = Tuning::default();
        tuning.channel = params.channel;
        let device = (Driver::Audio(params.device), tuning);
        params.live.player(Self::NAME, device, signal, setup).map(Self)
    }

    played!();
}
