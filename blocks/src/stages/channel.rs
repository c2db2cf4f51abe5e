//! real → real or complex → complex, through a simulated radio path.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::channel::{self, Fading, Impairments, Neighbour};
use toneflow_sdr::{Hints, Recording};

use crate::{Block, BlockError, Complex32, Input, ItemType, Outputs, Port, Setup};

/// Bounds the memory that the padding takes.
const MOST_PADDING_SAMPLES: f64 = 3e7;
/// The rest of a neighbour's recording is left out.
const MOST_NEIGHBOUR_SAMPLES: usize = 1 << 21;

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
    /// The input's mean power while keyed, which all levels are set against. A full-scale audio tone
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
    /// Where to add a steady carrier: in audio its frequency, and in IQ its offset.
    #[schemars(range(min = -1e9, max = 1e9))]
    carrier_hz: Option<f64>,
    /// The carrier's power over the signal's.
    #[serde(default)]
    #[schemars(range(min = -60, max = 100))]
    carrier_db: f64,
    /// A recording of another station's audio, which is added in a loop. Only its first two million
    /// samples are used.
    neighbour: Option<PathBuf>,
    /// The neighbour's centre in its recording.
    #[serde(default = "usual_centre_hz")]
    #[schemars(range(min = 0))]
    neighbour_audio_hz: f64,
    /// Where that centre goes: in audio its frequency, and in IQ its offset.
    #[serde(default = "usual_centre_hz")]
    #[schemars(range(min = -1e9, max = 1e9))]
    neighbour_hz: f64,
    /// The neighbour's power over the signal's.
    #[serde(default)]
    #[schemars(range(min = -60, max = 100))]
    neighbour_db: f64,
    /// Clips this far below the peak of a tone with the power of all that is received.
    #[schemars(range(min = 0, max = 60))]
    clip_db: Option<f64>,
    /// How much of the stream is lost each time, with no mark. If it is negative, that much comes
    /// twice.
    #[serde(default)]
    #[schemars(range(min = -60, max = 60))]
    lose_s: f64,
    /// The time to the first loss, and from each to the next.
    #[serde(default = "default_lose_every_s")]
    #[schemars(range(min = 0.001, max = 1e6))]
    lose_every_s: f64,
}

fn usual_centre_hz() -> f64 {
    1500.0
}

fn default_lose_every_s() -> f64 {
    12.0
}

impl Params {
    fn read_neighbour(&self, path: &Path) -> Result<Neighbour, BlockError> {
        let refused = |problem: String| BlockError::parameter("neighbour", problem);
        // A pipe or a device could keep the graph from starting for ever.
        if !path.is_file() {
            return Err(refused(format!("{} is not a file", path.display())));
        }
        let mut recording =
            Recording::open(path, Hints::default()).map_err(|it| refused(it.to_string()))?;
        let (signal, mut audio) = (recording.signal(), Vec::new());
        if signal.is_iq {
            return Err(refused(format!("{} is IQ, and not audio", path.display())));
        }
        while audio.len() < MOST_NEIGHBOUR_SAMPLES
            && let Some(samples) = recording.read().map_err(|it| refused(it.to_string()))?
        {
            audio.extend(samples);
        }
        audio.truncate(MOST_NEIGHBOUR_SAMPLES);
        let Self { neighbour_audio_hz, neighbour_hz, neighbour_db, .. } = *self;
        Ok(Neighbour::new(&audio, signal.rate_hz, neighbour_audio_hz, neighbour_hz, neighbour_db)?)
    }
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
    const SUMMARY: &str = "Simulates a radio path: noise, Watterson fading, mistuning, drift, clock error, a carrier, a neighbour, clipping and lost samples.";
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
        (impairments.carrier_hz, impairments.carrier_db) = (params.carrier_hz, params.carrier_db);
        (impairments.lose_s, impairments.lose_every_s) = (params.lose_s, params.lose_every_s);
        impairments.clip_db = params.clip_db;
        let neighbour =
            params.neighbour.as_ref().map(|it| params.read_neighbour(it)).transpose()?;
        let is_audio = input.item == ItemType::Real;
        Ok(Self {
            channel: channel::Channel::with_neighbour(
                input.rate_hz,
                is_audio,
                impairments,
                neighbour,
            )?,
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
