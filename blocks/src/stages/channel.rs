//! real → real or complex → complex, through a simulated radio path.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::channel::{self, Fading, Impairments};

use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup};

/// Bounds the memory that the padding takes.
const MOST_PADDING_SAMPLES: f64 = 3e7;

/// The test channels of CCIR 520 and ITU-R F.1487.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Preset {
    Good,
    Moderate,
    Poor,
    Nvis,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// Signal over white noise in 2500 Hz. Unset, no noise is added.
    #[schemars(range(min = -60, max = 100))]
    snr_db: Option<f64>,
    /// The input's mean power while keyed, which the noise is set against. A full-scale audio tone
    /// has 0.5.
    #[serde(default = "default_signal_power")]
    #[schemars(range(min = 0))]
    signal_power: f64,
    /// Watterson fading on two paths, with a delay and Doppler spread of 0.5 ms and 0.1 Hz (good),
    /// 1 ms and 0.5 Hz (moderate), 2 ms and 1 Hz (poor) or 7 ms and 1 Hz (nvis).
    fading: Option<Preset>,
    /// Mistuning at the start.
    #[serde(default)]
    #[schemars(range(min = -1e8, max = 1e8))]
    offset_hz: f64,
    /// How fast the mistuning grows.
    #[serde(default)]
    #[schemars(range(min = -1e4, max = 1e4))]
    drift_hz_per_s: f64,
    /// How much faster than its nominal rate the receiver samples.
    #[serde(default)]
    #[schemars(range(min = -50000, max = 50000))]
    clock_ppm: f64,
    /// Time without signal to add before and after.
    #[serde(default)]
    #[schemars(range(min = 0, max = 600))]
    pad_s: f64,
    /// Picks the noise and the fading.
    #[serde(default)]
    seed: u64,
}

/// That of the transmitters at their default level.
fn default_signal_power() -> f64 {
    0.25
}

pub(super) struct Channel {
    channel: channel::Channel,
    is_audio: bool,
    padding: usize,
    has_begun: bool,
    received: Vec<Complex32>,
}

impl Channel {
    fn pad(&mut self) {
        self.channel.process(&vec![Complex32::ZERO; self.padding], &mut self.received);
    }

    fn deliver(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        match self.is_audio {
            true => outputs.items()?.extend(self.received.drain(..).map(|sample| sample.re)),
            false => outputs.items()?.append(&mut self.received),
        }
        Ok(())
    }
}

impl Block for Channel {
    const NAME: &str = "channel";
    const SUMMARY: &str =
        "Simulates a radio path: noise, Watterson fading, mistuning, drift and clock error.";
    const INPUTS: &[Port] = &[Port::input(ItemType::SAMPLES)];
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let input = setup.input();
        if params.pad_s * input.rate_hz > MOST_PADDING_SAMPLES {
            let problem =
                format!("at this rate the limit is {:.1} s", MOST_PADDING_SAMPLES / input.rate_hz);
            return Err(BlockError::parameter("pad_s", problem));
        }
        let mut impairments = Impairments::default();
        impairments.fading = params.fading.map(|preset| match preset {
            Preset::Good => Fading::new(0.0005, 0.1),
            Preset::Moderate => Fading::new(0.001, 0.5),
            Preset::Poor => Fading::new(0.002, 1.0),
            Preset::Nvis => Fading::new(0.007, 1.0),
        });
        (impairments.snr_db, impairments.signal_power) = (params.snr_db, params.signal_power);
        (impairments.offset_hz, impairments.drift_hz_per_s) =
            (params.offset_hz, params.drift_hz_per_s);
        (impairments.clock_ppm, impairments.seed) = (params.clock_ppm, params.seed);
        let is_audio = input.item == ItemType::Real;
        Ok(Self {
            channel: channel::Channel::new(input.rate_hz, is_audio, impairments)?,
            is_audio,
            padding: (params.pad_s * input.rate_hz) as usize,
            has_begun: false,
            received: Vec::new(),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.pad();
        }
        if self.is_audio {
            let samples: Vec<_> = input.items::<f32>()?.iter().map(Complex32::from).collect();
            self.channel.process(&samples, &mut self.received);
        } else {
            self.channel.process(input.items()?, &mut self.received);
        }
        self.deliver(outputs)
    }

    /// A receiver must find the transmissions itself.
    fn tag(&mut self, _: usize, _: crate::Tag, _: &mut Outputs) -> Result<(), BlockError> {
        Ok(())
    }

    fn finish(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        self.pad();
        self.channel.flush(&mut self.received);
        self.deliver(outputs)
    }
}
