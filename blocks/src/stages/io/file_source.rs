//! → real or complex, from a recording.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_sdr::{Hints, Recording, SampleFormat};

use super::playback::Playback;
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
    /// Plays it as a radio would give it, at this many times real time. Unset, it is read as fast
    /// as it is taken.
    #[schemars(range(min = 0.1, max = 1000))]
    speed: Option<f64>,
    /// Starts again at its end.
    #[serde(default)]
    repeat: bool,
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
        let recording = Recording::open(&params.path, hints)?;
        if params.repeat
            && !params.path.is_file()
            && !params.path.with_extension("sigmf-meta").is_file()
        {
            return Err(BlockError::parameter("repeat", "a pipe cannot be read again"));
        }
        let (signal, length_s) = (recording.signal(), recording.expected_duration_s());
        let nature = (params.speed.is_some(), length_s.filter(|_| !params.repeat));
        let again = params.repeat.then_some((params.path, hints));
        let mut playback = Playback::new(recording, again, params.speed);
        let read = Box::new(move || playback.read());
        Player::new(params.player, signal, nature, setup, read).map(Self)
    }

    played!();
}
