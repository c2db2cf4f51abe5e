//! What radios, sound cards and sockets have in common.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use toneflow_sdr::{DirectSampling, Driver, Live, Reading, Signal, Tuner, Tuning};

use super::player::{Nature, Player, PlayerParams};
use crate::{BlockError, Origin, Setup};

/// The parameters of every radio and sound card.
#[derive(Deserialize, JsonSchema)]
pub(super) struct LiveParams {
    /// The radio frequency at the middle of IQ, which a radio is tuned to. It can change while
    /// running. Unset, frequencies are offsets from wherever the radio is.
    #[schemars(range(min = 0, max = 1e12))]
    pub(super) center_hz: Option<f64>,
    /// Leaves the constant offset in IQ.
    #[serde(default)]
    keep_dc: bool,
    /// How long the first samples may take to come. After them, the device is awaited for ever.
    #[serde(default = "default_wait_s")]
    #[schemars(range(min = 0))]
    wait_s: f64,
    #[serde(flatten)]
    player: PlayerParams,
}

/// The parameters of every radio.
#[derive(Deserialize, JsonSchema)]
pub(super) struct RadioParams {
    /// The sample rate.
    #[serde(default = "default_rate_hz")]
    #[schemars(range(min = 100, max = 250e6))]
    rate_hz: f64,
    /// The gain. It can change while running. Unset, it is automatic.
    #[schemars(range(min = -100, max = 200))]
    gain_db: Option<f64>,
    /// The error of the radio's clock, in parts per million. It can change while running.
    #[schemars(range(min = -1000, max = 1000))]
    ppm: Option<f64>,
    /// The input of an RTL-SDR that is sampled without the tuner. Unset or `auto`, that is Q below
    /// 24 MHz, unless the dongle converts HF up by itself.
    #[schemars(extend("enum" = ["auto", "off", "i", "q"]))]
    direct_sampling: Option<String>,
    #[serde(flatten)]
    live: LiveParams,
}

pub(super) fn default_wait_s() -> f64 {
    10.0
}

/// The highest at which an RTL-SDR loses no samples.
fn default_rate_hz() -> f64 {
    2.4e6
}

impl RadioParams {
    pub(super) fn player(
        self,
        kind: &'static str,
        (driver, mut tuning): (Driver, Tuning),
        setup: &mut Setup,
    ) -> Result<Player, BlockError> {
        (tuning.gain_db, tuning.ppm) = (self.gain_db, self.ppm);
        tuning.direct_sampling = match self.direct_sampling.as_deref() {
            Some("off") => DirectSampling::Off,
            Some("i") => DirectSampling::I,
            Some("q") => DirectSampling::Q,
            _ => DirectSampling::Auto,
        };
        let signal = Signal::iq(self.rate_hz, self.live.center_hz);
        self.live.player(kind, (driver, tuning), signal, setup)
    }
}

impl LiveParams {
    pub(super) fn player(
        self,
        kind: &'static str,
        (driver, mut tuning): (Driver, Tuning),
        signal: Signal,
        setup: &mut Setup,
    ) -> Result<Player, BlockError> {
        (tuning.center_hz, tuning.keeps_dc) = (signal.center_hz, self.keep_dc);
        let wait_s = self.wait_s.min(self.player.duration_s.unwrap_or(f64::INFINITY));
        let live = Live::new(driver, signal, tuning, wait_s)?;
        if signal.is_iq {
            let tuner = live.tuner();
            setup.link.control.on_change(kind, move |name, value| retune(&tuner, name, value));
        }
        play(live, self.player, signal, setup)
    }
}

pub(super) fn play(
    mut live: Live,
    params: PlayerParams,
    signal: Signal,
    setup: &mut Setup,
) -> Result<Player, BlockError> {
    let origin = if live.is_borrowed() { Origin::Borrowed } else { Origin::Own };
    let read = move || Ok(live.read()?.or(Some(Reading::Samples(Vec::new()))));
    Player::new(params, signal, Nature::Device(origin), setup, Box::new(read))
}

fn retune(tuner: &Tuner, name: &str, value: &Value) -> Result<bool, BlockError> {
    let number = value.as_f64();
    match name {
        "center_hz" if number.is_some() => tuner.change(|tuning| tuning.center_hz = number)?,
        "gain_db" => tuner.change(|tuning| tuning.gain_db = number)?,
        "ppm" => tuner.change(|tuning| tuning.ppm = number.or(Some(0.0)))?,
        "antenna" => tuner.change(|tuning| tuning.antenna = value.as_str().map(str::to_owned))?,
        _ => return Ok(false),
    }
    Ok(true)
}
