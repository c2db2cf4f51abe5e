//! → complex, from a radio that SoapySDR drives.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Driver, Tuning};

use super::live::RadioParams;
use super::player::{Player, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// SoapySDR's arguments, such as `driver=rtlsdr`. Empty, the first radio found.
    #[serde(default)]
    device: String,
    /// The antenna's name. It can change while running.
    antenna: Option<String>,
    /// The driver's own settings, each as `key=value`.
    #[serde(default)]
    device_setting: Vec<String>,
    /// Gains by their names, each as `NAME=DB`, such as `IFGR=40`. They turn automatic gain off.
    #[serde(default)]
    gain_elements: Vec<String>,
    /// The receiver to take, from 0.
    channel: Option<usize>,
    #[serde(flatten)]
    radio: RadioParams,
}

pub(super) struct SoapySource(Player);

impl Block for SoapySource {
    const NAME: &str = "soapy-source";
    const SUMMARY: &str = "Takes IQ from a radio through SoapySDR.";
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Complex])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut tuning = Tuning::default();
        (tuning.antenna, tuning.channel) = (params.antenna, params.channel);
        for setting in params.device_setting {
            let malformed = || BlockError::parameter("device_setting", "write it like key=value");
            let (key, value) = setting.split_once('=').ok_or_else(malformed)?;
            tuning.settings.push((key.trim().into(), value.trim().into()));
        }
        for element in params.gain_elements {
            let parsed = element.split_once('=').and_then(|(name, value)| {
                let value = value.trim().parse().ok().filter(|it: &f64| it.is_finite())?;
                Some((name.trim().to_owned(), value))
            });
            let malformed = || BlockError::parameter("gain_elements", "write it like IFGR=40");
            tuning.gain_elements.push(parsed.ok_or_else(malformed)?);
        }
        params.radio.player(Self::NAME, (Driver::Soapy(params.device), tuning), setup).map(Self)
    }

    played!();
}
