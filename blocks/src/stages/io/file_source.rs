//! → real or complex, from a recording.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Hints, Recording, SampleFormat};

use super::player::{Player, PlayerParams, played};
use crate::{Block, BlockError, ItemType, Port, Setup};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    /// A WAV, SigMF, FLAC, MP3, Ogg, M4A or raw file; `-` is standard input.
    path: PathBuf,
    /// The sample rate, where the file does not tell it or is wrong.
    rate_hz: Option<f64>,
    /// The radio frequency at the middle of IQ.
    center_hz: Option<f64>,
    /// How raw samples are stored.
    #[schemars(extend("enum" = SampleFormat::NAMES))]
    format: Option<String>,
    /// Whether two channels are I and Q, and not stereo.
    iq: Option<bool>,
    /// The one channel to take, from 0. Unset, stereo audio is mixed.
    channel: Option<usize>,
    #[serde(flatten)]
    player: PlayerParams,
}

pub(super) struct FileSource(Player);

impl Block for FileSource {
    const NAME: &str = "file-source";
    const SUMMARY: &str = "Reads audio or IQ from a recording.";
    const OUTPUTS: &[Port] = &[Port::output(ItemType::SAMPLES)];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let mut hints = Hints::default();
        (hints.rate_hz, hints.center_hz) = (params.rate_hz, params.center_hz);
        (hints.is_iq, hints.channel) = (params.iq, params.channel);
        hints.format = params.format.and_then(|name| name.parse().ok());
        let mut recording = Recording::open(&params.path, hints)?;
        let (signal, length_s) = (recording.signal(), recording.expected_duration_s());
        let read = Box::new(move || recording.next_reading());
        Player::new(params.player, signal, (false, length_s), setup, read).map(Self)
    }

    played!();
}
