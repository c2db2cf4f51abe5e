//! → real or complex, from another program over UDP, TCP or ZeroMQ.

use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Driver, Live, SampleFormat, Signal, SocketAddress, Tuning};

use super::live::{default_wait_s, play};
use super::player::{Player, PlayerParams, played};
use super::schemes::Scheme;
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// `HOST:PORT`, or `PORT` for loopback. With `?listen` after it, a TCP or ZeroMQ source waits
    /// for its sender instead of connecting.
    address: String,
    /// How the samples are stored. Those that begin with c are IQ.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
    format: String,
    /// The sample rate.
    #[schemars(range(min = 100, max = 250e6))]
    rate_hz: f64,
    /// The radio frequency at the middle of IQ.
    #[schemars(range(min = 0, max = 1e12))]
    center_hz: Option<f64>,
    /// How long the first samples may take to come. After them, the sender is awaited for ever.
    #[serde(default = "default_wait_s")]
    #[schemars(range(min = 0))]
    wait_s: f64,
    #[serde(flatten)]
    player: PlayerParams,
}

pub(super) struct SocketSource<S>(Player, PhantomData<S>);

impl<S: Scheme> Block for SocketSource<S> {
    const NAME: &str = S::SOURCE.0;
    const SUMMARY: &str = S::SOURCE.1;
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let address = SocketAddress::of_source(S::PROTOCOL, &params.address)?;
        let format: SampleFormat = params.format.parse().map_err(BlockError::new)?;
        let signal = match params.center_hz {
            center_hz if format.is_iq() => Signal::iq(params.rate_hz, center_hz),
            None => Signal::audio(params.rate_hz),
            Some(_) => {
                return Err(BlockError::parameter("center_hz", "the source is audio, not IQ"));
            }
        };
        // No converter has added an offset, so what is at 0 Hz is signal.
        let mut tuning = Tuning::default();
        tuning.keeps_dc = true;
        let live = Live::new(Driver::Socket(address, format), signal, tuning, params.wait_s)?;
        Ok(Self(play(live, params.player, signal, setup)?, PhantomData))
    }

    played!();
}
